// The intranet's routes, in this process.
import { createServer } from 'node:net';
import { negotiate } from 'negotiate-sso/node';
import { createTestRealm, type ListeningRealm, type TestRealm } from 'negotiate-sso/testing';
import request from 'supertest';
import { afterAll, beforeAll, beforeEach, describe, expect, it, vi } from 'vitest';
import { createIntranet } from '../../examples/intranet/app.js';
import { NAVIGATION, cookieHeader, serve } from '../support/http.js';

const ADMINS = 'S-1-5-21-1-2-3-1105';
const PORTAL = 'https://portal.corp.test';
const MARKUP = '"><b>bob</b>';
const ALICE = { user: 'alice', password: 'password' };

let realm: TestRealm, listening: ListeningRealm, log;

beforeAll(async () => {
  realm = await createTestRealm({
    groups: { '<b>Admins': ADMINS },
    users: {
      alice: { groups: [ADMINS], email: 'alice@example.test' },
      bob: { fullName: MARKUP },
      '<i>': { pac: false },
    },
    services: ['HTTP/localhost', 'HTTP/allowed', 'HTTP/forbidden'],
    allowedToDelegateTo: { 'HTTP/localhost': ['HTTP/allowed'] },
  });
  listening = await realm.listen();
});
afterAll(() => listening?.close());
beforeEach(() => {
  log = vi.spyOn(console, 'error').mockImplementation(() => {});
  return () => log.mockRestore();
});

async function intranet(settings = {}) {
  const { url } = await serve(
    createIntranet({ port: 0, keytab: realm.keytabFor('HTTP/localhost'), kdc: listening.kdc, ...settings }),
  );
  const client = request(url);
  return {
    client,
    post: (path: string, form = {}) => client.post(path).set('Origin', url).type('form').send(form),
    visit: async (user: string, path = '/') =>
      client.get(path).set('Authorization', await realm.authorization(user)),
  };
}

const hangingUp = () => serve(createServer((socket) => socket.once('data', () => socket.destroy())));

