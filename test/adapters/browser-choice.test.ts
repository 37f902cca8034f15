// What the model of the browser leaves out: routes of an app's own, Passport's session, neighbours and proxies.
import { once } from 'node:events';
import { connect } from 'node:net';
import express from 'express';
import session from 'express-session';
import { MemoryStore, appendHeaders, createAuthenticator } from 'negotiate-sso';
import { negotiate, requireUser } from 'negotiate-sso/express';
import { NegotiateStrategy } from 'negotiate-sso/passport';
import { createTestRealm } from 'negotiate-sso/testing';
import { Passport } from 'passport';
import request from 'supertest';
import { afterAll, describe, expect, it, onTestFinished, vi } from 'vitest';
import { APPS } from '../support/apps.js';
import { serve } from '../support/http.js';
import { ModelBrowser } from '../support/model-browser.js';

const realm = await createTestRealm({ users: { alice: {}, bob: {} } });
const { kdc, close } = await realm.listen();
afterAll(close);
const BASE = { keytab: realm.keytab, kdc, onFailure() {} };
const FORM = { session: true, loginForm: true };
const BOB = { form: { user: 'bob', password: 'password' } };
const POST = { form: {} };
const alicesBrowser = () => new ModelBrowser({ ticket: () => realm.authorization('alice') });
const showUser = (req, res) => res.json({ identity: req.identity });

/** An app with routes of its own. Each call has a new store, as after a restart. */
async function start(options = {}) {
  const codes = [];
  const auth = createAuthenticator({ ...BASE, onFailure: ({ code }) => codes.push(code), ...options });
  const route = (headersFor) => async (req, res) => {
    for (const headers of [await headersFor(req)].flat()) appendHeaders(res, headers);
    res.json({});
  };
  const signIn = async (req) => auth.startSession(await auth.verifyPassword(req.query.user, 'password'), req);
  const routes = {
    '/in': signIn,
    '/in-and-allow': async (req) => [await signIn(req), auth.allowSignIn(req)],
    '/out': (req) => auth.signOut(req, { staySignedOut: true }),
    '/end': (req) => auth.signOut(req),
    '/allow': (req) => auth.allowSignIn(req),
  };
  const app = express();
  for (const [path, headersFor] of Object.entries(routes)) app.post(path, route(headersFor));
  return { ...(await serve(app.use(negotiate(auth), showUser))), codes };
}

describe("an app's own routes", () => {
  it.each(['/in', '/in-and-allow'])('keep single sign-on off after staySignedOut and %s', async (path) => {
    const [browser, first] = [alicesBrowser(), await start({ session: true })];
    await browser.visit(`${first.url}/out`, POST);
    await browser.visit(`${first.url}${path}?user=bob`, POST);
    expect((await browser.visit(first.url)).user).toBe('bob');

    const { url, codes } = await start({ session: true });
    for (const before of ['/', '/end']) {
      await browser.visit(url + before, POST);
      const { status, headers } = await browser.visit(url);
      expect([status, headers['www-authenticate']]).toEqual([401, undefined]);
    }
    expect(codes).toContain('SIGNED_OUT');
    await browser.visit(`${url}/in?user=bob`, POST);
    await browser.visit(`${url}/allow`, POST);
    expect((await browser.visit(url)).user).toBe('alice');
  });

  it.each([
    ['alice', 'alice'],
    ['bob', undefined],
  ])("with no sign-out before %s's password, take alice's ticket as %s", async (typed, user) => {
    const browser = alicesBrowser();
    await browser.visit(`${(await start({ session: true })).url}/in?user=${typed}`, POST);
    const { url, codes } = await start({ session: true });
    expect([(await browser.visit(url)).user, codes]).toEqual([user, user ? [] : ['SIGNED_OUT']]);
    await browser.visit(`${url}/end`, POST);
    expect((await browser.visit(url)).user).toBe('alice');
  });
});

