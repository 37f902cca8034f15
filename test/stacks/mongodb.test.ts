import { once } from 'node:events';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { createServer, type AddressInfo, type Socket } from 'node:net';
import { join } from 'node:path';
import { acceptContext, acquireAcceptorCredential, type AcceptorCredential } from 'negotiate-sso/gss';
import { createTestRealm } from 'negotiate-sso/testing';
import { describe, expect, it, onTestFinished } from 'vitest';
import { textOf } from '../package/pages.js';
import { packedApp } from '../support/packed.js';
import { attempt, run } from '../support/processes.js';

const OP_REPLY = 1;
const OP_QUERY = 2004;
const OP_MSG = 2013;

/** Does to the app what the manual says, with the manual's own lines. */
async function followManual(cwd: string) {
  const section = textOf('docs/reference/kerberos-package.md').split('\n## Drivers')[1];
  const [manifest, index, pack, additions] = [...section.matchAll(/^```\w+\n(.*?)^```/gms)].map(
    ([, code]) => code,
  );
  mkdirSync(join(cwd, 'kerberos-shim'));
  writeFileSync(join(cwd, 'kerberos-shim/package.json'), manifest);
  writeFileSync(join(cwd, 'kerberos-shim/index.js'), index);
  await run('sh', ['-c', pack], { cwd });
  const app = JSON.parse(readFileSync(join(cwd, 'package.json'), 'utf8'));
  for (const [key, added] of Object.entries<object>(JSON.parse(additions)))
    app[key] = { ...app[key], ...added };
  writeFileSync(join(cwd, 'package.json'), JSON.stringify(app));
}

/** The commands of one connection to a MongoDB server that signs users in as RFC 4752 says. */
function conversation(credential: AcceptorCredential) {
  const context = acceptContext({ credential });
  let offered = false;
  let signedIn: object | undefined;
  const challenge = (token: Buffer) => ({
    conversationId: 1,
    done: false,
    payload: token.toString('base64'),
  });
  return async (command) => {
    const payload = Buffer.from(command.payload ?? '', 'base64');
    if (command.saslStart) return challenge(await context.step(payload));
    if (command.saslContinue && !offered) {
      offered = true;
      return challenge(context.wrap(Buffer.of(7, 0, 16, 0), { confidential: false }).token);
    }
    if (command.saslContinue) {
      const { message } = context.unwrap(payload);
      if (message[0] !== 1) throw new Error('The client chose a security layer.');
      signedIn = { user: context.inquire().initiatorName.text, actingAs: message.subarray(4).toString() };
      return { conversationId: 1, done: true, payload: '' };
    }
    return command.connectionStatus ? signedIn : { ismaster: true, minWireVersion: 0, maxWireVersion: 21 };
  };
}

/** MongoDB's wire protocol. A driver sends one message at a time, and its first is in the old format. */
async function serveConnection(socket: Socket, BSON, answer: (command) => Promise<object>) {
  let received = Buffer.alloc(0);
  for await (const chunk of socket) {
    received = Buffer.concat([received, chunk]);
    if (received.length < 4 || received.length < received.readInt32LE(0)) continue;
    const isQuery = received.readInt32LE(12) === OP_QUERY;
    const start = isQuery ? received.indexOf(0, 20) + 9 : 21;
    const command = BSON.deserialize(received.subarray(start, start + received.readInt32LE(start)));
    const result = await answer(command).catch(({ message }) => ({ ok: 0, code: 18, errmsg: message }));
    const reply = Buffer.concat([Buffer.alloc(isQuery ? 36 : 21), BSON.serialize({ ok: 1, ...result })]);
    reply.writeInt32LE(reply.length, 0);
    reply.writeInt32LE(received.readInt32LE(4), 8);
    reply.writeInt32LE(isQuery ? OP_REPLY : OP_MSG, 12);
    if (isQuery) reply.writeInt32LE(1, 32);
    socket.write(reply);
    received = Buffer.alloc(0);
  }
}

// Version 6 asks for version 2 of `kerberos`, so it needs the override.
describe('the MongoDB driver', () => {
  const cwd = packedApp('test/stacks/mongodb', followManual);

  it.each(['mongodb', 'mongodb6'])('%s signs in with GSSAPI, and says why when it cannot', async (driver) => {
    const realm = await createTestRealm({ services: ['mongodb/db.corp.test'] });
    const kdc = await realm.listen();
    onTestFinished(() => kdc.close());
    const credential = acquireAcceptorCredential({ keytab: realm.keytab });
    const { BSON } = createRequire(join(cwd, 'app.mjs'))('mongodb');
    const server = createServer((socket) => {
      serveConnection(socket, BSON, conversation(credential)).catch(() => socket.destroy());
    });
    await once(server.listen(0, '127.0.0.1'), 'listening');
    onTestFinished(() => void server.close());
    const { port } = server.address() as AddressInfo;
    const signIn = (properties = '') => {
      const query = `authMechanism=GSSAPI&authMechanismProperties=SERVICE_HOST:db.corp.test${properties}`;
      const url = `mongodb://alice%40CORP.TEST@127.0.0.1:${port}/?${query}`;
      return attempt(process.execPath, ['app.mjs', driver, url], { cwd, env: kdc.env });
    };

    expect((await signIn()).stderr).toContain('CCACHE_UNAVAILABLE');
    await realm.credential('alice').store(kdc.env.KRB5CCNAME);
    const stdout = `${JSON.stringify({ user: 'alice@CORP.TEST', actingAs: 'alice@CORP.TEST', isOurs: true })}\n`;
    expect(await signIn()).toEqual({ status: 0, stdout, stderr: '' });
    expect(await signIn(',SERVICE_REALM:CORP.TEST')).toEqual({ status: 0, stdout, stderr: '' });
  });
});
