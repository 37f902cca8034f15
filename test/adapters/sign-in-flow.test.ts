// challenge, loginForm and staying signed out, on every adapter.
import express from 'express';
import { MemoryStore, createAuthenticator } from 'negotiate-sso';
import { negotiate } from 'negotiate-sso/express';
import { createTestRealm } from 'negotiate-sso/testing';
import * as onWeb from 'negotiate-sso/web';
import request from 'supertest';
import { afterAll, describe, expect, it, onTestFinished, vi } from 'vitest';
import { APPS } from '../support/apps.js';
import { NAVIGATION, cookieHeader, serve } from '../support/http.js';

const realm = await createTestRealm();
const { kdc, close } = await realm.listen();
afterAll(close);
const BASE = { keytab: realm.keytab, kdc, onFailure() {} };
const FORM = { session: true, loginForm: true };
const ALICE = { user: 'alice', password: 'password' };
const ticket = async () => ({ authorization: await realm.authorization('alice') });
const cookiesIn = ({ headers }) => ({ cookie: cookieHeader(headers['set-cookie']) });

describe.each(APPS)('$name', ({ name, create }) => {
  async function start(options) {
    const codes = [];
    const reached = vi.fn();
    const mounts = [{ ...BASE, onFailure: ({ code }) => codes.push(code), ...options }];
    const { url } = await serve(await create({ mounts, reached }));
    const get = (path = '/') => request(url).get(path);
    const post = (path, form = {}) => request(url).post(path).type('form').send(form);
    return { url, get, post, codes, reached };
  }

  it('withholds the challenge on request, admits nobody by it, and still takes a token', async () => {
    const asked = [];
    const challenge = ({ ip }, failure) => asked.push({ ip, code: failure?.code }) < 0;
    const { get } = await start({ challenge });
    for (const headers of [{}, { authorization: 'Negotiate AAAA' }])
      expect((await get().set(headers).expect(401)).headers).not.toHaveProperty('www-authenticate');
    await get()
      .set(await ticket())
      .expect(200);
    expect(asked.map(({ code }) => code)).toEqual([undefined, 'MALFORMED_TOKEN']);
    if (name !== 'Hono') expect(asked[0].ip).toMatch(/127\.0\.0\.1$/);
  });

  it('shows the form as the 401, signs in by password, and leads on', async () => {
    const { get, post } = await start(FORM);
    await get('/report?a=1')
      .expect(401, /name="next" value="\/report\?a=1".*type="password"/s)
      .expect('www-authenticate', 'Negotiate')
      .expect('content-type', /html/);
    const signedIn = await post('/login', { ...ALICE, next: '/report' })
      .expect(303)
      .expect('location', '/report');
    const { body } = await get().set(cookiesIn(signedIn)).expect(200);
    expect(body.identity).toMatchObject({ name: 'alice@CORP.TEST', method: 'password' });
  });

  it('stays signed out, whatever the browser sends, until the user asks', async () => {
    const { get, post, reached } = await start(FORM);
    const session = cookiesIn(await get().set(await ticket()));
    const lateSession = cookiesIn(await get().set(await ticket()));
    const signedOut = cookiesIn(await post('/logout').set(session).expect(303).expect('location', '/login'));
    await get().set(session).expect(401);

    reached.mockClear();
    for (const more of [{}, await ticket(), { cookie: `${signedOut.cookie}; ${lateSession.cookie}` }]) {
      const { headers } = await get('/a')
        .set({ ...NAVIGATION, ...signedOut, ...more })
        .expect(303)
        .expect('location', '/login?next=%2Fa');
      expect(headers).not.toHaveProperty('www-authenticate');
    }
    expect(reached).not.toHaveBeenCalled();
    await get('/login')
      .set(signedOut)
      .expect(200, /You are signed out/);
    for (const path of ['/login', '/login/ticket']) {
      const { headers } = await post(path, ALICE).set(signedOut).expect(303).expect('location', '/');
      expect(headers['set-cookie']).toContainEqual(expect.stringMatching(/^negotiate-sso-signed-out=;/));
    }
  });

  it('gives one answer to a wrong password, an unknown user and a reached limit', async () => {
    const { post, codes } = await start({ ...FORM, passwordLimit: { attempts: 1 } });
    const alerts = new Set();
    for (const form of [{ ...ALICE, password: 'x' }, ALICE, { ...ALICE, user: '"><b>' }]) {
      const { text, headers } = await post('/login', form).expect(403);
      expect([headers['set-cookie'], text.includes('<b>')]).toEqual([undefined, false]);
      alerts.add(/role="alert">(.+?)</.exec(text)[1]);
    }
    expect([alerts.size, codes]).toEqual([
      1,
      ['WRONG_PASSWORD', 'TOO_MANY_WRONG_PASSWORDS', 'UNKNOWN_PRINCIPAL'],
    ]);
  });

  it('takes posts from this site alone', async () => {
    const { url, post, codes } = await start(FORM);
    const others = [
      { origin: 'http://localhost:1' },
      { origin: 'null' },
      { origin: url, 'sec-fetch-site': 'same-site' },
    ];
    for (const path of ['/login', '/login/ticket', '/logout'])
      for (const headers of others)
        expect((await post(path, ALICE).set(headers).expect(403)).headers).not.toHaveProperty('set-cookie');
    expect(codes).toEqual(Array(9).fill('CROSS_SITE_REQUEST'));
    await post('/login', ALICE).set({ origin: url }).expect(303);
  });

  it('takes passwords only over TLS, and only small forms', async () => {
    const { get, post, codes } = await start(FORM);
    const remote = { host: 'app.corp.test' };
    expect((await get().set(remote)).text).not.toContain('type="password"');
    await post('/login', ALICE).set(remote).expect(403);
    expect(codes).toEqual(['BASIC_REQUIRES_TLS']);
    await post('/login', ALICE)
      .set({ ...remote, 'x-forwarded-proto': 'https' })
      .expect(303)
      .expect('set-cookie', /Secure/);
    await post('/login', { user: 'a'.repeat(20_000) }).expect(413);
  });

  it('can still sign in with a ticket under optional', async () => {
    const { get, post } = await start({ ...FORM, optional: true });
    const { location } = (await post('/login/ticket', { next: '/a' }).expect(303)).headers;
    await get(location)
      .expect(401, /value="\/a"/)
      .expect('www-authenticate', 'Negotiate');
    const signedIn = await get(location)
      .set(await ticket())
      .expect(303)
      .expect('location', '/a');
    expect((await get().set(cookiesIn(signedIn))).body.identity.localName).toBe('alice');
  });
});

