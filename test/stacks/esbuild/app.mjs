// Uses each feature that loads a library or one of Node's modules, and prints the results.
// The certificate for localhost and its key are in CERT and KEY. NODE_EXTRA_CA_CERTS trusts it.
import { X509Certificate, createHash } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { createServer as createTlsServer, get } from 'node:https';
import { text } from 'node:stream/consumers';
import { NegotiateError, createAuthenticator } from 'negotiate-sso';
import { createDispatcher, createFetch } from 'negotiate-sso/client';
import { Mechanisms, acquireInitiatorCredential, initiateContext } from 'negotiate-sso/gss';
import { negotiate } from 'negotiate-sso/node';
import { createTestRealm } from 'negotiate-sso/testing';
import { entries, required } from './entries.mjs';

const { CERT: cert, KEY: key } = process.env;
const service = 'HTTP/localhost@CORP.TEST';

/** Serves `describe(identity)` behind the guard while `use(port)` runs. */
async function serving(server, options, describe, use) {
  const guard = negotiate({ requirePac: true, ...options });
  server.on('request', async (req, res) => {
    const allowed = await guard(req, res);
    if (allowed) res.end(describe(allowed.identity));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  try {
    return await use(server.address().port);
  } finally {
    server.close();
  }
}

async function channelBinding(keytab, credential) {
  const digest = createHash('sha256').update(new X509Certificate(cert).raw).digest();
  const channelBindings = { applicationData: Buffer.concat([Buffer.from('tls-server-end-point:'), digest]) };
  const context = initiateContext({
    credential,
    target: service,
    mechanism: Mechanisms.spnego,
    channelBindings,
  });
  const headers = { authorization: `Negotiate ${(await context.step()).toString('base64')}` };
  return serving(
    createTlsServer({ cert, key }),
    { keytab, channelBinding: { required: true } },
    (identity) => (identity.channelBound ? 'bound' : 'unbound'),
    async (port) => {
      const request = get({
        host: '127.0.0.1',
        port,
        servername: 'localhost',
        ca: cert,
        headers,
        agent: false,
      });
      return text((await once(request, 'response'))[0]);
    },
  );
}

function boundFetch(keytab, credential) {
  return serving(
    createTlsServer({ cert, key }),
    { keytab, channelBinding: { required: true } },
    (identity) => (identity.channelBound ? 'bound' : 'unbound'),
    async (port) => (await createFetch({ credential, service })(`https://localhost:${port}`)).text(),
  );
}

function dispatched(keytab, credential) {
  return serving(
    createServer(),
    { keytab },
    (identity) => identity.name,
    async (port) => {
      const origin = `http://127.0.0.1:${port}`;
      const dispatcher = await createDispatcher({ credential, service, origins: [origin] });
      return (await dispatcher.request({ origin, path: '/', method: 'PUT', body: 'text' })).body.text();
    },
  );
}

function fetchAndSession(keytab, credential) {
  return serving(
    createServer(),
    { keytab, session: true },
    (identity) => identity.name,
    async (port) => {
      const url = `http://127.0.0.1:${port}`;
      const first = await createFetch({ credential, service })(url);
      const second = await fetch(url, { headers: { cookie: first.headers.getSetCookie()[0].split(';')[0] } });
      return [await first.text(), await second.text()];
    },
  );
}

async function main() {
  const realm = await createTestRealm();
  const { keytab } = realm;
  const { kdc, env, close } = await realm.listen();
  await realm.credential('alice').store(env.KRB5CCNAME);
  const credential = await acquireInitiatorCredential({ cache: env.KRB5CCNAME, kdc });
  const results = {
    entries: entries.filter((entry) => Object.keys(entry).length > 0).length,
    oneCopy: required.NegotiateError === NegotiateError,
    channelBinding: await channelBinding(keytab, credential),
    boundFetch: await boundFetch(keytab, credential),
    dispatched: await dispatched(keytab, credential),
    fetchAndSession: await fetchAndSession(keytab, credential),
    password: (
      await createAuthenticator({ keytab, kdc, requirePac: true, passwordLimit: true }).verifyPassword(
        'alice',
        'password',
      )
    ).name,
    globalRequire: 'require' in globalThis,
  };
  await close();
  console.log(JSON.stringify(results));
}

void main();
