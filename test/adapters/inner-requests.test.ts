// Requests that an app makes to itself, with the outer request's token. test/stacks has the real frameworks.
import { AsyncResource } from 'node:async_hooks';
import { connect } from 'node:net';
import { setImmediate } from 'node:timers/promises';
import { createAuthenticator } from 'negotiate-sso';
import * as onNode from 'negotiate-sso/node';
import { createTestRealm } from 'negotiate-sso/testing';
import * as onWeb from 'negotiate-sso/web';
import request from 'supertest';
import { afterEach, describe, expect, it, vi } from 'vitest';
import { ADMINS } from '../support/apps.js';
import { serve } from '../support/http.js';
import { until } from '../support/processes.js';

const realm = await createTestRealm({ users: { alice: { groups: [ADMINS, 'Engineers'] }, bob: {} } });
const OPTIONS = { keytab: realm.keytab, session: true, onFailure() {} };
const ticket = async (user = 'alice') => ({ authorization: await realm.authorization(user) });
afterEach(() => vi.restoreAllMocks());

describe('the Fetch guard', () => {
  const guard = onWeb.negotiate(OPTIONS);
  const showUser = (identity) => new Response(identity.localName);
  const send = (headers, handler = showUser, through = guard) =>
    through(new Request('http://app/', { headers }), handler);

  it("gives each inner request its own outer one's user, at any depth, with one session", async () => {
    const users = ['alice', 'bob', 'alice', 'bob'];
    const responses = await Promise.all(
      users.map(async (user) => {
        const headers = await ticket(user);
        return send(headers, () => send(headers, () => send(headers)));
      }),
    );
    expect(await Promise.all(responses.map((response) => response.text()))).toEqual(users);
    for (const { headers } of responses) expect(headers.getSetCookie()).toHaveLength(1);
  });

  it('refuses the same token from outside while the first request runs, and after it', async () => {
    const headers = await ticket();
    let finish;
    const outer = send(headers, () => new Promise((resolve) => (finish = resolve)));
    await until(() => finish);
    const during = await send(headers);
    finish(new Response());
    expect([during.status, (await outer).status, (await send(headers)).status]).toEqual([401, 200, 401]);
  });

  it.each([
    ['is returned', () => Response.json({}), 401],
    ['is never made', () => Promise.reject(new Error('failed')), 401],
    ['is plain text', () => new Response('text'), 401],
    ...['text/html', 'Text/HTML', 'application/xhtml+xml', 'application/x-ndjson', 'multipart/mixed'].map(
      (type) => [
        `has been streamed as ${type}`,
        () => new Response('<p>', { headers: { 'content-type': type } }),
        200,
      ],
    ),
  ])('ends a context that outlives its request when the response %s', async (_, respond, beforeReading) => {
    for (const finish of [(body) => new Response(body).text(), (body) => body.cancel()]) {
      const headers = await ticket();
      let sendInContext;
      const response = await send(headers, () => {
        sendInContext = AsyncResource.bind(async () => (await send(headers)).status);
        return respond();
      }).catch(() => undefined);
      expect(await sendInContext()).toBe(beforeReading);
      if (response) await finish(response.body);
      await setImmediate();
      expect(await sendInContext()).toBe(401);
    }
  });

  it.each(['HEAD', 'left early', 'left late'])(
    'ends the context of a page that nobody reads: %s',
    async (how) => {
      const [headers, client] = [await ticket(), new AbortController()];
      const method = how === 'HEAD' ? 'HEAD' : 'GET';
      let sendInContext;
      await guard(new Request('http://app/', { method, headers, signal: client.signal }), () => {
        sendInContext = AsyncResource.bind(async () => (await send(headers)).status);
        if (how === 'left early') client.abort();
        return new Response('<p>', { headers: { 'content-type': 'text/html' } });
      });
      if (how === 'left late') client.abort();
      expect(await sendInContext()).toBe(401);
    },
  );

  it('lends its user to no other credentials, to no other authenticator, and not for ever', async () => {
    const [headers, spent] = [await ticket(), await ticket()];
    await send(spent);
    const strict = onWeb.negotiate({ ...OPTIONS, realms: 'OTHER.TEST' });
    const statuses = [];
    await send(headers, async () => {
      for (const inner of [send({}), send(spent), send(headers, showUser, strict)])
        statuses.push((await inner).status);
      statuses.push(await (await send(await ticket('bob'))).text());
      vi.spyOn(performance, 'now').mockReturnValue(performance.now() + 300_000);
      statuses.push((await send(headers)).status);
      return new Response();
    });
    expect(statuses).toEqual([401, 401, 403, 'bob', 401]);
  });
});

