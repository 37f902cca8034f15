// Against a server that keeps a connection signed in, nobody is ever served as somebody else.
import { rmSync, writeFileSync } from 'node:fs';
import { createFetch } from 'negotiate-sso/client';
import { acceptContext, acquireAcceptorCredential } from 'negotiate-sso/gss';
import { decodeNegotiationToken } from 'negotiate-sso/spnego';
import { createTestRealm } from 'negotiate-sso/testing';
import * as undici from 'undici';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { codeOf } from '../support/authenticate.js';
import { answerOf, backEnd, redirectByQuery, via } from '../support/back-end.js';
import { negotiateHeader, serve, tokenOf } from '../support/http.js';
import { run, tempFolder, until } from '../support/processes.js';
import { response } from '../support/slow-client.js';

const realm = await createTestRealm({ users: { alice: {}, bob: {} } });
const bound = (more = {}) =>
  backEnd(realm.keytab, { connectionBound: true, respond: redirectByQuery, ...more });
const as = (user: string, options = {}) => createFetch({ credential: realm.credential(user), ...options });

it("keeps each user's connections from other users, and from plain fetch", async () => {
  const { url } = await bound();
  const users = Array.from({ length: 40 }, (_, index) => (index % 2 ? 'alice' : 'bob'));
  const fetches = { alice: as('alice'), bob: as('bob') };
  for (let round = 0; round < 3; round++) {
    expect(await Promise.all(users.map((user) => answerOf(fetches[user](url))))).toEqual(users);
    expect([await answerOf(as('bob')(url)), await answerOf(fetch(url))]).toEqual(['bob', 401]);
  }
});

it('keeps one connection for one credential, through several clients', async () => {
  const { url, sockets } = await bound();
  const credential = realm.credential('alice');
  for (const method of ['GET', 'HEAD', 'POST', 'GET'])
    await answerOf(createFetch({ credential })(url, { method }));
  expect(sockets).toHaveLength(1);
});

it('does not give a strict client the connection of one that takes no proof', async () => {
  const { url } = await bound({ respond: (_req, res) => res.removeHeader('www-authenticate') });
  const credential = realm.credential('alice');
  expect(await answerOf(createFetch({ credential, requireMutual: false })(url))).toBe('alice');
  // Twice: the connection on which the proof was missing is not kept either.
  for (let count = 0; count < 2; count++)
    expect(await codeOf(() => createFetch({ credential })(url))).toBe('MUTUAL_AUTH_FAILED');
});

it('runs all rounds of each handshake on one connection, however many run at once', async () => {
  const credential = acquireAcceptorCredential({ keytab: realm.keytab });
  const list = Buffer.from('300b06092a864886f712010202', 'hex');
  const { url } = await serve(async ({ socket, headers }, res) => {
    if (!headers.authorization) return res.writeHead(401, { 'www-authenticate': 'Negotiate' }).end('page');
    const { mechToken, mechListMIC } = decodeNegotiationToken(tokenOf(headers.authorization));
    if (mechListMIC) {
      const verified = await codeOf(() => socket.context.verifyMic(list, mechListMIC));
      return res.end(verified);
    }
    const context = (socket.context = acceptContext({ credential }));
    const reply = {
      negState: 'request-mic',
      responseToken: await context.step(mechToken),
      mechListMIC: context.getMic(list),
    };
    res.writeHead(401, { 'www-authenticate': negotiateHeader(response(reply)) }).end('page');
  });
  const fetch = as('alice');
  expect(await Promise.all(Array.from({ length: 30 }, () => answerOf(fetch(url))))).toEqual(
    Array(30).fill('no error'),
  );
});

it('never sends a request that a foreign origin redirected on a signed-in connection', async () => {
  const [home, foreign] = [await bound(), await bound()];
  const fetch = as('alice');
  for (let count = 0; count < 2; count++) {
    expect(await answerOf(fetch(home.url))).toBe('alice');
    expect(await answerOf(fetch(via(`${foreign.url}/open`, home.url)))).toBe(401);
    expect(await answerOf(fetch(via(home.url, via(`${foreign.url}/open`, home.url))))).toBe(401);
  }
});

it("keeps a connection that the caller's own header signed in from the credential's calls", async () => {
  const { url } = await bound();
  const fetch = as('alice');
  expect(await answerOf(fetch(url, { headers: { authorization: await realm.authorization('bob') } }))).toBe(
    'bob',
  );
  expect(await answerOf(fetch(url))).toBe('alice');
});

it("signs in as its own user where the fetch underneath is another user's client", async () => {
  const { url } = await bound();
  const alice = as('alice');
  vi.stubGlobal('fetch', alice);
  const bob = as('bob');
  vi.unstubAllGlobals();
  expect([await answerOf(bob(url)), await answerOf(as('bob', { fetch: alice })(url))]).toEqual([
    'bob',
    'bob',
  ]);
});