describe('the login form', () => {
  const app = (options, ...before) =>
    request(express().use(...before, negotiate({ ...BASE, ...FORM, ...options })));

  it.each([express.urlencoded(), express.json()])(
    'reads its fields after a body parser, case %#',
    async (parser) => {
      await app({}, parser).post('/login').type('form').send(ALICE).expect(303);
    },
  );

  it('has paths and a page of your choice, and can do without passwords', async () => {
    const loginForm = {
      path: '/app/in',
      logoutPath: '/app/out',
      passwords: false,
      page: async (form) => JSON.stringify(form),
    };
    const { text } = await app({ loginForm }).get('/app/in?next=//other.test').expect(200);
    expect(JSON.parse(text)).toMatchObject({
      ticketAction: '/app/in/ticket',
      next: '/',
      takesPasswords: false,
    });
    await app({ loginForm }).post('/app/in').type('form').send(ALICE).expect(404);
    await app({ loginForm }).post('/app/out').expect(303).expect('location', '/app/in');
  });

  it('does not say that a user is signed out while the store is down', async () => {
    const store = Object.assign(new MemoryStore(), { take: () => Promise.reject(new Error('down')) });
    await app({ store })
      .post('/logout')
      .set('cookie', `negotiate-sso=${'a'.repeat(43)}`)
      .expect(503);
  });

  it.each([
    { session: false },
    { loginForm: { path: 'login' } },
    { loginForm: { logoutPath: '/login' } },
    { loginForm: { pages: 1 } },
  ])('refuses %j at construction', (options) => expect(() => app(options)).toThrow(TypeError));
});

describe('without the form', () => {
  it('signOut alone leaves the challenge, and staySignedOut stops it and Basic', async () => {
    const auth = createAuthenticator({ ...BASE, session: { sameSite: 'strict' }, basic: true });
    const after = async (headers) => ({ headers: cookiesIn({ headers }), secure: true });
    const plain = await after(await auth.signOut({ headers: {} }));
    expect((await auth.authenticate(plain)).headers['www-authenticate']).toContain('Negotiate');

    const headers = await auth.signOut({ headers: {} }, { staySignedOut: true });
    expect(headers['set-cookie'][1]).toMatch(/Max-Age=34560000;.*SameSite=Lax/);
    const stays = await after(headers);
    stays.headers.authorization = `Basic ${btoa('alice:password')}`;
    expect(await auth.authenticate(stays)).toEqual({
      outcome: 'challenge',
      status: 401,
      headers: {},
      midHandshake: false,
    });
    expect([auth.isSignedOut(stays), auth.isSignedOut(await after(auth.allowSignIn(stays)))]).toEqual([
      true,
      false,
    ]);
  });

  it('still offers Basic where the challenge is withheld', async () => {
    const auth = createAuthenticator({ ...BASE, basic: true, challenge: async () => false });
    expect((await auth.authenticate({ headers: {}, secure: true })).headers['www-authenticate']).toMatch(
      /^Basic/,
    );
  });

  it('challenges, and warns once, when challenge throws', async () => {
    const warn = vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
    onTestFinished(() => warn.mockRestore());
    const auth = createAuthenticator({ ...BASE, challenge: () => JSON.parse('{') });
    for (const headers of [{}, { authorization: 'Negotiate AAAA' }])
      expect((await auth.authenticate({ headers })).headers['www-authenticate']).toBe('Negotiate');
    expect(warn).toHaveBeenCalledOnce();
  });

  it('the Fetch guard takes TLS and the address from its caller, not from a header', async () => {
    const challenge = vi.fn(() => true);
    const guard = onWeb.negotiate({ ...BASE, session: true, challenge });
    const send = (headers, connection?) =>
      guard(new Request('http://app/', { headers }), () => new Response(), connection);
    const cookie = async (connection?) =>
      (await send({ ...(await ticket()), 'x-forwarded-proto': 'https' }, connection)).headers.get(
        'set-cookie',
      );
    expect(await cookie()).not.toContain('Secure');
    expect(await cookie({ secure: true })).toContain('Secure');
    await send({}, { ip: '192.0.2.1' });
    expect(challenge.mock.calls[0][0].ip).toBe('192.0.2.1');
  });
});
