import { once } from 'node:events';
import { Agent, get, type IncomingHttpHeaders } from 'node:http';
import { MemoryStore, type Store } from 'negotiate-sso';
import { createTestRealm, type TestRealm } from 'negotiate-sso/testing';
import { beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { startServer } from '../../../src/cli/serve/server.js';
import { checkSettings } from '../../../src/cli/serve/settings.js';
import { cookieHeader, negotiateHeader, tokenOf } from '../../support/http.js';
import { until } from '../../support/processes.js';
import { response as negTokenResp, slowClient } from '../../support/slow-client.js';

const sid = (rid: number) => `S-1-5-21-1-2-3-${rid}`;
const [STAFF, ADMINS] = [sid(1104), sid(1105)];
const LONG_NAME = 'ü'.repeat(260);
let realm: TestRealm;

beforeAll(async () => {
  const many = Array.from({ length: 1000 }, (_, index) => sid(1000 + index));
  realm = await createTestRealm({
    users: {
      alice: {
        groups: [STAFF, ADMINS, 'Büro'],
        sid: sid(501_001),
        fullName: 'Alice\r\nX: 1',
        email: 'a@corp.test',
      },
      bob: { groups: [STAFF] },
      carol: {},
      dave: { groups: many },
      李雷: { pac: false },
      [LONG_NAME]: { pac: false },
    },
  });
});

async function serve(settings = {}, { store, now = Date.now }: { store?: Store; now?: () => number } = {}) {
  const log = [];
  const checked = checkSettings({ keytab: realm.keytab, listen: 0, ...settings });
  const server = await startServer(checked, { log: (entry) => log.push(entry), now, store });
  let stopped: Promise<void> | undefined;
  const stop = () => (stopped ??= server.stop());
  onTestFinished(stop);
  async function ask(headers = {}, path = '/auth'): Promise<IncomingHttpHeaders & { status; raw: string }> {
    const [response] = await once(get(server.url, { headers, path }), 'response');
    const body = Buffer.concat(await response.toArray());
    return {
      status: response.statusCode,
      ...response.headers,
      raw: `${response.rawHeaders.join('\r\n')}${body}`,
    };
  }
  return { url: server.url, ask, log, stop };
}

const as = async (user: string, id?: string) => ({
  authorization: await realm.authorization(user),
  ...(id && { 'x-request-id': id }),
});
const withoutDate = (answer) => ({ ...answer, date: undefined, raw: undefined });
const LOCATIONS = { locations: { admin: { requireGroup: ADMINS } } };

describe('/auth', () => {
  it('names the user, and only the listed groups that they are in', async () => {
    const { ask, url, log } = await serve({ sendGroups: [ADMINS, sid(9), STAFF] });
    const answer = await ask(await as('alice'));
    expect(answer).toMatchObject({
      status: 200,
      'content-length': '0',
      'remote-user': 'alice@CORP.TEST',
      'remote-id': sid(501_001),
      'remote-groups': `${ADMINS},${STAFF}`,
      'www-authenticate': expect.stringMatching(/^Negotiate .{100}/),
      'cache-control': 'no-store',
    });
    expect(answer).not.toHaveProperty('remote-name');
    expect(await ask(await as('carol'))).not.toHaveProperty('remote-groups');
    expect(url).toMatch(/^http:\/\/127\.0\.0\.1:/);
    expect(log[0]).toEqual({
      isNew: true,
      status: 200,
      route: '/auth',
      ip: '127.0.0.1',
      user: 'alice@CORP.TEST',
      id: sid(501_001),
    });
  });

  it('keeps the reply to a user in 1,000 groups small', async () => {
    const { ask } = await serve({ requireGroup: sid(1999), session: true });
    const answer = await ask(await as('dave'));
    expect([answer.status, answer['remote-groups'], answer.raw.length < 1024]).toEqual([
      200,
      sid(1999),
      true,
    ]);
  });

  it('writes UTF-8, and refuses a name that it would have to cut', async () => {
    const { ask } = await serve();
    const name = (await ask(await as('李雷')))['remote-user'] as string;
    expect(Buffer.from(name, 'latin1').toString()).toBe('李雷@CORP.TEST');
    expect((await ask(await as(LONG_NAME))).status).toBe(403);
  });

  it('echoes nothing, names nobody in a refusal, and logs one line for each answer', async () => {
    const { ask, log } = await serve({ requireGroup: STAFF });
    const own = { 'remote-user': 'MARK', 'remote-groups': 'MARK', 'x-request-id': 'MARK', cookie: 'a=MARK' };
    const answers = [
      await ask(own, '/auth?MARK'),
      await ask({ ...own, authorization: 'Negotiate MARK' }),
      await ask({ ...own, ...(await as('carol')) }),
      await ask(own, '/MARK'),
      await ask({ ...own, ...(await as('bob')) }),
    ];
    expect(answers.map(({ raw }) => raw.includes('Remote-'))).toEqual([false, false, false, false, true]);
    expect(JSON.stringify([answers, log])).not.toContain('MARK');
    expect(log.map(({ status, code, user }) => [status, code, user])).toEqual([
      [401, undefined, undefined],
      [401, 'MALFORMED_TOKEN', undefined],
      [403, 'ACCESS_DENIED', 'carol@CORP.TEST'],
      [404, undefined, undefined],
      [200, undefined, 'bob@CORP.TEST'],
    ]);
  });

  it("applies a location's rules on top of the general ones, and by nothing but the exact path", async () => {
    const { ask } = await serve({ requireUser: ['bob', 'carol'], ...LOCATIONS });
    const status = async (user: string, path: string) => (await ask(await as(user), path)).status;
    expect([await status('bob', '/auth'), await status('alice', '/auth/admin')]).toEqual([200, 403]);
    expect([await status('bob', '/auth/admin'), await status('bob', '/auth/admin?location=')]).toEqual([
      403, 403,
    ]);
    for (const path of ['/auth/', '/auth/Admin', '/auth/admin/..', '/auth/constructor', '//auth', '/'])
      expect(await status('bob', path)).toBe(404);
  });

  it.each(['Remote-User', 'REMOTE-GROUPS', 'Remote-Role', 'Remote_Groups', 'Remote.Groups', 'remote~user'])(
    'refuses the header %s where the proxy asks for that',
    async (name) => {
      const { ask } = await serve();
      const status = async (header: string) =>
        (await ask({ ...(await as('bob')), 'x-refuse-other-remote-headers': '1', [header]: '' })).status;
      expect([await status(name), await status('Remotely')]).toEqual([403, 200]);
    },
  );

  it("keeps a user's handshake from the next request on the proxy's connection", async () => {
    const { url } = await serve();
    const agent = new Agent({ keepAlive: true, maxSockets: 1 });
    onTestFinished(() => agent.destroy());
    async function round(token: Buffer, earlier?) {
      const cookie = cookieHeader(earlier?.headers['set-cookie']);
      const request = get(`${url}/auth`, {
        agent,
        headers: { authorization: negotiateHeader(token), cookie },
      });
      const [response] = await once(request, 'response');
      await response.toArray();
      expect(request.reusedSocket).toBe(token !== offer);
      return response;
    }
    const client = slowClient(realm.credential('alice'));
    const offer = client.offer();
    const second = await round(await client.ticket(), await round(offer));
    const stranger = await round(negTokenResp({ mechListMIC: Buffer.alloc(28) }));
    const third = await round(await client.mic(tokenOf(second.headers['www-authenticate'])), second);
    expect([stranger.statusCode, third.statusCode]).toEqual([401, 200]);
  });

  it('finishes the check of a client that has left before it stops', async () => {
    const store = new MemoryStore();
    const add = store.addReplayRecord.bind(store);
    let release;
    store.addReplayRecord = (...args) => new Promise((resolve) => (release = () => resolve(add(...args))));
    const { url, log, stop } = await serve({}, { store });
    const client = get(`${url}/auth`, { headers: await as('alice') }).on('error', () => {});
    await until(() => release);
    client.destroy();
    setTimeout(release, 200);
    await stop();
    expect(log).toMatchObject([{ status: 200, user: 'alice@CORP.TEST', ip: '127.0.0.1' }]);
  });

  it("passes on the authenticator's options", async () => {
    expect((await (await serve({ realms: 'OTHER.TEST' })).ask(await as('alice'))).status).toBe(403);
    expect((await (await serve({ requirePac: true })).ask(await as('李雷'))).status).toBe(401);
  });

  it('starts a private session, with a Secure cookie where the proxy has TLS', async () => {
    const { ask } = await serve({ session: true, ...LOCATIONS });
    const first = await ask({ ...(await as('bob')), 'x-forwarded-proto': 'https' });
    expect(first['set-cookie']).toEqual([expect.stringContaining('; Secure')]);
    const cookie = cookieHeader(first['set-cookie']);
    expect(await ask({ cookie })).toMatchObject({
      'remote-user': 'bob@CORP.TEST',
      'cache-control': 'private, no-store',
    });
    expect((await ask({ cookie }, '/auth/admin')).status).toBe(403);
  });
});

describe('with a directory', () => {
  it('sends the profile, and takes rules and groups by name, also for a repeat', async () => {
    const { ask } = await serve({
      directory: realm.directory,
      locations: { office: { requireGroup: 'CORP\\Büro' } },
    });
    const headers = await as('alice', 'id');
    const first = await ask(headers);
    expect(first).toMatchObject({
      'remote-name': 'Alice%0D%0AX: 1',
      'remote-email': 'a@corp.test',
      'remote-groups': Buffer.from('CORP\\Büro').toString('latin1'),
    });
    expect(withoutDate(await ask(headers, '/auth/office'))).toEqual(withoutDate(first));
    expect((await ask(await as('bob'), '/auth/office')).status).toBe(403);
  });

  it('refuses a disabled account', async () => {
    realm.setDisabled('carol', true);
    onTestFinished(() => realm.setDisabled('carol', false));
    const { ask, log } = await serve({ directory: realm.directory });
    expect((await ask(await as('carol'))).status).toBe(403);
    expect(log).toMatchObject([{ event: 'sign-out', reason: 'disabled' }, { code: 'ACCOUNT_DISABLED' }]);
  });

  it("answers 503 where it cannot tell a listed group's members, and otherwise lets users in", async () => {
    const down = () => Promise.reject(new Error('down'));
    const directory = { findAccount: down, namesOf: down, findName: down };
    const status = async (sendGroups: string) =>
      (await (await serve({ directory, sendGroups })).ask(await as('alice'))).status;
    expect([await status('CORP\\Büro'), await status(STAFF)]).toEqual([503, 200]);
  });
});

it.each([
  ['WebSocket', 200],
  ['', 200],
  ['h2c', 403],
  ['websocket, h2c', 403],
])('answers Upgrade: %s with %i, for a proxy that cannot remove headers', async (upgrade, status) => {
  const { ask } = await serve();
  const headers = { ...(await as('bob')), 'x-refuse-other-remote-headers': '1', upgrade };
  expect((await ask(headers)).status).toBe(status);
});

describe('a repeat', () => {
  it('gets the same answer for five seconds, at any copy on the store', async () => {
    let time = Date.now();
    const shared = { store: new MemoryStore({ now: () => time }), now: () => time };
    const [one, two] = [await serve({ session: true }, shared), await serve({ session: true }, shared)];
    const headers = await as('alice', 'id');
    const first = await one.ask(headers);
    expect(first.status).toBe(200);
    time += 4900;
    expect(withoutDate(await two.ask(headers))).toEqual(withoutDate(first));
    expect(two.log).toMatchObject([{ status: 200, repeat: true }]);
    time += 200;
    expect([(await one.ask(headers)).status, one.log[1].code]).toEqual([401, 'REPLAY']);
  });

  it("lasts five minutes under nginx's path, and only there", async () => {
    let time = Date.now();
    const { ask } = await serve(LOCATIONS, { now: () => time });
    const [alice, bob] = [await as('alice', 'a'), await as('bob', 'b')];
    const status = async (headers, path: string) => (await ask(headers, path)).status;
    expect([await status(alice, '/nginx/auth'), await status(bob, '/nginx/auth')]).toEqual([200, 200]);
    time += 299_000;
    expect([await status(alice, '/nginx/auth/admin'), await status(bob, '/nginx/auth/admin')]).toEqual([
      200, 403,
    ]);
    expect(await status(alice, '/auth?/nginx/auth')).toBe(401);
    time += 2000;
    expect(await status(alice, '/nginx/auth')).toBe(401);
    expect(await status({ ...alice, 'x-earlier-status': '200' }, '/nginx/auth')).toBe(503);
  });

  it('needs both the id and the token', async () => {
    const { ask } = await serve({ session: true });
    const [marked, unmarked] = [await as('alice', 'id'), await as('alice')];
    const cookie = cookieHeader((await ask(marked))['set-cookie']);
    await ask({ ...unmarked, 'x-request-id': '' });
    await ask({ cookie, authorization: 'Bearer x', 'x-request-id': 'id' });
    for (const headers of [
      { ...marked, 'x-request-id': 'other' },
      { authorization: marked.authorization },
      { 'x-request-id': 'id' },
      { ...unmarked, 'x-request-id': '' },
      { ...unmarked, 'x-request-id': 'id' },
      { authorization: 'Bearer x', 'x-request-id': 'id' },
    ])
      expect((await ask(headers)).status).toBe(401);
    expect((await ask(await as('bob', 'id')))['remote-user']).toBe('bob@CORP.TEST');
  });

  it('meets the rules of the location that it is for', async () => {
    const { ask } = await serve(LOCATIONS);
    const statuses = async (headers, paths: string[]) => {
      const answers = [];
      for (const path of paths) answers.push((await ask(headers, path)).status);
      return answers;
    };
    expect(await statuses(await as('bob', 'a'), ['/auth', '/auth/admin'])).toEqual([200, 403]);
    expect(await statuses(await as('bob', 'b'), ['/auth/admin', '/auth/admin', '/auth'])).toEqual([
      403, 403, 200,
    ]);
    expect(await statuses(await as('alice', 'c'), ['/auth', '/auth/admin'])).toEqual([200, 200]);
  });

  it.each([{ realms: 'OTHER.TEST' }, { requirePac: true }])(
    'is not taken from a laxer copy by one with %j',
    async (stricter) => {
      const store = new MemoryStore();
      const headers = await as('李雷', 'id');
      expect((await (await serve({}, { store })).ask(headers)).status).toBe(200);
      expect((await (await serve(stricter, { store })).ask(headers)).status).toBe(401);
    },
  );

  it('works for the last of three rounds, each of which sets one cookie', async () => {
    const { ask } = await serve({ session: true });
    const client = slowClient(realm.credential('alice'));
    const round = (token: Buffer, id: string, earlier?) =>
      ask({
        authorization: negotiateHeader(token),
        'x-request-id': id,
        cookie: cookieHeader(earlier?.['set-cookie']),
      });
    const second = await round(await client.ticket(), '2', await round(client.offer(), '1'));
    const mic = await client.mic(tokenOf(second['www-authenticate']));
    const third = await round(mic, '3', second);
    expect([second['set-cookie'].length, third['set-cookie'].length, third.status]).toEqual([1, 1, 200]);
    expect(withoutDate(await round(mic, '3', second))).toEqual(withoutDate(third));
    expect((await round(mic, '4', second)).status).toBe(401);
  });

  it('is stored only for a user, and sealed', async () => {
    const store = new MemoryStore();
    const written: string[] = [];
    const set = store.set.bind(store);
    store.set = (kind, key, value, ttlMs) => (written.push(value), set(kind, key, value, ttlMs));
    const { ask } = await serve({}, { store });
    await ask({ authorization: 'Negotiate AAAA', 'x-request-id': 'id' });
    await ask({
      authorization: negotiateHeader(slowClient(realm.credential('bob')).offer()),
      'x-request-id': 'id',
    });
    expect(written).toEqual([]);
    await ask(await as('alice', 'id'));
    expect(written).toHaveLength(1);
    expect(Buffer.from(written[0].split('.').at(-1), 'base64url').includes('alice')).toBe(false);
  });
});

it.each(['get', 'set', 'addReplayRecord'] as const)(
  "answers 503 while the store's %s fails",
  async (method) => {
    const store = new MemoryStore();
    const { ask, log } = await serve({}, { store });
    expect((await ask({}, '/health')).status).toBe(200);
    store[method] = () => {
      throw new Error('down');
    };
    const answer = await ask(await as('alice', 'id'));
    expect([answer.status, answer['remote-user'], log[0].code]).toEqual([
      503,
      undefined,
      'STORE_UNAVAILABLE',
    ]);
    expect((await ask({}, '/health')).status).toBe(503);
  },
);

it('answers a request that is under way before it stops', async () => {
  let stopped: Promise<void>;
  const store: Store = new MemoryStore();
  const { ask, stop } = await serve({}, { store });
  store.addReplayRecord = async () => {
    stopped = stop();
    await expect(ask({}, '/health')).rejects.toMatchObject({ code: 'ECONNREFUSED' });
    return true;
  };
  expect((await ask(await as('alice'))).status).toBe(200);
  await stopped;
});
