// The apps' files are the samples in docs/guides/frameworks.md.
import { createHash, createPublicKey, randomUUID, verify } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import request from 'supertest';
import { afterAll, beforeAll, beforeEach, describe, expect, it } from 'vitest';
import { textOf } from '../package/pages.js';
import { cookieHeader, listen } from '../support/http.js';
import { describeWith } from '../support/needs.js';
import { packedApp } from '../support/packed.js';
import { expectPrivate, startStackRealm, type StackApp, type StackRealm } from '../support/stack-realm.js';

const IDS = { alice: 'S-1-5-21-1-2-3-100001', bob: 'S-1-5-21-1-2-3-100002' };
const SHARED_EMAIL = 'office@corp.test';

describeWith(['chromium'], 'the recipes of the manual', () => {
  const cwd = packedApp('test/stacks/recipes', (folder) => {
    for (const [, name, code] of textOf('docs/guides/frameworks.md').matchAll(
      /^```mjs\n\/\/ (\S+)\n(.*?)^```/gms,
    ))
      writeFileSync(join(folder, name), code);
  });
  let realm: StackRealm, app: StackApp;
  beforeAll(async () => void (realm = await startStackRealm()));
  beforeEach(() => realm.browser.reset());
  afterAll(() => realm?.stop());

  /** Starts the recipe with a directory in which every user has the same email address. */
  function startWithSharedEmail(name: string, env = {}) {
    const directory = `{
      findAccount: async () => ({ status: 'enabled', email: '${SHARED_EMAIL}' }),
      namesOf: async () => new Map(),
      findName: async () => ({}),
    }`;
    const code = readFileSync(join(cwd, name), 'utf8').replace(
      'negotiate({ requirePac: true })',
      `negotiate({ requirePac: true, directory: ${directory} }),
      (req, res, next) => (console.log(req.identity.name, req.identity.profile.email), next())`,
    );
    writeFileSync(join(cwd, name), code);
    return realm.startApp(cwd, [name], env);
  }
  const expectSharedEmail = () =>
    Promise.all(Object.keys(IDS).map((user) => app.printed(RegExp(`${user}@CORP.TEST ${SHARED_EMAIL}`))));
  /** A client that keeps cookies. */
  const visitor = () => request.agent(`http://127.0.0.1:${app.port}`).set('host', `localhost:${app.port}`);

  describe('hapi', () => {
    beforeAll(async () => {
      app = await realm.startApp(cwd, ['hapi-additions.mjs']);
      await app.printed(/Routes added/);
    });
    afterAll(() => app?.stop());

    it('signs the browser in and out, takes a password, and returns to single sign-on', async () => {
      const { page, textAt, follow, text } = realm.browser;
      const signOut = () => page.evaluate(() => fetch('/logout', { method: 'POST' }).then(() => {}));
      expect(await textAt(`${app.url}/admin`)).toBe('Hello, alice@CORP.TEST');
      await signOut();
      expect(await textAt(app.url)).toContain('You are signed out');
      await page.getByLabel('User name').fill('bob');
      await page.getByLabel('Password').fill('password');
      await follow('Sign in');
      expect(await text()).toBe('Hello, bob@CORP.TEST');
      expect(await textAt(`${app.url}/admin`)).toContain('Forbidden');
      await signOut();
      await page.goto(app.url);
      await follow('Use single sign-on');
      expect(await text()).toBe('Hello, alice@CORP.TEST');
    });

    it('refuses a non-member, a spent token, a wrong password and a post from another site', async () => {
      const ticket = await realm.ticketOf('bob');
      await app.get('/admin', ticket).expect(403, 'Forbidden\n');
      await app.get('/', ticket).expect(401);
      await app.client.post('/login').type('form').send({ user: 'bob', password: 'wrong' }).expect(403);
      const session = await app.sessionOf('bob');
      const post = () => app.client.post('/echo').set(session).send({ a: 1 });
      await post().expect(200, { a: 1 });
      await post().set({ origin: 'http://other.test', 'sec-fetch-site': 'cross-site' }).expect(403);
    });

    it.each([
      ['/theme', 200, ['negotiate-sso', 'theme']],
      ['/header', 200, ['negotiate-sso', 'theme']],
      ['/moved', 302, ['negotiate-sso', 'theme']],
      ['/conflict', 409, ['negotiate-sso', 'theme']],
      ['/throws', 500, ['negotiate-sso']],
      ['/public', 200, ['negotiate-sso']],
      ['/missing', 404, ['negotiate-sso']],
    ])('starts the session at %s, and stays private', async (path, status, names) => {
      const response = await app.get(path, await realm.ticketOf('bob')).expect(status);
      const cookies = response.headers['set-cookie'];
      expect(cookies.map((line) => line.split('=')[0])).toEqual(names);
      expectPrivate(response);
      await app.get('/', { cookie: cookieHeader(cookies) }).expect(200, 'Hello, bob@CORP.TEST');
    });

    it('serves nothing to an unauthenticated client', async () => {
      for (const path of ['/', '/admin', '/public', '/missing', '/%'])
        await app.get(path).expect(401).expect('www-authenticate', 'Negotiate');
      const preflight = { origin: app.url, 'access-control-request-method': 'POST' };
      await app.client.options('/echo').set(preflight).expect(401);
    });

    it("checks server.inject, which is the same user's with the request's headers", async () => {
      for (const headers of [await realm.ticketOf('bob'), await app.sessionOf('bob')])
        await app.get('/inner', headers).expect(200, 'Hello, bob@CORP.TEST');
      await app.get('/bare', await realm.ticketOf('bob')).expect(200, '401');
    });
  });

  describe('Better Auth', () => {
    beforeAll(async () => void (app = await startWithSharedEmail('better-auth.mjs')));
    afterAll(() => app?.stop());

    const userOf = async (client) => (await client.get('/api/auth/get-session').expect(200)).body?.user;
    async function signIn(user: string, client = visitor()) {
      await client
        .get('/sso')
        .set(await realm.ticketOf(user))
        .expect(302);
      return client;
    }

    it('keeps users with one email address apart, and finds each again', async () => {
      const local = visitor();
      await local
        .post('/api/auth/sign-up/email')
        .send({ name: 'Local', email: SHARED_EMAIL, password: 'right-horse-battery' })
        .expect(200);
      const users = [await userOf(local)];
      for (const name of ['alice', 'bob']) {
        const client = await signIn(name);
        const { body: accounts } = await client.get('/api/auth/list-accounts').expect(200);
        expect(accounts).toMatchObject([{ providerId: 'kerberos', accountId: IDS[name] }]);
        users.push(await userOf(client));
        expect(await userOf(await signIn(name))).toEqual(users.at(-1));
      }
      await expectSharedEmail();
      expect(users.map(({ name }) => name)).toEqual(['Local', 'alice@CORP.TEST', 'bob@CORP.TEST']);
      expect(new Set(users.map(({ id }) => id)).size).toBe(3);
    });

    it("gives the right user on top of another user's session", async () => {
      const client = await signIn('alice');
      expect((await userOf(client)).name).toBe('alice@CORP.TEST');
      expect((await userOf(await signIn('bob', client))).name).toBe('bob@CORP.TEST');
      await client.get('/api/auth/list-accounts').expect(200, RegExp(IDS.bob));
    });

    it('signs the browser in', async () => {
      await realm.browser.page.goto(`${app.url}/sso`);
      expect(await realm.browser.textAt(`${app.url}/api/auth/get-session`)).toContain('alice@CORP.TEST');
    });

    it('starts no session without a fresh token', async () => {
      const [client, ticket] = [visitor(), await realm.ticketOf('alice')];
      await app.get('/sso', ticket).expect(302);
      for (const headers of [{}, ticket]) await client.get('/sso').set(headers).expect(401);
      for (const path of ['signInKerberos', 'sign-in-kerberos', 'sign-in/kerberos', 'kerberos'])
        await client.post(`/api/auth/${path}`).send({ id: IDS.alice }).expect(404);
      expect(await userOf(client)).toBeUndefined();
    });
  });

  describe('oidc-provider', () => {
    const verifier = randomUUID() + randomUUID();
    let wiki, callback: string, start: string;
    beforeAll(async () => {
      wiki = await listen(createServer((req, res) => res.end('Wiki')));
      callback = `http://localhost:${wiki.port}/callback`;
      start = `/auth?${new URLSearchParams({
        client_id: 'wiki',
        response_type: 'code',
        scope: 'openid',
        redirect_uri: callback,
        nonce: 'the-nonce',
        code_challenge: createHash('sha256').update(verifier).digest('base64url'),
        code_challenge_method: 'S256',
      })}`;
      app = await startWithSharedEmail('oidc.mjs', { CALLBACK: callback });
    });
    afterAll(() => Promise.all([app?.stop(), wiki?.close()]));

    /** Does what a browser would, and returns the address at which it gets back to the client. */
    async function authorize(client, user: string, path = start) {
      let response = await client.get(path);
      for (let steps = 0; steps < 10; steps++) {
        const { location } = response.headers;
        if (location?.startsWith(callback)) return location;
        if (location === undefined) {
          // The provider ends another user's session with a form that submits itself.
          const [, xsrf] = /name="xsrf" value="(.+?)"/.exec(response.text);
          response = await client.post('/session/end/confirm').type('form').send({ xsrf, logout: 'yes' });
        } else {
          const next = location.replace(app.url, '');
          response = await client.get(next);
          if (response.status === 401) response = await client.get(next).set(await realm.ticketOf(user));
        }
      }
      throw new Error('The flow did not end.');
    }

    /** Redeems the code as the client would, and returns the user in the verified ID token. */
    async function subjectAt(address: string) {
      const code = new URL(address).searchParams.get('code');
      const { body } = await app.client
        .post('/token')
        .auth('wiki', 'wiki-secret')
        .type('form')
        .send({ grant_type: 'authorization_code', code, redirect_uri: callback, code_verifier: verifier })
        .expect(200);
      const [header, payload, signature] = body.id_token.split('.');
      const key = createPublicKey({ key: (await app.get('/jwks')).body.keys[0], format: 'jwk' });
      const signed = Buffer.from(`${header}.${payload}`);
      expect(verify('sha256', signed, key, Buffer.from(signature, 'base64url'))).toBe(true);
      const claims = JSON.parse(Buffer.from(payload, 'base64url').toString());
      expect(claims).toMatchObject({ iss: app.url, aud: 'wiki', nonce: 'the-nonce' });
      return claims.sub;
    }

    it('takes the browser through the code flow to an ID token', async () => {
      expect(await realm.browser.textAt(app.url + start)).toBe('Wiki');
      expect(await subjectAt(realm.browser.page.url())).toBe(IDS.alice);
    });

    it("keeps users with one email address apart, also on top of each other's session", async () => {
      const client = visitor();
      for (const user of ['alice', 'bob', 'bob', 'alice'])
        expect(await subjectAt(await authorize(client, user))).toBe(IDS[user]);
      await expectSharedEmail();
    });

    it("keeps one tab's code valid when another signs in", async () => {
      const client = visitor();
      const tabs = [await authorize(client, 'bob'), await authorize(client, 'bob')];
      for (const address of tabs) expect(await subjectAt(address)).toBe(IDS.bob);
    });

    it('sends a request with no scope back to the client, with an error', async () => {
      const path = start.replace('scope=openid&', '').replace('nonce=the-nonce&', '');
      expect(await authorize(visitor(), 'alice', path)).toContain('error=');
    });

    it('gives no code without a token, even on a session', async () => {
      const client = visitor();
      await authorize(client, 'alice');
      expect(await authorize(client, 'alice', `${start}&prompt=none`)).toContain(
        'error=interaction_required',
      );
      const { location } = (await client.get(start).expect(303)).headers;
      await client.get(location).expect(401).expect('www-authenticate', 'Negotiate');
      await client.post(location).type('form').send({ prompt: 'login', login: IDS.bob }).expect(404);
      await client.get(location.replace('interaction', 'auth')).expect('location', /^\/interaction\//);
    });
  });
});