it('puts one listener of its own on a signal that many calls share', async () => {
  const { url } = await bound();
  const warn = vi.spyOn(process, 'emitWarning');
  onTestFinished(() => warn.mockRestore());
  const [fetch, { signal }] = [as('alice'), new AbortController()];
  await Promise.all(Array.from({ length: 30 }, () => answerOf(fetch(url, { signal }))));
  // The server's warnings about its own set-up do not count.
  expect(warn.mock.calls.filter(([warning]) => !String(warning).startsWith('negotiate-sso '))).toEqual([]);
});

describe('idle connections', () => {
  it('are bounded for one server, and close with the credential', async () => {
    let release;
    const allArrived = new Promise((resolve) => (release = resolve));
    const server = await bound({ respond: () => (server.sockets.length === 50 && release(), allArrived) });
    const credential = realm.credential('alice');
    await Promise.all(Array.from({ length: 50 }, () => answerOf(createFetch({ credential })(server.url))));
    await until(() => server.openSockets() === 32);
    credential.dispose();
    await until(() => server.openSockets() === 0, undefined, 10_000);
    expect(await codeOf(() => createFetch({ credential })(server.url))).toBe('NO_CREDENTIAL');
  });

  it('are bounded for the process, however many credentials are never disposed of', async () => {
    const { url, openSockets } = await bound();
    for (let count = 0; count < 270; count++) await answerOf(as('alice')(`${url}/open`));
    await until(() => openSockets() === 256, undefined, 10_000);
  });

  it('let a response be read to its end after the credential is disposed of', async () => {
    let finish;
    const { url, openSockets } = await bound({
      respond: (_req, res) => (res.write('first '), (finish = () => res.end('last'))),
    });
    const credential = realm.credential('alice');
    const pending = await createFetch({ credential })(url);
    credential.dispose();
    finish();
    expect(await pending.text()).toBe('first last');
    await until(() => openSockets() === 0, undefined, 10_000);
  });

  it('do not keep the process alive', async () => {
    const { url } = await bound();
    const folder = tempFolder();
    onTestFinished(folder.remove);
    const credential = realm.credential('alice');
    await answerOf(createFetch({ credential })(url));
    await credential.store(folder.file('cache'));
    const script = `const { createFetch } = await import('./src/client/index.ts');
      console.log(await (await createFetch()('${url}')).text());
      setTimeout(() => console.log('still running'), 10_000).unref();`;
    const args = ['--import', 'tsx', '--input-type=module', '--eval', script];
    expect(await run(process.execPath, args, { env: { KRB5CCNAME: folder.file('cache') } })).toBe('alice\n');
  });
});

