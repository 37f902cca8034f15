import { hash } from 'node:crypto';
import { setImmediate } from 'node:timers/promises';
import { MemoryStore, NegotiateError, createAuthenticator } from 'negotiate-sso';
import { createTestRealm } from 'negotiate-sso/testing';
import { afterAll, describe, expect, it, vi } from 'vitest';
import { UnansweredRequest, wrongPassword } from '../../../src/kerberos/client/kdc-errors.js';
import { parsePrincipal } from '../../../src/kerberos/principal.js';
import { PasswordLimit } from '../../../src/server/password/password-limit.js';
import { codeOf, verdictOf } from '../../support/authenticate.js';
import { startRelay } from '../../support/relay.js';

const realm = await createTestRealm({ users: { alice: { upn: 'a.liddell@example.test' }, bob: {} } });
const { kdc, close } = await realm.listen();
afterAll(close);
const server = (options = {}) =>
  createAuthenticator({ keytab: realm.keytab, kdc, passwordLimit: true, onFailure() {}, ...options });
const [WRONG, LIMITED, RIGHT] = ['WRONG_PASSWORD', 'TOO_MANY_WRONG_PASSWORDS', 'no error'];
const count = (codes, code) => codes.filter((found) => found === code).length;

/** As a user would have written it: two kinds of record, and every method waits. */
function customStore() {
  const replays = new Set();
  const records = { session: new Map(), handshake: new Map() };
  const later = (method) => vi.fn((...args) => setImmediate().then(() => method(...args)));
  return {
    addReplayRecord: later((key) => !replays.has(key) && Boolean(replays.add(key))),
    set: later((kind, key, value) => void records[kind].set(key, value)),
    get: later((kind, key) => records[kind].get(key)),
    take: later((kind, key) => [records[kind].get(key), records[kind].delete(key)][0]),
  };
}

describe('passwordLimit', () => {
  it('is off by default', async () => {
    const auth = server({ passwordLimit: undefined });
    for (let tries = 0; tries < 4; tries++)
      expect(await codeOf(() => auth.verifyPassword('bob', 'x'))).toBe(WRONG);
  });

  it('counts for one account under every spelling, by form and by Basic', async () => {
    const auth = server({ basic: true });
    const byBasic = async (text) =>
      verdictOf(await auth.authenticate({ headers: { authorization: `Basic ${btoa(text)}` }, secure: true }));
    expect(await byBasic('a.liddell@example.test:x')).toBe(WRONG);
    for (const user of ['corp\\alice', ' alice@corp.test'])
      expect(await codeOf(() => auth.verifyPassword(user, 'x'))).toBe(WRONG);
    expect(await codeOf(() => auth.verifyPassword('alice', 'password'))).toBe(LIMITED);
    expect([await byBasic('alice:password'), await byBasic('bob:password')]).toEqual([
      LIMITED,
      'authenticated',
    ]);
    const headers = { authorization: await realm.authorization('alice') };
    expect(verdictOf(await auth.authenticate({ headers }))).toBe('authenticated');
  });

  it.each([() => new MemoryStore(), customStore])(
    'holds for parallel attempts at several servers, store %#',
    async (create) => {
      const store = create();
      const servers = [server({ store }), server({ store }), server({ store })];
      const race = (password) =>
        Promise.all(
          Array.from({ length: 12 }, (_, index) =>
            codeOf(() => servers[index % 3].verifyPassword('alice', password)),
          ),
        );
      expect(count(await race('password'), RIGHT)).toBe(12);
      const codes = await race('wrong');
      expect([count(codes, WRONG), count(codes, LIMITED)]).toEqual([3, 9]);
    },
  );

  it('writes nothing for invented names, or once the limit is reached', async () => {
    const store = customStore();
    const auth = server({ store, passwordLimit: { attempts: 1 } });
    await codeOf(() => auth.verifyPassword('alice', 'x'));
    const writes = () => store.set.mock.calls.length + store.addReplayRecord.mock.calls.length;
    const before = writes();
    for (const user of ['nobody', 'no@body.test', 'alice'])
      await codeOf(() => auth.verifyPassword(user, 'x'));
    expect(writes()).toBe(before);
  });

  it.each(['', 'x\0', 'x'.repeat(1025)])(
    'neither counts nor clears for a password that is never sent, %#',
    async (unsent) => {
      const auth = server({ passwordLimit: { attempts: 2 } });
      const codes = [];
      for (const password of ['x', unsent, unsent, 'x', 'password'])
        codes.push(await codeOf(() => auth.verifyPassword('alice', password)));
      expect(codes).toEqual([WRONG, WRONG, WRONG, WRONG, LIMITED]);
    },
  );

  it.each([
    ['does not count a check that ends before its proof is sent', 2, RIGHT],
    ['counts a proof that is sent and not answered', 3, LIMITED],
  ])('%s', async (_, firstCut, expected) => {
    const relay = await startRelay('127.0.0.1', Number(kdc.split(':')[1]));
    const auth = server({ kdc: relay.server, passwordLimit: { attempts: 1 } });
    relay.alter = (chunk) => (relay.sent.length >= firstCut && relay.cut(), chunk);
    expect(await codeOf(() => auth.verifyPassword('alice', 'x'))).toBe('KDC_UNREACHABLE');
    relay.alter = (chunk) => chunk;
    expect(await codeOf(() => auth.verifyPassword('alice', 'password'))).toBe(expected);
  });

  // A check makes eight calls: read, two locks, read, write, and then read, write, read.
  describe.each([0, 1, 2, 3, 4, 5, 6, 7])("when a user's store fails from call %i of a check", (step) => {
    it.each([true, false])(
      'frees the account and counts only what was sent (the call lands: %s)',
      async (lands) => {
        const store = customStore();
        let calls = 0;
        const failing =
          (method) =>
          async (...args) => {
            const call = calls++;
            if (call < step || call > step + 2) return method(...args);
            if (lands) await method(...args);
            throw new Error('timed out');
          };
        const flaky = Object.fromEntries(
          Object.entries(store).map(([name, method]) => [name, failing(method)]),
        );
        expect(await codeOf(() => server({ store: flaky }).verifyPassword('alice', 'x'))).toBe(
          'STORE_UNAVAILABLE',
        );
        const others = [server({ store }), server({ store })];
        const codes = await Promise.all(
          [0, 1, 0, 1, 0, 1].map((index) => codeOf(() => others[index].verifyPassword('alice', 'x'))),
        );
        const left = step < 5 ? 3 : 2;
        expect([count(codes, WRONG), count(codes, LIMITED)]).toEqual([left, 6 - left]);
      },
    );
  });

  it.each([{ attempts: 0 }, { windowSeconds: '5' }, { tries: 3 }, 'yes'])('refuses %j', (passwordLimit) =>
    expect(() => server({ passwordLimit })).toThrow(TypeError),
  );
});

