// One small app on each adapter, for the shared suite and the interop tests.
import type { RequestListener } from 'node:http';
import { Readable } from 'node:stream';
import express5 from 'express';
import express4 from 'express4';
import Fastify from 'fastify';
import { Hono } from 'hono';
import Koa3 from 'koa';
import Koa2 from 'koa2';
import * as onExpress from 'negotiate-sso/express';
import * as onFastify from 'negotiate-sso/fastify';
import * as onKoa from 'negotiate-sso/koa';
import * as onNode from 'negotiate-sso/node';
import { NegotiateStrategy } from 'negotiate-sso/passport';
import * as onWeb from 'negotiate-sso/web';
import { Passport } from 'passport';
import { Passport as Passport06 } from 'passport06';

export const ADMINS = 'S-1-5-21-1-2-3-1105';
export const NO_ENTRY = '<p>Not for you</p>';
export const LOGIN_FORM = '<form>Sign in</form>';
/** What earlier middleware sets on the path /earlier. */
const EARLIER = { 'www-authenticate': 'Bearer realm="api"', 'set-cookie': 'theme=dark' };

/** What the path /public says to caches. */
const CACHE_ANYWHERE = {
  'Cache-Control': 'public, max-age=60, s-maxage=600',
  'CDN-Cache-Control': 'max-age=600',
  'Surrogate-Control': 'max-age=600',
  'X-Accel-Expires': '600',
};

export interface AppSetup {
  /** Options or an authenticator for each mount. */
  mounts: unknown[];
  /** Adds an `unauthorized` hook that writes LOGIN_FORM, a `forbidden` one that writes NO_ENTRY, or both, throwing. */
  hook?: 'form' | 'forbidden' | 'throws';
  /** Called whenever the handler runs. */
  reached?: () => void;
}

/** The routes behind the guard, apart from any framework. */
async function route(path: string, identity, body: AsyncIterable<Buffer> | null, reached) {
  reached?.();
  if (path === '/error') throw new Error('The handler failed.');
  if (path === '/redirect') return { status: 302, headers: { location: '/' }, json: {} };
  if (path === '/forbidden') return { status: 403, headers: {}, json: {} };
  if (path === '/public') return { status: 200, headers: CACHE_ANYWHERE, json: { identity } };
  let received = 0;
  for await (const chunk of body ?? []) received += chunk.length;
  return { status: 200, headers: {}, json: { identity, received } };
}

function withHook(options, hook: AppSetup['hook'], writing: (html: string) => unknown) {
  if (!hook) return options;
  // The word that Express would take as leave to go on.
  const throws = () => Promise.reject('route');
  const hooks = {
    form: { unauthorized: writing(LOGIN_FORM) },
    forbidden: { forbidden: writing(NO_ENTRY) },
    throws: { unauthorized: throws, forbidden: throws },
  }[hook];
  return 'authenticate' in options ? { authenticator: options, ...hooks } : { ...options, ...hooks };
}

/** By path. The guard of /too-early is mounted before `negotiate`. */
const guardsOf = ({ requireGroup, requireUser }) => ({
  '/admin': requireGroup(ADMINS),
  '/bobs': requireUser('bob@CORP.TEST'),
  '/engineers': requireGroup('corp\\engineers'),
});

function expressApp(express, guard, identityOf) {
  return ({ mounts, hook, reached }: AppSetup): RequestListener => {
    const app = express().set('env', 'test').set('trust proxy', 'loopback');
    app.use('/earlier', (_req, res, next) => res.set(EARLIER) && next());
    app.use('/too-early', onExpress.requireGroup(ADMINS));
    for (const options of mounts)
      app.use(guard(withHook(options, hook, (html) => (_req, res) => res.send(html))));
    for (const [path, rule] of Object.entries(guardsOf(onExpress))) app.use(path, rule);
    return app.use((req, res, next) =>
      route(req.path, identityOf(req), req, reached).then(
        ({ status, headers, json }) => res.status(status).set(headers).json(json),
        next,
      ),
    );
  };
}

const passportGuard = (Host) => (options) => {
  const passport = new Host().use(new NegotiateStrategy(options, (identity, done) => done(null, identity)));
  return passport.authenticate('negotiate', { session: false });
};

function koaApp(Koa) {
  return ({ mounts, hook, reached }: AppSetup): RequestListener => {
    const app = Object.assign(new Koa({ proxy: true }), { silent: true });
    const guards = guardsOf(onKoa);
    app.use((ctx, next) => {
      if (ctx.path === '/earlier') ctx.set(EARLIER);
      return ctx.path === '/too-early' ? guards['/admin'](ctx, next) : next();
    });
    for (const options of mounts)
      app.use(onKoa.negotiate(withHook(options, hook, (html) => (ctx) => (ctx.body = html))));
    app.use((ctx, next) => guards[ctx.path]?.(ctx, next) ?? next());
    app.use(async (ctx) => {
      const { status, headers, json } = await route(ctx.path, ctx.state.identity, ctx.req, reached);
      Object.assign(ctx, { status, body: json }).set(headers);
    });
    return app.callback();
  };
}

