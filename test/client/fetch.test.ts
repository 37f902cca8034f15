import { createServer } from 'node:net';
import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { createAuthenticator } from 'negotiate-sso';
import { createFetch } from 'negotiate-sso/client';
import { acceptContext, acquireAcceptorCredential, acquireInitiatorCredential } from 'negotiate-sso/gss';
import { decodeNegotiationToken, encodeNegotiationToken } from 'negotiate-sso/spnego';
import { createTestRealm } from 'negotiate-sso/testing';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { codeOf } from '../support/authenticate.js';
import { negotiateHeader, serve, tokenOf } from '../support/http.js';
import { response } from '../support/slow-client.js';

const realm = await createTestRealm();
/** Each has a credential of its own, and so has learnt nothing of any server. */
const fetchWith = (options = {}) => createFetch({ credential: realm.credential('alice'), ...options });

/** `answer` may change what goes out after a sign-in. */
async function server(answer = () => ({}), options = {}) {
  const auth = createAuthenticator({ keytab: realm.keytab, onFailure() {}, ...options });
  const seen = [];
  const served = await serve(async (req, res) => {
    const body = (await buffer(req)).toString();
    const { identity, headers, status } = await auth.authenticate(req);
    seen.push({ ...req.headers, method: req.method, body, identity });
    if (!identity)
      return res
        .writeHead(status, { 'www-authenticate': ['Basic realm="a, b"', headers['www-authenticate']] })
        .end();
    const changed = answer(req, headers['www-authenticate']);
    res.writeHead(changed.status ?? 200, { ...headers, ...changed.headers }).end(identity.name);
  });
  return { ...served, auth, seen };
}
const withToken = (token, status = 200) => ({
  status,
  headers: { 'www-authenticate': token ? negotiateHeader(token) : [] },
});

it("answers a challenge, for the URL's host, and sends no token unasked", async () => {
  const { url, seen } = await server();
  expect(await (await fetchWith()(url, { headers: { 'x-mine': '1' } })).text()).toBe('alice@CORP.TEST');
  expect(seen.map((request) => [request['x-mine'], 'authorization' in request])).toEqual([
    ['1', false],
    ['1', true],
  ]);
});

it('gives back a 401 that is final, or is not for Negotiate', async () => {
  const refusing = await server(undefined, { keytab: (await createTestRealm()).keytab });
  expect([(await fetchWith()(refusing.url)).status, refusing.seen.length]).toEqual([401, 3]);
  const { url } = await serve((_req, res) =>
    res.writeHead(401, { 'www-authenticate': 'Basic realm="Negotiate"' }).end('no'),
  );
  expect(await (await createFetch()(url)).text()).toBe('no');
});

it('drives a further round, with the cookie that ties it', async () => {
  // Stands for a server that wants MICs although it took the first choice.
  const context = acceptContext({ credential: acquireAcceptorCredential({ keytab: realm.keytab }) });
  const list = Buffer.from('300b06092a864886f712010202', 'hex');
  const { url } = await serve(async (req, res) => {
    if (!req.headers.authorization) return res.writeHead(401, { 'www-authenticate': 'Negotiate' }).end();
    const token = decodeNegotiationToken(tokenOf(req.headers.authorization));
    if (token.type === 'NegTokenResp')
      return res.end(`${context.verifyMic(list, token.mechListMIC).order} ${req.headers.cookie}`);
    const responseToken = await context.step(token.mechToken);
    const reply = response({
      negState: 'request-mic',
      supportedMech: token.mechTypes[0],
      responseToken,
      mechListMIC: context.getMic(list),
    });
    res.writeHead(401, { 'www-authenticate': negotiateHeader(reply), 'set-cookie': 'round=2; Path=/' }).end();
  });
  expect(await (await fetchWith()(url, { headers: { cookie: 'mine=1' } })).text()).toBe(
    'in-order mine=1; round=2',
  );
});