describe("a program's own way of connecting", () => {
  function countingAgent() {
    const agent = new undici.Agent({ connections: 1 });
    onTestFinished(() => agent.destroy());
    return { agent, dispatch: vi.spyOn(agent, 'dispatch') };
  }
  function setGlobal(dispatcher) {
    const before = undici.getGlobalDispatcher();
    undici.setGlobalDispatcher(dispatcher);
    onTestFinished(() => undici.setGlobalDispatcher(before));
  }

  it.each([
    ['a dispatcher', (agent, user, url) => as(user)(url, { dispatcher: agent })],
    ["a Request's dispatcher", (agent, user, url) => as(user)(new Request(url, { dispatcher: agent }))],
    [
      'a fetch',
      (agent, user, url) =>
        as(user, { fetch: (input, init) => fetch(input, { dispatcher: agent, ...init }) })(url),
    ],
    [
      "undici's fetch and Request",
      (agent, user, url) => as(user, { fetch: undici.fetch })(new undici.Request(url, { dispatcher: agent })),
    ],
    ['a global dispatcher', (agent, user, url) => (setGlobal(agent), as(user)(url))],
    [
      'a wrapper around the global fetch',
      (agent, user, url) => {
        const plain = fetch;
        vi.stubGlobal('fetch', (input, init) => plain(input, { ...init, dispatcher: agent }));
        const client = as(user);
        vi.unstubAllGlobals();
        return client(url);
      },
    ],
  ])('is used, and closed after each token: %s', async (_, call) => {
    const { url } = await bound();
    const { agent, dispatch } = countingAgent();
    expect([await answerOf(call(agent, 'alice', url)), await answerOf(call(agent, 'bob', url))]).toEqual([
      'alice',
      'bob',
    ]);
    expect(dispatch).toHaveBeenCalledTimes(4);
    expect(await answerOf(fetch(url, { dispatcher: agent }))).toBe(401);
  });

  it.each([
    ['with options', () => new undici.Agent({ headersTimeout: 5000 })],
    ['with a factory', () => new undici.Agent({ factory: (origin) => new undici.Pool(origin) })],
    ['with an interceptor', () => new undici.Agent().compose((dispatch) => dispatch)],
    ['with a listener', () => new undici.Agent().on('connect', () => {})],
    [
      'for proxies',
      () => new undici.EnvHttpProxyAgent({ httpProxy: '', httpsProxy: 'http://localhost:65000' }),
    ],
    ['of a subclass', () => new (class extends undici.Agent {})()],
  ])('includes a global agent %s', async (_, create) => {
    const { url, seen } = await bound();
    vi.stubEnv('NODE_USE_ENV_PROXY', '1');
    onTestFinished(() => vi.unstubAllEnvs());
    setGlobal(create());
    await answerOf(as('alice')(url));
    expect(seen.at(-1).headers.connection).toBe('close');
  });

  it('does not include a default agent whose names and default options have changed', async () => {
    const { url, seen } = await bound();
    const base = Object.getPrototypeOf(undici.Agent);
    const [options, factory, make] = [Symbol('options'), Symbol('factory'), () => {}];
    class Renamed extends base {
      [options] = { newDefault: 5 };
      [factory] = make;
    }
    setGlobal(new Renamed());
    expect(await answerOf(as('alice')(url))).toBe('alice');
    expect(seen.at(-1).headers.connection).toBe('keep-alive');
  });

  it('warns once if a global dispatcher takes channel bindings away', async () => {
    const script = `const { createFetch } = await import('./src/client/index.ts');
      const { MockAgent, setGlobalDispatcher } = await import('undici');
      const agent = new MockAgent();
      agent.disableNetConnect();
      setGlobalDispatcher(agent);
      const call = (url, options) => createFetch(options)(url).catch(() => {});
      let warnings = 0;
      process.on('warning', ({ code }) => (warnings += code === 'NEGOTIATE_SSO_NO_CHANNEL_BINDING'));
      for (const args of [['http://localhost'], ['https://localhost', { fetch }], ['https://localhost'], ['https://localhost']]) {
        await call(...args);
        await new Promise(setImmediate);
        console.log(warnings);
      }`;
    const args = ['--import', 'tsx', '--input-type=module', '--eval', script];
    expect(await run(process.execPath, args)).toBe('0\n0\n1\n1\n');
  });
});

describe('the default credential cache', () => {
  async function cache() {
    const { env, close } = await realm.listen();
    let offset = 0;
    const now = performance.now.bind(performance);
    const clock = vi.spyOn(performance, 'now').mockImplementation(() => now() + offset);
    for (const [name, value] of Object.entries(env)) vi.stubEnv(name, value);
    onTestFinished(() => (vi.unstubAllEnvs(), clock.mockRestore(), close()));
    const path = env.KRB5CCNAME.slice('FILE:'.length);
    return {
      path,
      kinit: (user: string) => realm.credential(user).store(path),
      kdestroy: () => rmSync(path),
      passTwoSeconds: () => (offset += 2000),
    };
  }

  it('is followed through kdestroy and kinit, and its connections with it', async () => {
    const { kinit, kdestroy, passTwoSeconds } = await cache();
    const { url, sockets } = await bound();
    const fetch = createFetch();
    // The cookie keeps the client from sending its token at once, so the server goes by the connection.
    const call = () => answerOf(fetch(url, { headers: { cookie: 'theme=dark' } }));
    await kinit('alice');
    expect(await call()).toBe('alice');
    passTwoSeconds();
    expect([await call(), await answerOf(createFetch()(url)), sockets.length]).toEqual(['alice', 'alice', 1]);

    await kinit('bob');
    passTwoSeconds();
    expect(await call()).toBe('bob');
    kdestroy();
    passTwoSeconds();
    expect(await codeOf(call)).toBe('CCACHE_UNAVAILABLE');
  });

  it('is not stuck with a user who came and went between two checks', async () => {
    const { kinit, kdestroy, passTwoSeconds } = await cache();
    const { url } = await bound();
    const fetch = createFetch();
    await answerOf(fetch(`${url}/open`));
    await kinit('alice');
    expect(await answerOf(fetch(url))).toBe('alice');
    kdestroy();
    passTwoSeconds();
    expect(await codeOf(() => fetch(url))).toBe('CCACHE_UNAVAILABLE');
  });

  it('stays the one that a client first used, and is not needed for an open page', async () => {
    const { kinit, path } = await cache();
    const { url } = await bound();
    await kinit('alice');
    const first = createFetch();
    await answerOf(first(url));
    writeFileSync(`${path}.other`, 'damaged');
    vi.stubEnv('KRB5CCNAME', `${path}.other`);
    expect([await answerOf(first(url)), await answerOf(createFetch()(`${url}/open`))]).toEqual([
      'alice',
      'anonymous',
    ]);
  });
});