async function fastifyApp({ mounts, hook, reached }: AppSetup): Promise<RequestListener> {
  const app = Fastify({ trustProxy: true });
  app.removeAllContentTypeParsers();
  app.addContentTypeParser('*', (_request, payload, done) => done(null, payload));
  app.addHook(
    'onRequest',
    async (request, reply) => void (request.url === '/earlier' && reply.headers(EARLIER)),
  );
  const guards = guardsOf(onFastify);
  app.addHook('onRequest', (request, reply, done) =>
    request.url === '/too-early' ? guards['/admin'](request, reply, done) : done(),
  );
  for (const options of mounts)
    await app.register(
      onFastify.negotiate,
      withHook(options, hook, (html) => (_request, reply) => reply.type('text/html').send(html)),
    );
  const handler = async (request, reply) => {
    const { status, headers, json } = await route(request.url, request.identity, request.body, reached);
    return reply.code(status).headers(headers).send(json);
  };
  for (const [path, onRequest] of Object.entries(guards)) app.all(path, { onRequest }, handler);
  await app.all('/*', handler).ready();
  return app.routing;
}

export function nodeApp({ mounts, hook, reached }: AppSetup) {
  const guards = mounts.map((options) =>
    onNode.negotiate(withHook(options, hook, (html) => (_req, res) => res.end(html))),
  );
  const rules = guardsOf(onNode);
  return async (req, res) => {
    try {
      req.secure = req.headers['x-forwarded-proto'] === 'https' || undefined;
      if (req.url === '/earlier')
        for (const [name, value] of Object.entries(EARLIER)) res.setHeader(name, value);
      let admitted;
      const all = [req.url === '/too-early' && rules['/admin'], ...guards, rules[req.url]].filter(Boolean);
      for (const guard of all) if (!(admitted = await guard(req, res))) return;
      const { status, headers, json } = await route(req.url, admitted.identity, req, reached);
      res.writeHead(status, { ...headers, 'content-type': 'application/json' }).end(JSON.stringify(json));
    } catch {
      res.writeHead(500).end();
    }
  };
}

function honoApp({ mounts, hook, reached }: AppSetup): RequestListener {
  const app = new Hono().onError((_error, c) => c.text('Failed', 500));
  app.use('/earlier', async (c, next) => {
    await next();
    for (const [name, value] of Object.entries(EARLIER)) c.res.headers.append(name, value);
  });
  const use = (path, guard) =>
    app.use(path, async (c, next) => {
      const response = await guard(c.req.raw, async (identity) => {
        c.set('identity', identity);
        await next();
        return c.res;
      });
      c.res = undefined;
      c.res = response;
    });
  use('/too-early', onWeb.requireGroup(ADMINS));
  for (const options of mounts)
    use('*', onWeb.negotiate(withHook(options, hook, (html) => () => new Response(html))));
  for (const [path, guard] of Object.entries(guardsOf(onWeb))) use(path, guard);
  app.all('*', async (c) => {
    const { status, headers, json } = await route(c.req.path, c.get('identity'), c.req.raw.body, reached);
    return Response.json(json, { status, headers });
  });
  return async (req, res) => {
    const body = req.method === 'POST' ? Readable.toWeb(req) : undefined;
    const url = `${req.headers['x-forwarded-proto'] ?? 'http'}://localhost${req.url}`;
    const request = new Request(url, { method: req.method, headers: req.headers, body, duplex: 'half' });
    const response = await Promise.resolve(app.fetch(request)).catch(() => new Response('', { status: 500 }));
    res.writeHead(response.status, [...response.headers].flat()).end(await response.text());
  };
}

/** `connections`: knows the request's connection. */
export const APPS = [
  {
    name: 'Express 4',
    create: expressApp(express4, onExpress.negotiate, (req) => req.identity),
    connections: true,
  },
  {
    name: 'Express 5',
    create: expressApp(express5, onExpress.negotiate, (req) => req.identity),
    connections: true,
  },
  { name: 'Koa 2', create: koaApp(Koa2), connections: true },
  { name: 'Koa 3', create: koaApp(Koa3), connections: true },
  {
    name: 'Passport',
    create: expressApp(express5, passportGuard(Passport), (req) => req.user),
    connections: true,
  },
  {
    name: 'Passport 0.6',
    create: expressApp(express4, passportGuard(Passport06), (req) => req.user),
    connections: true,
  },
  { name: 'Fastify', create: fastifyApp, connections: true },
  { name: 'node:http', create: nodeApp, connections: true },
  { name: 'Hono', create: honoApp, connections: false },
];
