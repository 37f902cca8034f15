// What an operator gets: the audit trail, the health check, warnings, and a reset of the password limit.
import { createServer } from 'node:http';
import { createServer as createHttp2Server, connect } from 'node:http2';
import { once } from 'node:events';
import { MemoryStore, createAuthenticator } from 'negotiate-sso';
import { createTestRealm } from 'negotiate-sso/testing';
import request from 'supertest';
import { afterAll, afterEach, describe, expect, it, vi } from 'vitest';
import { APPS, nodeApp } from '../../support/apps.js';
import { codeOf } from '../../support/authenticate.js';
import { eventsOn } from '../../support/events.js';
import { cookieHeader, serve } from '../../support/http.js';
import { ownStore } from '../../support/own-store.js';

const realm = await createTestRealm({
  users: { alice: { upn: 'a.liddell@example.test' }, bob: {}, unix: { pac: false } },
});
const { kdc, close } = await realm.listen();
afterAll(close);
afterEach(() => {
  vi.restoreAllMocks();
  vi.useRealTimers();
});
const BASE = { keytab: realm.keytab, kdc, onFailure() {} };
const server = (options = {}) => createAuthenticator({ ...BASE, ...options });
const ticket = async (user = 'alice') => ({ authorization: await realm.authorization(user) });
const down = () => Promise.reject(new Error('redis://:SECRET@host is down'));
const silent = () => new Promise(() => {});

describe('the audit trail', () => {
  it.each(APPS.filter(({ connections }) => connections))(
    'says who, from where and what, on $name',
    async ({ create }) => {
      const [signIns, failures, signOuts] = [eventsOn('sign-in'), eventsOn('failure'), eventsOn('sign-out')];
      const client = request(
        (await serve(await create({ mounts: [{ ...BASE, session: true, loginForm: true }] }))).url,
      );
      const token = await ticket('bob');
      const cookie = cookieHeader((await client.get('/').set(token)).headers['set-cookie']);
      await client.get('/admin').set({ cookie }).expect(403);
      await client.get('/').set(token).expect(401);
      await client.get('/').set({ authorization: 'Negotiate AAAA' }).expect(401);
      for (const user of ['CORP\\alice', `eve\n${'x'.repeat(300)}`])
        await client.post('/login').type('form').send({ user, password: 'wrong' }).expect(403);
      await client.post('/logout').set({ cookie }).expect(303);

      expect(signIns.map(({ isNew, method }) => [isNew, method])).toEqual([
        [true, 'kerberos'],
        [false, 'session'],
      ]);
      expect(failures.map(({ code, user }) => [code, user])).toEqual([
        ['ACCESS_DENIED', 'bob@CORP.TEST'],
        ['REPLAY', 'bob@CORP.TEST'],
        ['MALFORMED_TOKEN', undefined],
        ['WRONG_PASSWORD', 'CORP\\alice'],
        ['BAD_NAME', `eve\\u000a${'x'.repeat(196)}…`],
      ]);
      expect(signOuts.map(({ identity }) => identity.name)).toEqual(['bob@CORP.TEST']);
      for (const { ip } of [...signIns, ...failures, ...signOuts]) expect(ip).toMatch(/127\.0\.0\.1$/);
    },
  );

  it('names the user whom a rule or Basic refuses', async () => {
    const failures = eventsOn('failure');
    const auth = server({ requirePac: true, basic: true });
    await auth.authenticate({ headers: await ticket('unix') });
    await auth.authenticate({ headers: { authorization: `Basic ${btoa('bob:SECRET')}` }, secure: true });
    expect(failures.map(({ user }) => user)).toEqual(['unix@CORP.TEST', 'bob']);
  });

  it('logs the address, and how many lines it held back, also when the flood stops', async () => {
    vi.useFakeTimers();
    const log = vi.spyOn(console, 'error').mockImplementation(() => {});
    const auth = server({ onFailure: undefined });
    for (let count = 0; count < 4; count++)
      await auth.authenticate({ headers: { authorization: 'Negotiate AAAA' }, ip: '192.0.2.7\nforged' });
    vi.advanceTimersByTime(180_000);
    expect(log.mock.calls.map(([, line]) => line)).toEqual([
      expect.stringMatching(/^negotiate-sso: MALFORMED_TOKEN: .* \(from 192\.0\.2\.7\\u000aforged\)$/),
      'negotiate-sso: MALFORMED_TOKEN (3 more since the last line)',
    ]);
  });
});