describe("the server's proof", () => {
  const flipped = (_req, header) =>
    withToken(tokenOf(header).map((byte, at, all) => (at === all.length - 1 ? byte ^ 1 : byte)));

  it.each([
    ['is wrong', flipped],
    ['is a rejection', () => withToken(encodeNegotiationToken({ type: 'NegTokenResp', negState: 'reject' }))],
    [
      'is a MIC alone',
      () => withToken(response({ negState: 'accept-completed', mechListMIC: Buffer.alloc(28, 4) })),
    ],
    ['is junk', () => withToken(Buffer.from('junk'))],
  ])('is refused when it %s, relaxed or not', async (_, answer) => {
    const { url } = await server(answer);
    for (const requireMutual of [true, false])
      expect(await codeOf(() => fetchWith({ requireMutual })(url))).toBe('MUTUAL_AUTH_FAILED');
  });

  it("counts as missing in gokrb5's bare acceptance", async () => {
    const { url } = await server(() => withToken(Buffer.from('oRQwEqADCgEAoQsGCSqGSIb3EgECAg==', 'base64')));
    expect(await codeOf(() => fetchWith()(url))).toBe('MUTUAL_AUTH_FAILED');
    expect((await fetchWith({ requireMutual: false })(url)).status).toBe(200);
  });

  it('is refused when it answered an earlier request', async () => {
    let first;
    const { url } = await server((_req, header) => withToken((first ??= tokenOf(header))));
    await fetchWith()(url);
    expect(await codeOf(() => fetchWith()(url))).toBe('MUTUAL_AUTH_FAILED');
  });

  it('must come with a success or a redirect, unless relaxed, and need not with an error', async () => {
    const { url } = await server((req) => withToken(undefined, Number(req.url.slice(1))));
    for (const status of [200, 302])
      expect(await codeOf(() => fetchWith()(`${url}/${status}`))).toBe('MUTUAL_AUTH_FAILED');
    expect([
      (await fetchWith({ requireMutual: false })(`${url}/200`)).status,
      (await fetchWith()(`${url}/502`)).status,
    ]).toEqual([200, 502]);
  });
});

describe('bodies', () => {
  const form = new FormData();
  form.set('field', 'payload');

  it.each(['payload', Buffer.from('payload'), new Blob(['payload']), new URLSearchParams('payload'), form])(
    'are sent again (%#)',
    async (body) => {
      const { url, seen } = await server();
      await fetchWith()(url, { method: 'POST', body });
      await fetchWith()(new Request(url, { method: 'PUT', body }));
      expect(seen.map(({ method, body }) => [method, body.includes('payload')])).toEqual(
        ['POST', 'POST', 'PUT', 'PUT'].map((method) => [method, true]),
      );
    },
  );

  it.each([() => Readable.from(['payload']), () => new Blob(['payload']).stream()])(
    'that are streams need preemptive (%#)',
    async (stream) => {
      const { url, seen } = await server();
      const init = () => ({ method: 'POST', body: stream(), duplex: 'half' });
      await expect(fetchWith()(url, init())).rejects.toMatchObject({
        code: 'BODY_NOT_REPLAYABLE',
        message: expect.stringMatching(/stream.*preemptive/),
      });
      await fetchWith({ preemptive: true })(url, init());
      expect(seen.at(-1)).toMatchObject({ body: 'payload', identity: { localName: 'alice' } });
    },
  );

  it('of a challenge are not read without bound', async () => {
    let pulled = 0;
    const endless = new ReadableStream({
      pull: (stream) => (pulled++ < 1000 ? stream.enqueue(new Uint8Array(16_384)) : stream.close()),
    });
    const headers = { location: '/next', 'content-length': '20' };
    const fetch = vi
      .fn()
      .mockResolvedValueOnce(new Response(endless, { status: 302, headers }))
      .mockResolvedValue(new Response('done'));
    await fetchWith({ fetch })('http://localhost/');
    expect(pulled).toBeLessThan(10);
  });
});

