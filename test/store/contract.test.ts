// One suite for every store.
import { randomBytes } from 'node:crypto';
import { Cluster, Redis } from 'ioredis';
import { Cluster as Cluster5, Redis as Redis5 } from 'ioredis5';
import { MemoryStore } from 'negotiate-sso';
import { RedisStore } from 'negotiate-sso/redis';
import { createClient, createClientPool, createCluster, createSentinel } from 'redis';
import { createClient as createClient4 } from 'redis4';
import { createClient as createClient5 } from 'redis5';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { describeWith } from '../support/needs.js';
import { until } from '../support/processes.js';
import { REDIS, startRedis, startRedisCluster, startSentinel } from '../support/redis.js';

const newKey = () => randomBytes(32).toString('hex');
const MINUTE = 60_000;

function contract(getStore) {
  it('adds a replay record exactly once, also in parallel', async () => {
    const keys = Array.from({ length: 20 }, newKey);
    const added = await Promise.all(
      [...keys, ...keys, ...keys].map((key) => getStore().addReplayRecord(key, MINUTE)),
    );
    expect(added.toSorted()).toEqual([...Array(40).fill(false), ...Array(20).fill(true)]);
  });

  it('keeps kinds apart, and values whole', async () => {
    const [store, key, value] = [getStore(), newKey(), `1.18:${'x'.repeat(200_000)}`];
    await store.set('session', key, value, MINUTE);
    expect([await store.get('session', key), await store.get('session', key)]).toEqual([value, value]);
    expect([await store.get('handshake', key), await store.addReplayRecord(key, MINUTE)]).toEqual([
      undefined,
      true,
    ]);
  });

  it('gives a record to one taker only', async () => {
    const [store, key] = [getStore(), newKey()];
    await store.set('handshake', key, 'value', MINUTE);
    expect((await Promise.all([1, 2, 3].map(() => store.take('handshake', key)))).sort()).toEqual([
      'value',
      undefined,
      undefined,
    ]);
    expect(await store.get('handshake', key)).toBeUndefined();
  });

  it('lets records expire, and no sooner than asked', async () => {
    const [store, key, started] = [getStore(), newKey(), Date.now()];
    await store.set('session', key, 'value', 100.5);
    await store.addReplayRecord(key, 300);
    await until(() => store.addReplayRecord(key, MINUTE));
    expect(Date.now()).toBeGreaterThanOrEqual(started + 300);
    expect(await store.get('session', key)).toBeUndefined();
  });
}

describe('MemoryStore', () => {
  const store = new MemoryStore();
  contract(() => store);
});

describeWith(REDIS, 'RedisStore', () => {
  let single, cluster, sentinel;
  beforeAll(async () => {
    [single, cluster] = [await startRedis(), await startRedisCluster()];
    sentinel = await startSentinel(single.port);
  });
  const sentinels = () => [{ host: '127.0.0.1', port: sentinel.port }];
  const connectSentinel = () => createSentinel({ name: 'main', sentinelRootNodes: sentinels() }).connect();
  afterAll(() => Promise.all([single?.stop(), cluster?.stop(), sentinel?.stop()]));

  it('takes a client that was acquired from a sentinel', async () => {
    const owner = await connectSentinel();
    const store = new RedisStore(await owner.acquire());
    const key = newKey();
    expect([await store.addReplayRecord(key, MINUTE), await store.addReplayRecord(key, MINUTE)]).toEqual([
      true,
      false,
    ]);
    await owner.destroy();
  });

  it('refuses a client with callbacks at once', () => {
    expect(() => new RedisStore(createClient().legacy())).toThrow(/not client.legacy\(\)/);
    expect(() => new RedisStore({ sendCommand() {}, options: { legacyMode: true } })).toThrow(/legacyMode/);
  });

  describe.each([
    [5, Cluster5],
    [6, Cluster],
  ])('on a cluster, ioredis %i', (_, Client) => {
    it.each([
      {},
      { keyPrefix: 'app:' },
      { enableAutoPipelining: true },
      { keyPrefix: 'app:', enableAutoPipelining: true },
      { scaleReads: 'all' },
    ])("sends each command straight to its key's primary, with %j", async (options) => {
      const client = new Client([cluster.nodes[0].url], options);
      onTestFinished(() => client.disconnect());
      const onAll = async (...command) =>
        (await Promise.all(cluster.nodes.map((node) => node.cli(...command)))).join('\n');
      await onAll('config', 'resetstat');
      const store = new RedisStore(client, { timeoutMs: 10_000 });
      const use = async (key) => {
        await store.set('session', key, 'value', 60 * MINUTE);
        return [
          await store.get('session', key),
          await store.take('session', key),
          await store.addReplayRecord(key, MINUTE),
        ];
      };
      const keys = Array.from({ length: 30 }, newKey);
      expect(await Promise.all(keys.map(use))).toEqual(keys.map(() => ['value', 'value', true]));
      expect(await onAll('info', 'errorstats')).not.toContain('MOVED');
      expect((await onAll('keys', `*${keys[0]}`)).trim()).toBe(
        `${options.keyPrefix ?? ''}negotiate-sso:v1:replay:${keys[0]}`,
      );
      // A plain GET is what ioredis would send to a replica.
      expect((await onAll('info', 'commandstats')).includes('cmdstat_get:')).toBe(!options.scaleReads);
    });
  });

  describe.each([
    ['redis', () => createClient({ url: single.url }).connect()],
    ['ioredis', () => new Redis(single.url)],
    [
      'a redis pool',
      async () => {
        const pool = createClientPool({ url: single.url });
        await pool.connect();
        return pool;
      },
    ],
    ['redis 5', () => createClient5({ url: single.url }).connect()],
    [
      'redis 4',
      async () => {
        const client = createClient4({ url: single.url });
        await client.connect();
        return client;
      },
    ],
    ['ioredis 5', () => new Redis5(single.url)],
    ['an ioredis 5 cluster', () => new Cluster5([cluster.nodes[0].url])],
    ['a redis sentinel', connectSentinel],
    ['an ioredis sentinel', () => new Redis({ name: 'main', sentinels: sentinels() })],
    ['a redis cluster', () => createCluster({ rootNodes: [{ url: cluster.nodes[0].url }] }).connect()],
    ['an ioredis cluster', () => new Cluster([cluster.nodes[0].url])],
  ])('on %s', (_, connect) => {
    let client, store;
    beforeAll(
      async () =>
        (store = new RedisStore((client = await connect()), { timeoutMs: 1500, clockToleranceMs: 0 })),
    );
    afterAll(() => (client.destroy ? client.destroy() : client.disconnect()));
    contract(() => store);
  });
});
