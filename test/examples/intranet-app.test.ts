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
      // bob's namesake.
      robert: { fullName: MARKUP },
      dora: { groups: [ADMINS] },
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
    postAs: async (user: string, path: string, form = {}) =>
      client
        .post(path)
        .set({ Origin: url, Authorization: await realm.authorization(user) })
        .type('form')
        .send(form),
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
    expect(await visit('alice', '/approvals')).toMatchObject({
      status: 403,
      text: expect.stringContaining('MANAGER_GROUP'),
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

describe('leave', () => {
  const WEEK = { from: '2031-03-07', to: '2031-03-11' };

  async function withRequestOf(user: string) {
    const app = await intranet({ managerGroup: ADMINS });
    expect((await app.postAs(user, '/leave', WEEK)).status).toBe(303);
    const [path] = /\/approvals\/[\w-]+/.exec((await app.visit('dora', '/approvals')).text);
    return { ...app, path, listOf: async (user: string) => (await app.visit(user, '/leave')).text };
  }

  it('shows a request to its owner, and not to a user of the same display name', async () => {
    const { listOf, visit } = await withRequestOf('bob');
    expect(await listOf('bob')).toMatch(/3 days.*Waiting/s);
    expect(await listOf('robert')).toContain('None yet');
    expect((await visit('alice', '/approvals')).text).toContain('&#60;b&#62;bob');
  });

  it('lets a manager decide once, and nobody else', async () => {
    const { postAs, path, listOf } = await withRequestOf('bob');
    const decide = async (user: string, decision: string) => (await postAs(user, path, { decision })).status;
    expect(await decide('bob', 'approve')).toBe(403);
    expect(await decide('alice', 'maybe')).toBe(409);
    expect(await decide('alice', 'decline')).toBe(303);
    expect(await decide('dora', 'approve')).toBe(409);
    expect(await listOf('bob')).toContain('Declined by alice');
    expect((await postAs('bob', '/leave', WEEK)).status).toBe(303);
  });

  it('does not let a manager approve their own', async () => {
    const { postAs, path } = await withRequestOf('alice');
    expect((await postAs('alice', path, { decision: 'approve' })).status).toBe(409);
    expect((await postAs('dora', path, { decision: 'approve' })).status).toBe(303);
  });

  it.each([
    [{}, 'Give a first and a last day'],
    ['from=2031-01-06&from=2031-01-06&to=2031-01-07', 'Give a first and a last day'],
    [{ from: '2031-02-30', to: '2031-03-03' }, 'Give a first and a last day'],
    [{ from: MARKUP, to: '2031-13-01' }, 'Give a first and a last day'],
    [{ from: '2031-01-07', to: '2031-01-06' }, 'before the first'],
    [{ from: '2032-01-01', to: '2099-01-01' }, '90 days at most'],
    [{ from: '0000-01-03', to: '0000-01-04' }, 'Give a first and a last day'],
    [{ from: '2031-01-04', to: '2031-01-05' }, 'weekend'],
    [{ from: '2031-03-11', to: '2031-03-12' }, 'already asked'],
  ])('refuses %j', async (form, problem) => {
    const { status, text } = await (await withRequestOf('bob')).postAs('bob', '/leave', form);
    expect([status, text]).toEqual([400, expect.stringContaining(problem)]);
    expect(text).not.toContain('<b>');
  });

  it('shows in the menu only what the user may open', async () => {
    const { visit } = await intranet({ managerGroup: ADMINS, adminGroup: 'S-1-5-21-1-2-3-513' });
    const menuOf = async (user: string) => (await visit(user)).text.match(/\w+(?=<\/a>)/g).slice(4);
    expect(await menuOf('alice')).toEqual(['Approvals', 'Admin']);
    expect(await menuOf('bob')).toEqual(['Admin']);
    expect(await menuOf('<i>')).toEqual([]);
  });
});

describe('the admin page', () => {
  it("lists sign-ins, failures and sign-outs, and lets only an admin end a user's sessions", async () => {
    const { client, visit, post, postAs } = await intranet({ adminGroup: ADMINS });
    const { headers, body } = await visit('bob', '/api/me');
    const onSession = () => client.get('/').set('Cookie', cookieHeader(headers['set-cookie']));
    await post('/login', { user: MARKUP, password: 'wrong' });

    expect((await postAs('robert', '/admin/end-sessions', { id: body.id })).status).toBe(403);
    expect((await postAs('alice', '/admin/end-sessions', { id: 'nobody' })).status).toBe(404);
    await onSession().expect(200);
    expect((await postAs('alice', '/admin/end-sessions', { id: body.id })).status).toBe(303);
    await onSession().expect(401);

    const { text } = await visit('alice', '/admin');
    expect(text).toMatch(
      /Sign-ins.*bob@CORP.*Failures.*&#60;b&#62;bob.*Sign-outs.*bob@CORP.*ended by an admin/s,
    );
    expect(text).not.toContain('<b>');
  });
});

describe('the back end', () => {
  async function callAsBob(service: string, status = 200, body?: string) {
    const guard = negotiate({ keytab: realm.keytabFor(service) });
    const { url } = await serve(async (req, res) => {
      const admitted = await guard(req, res);
      const balance = { user: `<b>${admitted?.identity.name}`, daysPerYear: 30, daysTaken: 4 };
      if (admitted) res.writeHead(status).end(body ?? JSON.stringify(balance));
    });
    return (await intranet({ backend: { url, service } })).visit('bob', '/backend');
  }

  it('sees the user, and its answer is escaped', async () => {
    expect((await callAsBob('HTTP/allowed')).text).toMatch(/&#60;b&#62;bob@CORP\.TEST.*>26</s);
  });

  it.each(['<html>', 'null', '{"user":"bob","daysPerYear":"30","daysTaken":4}'])(
    'gives 502 for %s',
    async (body) => {
      expect(await callAsBob('HTTP/allowed', 200, body)).toMatchObject({
        status: 502,
        text: expect.stringContaining('is not JSON with'),
      });
    },
  );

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
  it.each(['/login', '/login/ticket', '/logout', '/leave', '/admin/end-sessions'])(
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
          .expect(403, path.startsWith('/log') ? /Forbidden|not signed out yet/ : /Request refused/);
        expect(headers).not.toHaveProperty('set-cookie');
      }
      expect(String(log.mock.calls)).toContain('CROSS_SITE_REQUEST');
      await client.get('/').set('Cookie', session).expect(200);
    },
  );
});