describe('pages', () => {
  it('shows the name, the method and the groups', async () => {
    const { text, headers } = await (await intranet()).visit('alice');
    for (const part of ['alice@CORP.TEST', 'Kerberos ticket', ADMINS]) expect(text).toContain(part);
    expect(headers['cache-control'].split(', ')).toContain('no-store');
  });

  it('escapes names, and what was typed into the form', async () => {
    const { visit, post } = await intranet();
    const pages = [await visit('bob'), await visit('<i>'), await post('/login', { user: MARKUP })];
    for (const { text } of pages) {
      expect(text).toMatch(/&#60;[bi]&#62;/);
      expect(text).not.toMatch(/<[bi]>/);
    }
  });

  it('shows names and the address with a directory, and guards /admin by name', async () => {
    const { visit } = await intranet({ directory: realm.directory, adminGroup: 'CORP\\<b>Admins' });
    const { text } = await visit('alice');
    expect(text).toMatch(/alice@example\.test[^]*CORP\\[^<]+Admins/);
    expect(text).not.toMatch(/S-1-5-21|<b>/);
    expect([(await visit('alice', '/admin')).status, (await visit('bob', '/admin')).status]).toEqual([
      200, 403,
    ]);
  });

  it('lets only the admin group into /admin', async () => {
    const { visit, client } = await intranet({ adminGroup: ADMINS });
    expect((await visit('alice', '/admin')).status).toBe(200);
    expect((await visit('<i>', '/admin')).status).toBe(403);
    expect(await visit('bob', '/admin')).toMatchObject({
      status: 403,
      text: expect.stringContaining('is not in the group'),
    });
    await client.get('/admin').expect(401);
  });

  it('names the variable to set where a page needs one', async () => {
    const { visit } = await intranet();
    expect(await visit('alice', '/admin')).toMatchObject({
      status: 403,
      text: expect.stringContaining('ADMIN_GROUP'),
    });
    expect((await visit('alice', '/backend')).text).toContain('BACKEND_URL');
  });

  it('answers a preflight before any challenge, and shares pages with one origin only', async () => {
    const { client } = await intranet({ corsOrigin: PORTAL });
    await client
      .options('/api/me')
      .set({ Origin: PORTAL, 'Access-Control-Request-Method': 'GET' })
      .expect(204)
      .expect('Access-Control-Allow-Origin', PORTAL)
      .expect('Access-Control-Allow-Credentials', 'true');
    await client
      .get('/api/me')
      .set('Origin', PORTAL)
      .expect(401)
      .expect('Access-Control-Allow-Origin', PORTAL);
    const { headers } = await client.get('/api/me').set('Origin', 'https://other.corp.test');
    expect(headers).not.toHaveProperty('access-control-allow-origin');
  });
});

describe('the back end', () => {
  async function callAsBob(service: string, status = 200) {
    const guard = negotiate({ keytab: realm.keytabFor(service) });
    const { url } = await serve(async (req, res) => {
      const admitted = await guard(req, res);
      if (admitted) res.writeHead(status).end(`<b>${admitted.identity.name} called`);
    });
    return (await intranet({ backend: { url, service } })).visit('bob', '/backend');
  }

  it('sees the user, and its answer is escaped', async () => {
    expect((await callAsBob('HTTP/allowed')).text).toContain('&#60;b&#62;bob@CORP.TEST called');
  });

  it('gives 502 when delegation is refused, with the reason in the log alone', async () => {
    const { status, text } = await callAsBob('HTTP/forbidden');
    expect([status, text]).toEqual([502, expect.stringContaining('could not sign in to it as you')]);
    expect(text).not.toContain('HTTP/forbidden');
    expect(String(log.mock.calls)).toMatch(/DELEGATION_NOT_ALLOWED.*HTTP\/forbidden/);
  });

  it('gives 502 when it fails or hangs up', async () => {
    expect(await callAsBob('HTTP/allowed', 500)).toMatchObject({
      status: 502,
      text: expect.stringContaining('It answered 500'),
    });
    const { visit } = await intranet({ backend: { url: (await hangingUp()).url } });
    expect(await visit('bob', '/backend')).toMatchObject({
      status: 502,
      text: expect.stringContaining('It did not answer'),
    });
  });
});

describe('the login form', () => {
  it.each([
    ['a wrong password', { user: 'alice', password: 'wrong' }],
    ['an unknown user', { user: 'nobody', password: 'password' }],
    ['an empty password', { user: 'alice', password: '' }],
    ['repeated fields', 'user=alice&password=password&password=password'],
    ['no fields', {}],
  ])('refuses %s', async (_case, form) => {
    const { post } = await intranet();
    const { headers } = await post('/login', form).expect(403, /were not accepted/);
    expect(headers).not.toHaveProperty('set-cookie');
  });

  it('tells an outage from a wrong password', async () => {
    const { post } = await intranet({ kdc: `127.0.0.1:${(await hangingUp()).port}` });
    await post('/login', ALICE).expect(503, /cannot be checked right now/);
  });

  it('refuses an oversized form without showing a stack', async () => {
    const { post } = await intranet();
    const { text } = await post('/login', { user: 'a'.repeat(20_000) }).expect(413);
    expect(text).not.toContain('node_modules');
  });

  it.each([
    ['/admin?tab=1', '/admin?tab=1'],
    ['https://other.test/', '/'],
    ['//other.test', '/'],
    ['/\\other.test', '/'],
    ['/\t/other.test', '/'],
  ])('with next=%j leads to %s', async (next, location) => {
    const { post } = await intranet();
    for (const path of ['/login', '/login/ticket'])
      await post(path, { ...ALICE, next })
        .expect(303)
        .expect('Location', location);
  });

  it.each([
    ['http', 'app.corp.test', '192.0.2.1', false],
    ['http', 'app.corp.test', '127.0.0.1', false],
    ['http', 'localhost', '192.0.2.1', false],
    ['https', 'app.corp.test', '192.0.2.1', true],
  ])('behind a proxy at %s://%s, from %s, takes passwords: %s', async (scheme, host, address, takes) => {
    const { client, post } = await intranet();
    const headers = { 'X-Forwarded-Proto': scheme, 'X-Forwarded-Host': host, 'X-Forwarded-For': address };
    expect((await client.get('/').set(headers)).text.includes('type="password"')).toBe(takes);
    await post('/login', ALICE)
      .set({ ...headers, Origin: `${scheme}://${host}` })
      .expect(takes ? 303 : 403, takes ? /Redirecting/ : /only over HTTPS/);
  });
});

describe('signing out', () => {
  it('revokes the session, and stops the challenges until the user asks for one', async () => {
    const { client, post, visit } = await intranet();
    const session = cookieHeader((await visit('alice')).headers['set-cookie']);
    await client.get('/').set('Cookie', session).expect(200);

    const { headers } = await post('/logout').set('Cookie', session).expect(303).expect('Location', '/login');
    await client.get('/').set('Cookie', session).expect(401);
    const signedOut = cookieHeader(headers['set-cookie']);
    await client
      .get('/admin')
      .set({ ...NAVIGATION, cookie: signedOut })
      .expect(303)
      .expect('Location', '/login?next=%2Fadmin');
    await post('/login/ticket')
      .set('Cookie', signedOut)
      .expect('Set-Cookie', /^signed-out=;/);
  });
});

describe('CSRF protection', () => {
  it.each(['/login', '/login/ticket', '/logout', '/api/me'])(
    'refuses POST %s from anywhere else',
    async (path) => {
      const { client, visit } = await intranet({ corsOrigin: PORTAL });
      const session = cookieHeader((await visit('alice')).headers['set-cookie']);
      const senders = [PORTAL, 'http://localhost', 'null'].map((Origin) => ({ Origin }));
      for (const sender of [...senders, { 'Sec-Fetch-Site': 'same-site' }]) {
        const { headers } = await client
          .post(path)
          .set({ Cookie: session, ...sender })
          .type('form')
          .send(ALICE)
          .expect(403, path === '/api/me' ? /Request refused/ : /Forbidden|not signed out yet/);
        expect(headers).not.toHaveProperty('set-cookie');
      }
      expect(String(log.mock.calls)).toContain('CROSS_SITE_REQUEST');
      await client.get('/').set('Cookie', session).expect(200);
    },
  );
});