describe('redirects', () => {
  const redirecting = (location: string, status = 302) =>
    server((req) => (req.url === '/' ? { status, headers: { location } } : {}));

  it.each([
    [302, 'GET', ''],
    [303, 'GET', ''],
    [307, 'POST', 'payload'],
  ])('within the origin get a new token (%i)', async (status, method, body) => {
    const { url, seen } = await redirecting('/next', status);
    const last = await fetchWith()(url, { method: 'POST', body: 'payload' });
    expect([last.status, last.redirected, last.url]).toEqual([200, true, `${url}/next`]);
    expect(seen.at(-1)).toMatchObject({ method, body });
  });

  it.each([false, true])(
    'to another origin carry no token or cookie, even when it asks (preemptive: %s)',
    async (preemptive) => {
      const other = await server();
      const { url } = await redirecting(other.url);
      expect(
        (await fetchWith({ preemptive })(url, { headers: { cookie: 'a=1', authorization: 'Bearer x' } }))
          .status,
      ).toBe(401);
      expect(other.seen.map(({ authorization, cookie }) => [authorization, cookie])).toEqual([
        [undefined, undefined],
      ]);
    },
  );

  it('obey the redirect mode, and end', async () => {
    const { url } = await redirecting('/');
    expect((await fetchWith()(url, { redirect: 'manual' })).status).toBe(302);
    await expect(fetchWith()(url, { redirect: 'error' })).rejects.toThrow(/unexpected redirect/);
    await expect(fetchWith()(url)).rejects.toThrow(/more than 20/);
  });
});

it('delegates only when told to', async () => {
  const { url, auth, seen } = await server(undefined, { delegation: true });
  await fetchWith()(url);
  expect(await codeOf(() => auth.delegate(seen.at(-1).identity))).toBe('KDC_UNREACHABLE');
  await fetchWith({ delegate: true })(url);
  expect((await auth.delegate(seen.at(-1).identity)).name.text).toBe('alice@CORP.TEST');
});

it('uses KRB5CCNAME by default, once there is a ticket in it', async () => {
  const listening = await realm.listen();
  onTestFinished(() => vi.unstubAllEnvs() && listening.close());
  for (const [name, value] of Object.entries(listening.env)) vi.stubEnv(name, value);
  const { url } = await server();
  const fetch = createFetch();
  expect(await codeOf(() => fetch(url))).toBe('CCACHE_UNAVAILABLE');
  await realm.credential('alice').store(listening.env.KRB5CCNAME);
  expect((await fetch(url)).status).toBe(200);
});

it('is aborted while it waits for the server or for the KDC', async () => {
  let controller = new AbortController();
  const silent = await serve(
    createServer((socket) => socket.on('error', () => {}).on('data', () => controller.abort())),
  );
  await expect(fetchWith()(silent.url, { signal: controller.signal })).rejects.toMatchObject({
    name: 'AbortError',
  });

  const listening = await realm.listen();
  onTestFinished(listening.close);
  await realm.credential('alice').store(listening.env.KRB5CCNAME);
  const stuck = await acquireInitiatorCredential({
    cache: listening.env.KRB5CCNAME,
    kdc: `127.0.0.1:${silent.port}`,
    kdcTimeoutMs: 600_000,
  });
  controller = new AbortController();
  await expect(
    createFetch({ credential: stuck })((await server()).url, { signal: controller.signal }),
  ).rejects.toMatchObject({ name: 'AbortError' });
});

it('takes no options from a key named __proto__, which JSON can hold', async () => {
  const seen: RequestInit[] = [];
  const fetch = fetchWith({ fetch: async (_url, init) => (seen.push(init), new Response('')) });
  await fetch(
    'http://localhost/',
    JSON.parse('{ "cache": "no-store", "__proto__": { "mode": "same-origin" } }'),
  );
  expect(seen.map(({ cache, mode }) => [cache, mode])).toEqual([['no-store', undefined]]);
});