it('the node:http guard knows an inner request by its secret and its token, until the outer one ends', async () => {
  const guard = onNode.negotiate(OPTIONS);
  let held;
  const { url } = await serve(async (req, res) => {
    const admitted = await guard(req, res);
    if (admitted && req.url === '/outer') held = { copied: { ...req.headers }, res };
    else if (admitted) res.end(admitted.identity.localName);
  });
  const [token, spent] = [await ticket(), await ticket('bob')];
  const get = (headers, path = '/') => request(url).get(path).set(headers);
  await get(spent).expect(200);
  const outer = get({ ...token, 'x-negotiate-sso-inner': 'chosen' }, '/outer').then((response) => response);
  const { copied, res } = await until(() => held);

  const { headers } = await get(copied).expect(200, 'alice').expect('cache-control', 'private');
  expect(headers).not.toHaveProperty('set-cookie');
  const secret = { 'x-negotiate-sso-inner': copied['x-negotiate-sso-inner'] };
  for (const refused of [
    token,
    { ...token, 'x-negotiate-sso-inner': 'chosen' },
    secret,
    { ...secret, ...spent },
  ])
    await get(refused).expect(401);
  res.end();
  expect(JSON.stringify((await outer).headers)).not.toContain(copied['x-negotiate-sso-inner']);
  await get(copied).expect(401);
});

it('ends the secret of a pipelined request, whose response never closes', async () => {
  const guard = onNode.negotiate(OPTIONS);
  const held = [];
  const { url, port } = await serve(async (req, res) => {
    if (!(await guard(req, res))) return;
    if (req.url === '/outer') held.push({ req, res });
    else res.end();
  });
  const socket = connect(port, '127.0.0.1');
  for (const { authorization } of [await ticket(), await ticket()])
    socket.write(`GET /outer HTTP/1.1\r\nHost: a\r\nAuthorization: ${authorization}\r\n\r\n`);
  const { req, res } = await until(() => held[1]);
  await request(url).get('/').set(req.headers).expect(200);
  socket.destroy();
  res.end();
  await request(url).get('/').set(req.headers).expect(401);
});

it("keeps the session's cookie when a handler replaces the header, and lets it end that cookie", async () => {
  const guard = onNode.negotiate(OPTIONS);
  const { url } = await serve(async (req, res) => {
    if (await guard(req, res)) res.setHeader('set-cookie', 'negotiate-sso=; Max-Age=0').end();
  });
  const { headers } = await request(url)
    .get('/')
    .set(await ticket());
  expect(headers['set-cookie']).toEqual([
    expect.stringMatching(/^negotiate-sso=[\w-]{43}/),
    'negotiate-sso=; Max-Age=0',
  ]);
});

describe('isInGroup', () => {
  async function start(directory) {
    const onFailure = vi.fn();
    const auth = createAuthenticator({ ...OPTIONS, directory, onFailure });
    const copyOf = async (user) =>
      structuredClone((await auth.authenticate({ headers: await ticket(user) })).identity);
    return { auth, onFailure, alice: await copyOf('alice'), bob: await copyOf('bob') };
  }

  it('decides as requireGroup does, also for a copy, and reports nothing', async () => {
    const { auth, alice, bob, onFailure } = await start(realm.directory);
    for (const groups of [[ADMINS], ['corp\\engineers'], ['S-1-5-21-1-2-3-9', 'Engineers']])
      expect(
        await Promise.all([alice, bob, undefined].map((user) => auth.isInGroup(user, ...groups))),
      ).toEqual([true, false, false]);
    expect(onFailure).not.toHaveBeenCalled();
  });

  it('rejects where it cannot tell', async () => {
    const down = await start({ ...realm.directory, findName: () => Promise.reject(new Error('down')) });
    await expect(down.auth.isInGroup(down.alice, 'Engineers')).rejects.toMatchObject({ httpStatus: 503 });
    const { auth, alice } = await start(false);
    await expect(auth.isInGroup(alice, 'Engineers')).rejects.toMatchObject({ code: 'DIRECTORY_REQUIRED' });
    for (const groups of [[], [[ADMINS]], ['S-1-x']])
      await expect(auth.isInGroup(alice, ...groups)).rejects.toThrow(TypeError);
  });
});
