import { createServer } from 'node:http';
import express, { type RequestHandler } from 'express';
import { NegotiateStrategy } from 'negotiate-sso/passport';
import passport from 'passport';

// Set REQUIRE_PAC=true on Active Directory. MIT Kerberos issues no Windows logon information.
const requirePac = process.env.REQUIRE_PAC?.includes('true') ?? false;

passport.use(
  new NegotiateStrategy({ keytab: process.env.KRB5_KTNAME, requirePac, csrf: true }, (identity, done) => {
    // Look up your own user here. Passing `false` answers 403.
    done(null, { id: identity.id, name: identity.name });
  }),
);

const app = express();
app.use(passport.authenticate('negotiate', { session: false }) as RequestHandler);
app.get('/', (req, res) => res.json({ hello: req.user }));

const port = Number(process.env.PORT ?? 3000);
// Node's default of 16 KiB is too little for the ticket of a user in many groups.
createServer({ maxHeaderSize: 128 * 1024 }, app).listen(port, '127.0.0.1', () => {
  console.log(`Listening at http://localhost:${port}/`);
});
