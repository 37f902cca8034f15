import Fastify from 'fastify';
import { negotiate } from 'negotiate-sso/fastify';

// Set REQUIRE_PAC=true on Active Directory. MIT Kerberos issues no Windows logon information.
const requirePac = process.env.REQUIRE_PAC?.includes('true') ?? false;

// Node's default of 16 KiB is too little for the ticket of a user in many groups.
const app = Fastify({ http: { maxHeaderSize: 128 * 1024 } });
await app.register(negotiate, { keytab: process.env.KRB5_KTNAME, requirePac, csrf: true });
app.get('/', (request) => ({ hello: request.identity?.name, id: request.identity?.id }));

const port = Number(process.env.PORT ?? 3000);
await app.listen({ port, host: '127.0.0.1' });
console.log(`Listening at http://localhost:${port}/`);
