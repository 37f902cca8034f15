import { createServer } from 'node:http';
import Koa from 'koa';
import { negotiate } from 'negotiate-sso/koa';

// Set REQUIRE_PAC=true on Active Directory. MIT Kerberos issues no Windows logon information.
const requirePac = process.env.REQUIRE_PAC?.includes('true') ?? false;

const app = new Koa();
app.use(negotiate({ keytab: process.env.KRB5_KTNAME, requirePac, csrf: true }));
app.use((ctx) => {
  ctx.body = { hello: ctx.state.identity?.name, id: ctx.state.identity?.id };
});

const port = Number(process.env.PORT ?? 3000);
const handle = app.callback();
// Node's default of 16 KiB is too little for the ticket of a user in many groups.
createServer({ maxHeaderSize: 128 * 1024 }, (req, res) => void handle(req, res)).listen(
  port,
  '127.0.0.1',
  () => {
    console.log(`Listening at http://localhost:${port}/`);
  },
);
