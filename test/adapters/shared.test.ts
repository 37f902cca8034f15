// One suite for every adapter.
import { Agent } from 'node:http';
import { MemoryStore, createAuthenticator } from 'negotiate-sso';
import { Mechanisms, initiateContext } from 'negotiate-sso/gss';
import { createTestRealm } from 'negotiate-sso/testing';
import request from 'supertest';
import { afterAll, describe, expect, it, vi } from 'vitest';
import { ADMINS, APPS, LOGIN_FORM } from '../support/apps.js';
import { cookieHeader, negotiateHeader, serve, tokenOf } from '../support/http.js';
import { slowClient } from '../support/slow-client.js';

const groups = Array.from({ length: 5900 }, (_, index) => `S-1-5-21-1-2-3-${2000 + index}`);
const realm = await createTestRealm({
  users: { alice: { groups: [ADMINS] }, bob: {}, unix: { groups: [ADMINS], pac: false }, many: { groups } },
});
const { kdc, close } = await realm.listen();
afterAll(close);
const BASE = { keytab: realm.keytab, onFailure() {} };

describe.each(APPS)('$name', ({ name, create, connections }) => {
  async function start(options = {}, setup = {}) {
    const reached = vi.fn();
    const { url, server } = await serve(
      await create({ mounts: [{ ...BASE, ...options }], reached, ...setup }),
    );
    const as = async (user: string, path = '/') =>
      request(url)
        .get(path)
        .set('authorization', await realm.authorization(user));
    return { url, server, reached, as, get: (path = '/') => request(url).get(path) };
  }

  it('challenges every method, OPTIONS included', async () => {
    const { url, reached } = await start();
    for (const method of ['get', 'head', 'post', 'options'])
      await request(url)[method]('/').expect(401).expect('www-authenticate', 'Negotiate');
    expect(reached).not.toHaveBeenCalled();
  });

  it.each([
    ['/', 200],
    ['/redirect', 302],
    ['/forbidden', 403],
    ['/error', 500],
  ])('sends the final token with the answer to %s', async (path, status) => {
    const context = initiateContext({
      credential: realm.credential('alice'),
      target: 'HTTP@localhost',
      mechanism: Mechanisms.spnego,
    });
    const response = await (
      await start()
    )
      .get(path)
      .set('authorization', negotiateHeader(await context.step()))
      .expect(status);
    await context.step(tokenOf(response.headers['www-authenticate']));
    expect(context.complete).toBe(true);
  });

  it('tells the operator why it refused, and not the client', async () => {
    const onFailure = vi.fn();
    const { get, reached } = await start({ onFailure });
    const authorization = await realm.authorization('alice');
    await get().set({ authorization }).expect(200);
    const { text } = await get().set({ authorization }).expect(401).expect('www-authenticate', 'Negotiate');
    expect([text.trim(), onFailure.mock.calls[0][0].code, reached.mock.calls.length]).toEqual([
      'Unauthorized',
      'REPLAY',
      1,
    ]);
  });

  it('keeps no identity on a connection', async () => {
    const { get, server } = await start();
    const opened = vi.fn();
    server.on('connection', opened);
    const agent = new Agent({ keepAlive: true, maxSockets: 1 });
    const names = [];
    for (const user of ['alice', undefined, 'bob']) {
      const { body, status } = await get()
        .agent(agent)
        .set(user ? { authorization: await realm.authorization(user) } : {});
      names.push(body.identity?.localName ?? status);
    }
    expect([names, opened.mock.calls.length]).toEqual([['alice', 401, 'bob'], 1]);
  });

  it.each(connections ? ['cookie', 'connection'] : ['cookie'])(
    'lets no POST through before the third request, by %s, and leaves its body unread',
    async (link) => {
      const { url, reached } = await start();
      const agent = new Agent({ keepAlive: link === 'connection', maxSockets: 1 });
      const post = (token, earlier?) =>
        request(url)
          .post('/')
          .agent(agent)
          .set({
            authorization: negotiateHeader(token),
            cookie: link === 'cookie' ? cookieHeader(earlier?.headers['set-cookie']) : '',
          });
      const client = slowClient(realm.credential('alice'));
      const first = await post(client.offer()).expect(401);
      const second = await post(await client.ticket(), first).expect(401);
      expect(reached).not.toHaveBeenCalled();
      const third = await post(await client.mic(tokenOf(second.headers['www-authenticate'])), second)
        .type('bin')
        .send(Buffer.alloc(100_000))
        .expect(200);
      expect(third.body).toMatchObject({ identity: { localName: 'alice' }, received: 100_000 });
    },
  );

  it("adds to other middleware's challenges and cookies", async () => {
    const { get, as } = await start({ session: true });
    expect((await get('/earlier').expect(401)).headers['www-authenticate'].split(', ').sort()).toEqual([
      'Bearer realm="api"',
      'Negotiate',
    ]);
    expect(
      (await as('alice', '/earlier')).headers['set-cookie'].map((cookie) => cookie.split('=')[0]).sort(),
    ).toEqual(['negotiate-sso', 'theme']);
  });

  it('authenticates once when one authenticator is mounted twice', async () => {
    const auth = createAuthenticator({ ...BASE, session: true });
    const { status, headers } = await (await start({}, { mounts: [auth, auth] })).as('alice');
    expect([status, headers['www-authenticate'].split(',').length, headers['set-cookie'].length]).toEqual([
      200, 1, 1,
    ]);
  });

  it("holds a request to a second authenticator's policy", async () => {
    expect(
      (await (await start({}, { mounts: [BASE, { ...BASE, realms: 'OTHER.TEST' }] })).as('alice')).status,
    ).toBe(403);
  });

  // Passport keeps its own req.user.
  if (!name.startsWith('Passport'))
    it("does not show an outer mount's user behind an inner optional one", async () => {
      const { get, as } = await start(
        {},
        {
          mounts: [
            { ...BASE, session: true },
            { ...BASE, optional: true },
          ],
        },
      );
      await get()
        .set('cookie', cookieHeader((await as('alice')).headers['set-cookie']))
        .expect(200, { received: 0 });
    });

  it('passes only requests without credentials as anonymous under optional', async () => {
    const { get, as } = await start({ optional: true });
    expect((await get().expect(200, { received: 0 })).headers['www-authenticate']).toBeUndefined();
    await get().set('authorization', 'Bearer x').expect(200);
    await get().set('authorization', 'Negotiate AAAA').expect(401);
    expect((await as('alice')).body.identity.localName).toBe('alice');
  });

  it('lets the unauthorized hook write the 401, and never pass it', async () => {
    for (const mounts of [[BASE], [createAuthenticator(BASE)]]) {
      const { text } = await (
        await start({}, { mounts, hook: 'form' })
      )
        .get()
        .buffer()
        .expect(401)
        .expect('www-authenticate', 'Negotiate');
      expect(text).toBe(LOGIN_FORM);
    }
    const { get, reached } = await start({}, { hook: 'throws' });
    expect([401, 500]).toContain((await get()).status);
    expect(reached).not.toHaveBeenCalled();
  });

  it('answers 503 when the store is down', async () => {
    const store = Object.assign(new MemoryStore(), {
      addReplayRecord: () => Promise.reject(new Error('down')),
    });
    const { as, reached } = await start({ store }, { hook: 'form' });
    expect([(await as('alice')).status, reached.mock.calls.length]).toEqual([503, 0]);
  });

  it('takes Basic only where the framework sees TLS', async () => {
    const { get } = await start({ basic: true, kdc });
    await get().auth('alice', 'password').expect(401).expect('www-authenticate', 'Negotiate');
    await get()
      .set('x-forwarded-proto', 'https')
      .expect(401)
      .expect('www-authenticate', /^Negotiate, Basic realm/);
    await get().set('x-forwarded-proto', 'https').auth('alice', 'password').expect(200);
  });

  it('gives Chromium, which reads one challenge a line, Negotiate on a line of its own', async () => {
    const { res } = await (
      await start({ basic: true, kdc })
    )
      .get()
      .set({ 'x-forwarded-proto': 'https', 'user-agent': 'Chrome/156.0' });
    expect(res.rawHeaders).toContain('Negotiate');
  });

  it('never takes a copy of an authenticator, or a promise of options, for the defaults', async () => {
    const auth = createAuthenticator({ ...BASE, realms: 'OTHER.TEST' });
    expect((await (await start({}, { mounts: [{ ...auth }] })).as('alice')).status).toBe(403);
    for (const options of [{ authenticator: {} }, new Map(), Promise.resolve(BASE)]) {
      await expect(async () => create({ mounts: [options] })).rejects.toThrow(TypeError);
    }
  });

  it('takes a 48,000-byte token', async () => {
    expect((await (await start()).as('many')).body.identity.windows.groups).toHaveLength(5901);
  });

  it('throws at construction for bad options and an unreadable keytab', async () => {
    await expect(async () => create({ mounts: [{ ...BASE, realm: 'X' }] })).rejects.toThrow(
      /Unknown key "realm"/,
    );
    await expect(async () => create({ mounts: [{ keytab: '/nonexistent' }] })).rejects.toMatchObject({
      code: 'KEYTAB_UNREADABLE',
    });
  });
});