describe('two apps on one host', () => {
  it.each([{}, { session: true }])('one with %j and no form is not bound by the form', async (options) => {
    const [browser, withForm, other] = [alicesBrowser(), await start(FORM), await start(options)];
    for (const [path, visit] of [
      ['/logout', POST],
      ['/login', BOB],
    ]) {
      await browser.visit(withForm.url + path, visit);
      expect((await browser.visit(other.url)).user).toBe('alice');
      expect((await browser.visit(withForm.url)).user).not.toBe('alice');
    }
  });

  const store = new MemoryStore();
  it.each([
    [{ store }, { store }],
    [{ store, session: { name: 'pages' } }, { store }],
    [
      { store, session: { name: 'pages' } },
      { store, session: { name: 'api' } },
    ],
    ...['shop', 'negotiate-sso'].map((name) => [{ session: { name } }, { session: { name } }]),
  ])('two authenticators are one app with %j and %j', async (ofForm, ofApi) => {
    const [browser, withForm, api] = [
      alicesBrowser(),
      await start({ ...FORM, ...ofForm }),
      await start(ofApi),
    ];
    await browser.visit(`${withForm.url}/logout`, POST);
    expect((await browser.visit(api.url)).status).toBe(401);
    await browser.visit(`${withForm.url}/login`, BOB);
    expect((await browser.visit(api.url)).user).not.toBe('alice');
  });

  it("a form does not undo the other's sign-out, whose refusals are logged", async () => {
    const [browser, withForm, other] = [alicesBrowser(), await start(FORM), await start()];
    await browser.visit(`${other.url}/out`, POST);
    await browser.visit(`${withForm.url}/logout`, POST);
    await browser.visit(`${withForm.url}/login`, BOB);
    expect([(await browser.visit(other.url)).status, other.codes]).toEqual([401, ['SIGNED_OUT']]);
  });
});

it.each([
  ['negotiate-sso-signed-out=1', [true, true]],
  ['negotiate-sso-signed-out=1; negotiate-sso-choice=1.form.', [true, false]],
  ['negotiate-sso-choice=1.all.0123456789012345678901', [true, true]],
  ['negotiate-sso-choice=1.form.0123456789012345678901', [true, false]],
])('the stored cookies %s stop the challenge with and without a form: %j', async (cookie, expected) => {
  const isStopped = async (options) =>
    !(await createAuthenticator({ ...BASE, ...options }).authenticate({ headers: { cookie } })).headers[
      'www-authenticate'
    ];
  expect([await isStopped(FORM), await isStopped({})]).toEqual(expected);
});

it.each([
  [true, {}, 'None'],
  [true, { secure: false }, 'Lax'],
  [false, { secure: true, sameSite: 'strict' }, 'None'],
  [false, { sameSite: 'strict' }, 'Lax'],
])(
  "sends a choice with other sites' forms where browsers allow it (TLS %s, %j)",
  async (secure, session, sameSite) => {
    const auth = createAuthenticator({ ...BASE, session });
    const headers = await auth.signOut({ headers: {}, secure }, { staySignedOut: true });
    const [ofSession, ...ofChoice] = headers['set-cookie'].map((line) => /SameSite=(\w+)/.exec(line)[1]);
    expect([ofSession === 'None', ofChoice]).toEqual([false, [sameSite, sameSite]]);
  },
);

