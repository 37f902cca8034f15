// An event loop that is busy for longer than a time-out, while the other side is ready to answer.
import { setImmediate } from 'node:timers/promises';
import { Redis } from 'ioredis';
import { createAuthenticator } from 'negotiate-sso';
import { RedisStore } from 'negotiate-sso/redis';
import { createTestRealm } from 'negotiate-sso/testing';
import { createClient } from 'redis';
import { afterAll, beforeAll, expect, it, onTestFinished } from 'vitest';
import { OutageGuard, waitAtMost } from '../../src/directory/outage.js';
import { Dns } from '../../src/network/dns.js';
import { codeOf } from '../support/authenticate.js';
import { mockDns, srvRecord } from '../support/mock-dns.js';
import { describeWith } from '../support/needs.js';
import { REDIS, startRedis } from '../support/redis.js';

const TIMEOUT_MS = 400;

/** Starts the work, lets the loop turn, and then blocks it. */
async function stalled(work, turns = 0) {
  await setImmediate();
  const result = work();
  for (let turn = 0; turn < turns; turn++) await setImmediate();
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, TIMEOUT_MS + 100);
  return result;
}

describeWith(REDIS, 'Redis', () => {
  let redis;
  beforeAll(async () => void (redis = await startRedis()));
  afterAll(() => redis?.stop());

  it.each([
    ['redis', () => createClient({ url: redis.url }).connect()],
    ['ioredis', () => new Redis(redis.url, { enableAutoPipelining: true })],
  ])('is heard by %s, whether or not the command was written, unless it is down', async (name, connect) => {
    const client = await connect();
    onTestFinished(() => (client.destroy ? client.destroy() : client.disconnect()));
    await client.ping();
    const store = new RedisStore(client, { timeoutMs: TIMEOUT_MS });
    for (const turns of [0, 1])
      expect(await stalled(() => store.addReplayRecord(name + turns, 1000), turns)).toBe(true);
    redis.signal('SIGSTOP');
    const code = await stalled(() => codeOf(() => store.get('session', 'a')));
    redis.signal('SIGCONT');
    expect(code).toBe('STORE_UNAVAILABLE');
  });
});

it.each([0, 1, 2, 4])('a KDC is heard after a stall at turn %i', async (turns) => {
  const realm = await createTestRealm();
  const { kdc, close } = await realm.listen();
  onTestFinished(close);
  const auth = createAuthenticator({ keytab: realm.keytab, kdc, kdcTimeoutMs: TIMEOUT_MS });
  expect(await stalled(() => codeOf(() => auth.verifyPassword('alice', 'password')), turns)).toBe('no error');
});

it.each([0, 1])('DNS is heard after a stall at turn %i', async (turns) => {
  const { dnsServers } = await mockDns({ 'srv.corp.test': [srvRecord(0, { address: '127.0.0.1:88' })] });
  const dns = new Dns({ servers: dnsServers, timeoutMs: TIMEOUT_MS, now: Date.now });
  expect(await stalled(() => dns.serversOf(['srv.corp.test']), turns)).toMatchObject([{ port: 88 }]);
});

it('a directory that needs a few more turns is waited for', async () => {
  const answer = () => setImmediate().then(() => setImmediate('found'));
  expect(await stalled(() => new OutageGuard(TIMEOUT_MS, Date.now).run(answer))).toBe('found');
  let found;
  await stalled(() =>
    waitAtMost(
      answer().then((value) => (found = value)),
      TIMEOUT_MS,
    ),
  );
  expect(found).toBe('found');
});
