import { once } from 'node:events';
import { createServer } from 'node:http';
import { createAuthenticator } from 'negotiate-sso';
import { negotiate } from 'negotiate-sso/node';
import { createTestRealm } from 'negotiate-sso/testing';
import request from 'supertest';
import { describe, expect, it, vi } from 'vitest';
import WebSocket, { WebSocketServer } from 'ws';
import { APPS } from '../support/apps.js';
import { cookieHeader, serve } from '../support/http.js';

const realm = await createTestRealm();
const PORTAL = 'https://portal.corp.test';
const BASE = { keytab: realm.keytab, csrf: { trustedOrigins: [PORTAL] }, onFailure() {} };
const SITE = { host: 'app.corp.test' };
const ticket = async () => ({ authorization: await realm.authorization('alice') });

const PASSING = [
  ['post', {}],
  ['post', { 'sec-fetch-site': 'same-origin', origin: 'null' }],
  ['post', { 'sec-fetch-site': 'none' }],
  ['post', { origin: 'http://app.corp.test' }],
  ['post', { origin: PORTAL, 'sec-fetch-site': 'same-site' }],
  ['get', { 'sec-fetch-site': 'cross-site', 'sec-fetch-mode': 'navigate' }],
  ['options', { origin: 'https://other.test' }],
];
const REFUSED = [
  ...['post', 'put', 'patch', 'delete'].map((method) => [method, { 'sec-fetch-site': 'cross-site' }]),
  ['post', { 'sec-fetch-site': 'same-site', origin: 'https://wiki.corp.test' }],
  ['post', { 'sec-fetch-site': 'cross-site', origin: 'http://app.corp.test' }],
  ['post', { origin: 'http://app.corp.test', 'x-forwarded-proto': 'https' }],
  ...[
    'null',
    'http://app.corp.test:81',
    'http://wiki.corp.test',
    `${PORTAL}.other.test`,
    'http://portal.corp.test',
  ].map((origin) => ['post', { origin }]),
  ['get', { origin: 'https://other.test', 'sec-websocket-version': '13' }],
];

describe.each(APPS)('$name', ({ create }) => {
  async function start(options = {}) {
    const [codes, reached] = [[], vi.fn()];
    const mounts = [{ ...BASE, session: true, onFailure: ({ code }) => codes.push(code), ...options }];
    const client = request((await serve(await create({ mounts, reached }))).url);
    const cookie = cookieHeader((await client.get('/').set(await ticket())).headers['set-cookie']);
    const send = (method, headers, path = '/') => client[method](path).set({ ...SITE, ...headers });
    return { send, cookie, codes, reached };
  }

  it("refuses another origin's unsafe requests, by ticket, session or neither, and never challenges them", async () => {
    const { send, cookie, codes, reached } = await start({ optional: true });
    for (const [method, headers] of REFUSED)
      for (const credentials of [await ticket(), { cookie }, {}]) {
        const response = await send(method, { ...headers, ...credentials });
        expect([response.status, response.headers['www-authenticate']], JSON.stringify(headers)).toEqual([
          403,
          undefined,
        ]);
      }
    expect([new Set(codes), reached.mock.calls.length]).toEqual([new Set(['CROSS_SITE_REQUEST']), 1]);
  });

  it('lets links, programs, its own pages and trusted ones pass, and is off by default', async () => {
    const { send, cookie } = await start();
    for (const [method, headers] of PASSING) await send(method, { ...headers, cookie }).expect(200);
    const off = await start({ csrf: undefined });
    await off.send('post', { 'sec-fetch-site': 'cross-site', cookie: off.cookie }).expect(200);
  });

  it("applies the same check to the form's routes", async () => {
    const { send, cookie } = await start({ loginForm: true });
    await send('post', { origin: 'null', cookie }, '/logout').expect(403);
    await send('post', { origin: PORTAL, cookie }, '/logout').expect(303);
  });
});

it("refuses another origin's WebSocket", async () => {
  const guard = negotiate(BASE);
  const sockets = new WebSocketServer({ noServer: true });
  const server = createServer().on('upgrade', async (req, socket, head) => {
    if (await guard.upgrade(req, socket))
      sockets.handleUpgrade(req, socket, head, (opened) => opened.close());
  });
  const { url, port } = await serve(server);
  const statuses = [];
  for (const origin of [url, PORTAL, undefined, 'http://localhost:1']) {
    const socket = new WebSocket(`ws://localhost:${port}`, { origin, headers: await ticket(), family: 4 });
    statuses.push(
      await once(socket, 'open').then(
        () => 101,
        ({ message }) => Number(message.slice(-3)),
      ),
    );
  }
  expect(statuses).toEqual([101, 101, 101, 403]);
});

it('counts a request with no method as unsafe', async () => {
  const headers = { ...(await ticket()), 'sec-fetch-site': 'cross-site' };
  expect((await createAuthenticator(BASE).authenticate({ headers })).status).toBe(403);
});

it.each([
  '*',
  'null',
  'portal.corp.test',
  `${PORTAL}/`,
  `${PORTAL}:443`,
  'https://*.corp.test',
  'HTTPS://PORTAL',
])('refuses the trusted origin %s at start-up', (origin) =>
  expect(() => createAuthenticator({ ...BASE, csrf: { trustedOrigins: [origin] } })).toThrow(
    /csrf.trustedOrigins/,
  ),
);