describe("Passport's own session", () => {
  async function startPassport(options) {
    const auth = createAuthenticator({ ...BASE, ...options });
    const store = new session.MemoryStore();
    const strategy = new NegotiateStrategy({ authenticator: auth }, (identity, done) =>
      done(null, { identity }),
    );
    const passport = new Passport().use(strategy);
    passport.serializeUser((user, done) => done(null, user));
    passport.deserializeUser((user, done) => done(null, user));
    const app = express()
      .use(session({ secret: 'test', store, resave: false, saveUninitialized: false }), passport.session())
      .use((req, _res, next) => ((req.identity = req.user?.identity), next()))
      .get('/me', showUser)
      .get('/mounted', negotiate({ authenticator: auth, optional: true }), (req, res) =>
        res.json({ user: (req.user ?? req).identity?.name }),
      )
      .get('/alice', requireUser('alice'), showUser)
      .post('/out', async (req, res) => {
        appendHeaders(res, await auth.signOut(req, { staySignedOut: true }));
        res.json({});
      })
      .post('/in', async (req, res) => {
        appendHeaders(res, await auth.startSession(await auth.verifyPassword('bob', 'password'), req));
        res.json({});
      })
      .use(passport.authenticate('negotiate'), showUser);
    const [{ url }, browser] = [await serve(app), alicesBrowser()];
    await browser.visit(url);
    expect((await browser.visit(`${url}/me`)).user).toBe('alice');
    return { store, browser, visit: (path, visit?) => browser.visit(url + path, visit) };
  }

  it.each([
    ['/out', POST, {}],
    ['/in', POST, { session: true }],
    ['/login', { form: { ...BOB.form, next: '/me' } }, FORM],
    ['/login/ticket', { form: { next: '/me' } }, FORM],
  ])('ends at %s', async (path, form, options) => {
    const { visit } = await startPassport(options);
    await visit(path, form);
    expect((await visit('/me')).user).toBeUndefined();
  });

  it.each([
    ['/logout', POST, undefined],
    ['/login', BOB, 'bob@CORP.TEST'],
  ])('is ended again when a slow response brings it back after %s', async (path, form, user) => {
    const { visit, store, browser } = await startPassport(FORM);
    const [cookie, sessions] = [browser.cookies.get('connect.sid'), { ...store.sessions }];
    await visit(path, { ...form, form: { ...form.form, next: '/mounted' } });
    browser.cookies.set('connect.sid', cookie);
    Object.assign(store.sessions, sessions);
    expect(JSON.parse((await visit('/mounted')).text)).toEqual({ user });
    expect((await visit('/me')).user).toBeUndefined();
  });

  it.each([true, false])(
    'is ended when it comes back after single sign-on was chosen, with a session of ours: %s',
    async (isLive) => {
      const { visit, store, browser } = await startPassport(FORM);
      await visit('/login', BOB);
      expect((await visit('/me')).user).toBe('bob');
      const [cookie, sessions] = [browser.cookies.get('connect.sid'), { ...store.sessions }];
      await visit('/login/ticket', POST);
      browser.cookies.set('connect.sid', cookie);
      Object.assign(store.sessions, sessions);
      if (!isLive) browser.cookies.delete('negotiate-sso');
      expect(JSON.parse((await visit('/mounted')).text).user).toBe(isLive ? 'alice@CORP.TEST' : undefined);
    },
  );

  it("is ended by another user's ticket, and again by that user's session", async () => {
    const { visit, store, browser } = await startPassport({ session: true });
    const [cookie, sessions] = [browser.cookies.get('connect.sid'), { ...store.sessions }];
    for (const headers of [{ authorization: await realm.authorization('bob') }, {}]) {
      browser.cookies.set('connect.sid', cookie);
      Object.assign(store.sessions, sessions);
      expect(JSON.parse((await visit('/mounted', { headers })).text)).toEqual({ user: 'bob@CORP.TEST' });
    }
  });

  it("is kept if its user's identity is another strategy's", async () => {
    const { visit, store } = await startPassport(FORM);
    const [[id, text]] = Object.entries(store.sessions);
    const passport = { user: { identity: { id: '12', name: 'al' } } };
    store.sessions[id] = JSON.stringify({ ...JSON.parse(text), passport });
    expect(JSON.parse((await visit('/mounted')).text).user).toBe('al');
  });

  it('gives 503 at a sign-out that its store cannot record', async () => {
    const { visit, store } = await startPassport(FORM);
    vi.spyOn(store, 'set').mockImplementationOnce((_id, _session, done) => done(new Error('down')));
    expect((await visit('/logout', POST)).status).toBe(503);
  });

  it('passes a name with no realm only where the keytab has one realm', async () => {
    const log = vi.spyOn(console, 'error').mockImplementation(() => {});
    onTestFinished(() => log.mockRestore());
    const other = await createTestRealm({ realm: 'PART.TEST' });
    const keytab = Buffer.concat([realm.keytab, other.keytab.subarray(2)]);
    const statusWith = async (options) => (await (await startPassport(options)).visit('/alice')).status;
    expect([await statusWith({}), await statusWith({ keytab })]).toEqual([200, 403]);
  });
});