describe('health', () => {
  const OK = { ok: true };

  it('is ok, shares a check among callers, and fails once the keys are gone', async () => {
    const store = ownStore();
    const auth = server({ store });
    const [health] = await Promise.all([auth.health(), auth.health()]);
    expect([health, store.get.mock.calls.length]).toEqual([
      { ok: true, checks: { keytab: OK, store: OK } },
      1,
    ]);
    auth.dispose();
    expect(await auth.health()).toMatchObject({ ok: false, checks: { keytab: { ok: false } } });
  });

  it.each([
    { get: down },
    { set: down },
    { addReplayRecord: down },
    { get: silent },
    { get: () => JSON.parse('SECRET') },
  ])('reports a store that fails, case %#', async (fault) => {
    vi.useFakeTimers();
    const health = server({ store: Object.assign(new MemoryStore(), fault) }).health();
    await vi.advanceTimersByTimeAsync(2100);
    const store = { ok: false, code: 'STORE_UNAVAILABLE' };
    expect(await health).toEqual({ ok: false, checks: { keytab: OK, store } });
  });

  it.each([true, false])('counts a directory that is down only if it is required: %s', async (required) => {
    const findAccount = vi.fn(realm.directory.findAccount);
    const auth = server({ directory: { ...realm.directory, findAccount, required } });
    expect(await auth.health()).toMatchObject({ ok: true, checks: { directory: OK } });
    findAccount.mockImplementation(down);
    expect(await auth.health()).toEqual({
      ok: !required,
      checks: { keytab: OK, store: OK, directory: { ok: false, code: 'DIRECTORY_UNAVAILABLE' } },
    });
  });
});

describe('resetPasswordLimit', () => {
  it.each(['alice', 'CORP\\alice', 'alice@corp.test', 'a.liddell@example.test'])(
    'clears the count as %s',
    async (name) => {
      const options = { store: ownStore(), passwordLimit: { attempts: 1 } };
      const auth = server(options);
      const attempt = (user, password) => codeOf(() => auth.verifyPassword(user, password));
      for (const user of ['alice', 'bob']) await attempt(user, 'wrong');
      await server(options).resetPasswordLimit(name);
      const verdicts = [await attempt('alice', 'password'), await attempt('bob', 'password')];
      expect(verdicts).toEqual(['no error', 'TOO_MANY_WRONG_PASSWORDS']);
    },
  );

  it('rejects where it clears nothing', async () => {
    await expect(server().resetPasswordLimit('alice')).rejects.toThrow(/needs the passwordLimit/);
    const auth = server({ passwordLimit: true });
    await expect(auth.resetPasswordLimit(undefined)).rejects.toThrow(TypeError);
    expect(await codeOf(() => auth.resetPasswordLimit('nobody'))).toBe('UNKNOWN_PRINCIPAL');
  });
});

describe('an unsafe set-up', () => {
  /** Returns the warnings that `use` causes, which runs twice. */
  async function warningsOf(options, use) {
    const warn = vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
    const auth = server(options);
    await use(auth);
    await use(auth);
    return warn.mock.calls.map(([, { code }]) => code.replace('NEGOTIATE_SSO_', ''));
  }
  const nothing = () => {};
  const password = (auth) => auth.verifyPassword('unix', 'password');
  const windowsTicket = async (auth) => auth.authenticate({ headers: await ticket() });
  const unixTicket = async (auth) => auth.authenticate({ headers: await ticket('unix') });
  const proxied = (secure) => (auth) =>
    auth.authenticate({ headers: { 'x-forwarded-proto': 'https' }, secure });
  const on = (settings) => async (auth) => {
    const { url } = await serve(createServer(settings, nodeApp({ mounts: [auth] })));
    await request(url).get('/');
  };
  const onHttp2 = async (auth) => {
    const session = connect(
      (await serve(createHttp2Server(nodeApp({ mounts: [auth] })))).url.replace('localhost', '127.0.0.1'),
    );
    await session.request().toArray();
    await once(session.close() ?? session, 'close');
  };

  it.each([
    [{ basic: true }, nothing, 'NO_PASSWORD_LIMIT'],
    [{ session: true, loginForm: true }, password, 'NO_PASSWORD_LIMIT'],
    [{}, password, 'NO_PASSWORD_LIMIT'],
    [{}, windowsTicket, 'NO_REQUIRE_PAC'],
    [{ session: true }, proxied(false), 'UNTRUSTED_PROXY'],
    [{}, on({}), 'SMALL_HEADER_LIMIT'],
  ])('with %j gets one warning, case %#', async (options, use, code) => {
    expect(await warningsOf(options, use)).toEqual([code]);
  });

  it.each([
    [{ basic: true, passwordLimit: false }, password],
    [{ passwordLimit: true }, password],
    [{ session: true, loginForm: { passwords: false } }, nothing],
    [{ requirePac: false }, windowsTicket],
    [{ requirePac: true }, windowsTicket],
    [{ directory: realm.directory }, windowsTicket],
    [{}, unixTicket],
    [{ session: true }, proxied(true)],
    [{ session: { secure: false } }, proxied(false)],
    [{}, on({ maxHeaderSize: 16_384 })],
    [{}, onHttp2],
  ])('is not what this is, case %#', async (options, use) => {
    expect(await warningsOf(options, use)).toEqual([]);
  });
});
