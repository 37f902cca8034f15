// The ways in which a session ends early: revocation, idleness, a disabled account and a new password.
import { readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { MemoryStore, createAuthenticator } from 'negotiate-sso';
import { RedisStore } from 'negotiate-sso/redis';
import { createTestRealm } from 'negotiate-sso/testing';
import { createClient } from 'redis';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { codeOf, gate, verdictOf } from '../../support/authenticate.js';
import { eventsOn } from '../../support/events.js';
import { ACCOUNT, HOUR, NOW } from '../../support/forge.js';
import { cookieHeader } from '../../support/http.js';
import { describeWith } from '../../support/needs.js';
import { ownStore } from '../../support/own-store.js';
import { REDIS, startRedis } from '../../support/redis.js';

let time = Date.now();
const now = () => time;
const ALICE = 'S-1-5-21-1-2-3-1001';
const realm = await createTestRealm({ now, users: { alice: { sid: ALICE }, bob: {}, unix: { pac: false } } });
const [IN, OUT] = ['authenticated', 'challenge'];

function server(options = {}) {
  const store = new MemoryStore({ now });
  const auth = createAuthenticator({
    keytab: realm.keytab,
    now,
    store,
    session: true,
    onFailure() {},
    ...options,
  });
  const signIn = async (user = 'alice') =>
    auth.authenticate({ headers: { authorization: await realm.authorization(user) } });
  return {
    auth,
    signIn,
    sessionOf: async (user = 'alice') => cookieHeader((await signIn(user)).headers['set-cookie']),
    async verdict(cookie: string) {
      const result = await auth.authenticate({ headers: { cookie }, ip: '192.0.2.7' });
      // The time of last use is written after the answer.
      await sleep(2);
      return verdictOf(result);
    },
  };
}

/** A session that the first release wrote. */
function oldSession(options = {}) {
  const { records, requests } = JSON.parse(readFileSync('test/fixtures/store-records-v1.json', 'utf8'));
  const clock = { time: NOW };
  const store = new MemoryStore({ now: () => clock.time });
  store.set('session', records[0].key, records[0].value, 8 * HOUR);
  const { auth } = gate({ store, session: true, now: () => clock.time, ...options });
  const verdict = async () =>
    verdictOf(await auth.authenticate({ headers: requests[0] }).finally(() => sleep(2)));
  return { auth, clock, verdict };
}

const STORES = [
  ['memory', () => new MemoryStore({ now })],
  ["the user's own store", () => ownStore(now)],
];

describe('revokeSessions', () => {
  it.each(STORES)(
    "ends all of one user's sessions at every server, and no later one, in %s",
    async (_, create) => {
      const store = create();
      // The clocks differ, and so do the settings.
      const [one, two] = [
        server({ store }),
        server({ store, session: { name: 'b' }, now: () => time + 60_000 }),
      ];
      const desk = server({ store, session: false });
      for (let round = 0; round < 2; round++) {
        const [used, unused, other, bobs] = await Promise.all([
          one.sessionOf(),
          one.sessionOf(),
          two.sessionOf(),
          one.sessionOf('bob'),
        ]);
        expect([await one.verdict(used), await two.verdict(other)]).toEqual([IN, IN]);
        await desk.auth.revokeSessions(round === 0 ? ALICE : ALICE.toLowerCase());
        const verdicts = [one.verdict(used), one.verdict(unused), two.verdict(other), one.verdict(bobs)];
        expect(await Promise.all(verdicts)).toEqual([OUT, OUT, OUT, IN]);
      }
    },
  );

  it('ends a session of an earlier release, one under delegation, and one with a name as its id', async () => {
    const old = oldSession();
    expect(await old.verdict()).toBe(IN);
    await old.auth.revokeSessions(ACCOUNT.sid);
    const { auth, sessionOf, verdict } = server({ delegation: true });
    const cookie = await sessionOf('unix');
    expect(await verdict(cookie)).toBe(IN);
    await auth.revokeSessions('unix@CORP.TEST');
    expect([await old.verdict(), await verdict(cookie)]).toEqual([OUT, OUT]);
  });

  it('outlasts a full memory store', async () => {
    const store = new MemoryStore({ now, maxSessionBytes: 8192 });
    const { auth, sessionOf, verdict } = server({ store });
    const set = vi.spyOn(store, 'set');
    const cookie = await sessionOf();
    const [record] = set.mock.calls;
    await auth.revokeSessions(ALICE);
    for (let count = 0; count < 30; count++) await verdict(await sessionOf('bob'));
    store.set(...record);
    expect(await verdict(cookie)).toBe(OUT);
  });

  it('does not look like a success when it ends nothing', async () => {
    for (const id of ['alice', 'CORP\\alice', '', undefined, { id: ALICE }, 'S-1-5-x'])
      await expect(server().auth.revokeSessions(id)).rejects.toThrow(TypeError);
    await expect(server({ requirePac: true }).auth.revokeSessions('alice@CORP.TEST')).rejects.toThrow(/SID/);
    for (const set of [() => Promise.reject(new Error('down')), () => {}]) {
      const { auth } = server({ store: { ...ownStore(), set } });
      expect(await codeOf(() => auth.revokeSessions(ALICE))).toBe('STORE_UNAVAILABLE');
    }
  });
});

describe('session.idleSeconds', () => {
  const session = { idleSeconds: 100 };

  it.each(STORES)('counts use at any server, and ends the session for good, in %s', async (_, create) => {
    const store = create();
    const [one, two, lax] = [server({ store, session }), server({ store, session }), server({ store })];
    const cookie = await one.sessionOf();
    const verdicts = [];
    for (const [seconds, at] of [
      [99, one],
      [99, two],
      [5, one],
      [89, two],
      [100, one],
      [0, lax],
    ]) {
      time += seconds * 1000;
      verdicts.push(await at.verdict(cookie));
    }
    expect(verdicts).toEqual([IN, IN, IN, IN, OUT, OUT]);
  });

  it('ends a session that was never used, and starts the time of an old one at its first request', async () => {
    const { sessionOf, verdict } = server({ session });
    const cookie = await sessionOf();
    time += 100_000;
    const old = oldSession({ session });
    old.clock.time += HOUR;
    const first = await old.verdict();
    old.clock.time += 100_000;
    expect([await verdict(cookie), first, await old.verdict()]).toEqual([OUT, IN, OUT]);
  });

  it('writes once in a tenth of that time, and waits for one round of reads', async () => {
    const store = ownStore(now);
    const { auth, sessionOf, verdict } = server({ store, session, delegation: true });
    const cookie = await sessionOf();
    store.set.mockClear();
    for (let second = 0; second < 30; second++, time += 1000)
      await Promise.all([verdict(cookie), verdict(cookie)]);
    expect(store.set).toHaveBeenCalledTimes(2);

    // Every read has begun before any is answered, and a write that never ends holds nothing up.
    store.set.mockImplementation(() => new Promise(() => {}));
    store.get.mockClear();
    const result = auth.authenticate({ headers: { cookie } });
    const begun = store.get.mock.calls.length;
    expect([verdictOf(await result), begun, store.get.mock.calls.length]).toEqual([IN, 3, 3]);
  });

  it.each([{ idleSeconds: 0 }, { idleSeconds: '900' }, { persistent: 'no' }])('refuses %j', (bad) => {
    expect(() => server({ session: bad })).toThrow(/^session\./);
  });
});

it('session.persistent: false gives a cookie with no lifetime, and the session still ends', async () => {
  const { auth, signIn, verdict } = server({ session: { persistent: false, maxAgeSeconds: 60 } });
  const [line] = (await signIn()).headers['set-cookie'];
  expect([line, (await server().signIn()).headers['set-cookie'][0]]).toEqual([
    expect.not.stringMatching(/Max-Age|Expires/),
    expect.stringContaining('Max-Age=28800'),
  ]);
  const cookie = cookieHeader(line);
  expect(await verdict(cookie)).toBe(IN);
  time += 60_000;
  expect(await verdict(cookie)).toBe(OUT);
  expect((await auth.signOut({ headers: { cookie } }))['set-cookie'][0]).toContain('Max-Age=0');
});

describe('with a directory', () => {
  function withDirectory(settings = {}, options = {}) {
    const state = { account: { status: 'enabled', passwordChangedAt: time - HOUR }, isDown: false };
    const findAccount = async () => (state.isDown ? Promise.reject(new Error('down')) : state.account);
    const directory = { ...realm.directory, findAccount, cacheSeconds: 60, ...settings };
    /** Changes the account, and waits for the cache. */
    const change = (fields) => {
      state.account = { ...state.account, ...fields };
      time += 60_000;
    };
    return { ...server({ directory, ...options }), state, directory, change };
  }

  it.each(['session', 'ticket'])(
    'a disabled account, seen by its %s, loses every session for good',
    async (by) => {
      const store = new MemoryStore({ now });
      const { sessionOf, signIn, verdict, change } = withDirectory({}, { store });
      const [used, stolen] = [await sessionOf(), await sessionOf()];
      change({ status: 'disabled' });
      expect(by === 'session' ? await verdict(used) : verdictOf(await signIn())).toBe('ACCOUNT_DISABLED');
      expect(await server({ store }).verdict(stolen)).toBe(OUT);
      change({ status: 'enabled' });
      expect([await verdict(used), await verdict(stolen), await verdict(await sessionOf())]).toEqual([
        OUT,
        OUT,
        IN,
      ]);
    },
  );

  it.each([
    ['a new password', () => time + 1],
    ['one that must be changed', () => 0],
  ])('%s ends the sessions that began before it, and no later one', async (_, changedAt) => {
    const store = new MemoryStore({ now });
    const { sessionOf, verdict, change } = withDirectory({}, { store });
    const before = await sessionOf();
    change({});
    expect(await verdict(before)).toBe(IN);
    change({ passwordChangedAt: changedAt() });
    const after = await sessionOf();
    change({});
    expect([await verdict(before), await verdict(after), await server({ store }).verdict(before)]).toEqual([
      OUT,
      IN,
      OUT,
    ]);
  });

  it.each([
    ['a revocation', ({ auth }) => auth.revokeSessions(ALICE)],
    ['a new password', ({ change, signIn }) => (change({ passwordChangedAt: time + 1 }), signIn())],
  ])('%s between verifyPassword and startSession ends the session', async (_, interrupt) => {
    const { kdc, close } = await realm.listen();
    onTestFinished(close);
    const app = withDirectory({}, { kdc });
    const sessionAfter = async (between) => {
      const identity = await app.auth.verifyPassword('alice', 'password');
      await between(app);
      const headers = await app.auth.startSession(identity, { headers: {} });
      return app.verdict(cookieHeader(headers['set-cookie']));
    };
    expect([await sessionAfter(interrupt), await sessionAfter(() => {})]).toEqual([OUT, IN]);
  });

  it('a session that is renewed from its own identity is still ended by what happened meanwhile', async () => {
    const app = withDirectory({}, { session: { idleSeconds: 100 } });
    async function renewedAfter(between) {
      const cookie = await app.sessionOf();
      time += 90_000;
      const { identity } = await app.auth.authenticate({ headers: { cookie } });
      await between();
      const headers = await app.auth.startSession(identity, { headers: { cookie } });
      time += 90_000;
      return app.verdict(cookieHeader(headers['set-cookie']));
    }
    expect([
      await renewedAfter(() => {}),
      await renewedAfter(() => app.auth.revokeSessions(ALICE)),
      await renewedAfter(() => app.change({ passwordChangedAt: time + 1 })),
    ]).toEqual([IN, OUT, OUT]);
  });

  it('a second order to change the password ends a session that began while the first was cached', async () => {
    const { kdc, close } = await realm.listen();
    onTestFinished(close);
    const { auth, change, signIn, verdict, state } = withDirectory({}, { kdc });
    change({ passwordChangedAt: 0 });
    await signIn();
    state.account = { ...state.account, passwordChangedAt: time };
    time += 1000;
    const headers = await auth.startSession(await auth.verifyPassword('alice', 'password'), { headers: {} });
    const cookie = cookieHeader(headers['set-cookie']);
    expect(await verdict(cookie)).toBe(IN);
    change({ passwordChangedAt: 0 });
    expect(await verdict(cookie)).toBe(OUT);
  });

  it('keeps the password sessions of an account that never has to obey that order', async () => {
    const { kdc, close } = await realm.listen();
    onTestFinished(close);
    const { auth, change, verdict } = withDirectory({}, { kdc });
    change({ passwordChangedAt: 0 });
    for (let round = 0; round < 2; round++) {
      time += 1000;
      const headers = await auth.startSession(await auth.verifyPassword('alice', 'password'), {
        headers: {},
      });
      change({});
      expect(await verdict(cookieHeader(headers['set-cookie']))).toBe(IN);
    }
  });

  it("a session that is started from a ticket's identity dates from that ticket's check", async () => {
    const { auth, signIn, verdict } = server();
    const { identity } = await signIn();
    await auth.revokeSessions(ALICE);
    const headers = await auth.startSession(identity, { headers: {} });
    expect(await verdict(cookieHeader(headers['set-cookie']))).toBe(OUT);
  });

  it('a cached refusal ends no session that began after the account was enabled again', async () => {
    const store = new MemoryStore({ now });
    const [fresh, stale] = [server({ store }), withDirectory({}, { store })];
    stale.change({ status: 'disabled' });
    await stale.signIn();
    const cookie = await fresh.sessionOf();
    expect([await stale.verdict(cookie), await fresh.verdict(cookie)]).toEqual(['ACCOUNT_DISABLED', IN]);
    stale.change({});
    expect([await stale.verdict(cookie), await fresh.verdict(cookie)]).toEqual(['ACCOUNT_DISABLED', OUT]);
  });

  it('an authenticator with no sessions ends those of a disabled account too, and says so once', async () => {
    const store = new MemoryStore({ now });
    const [pages, api] = [server({ store }), withDirectory({}, { store, session: false })];
    const events = eventsOn('sign-out');
    for (const count of [1, 2]) {
      const cookie = await pages.sessionOf();
      api.change({ status: 'disabled' });
      await Promise.all([api.signIn(), api.signIn()]);
      expect([await pages.verdict(cookie), events.length]).toEqual([OUT, count]);
      api.change({ status: 'enabled' });
      await api.signIn();
    }
  });

  it('keeps a new session at a server whose cache still says that the password must be changed', async () => {
    const store = new MemoryStore({ now });
    const [one, two] = [withDirectory({}, { store }), withDirectory({}, { store })];
    two.change({ passwordChangedAt: 0 });
    await two.signIn();
    time += 1000;
    expect(await two.verdict(await one.sessionOf())).toBe(IN);
  });

  it('keeps a session that began after a change which the cache did not know yet', async () => {
    const { sessionOf, verdict, change, state } = withDirectory();
    await sessionOf();
    state.account = { ...state.account, passwordChangedAt: time + 1000 };
    time += 2000;
    const cookie = await sessionOf();
    change({});
    expect(await verdict(cookie)).toBe(IN);
  });

  it.each([
    [-HOUR, IN],
    [1000, OUT],
  ])('a password set %i ms after an old session began leaves it %s', async (offset, expected) => {
    const findAccount = async () => ({ status: 'enabled', passwordChangedAt: NOW + offset });
    expect(await oldSession({ directory: { ...realm.directory, findAccount } }).verdict()).toBe(expected);
  });

  it('required: gives 503 once an answer is too old, also after a restart, and keeps the session', async () => {
    const store = new MemoryStore({ now });
    const { sessionOf, signIn, verdict, change, state, directory } = withDirectory(
      { required: true },
      { store },
    );
    const cookie = await sessionOf();
    state.isDown = true;
    time += 59_000;
    expect(await verdict(cookie)).toBe(IN);
    const hanging = { ...directory, findAccount: () => new Promise(() => {}), timeoutMs: 20 };
    expect((await server({ store, directory: hanging }).signIn()).status).toBe(503);
    time += 1000;
    expect([await verdict(cookie), (await signIn()).status]).toEqual(['DIRECTORY_UNAVAILABLE', 503]);
    state.isDown = false;
    change({});
    expect(await verdict(cookie)).toBe(IN);
  });

  it.each(['unreadable', 'outside'])('required: gives 403 for an account that is %s', async (status) => {
    const { signIn, change } = withDirectory({ required: true });
    change({ status });
    for (const result of [await signIn(), await signIn()])
      expect([result.status, result.error.code]).toEqual([403, 'ACCOUNT_STATE_UNKNOWN']);
  });

  it('publishes each ending once, with its user and its reason', async () => {
    const events = eventsOn('sign-out');
    const { auth, sessionOf, verdict, change } = withDirectory({}, { session: { idleSeconds: 100 } });
    const endings = [
      (cookie) => auth.signOut({ headers: { cookie }, ip: '192.0.2.7' }),
      () => auth.revokeSessions(ALICE),
      () => (time += 100_000),
      () => change({ passwordChangedAt: time + 1 }),
      () => change({ status: 'disabled' }),
    ];
    await auth.signOut({ headers: {} }, { staySignedOut: true });
    for (const end of endings) {
      const cookie = await sessionOf();
      await end(cookie);
      expect([await verdict(cookie), await verdict(cookie)]).not.toContain(IN);
    }
    expect(events.map(({ reason, identity, ip }) => [reason, identity.id, identity.name, ip])).toEqual([
      ['sign-out', ALICE, 'alice@CORP.TEST', '192.0.2.7'],
      ['revoked', ALICE, undefined, undefined],
      ...['idle', 'password-changed', 'disabled'].map((reason) => [
        reason,
        ALICE,
        'alice@CORP.TEST',
        '192.0.2.7',
      ]),
    ]);
  });
});

describeWith(REDIS, 'on Redis', () => {
  it('a revocation is not on probation, and a session in use costs reads alone', async () => {
    const redis = await startRedis();
    const clients = await Promise.all([1, 2].map(() => createClient({ url: redis.url }).connect()));
    onTestFinished(() => (clients.forEach((client) => client.destroy()), redis.stop()));
    const [one, two] = clients.map((client) =>
      server({ store: new RedisStore(client, { timeoutMs: 10_000 }), session: { idleSeconds: 900 } }),
    );
    const cookie = await one.sessionOf();
    time += 100_000;
    for (let count = 0; count < 5; count++) await two.verdict(cookie);
    await clients[1].configResetStat();
    for (let count = 0; count < 20; count++) expect(await two.verdict(cookie)).toBe(IN);
    expect((await clients[1].info('commandstats')).match(/cmdstat_(?!config)\w+:calls=\d+/g)).toEqual([
      'cmdstat_get:calls=60',
    ]);

    await one.auth.revokeSessions(ALICE);
    expect([await two.verdict(cookie), await two.verdict(await one.sessionOf())]).toEqual([OUT, IN]);
    const lifetimes = await Promise.all(
      (await clients[0].keys('*session*')).map((key) => clients[0].ttl(key)),
    );
    expect([Math.min(...lifetimes) > 600, Math.max(...lifetimes) > 20 * 86_400]).toEqual([true, true]);
  });
});
