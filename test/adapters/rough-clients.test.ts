// Clients that misbehave on real sockets, at each of our routes, beside the middleware that most apps have.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { connect } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import fc from 'fast-check';
import helmet from 'helmet';
import morgan from 'morgan';
import { negotiate } from 'negotiate-sso/node';
import { createTestRealm } from 'negotiate-sso/testing';
import request from 'supertest';
import { afterAll, describe, expect, it, onTestFinished, vi } from 'vitest';
import { APPS } from '../support/apps.js';
import { serve } from '../support/http.js';
import { until } from '../support/processes.js';

const realm = await createTestRealm();
const { kdc, close } = await realm.listen();
afterAll(close);

const ROUTES = [
  'POST /login',
  'POST /login/ticket',
  'POST /logout',
  'GET /login',
  'GET /login/ticket',
  'POST /',
];
const rawRequest = fc.record({
  route: fc.constantFrom('POST /login', 'POST /login/ticket', ...ROUTES),
  size: fc.constantFrom(0, 100, 16_384, 20_000, 300_000),
  isChunked: fc.boolean(),
});
const client = fc.record({
  requests: fc.array(rawRequest, { minLength: 1, maxLength: 3 }),
  pieces: fc.constantFrom(1, 2, 5),
  ending: fc.constantFrom('waits', 'waits', 'half-closes', 'resets'),
  /** How much of its bytes a client sends before it gives up. */
  share: fc.constantFrom(0.3, 0.99, 1),
});

function bytesOf({ route, size, isChunked }) {
  const body = size === 0 ? '' : 'user=alice&password='.padEnd(size, 'x');
  const head = `${route} HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/x-www-form-urlencoded\r\n`;
  if (!isChunked) return `${head}Content-Length: ${body.length}\r\n\r\n${body}`;
  const chunks = (body.match(/.{1,7000}/g) ?? []).map((part) => `${part.length.toString(16)}\r\n${part}\r\n`);
  return `${head}Transfer-Encoding: chunked\r\n\r\n${chunks.join('')}0\r\n\r\n`;
}

/** Returns the statuses that the client got. */
async function misbehave(port: number, { requests, pieces, ending, share }) {
  const socket = connect(port, '127.0.0.1').on('error', () => {});
  let received = '';
  socket.on('data', (data) => (received += data));
  const statuses = () => [...received.matchAll(/HTTP\/1\.1 (\d{3})/g)].map(([, status]) => Number(status));
  await once(socket, 'connect');
  const whole = requests.map(bytesOf).join('');
  const bytes = ending === 'waits' ? whole : whole.slice(0, whole.length * share);
  const length = Math.ceil(bytes.length / pieces);
  for (let at = 0; at < bytes.length; at += length) {
    socket.write(bytes.slice(at, at + length));
    await sleep(2);
  }
  if (ending === 'waits') await until(() => statuses().length === requests.length || socket.closed);
  if (ending === 'half-closes') socket.end();
  else if (!socket.destroyed) socket.resetAndDestroy();
  return statuses();
}

it.each(APPS)('$name survives rough clients, and leaves nothing open', async ({ create, connections }) => {
  const problems = [];
  const onUncaught = (error) => problems.push(error);
  process.on('uncaughtExceptionMonitor', onUncaught);
  onTestFinished(() => void process.off('uncaughtExceptionMonitor', onUncaught));

  const mounts = [{ keytab: realm.keytab, kdc, session: true, loginForm: true, onFailure() {} }];
  const app = await create({ mounts });
  const [log, harden] = [morgan('combined', { stream: { write() {} } }), helmet()];
  const responses = [];
  const timeOuts = { keepAliveTimeout: 100, requestTimeout: 5000, connectionsCheckingInterval: 100 };
  const server = createServer(timeOuts, (req, res) => {
    const response = { req, res, isHandled: false };
    responses.push(response);
    res.on('finish', () => req.socket.remoteAddress);
    // Koa ends no response to a client that has gone, but says when its middleware has finished.
    const handle = () => app(req, res)?.then?.(() => (response.isHandled = true));
    log(req, res, () => harden(req, res, handle));
  });
  const { port } = await serve(server);

  const seen = new Set();
  const property = fc.asyncProperty(fc.array(client, { minLength: 4, maxLength: 4 }), async (clients) => {
    const results = await Promise.all(clients.map((one) => misbehave(port, one)));
    for (const [index, { requests, ending }] of clients.entries()) {
      for (const status of results[index]) seen.add(status);
      if (ending !== 'waits') continue;
      const [{ route, size }] = requests;
      if (route.startsWith('POST /login') && size > 16_384) expect(results[index][0]).toBe(413);
      // What becomes of a body that no route reads is up to the host of a Fetch handler.
      if (connections) expect(results[index]).toHaveLength(requests.length);
    }
    expect(problems).toEqual([]);
  });
  await fc.assert(property, { numRuns: 15, endOnFailure: true });

  await until(async () => (await promisify(server.getConnections).call(server)) === 0);
  await until(() => responses.every(({ res, isHandled }) => res.writableEnded || isHandled));
  expect(responses.filter(({ req, res }) => res.statusCode >= 500 || req.socket === null)).toEqual([]);
  expect([[...seen].sort(), problems]).toEqual([expect.arrayContaining([200, 303, 401, 403, 413]), []]);
});

describe("the node:http guard, in the manual's listener with no catch", () => {
  async function start(options, before?) {
    const guard = negotiate({ keytab: realm.keytab, session: true, onFailure() {}, ...options });
    const outcomes = [];
    const served = await serve((req, res) => {
      before?.(res);
      guard(req, res).then(
        (admitted) => outcomes.push(admitted),
        (error) => outcomes.push(error),
      );
    });
    return { client: request(served.url), outcomes };
  }

  it('returns nothing when a time-out has answered meanwhile', async () => {
    const { client, outcomes } = await start({ loginForm: true }, (res) =>
      queueMicrotask(() => res.writeHead(503).end()),
    );
    await client.post('/login/ticket').expect(503);
    await client
      .get('/')
      .set('authorization', await realm.authorization('alice'))
      .expect(503);
    await until(() => outcomes.length === 2);
    expect(outcomes).toEqual([undefined, undefined]);
  });

  const throws = () => decodeURIComponent('%');
  it.each([{ loginForm: { page: throws } }, { unauthorized: throws }])(
    'answers 500 for a hook that throws, case %#',
    async (options) => {
      const warn = vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
      onTestFinished(() => warn.mockRestore());
      const { client, outcomes } = await start(options);
      await client.get('/').expect(500);
      expect([outcomes, warn.mock.calls.at(-1)[0]]).toEqual([
        [undefined],
        expect.stringContaining('URI malformed'),
      ]);
    },
  );
});