describe('the count', () => {
  function counter() {
    const clock = { time: 1e12 };
    const now = () => clock.time;
    const store = new MemoryStore({ now });
    const run = (check) =>
      new PasswordLimit({ attempts: 2, windowMs: 60_000 }, store, now).run(
        { id: 'a', label: 'alice' },
        check,
      );
    const errors = {
      [WRONG]: wrongPassword(parsePrincipal('alice@CORP.TEST')),
      KDC_UNREACHABLE: new UnansweredRequest(''),
    };
    const attempt = (code?) =>
      codeOf(() => run(async () => code && Promise.reject(errors[code] ?? new NegotiateError(code, ''))));
    return { clock, store, run, attempt };
  }

  it('lapses only a whole window after the last wrong password', async () => {
    const { clock, attempt } = counter();
    const codes = [];
    for (const seconds of [0, 50, 50, 11, 1, 1]) {
      clock.time += seconds * 1000;
      codes.push(await attempt(WRONG));
    }
    expect(codes).toEqual([WRONG, WRONG, LIMITED, WRONG, WRONG, LIMITED]);
  });

  it('is cleared by a right password, kept by an expired one, and raised by an unanswered one', async () => {
    const { attempt } = counter();
    const given = [WRONG, undefined, WRONG, 'PASSWORD_EXPIRED', 'KDC_UNREACHABLE', undefined];
    const codes = [];
    for (const code of given) codes.push(await attempt(code));
    expect(codes).toEqual([WRONG, RIGHT, WRONG, 'PASSWORD_EXPIRED', 'KDC_UNREACHABLE', LIMITED]);
  });

  it('includes a check that hangs past its lock, which then cannot undo later ones', async () => {
    const { clock, run, attempt } = counter();
    let finish;
    const hanging = run(() => new Promise((resolve) => (finish = resolve)));
    await vi.waitUntil(() => finish);
    clock.time += 32_000;
    expect(await attempt(WRONG)).toBe(WRONG);
    finish();
    await hanging;
    expect(await attempt()).toBe(LIMITED);
  });

  it('does not free the lock of a running check when the store fails for another', async () => {
    const { store, run, attempt } = counter();
    let finish;
    const running = run(() => new Promise((resolve) => (finish = resolve)));
    await vi.waitUntil(() => finish);
    const add = vi.spyOn(store, 'addReplayRecord').mockRejectedValueOnce(new Error('timed out'));
    const set = vi.spyOn(store, 'set');
    expect(await attempt(WRONG)).toBe('STORE_UNAVAILABLE');
    await vi.waitUntil(() => add.mock.calls.length === 3);
    const next = attempt(WRONG);
    await vi.waitUntil(() => add.mock.calls.length > 6);
    expect(set).not.toHaveBeenCalled();
    finish();
    expect([await running, await next]).toEqual([undefined, WRONG]);
  });

  it('opens in version 1', async () => {
    const { clock, store, attempt } = counter();
    store.set(
      'session',
      hash('sha256', 'negotiate-sso wrong passwords a'),
      `1.abc.idle.1.${clock.time}`,
      60_000,
    );
    expect([await attempt(WRONG), await attempt()]).toEqual([WRONG, LIMITED]);
  });

  it.each(['get', 'set', 'addReplayRecord'])(
    'checks no password while the store cannot %s',
    async (method) => {
      const { store, run } = counter();
      store[method] = () => Promise.reject(new Error('down'));
      const check = vi.fn();
      expect([await codeOf(() => run(check)), check.mock.calls.length]).toEqual(['STORE_UNAVAILABLE', 0]);
    },
  );
});