describe.each(APPS)('$name', ({ create, connections }) => {
  const startApp = async (options = {}) =>
    serve(await create({ mounts: [{ ...BASE, ...FORM, ...options }] }));

  it('signs out a page that hides its origin only with a cookie that other sites cannot send', async () => {
    const nameless = { form: {}, headers: { origin: 'null' } };
    for (const [sameSite, hasSession, isDone] of [
      ['lax', true, true],
      ['lax', false, false],
      ['none', true, false],
    ]) {
      const { url } = await startApp({ session: { sameSite } });
      const ticket = () => realm.authorization('alice');
      const browser = new ModelBrowser({ ticket, sendsFetchMetadata: false });
      if (hasSession) await browser.visit(url);
      const { status, text, headers } = await browser.visit(`${url}/logout`, nameless);
      expect([status, text, headers['referrer-policy']]).toEqual([
        isDone ? 200 : 403,
        expect.stringContaining(isDone ? 'You are signed out' : 'action="/logout"'),
        'same-origin',
      ]);
    }
  });

  it.each([
    [{}, true],
    [{ 'user-agent': 'Mozilla/5.0', 'sec-fetch-site': 'none', 'x-forwarded-for': '127.0.0.1' }, true],
    [{ 'user-agent': 'Mozilla/5.0' }, false],
    [{ 'x-forwarded-for': '127.0.0.1' }, false],
    [{ 'x-real-ip': '192.0.2.1' }, false],
  ])('with the host localhost and %j, takes passwords: %s', async (headers, isTaken) => {
    const client = request((await startApp()).url);
    expect((await client.get('/login').set(headers)).text.includes('type="password"')).toBe(isTaken);
    await client
      .post('/login')
      .set(headers)
      .type('form')
      .send(BOB.form)
      .expect(isTaken ? 303 : 403);
  });

  if (connections)
    it("offers no password field in nginx's HTTP/1.0", async () => {
      const socket = connect((await startApp()).port, '127.0.0.1');
      await once(socket, 'connect');
      socket.write('GET /login HTTP/1.0\r\nHost: 127.0.0.1:3000\r\n\r\n');
      const page = Buffer.concat(await socket.toArray()).toString();
      expect([page.includes('Use single sign-on'), page.includes('type="password"')]).toEqual([true, false]);
    });
});

it.each([
  [{ session: { path: '/app' } }, /loginForm.path is \/login.*session.path/],
  [{ session: { path: '/app' }, loginForm: { path: '/app/in', logoutPath: '/apple' } }, /logoutPath/],
  [{ session: { name: 'my session' } }, /^session.name/],
  [{ session: { signedOutName: 'a;b' } }, /^session.signedOutName/],
  [{ session: { domain: 'https://corp.test' } }, /^session.domain/],
  [{ session: { path: 'app' } }, /^session.path/],
  [{ session: { name: '__Host-sso', domain: 'corp.test' } }, /__Host-/],
])('refuses %j at start-up, and names the option', (options, message) => {
  expect(() => createAuthenticator({ ...BASE, ...FORM, ...options })).toThrow(message);
});

it('takes a form under the path of its cookie', () => {
  const loginForm = { path: '/app/in', logoutPath: '/app/out' };
  for (const path of ['/app', '/app/'])
    expect(() => createAuthenticator({ ...BASE, session: { path }, loginForm })).not.toThrow();
});
