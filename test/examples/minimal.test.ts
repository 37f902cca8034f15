import { writeFileSync } from 'node:fs';
import { createTestRealm } from 'negotiate-sso/testing';
import { expect, it, onTestFinished } from 'vitest';
import { freePort, tempFolder } from '../support/processes.js';
import { runExample } from './run-example.js';

const id = 'S-1-5-21-1-2-3-100001';

it.each([
  ['koa', { hello: 'alice@CORP.TEST', id }],
  ['passport', { hello: { name: 'alice@CORP.TEST', id } }],
  ['fastify', { hello: 'alice@CORP.TEST', id }],
])('the %s example challenges, then signs in a user in 3,000 groups', async (name, body) => {
  const groups = Array.from({ length: 3000 }, (_, index) => `S-1-5-21-1-2-3-${2000 + index}`);
  const realm = await createTestRealm({ users: { alice: { groups }, unix: { pac: false } } });
  const folder = tempFolder();
  onTestFinished(folder.remove);
  writeFileSync(folder.file('keytab'), realm.keytab);
  const port = await freePort();
  const example = runExample(name, {
    KRB5_KTNAME: folder.file('keytab'),
    PORT: String(port),
    REQUIRE_PAC: 'true',
  });
  onTestFinished(example.stop);
  const url = `http://localhost:${port}/`;
  await example.printed(new RegExp(`Listening at ${url}`));

  const challenge = await fetch(url);
  expect([challenge.status, challenge.headers.get('www-authenticate')]).toEqual([401, 'Negotiate']);

  const authorization = await realm.authorization('alice');
  expect(authorization.length).toBeGreaterThan(16 * 1024);
  expect(await (await fetch(url, { headers: { authorization } })).json()).toEqual(body);
  expect((await fetch(url, { headers: { authorization: await realm.authorization('unix') } })).status).toBe(
    401,
  );
});

it.each(['koa', 'passport', 'fastify'])(
  "the %s example refuses another site's POST, and prints no warning",
  async (name) => {
    const realm = await createTestRealm();
    const folder = tempFolder();
    onTestFinished(folder.remove);
    writeFileSync(folder.file('keytab'), realm.keytab);
    const port = await freePort();
    const example = runExample(name, {
      KRB5_KTNAME: folder.file('keytab'),
      PORT: String(port),
      REQUIRE_PAC: undefined,
    });
    onTestFinished(example.stop);
    await example.printed(/Listening at/);
    const send = async (method: string) => {
      const headers = { authorization: await realm.authorization('alice'), origin: 'https://other.test' };
      return (await fetch(`http://localhost:${port}/`, { method, headers })).status;
    };
    expect([await send('GET'), await send('POST')]).toEqual([200, 403]);
    await example.printed(/CROSS_SITE_REQUEST/);
    expect(example.output.stderr).not.toContain('Warning');
  },
);
