// The Next.js example, with the pages of next-additions copied over it.
import { once } from 'node:events';
import { appendFileSync, cpSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createServer, get, request } from 'node:http';
import { join } from 'node:path';
import { afterAll, beforeAll, beforeEach, describe, expect, it, onTestFinished } from 'vitest';
import { ADMINS } from '../support/apps.js';
import { cookieHeader, listen } from '../support/http.js';
import { describeWith } from '../support/needs.js';
import { packedApp } from '../support/packed.js';
import { ROOT, run, until } from '../support/processes.js';
import { expectPrivate, startStackRealm, type StackApp, type StackRealm } from '../support/stack-realm.js';

const NEXT = 'node_modules/next/dist/bin/next';
const QUIET = { NEXT_TELEMETRY_DISABLED: '1', NODE_ENV: undefined };
const HAND_OFF = 'x-negotiate-sso-request';
const MIB = 1024 * 1024;
const LOCALES = { locales: ['en', 'de'], defaultLocale: 'en' };
const DIRECTORY = `{
  findAccount: async () => ({ status: 'enabled' as const }),
  namesOf: async () => new Map([['${ADMINS}', 'Admins']]),
  findName: async ({ account }: { account: string }) => (/^admins$/i.test(account) ? { sid: '${ADMINS}' } : {}),
}`;

describeWith(['chromium'], 'Next.js', () => {
  const cwd = packedApp('examples/next');
  const proxyFile = join(cwd, 'proxy.ts');
  function edit(file: string, from: string | RegExp, to: string) {
    const text = readFileSync(file, 'utf8');
    expect(text).toMatch(from);
    writeFileSync(file, text.replace(from, to));
  }
  const editProxy = (from: string, to: string) => edit(proxyFile, from, to);
  let realm: StackRealm, app: StackApp, gate;
  const startNext = (command: string) =>
    realm.startApp(cwd, [NEXT, command, '--hostname', '127.0.0.1'], {
      ...QUIET,
      GATE: `http://127.0.0.1:${gate.port}`,
    });

  /** Resolves to the status and the text. Without a Content-Length, the body is sent in chunks. */
  async function upload(path: string, bytes: number, headers: object) {
    const sending = request({ host: '127.0.0.1', port: app.port, method: 'POST', path, headers });
    sending.write(Buffer.alloc(bytes));
    const [response] = await once(sending.end(), 'response');
    return `${response.statusCode} ${Buffer.concat(await response.toArray())}`;
  }

  function itTakesUploadsUpTo(limit: number, path: string) {
    it.each(['with a length', 'in chunks'])('passes on an upload %s whole, or refuses it', async (kind) => {
      const send = async (bytes: number) =>
        upload(path, bytes, {
          ...(await realm.ticketOf('bob')),
          ...(kind === 'with a length' && { 'content-length': bytes }),
        });
      for (const bytes of [0, 1, limit]) expect(await send(bytes)).toBe(`200 {"bytes":${bytes}}`);
      for (const bytes of [limit + 1, 2 * limit]) expect(await send(bytes)).toBe('413 Payload Too Large\n');
    });
  }

  beforeAll(async () => {
    cpSync(join(ROOT, 'test/stacks/next-additions'), cwd, { recursive: true });
    editProxy('?!_next/static/', '?!_next/static/|skipped');
    editProxy('loginForm: true,', `loginForm: true, directory: ${DIRECTORY},`);
    realm = await startStackRealm();
    gate = await listen(createServer());
  });
  beforeEach(() => realm.browser.reset());
  afterAll(() => Promise.all([realm?.stop(), gate?.close()]));

  describe('built with no keytab', () => {
    beforeAll(async () => {
      const env = { ...QUIET, KRB5_KTNAME: join(cwd, 'missing') };
      expect(await run(process.execPath, [NEXT, 'build'], { cwd, env, timeoutMs: 280_000 })).not.toMatch(
        /warning/i,
      );
      app = await startNext('start');
    }, 300_000);
    afterAll(() => app?.stop());

    it('serves its very first request, which loads the proxy file', async () => {
      expectPrivate(await app.get('/', await realm.ticketOf('bob')).expect(200, /Hello, bob@CORP.TEST/));
    });

    it('signs the browser in, navigates, runs an action, and stays signed out', async () => {
      const { page, textAt, follow, text } = realm.browser;
      expect(await textAt(app.url)).toContain('Hello, alice@CORP.TEST');
      await page.getByRole('link', { name: 'Admin' }).click();
      await page.getByText('Welcome, admin').first().waitFor();
      await page.goto(`${app.url}/action`);
      await page.getByRole('button', { name: 'Act' }).click();
      await page.waitForURL(`${app.url}/?by=alice`);
      await follow('Sign out');
      expect(await textAt(`${app.url}/about`)).toContain('You are signed out');
      await follow('Use single sign-on');
      expect(await text()).toContain('About us');
    });

    it("gives an action's redirect to the token's user, and refuses that token from outside meanwhile", async () => {
      const { text: html } = await app.get('/action', await realm.ticketOf('alice')).expect(200);
      const [, action] = /<button[^>]*name="\$ACTION_ID_(\w+)"[^>]*>Wait/.exec(html);
      const ticket = await realm.ticketOf('bob');
      const acting = app.client
        .post('/action')
        .set({ ...ticket, 'next-action': action, origin: `http://127.0.0.1:${app.port}` })
        .type('text')
        .send('[]')
        .buffer()
        .then((response) => response);
      const [, held] = await Promise.race([
        once(gate.server, 'request'),
        acting.then(({ status }) => expect.unreachable(`The action got ${status} without its page`)),
      ]);
      const outside = [ticket, { ...ticket, rsc: '1', 'x-negotiate-sso-inner': 'guess' }];
      for (const headers of outside) await app.get('/api/me', headers).expect(401);
      held.end();

      const response = await acting;
      expect(response.text).toContain('Held for bob@CORP.TEST');
      expect(JSON.stringify(response.headers)).not.toContain('x-negotiate-sso');
      expectPrivate(response);
      await app.get('/api/me', { cookie: cookieHeader(response.headers['set-cookie']) }).expect(200, /bob@/);
      for (const headers of outside) await app.get('/api/me', headers).expect(401);
    });

    itTakesUploadsUpTo(10 * MIB, '/api/upload');

    it('takes a password', async () => {
      await app.client
        .post('/login')
        .type('form')
        .send({ user: 'bob', password: 'password', next: '/about' })
        .expect(303)
        .expect('location', '/about')
        .expect('set-cookie', /^negotiate-sso=/);
    });

    it('spends a token once, whatever the route', async () => {
      const ticket = await realm.ticketOf('alice');
      await app.get('/api/me', ticket).expect(200);
      for (const path of ['/api/me', '/api/admin', '/', '/about']) await app.get(path, ticket).expect(401);
    });

    it('keeps users apart in parallel, and guards pages and routes', async () => {
      const sessions = { alice: await app.sessionOf('alice'), bob: await app.sessionOf('bob') };
      const users = Array.from({ length: 30 }, (_, index) => (index % 2 ? 'alice' : 'bob'));
      const names = await Promise.all(
        users.map(async (user) => (await app.get('/api/me', sessions[user])).body.localName),
      );
      expect(names).toEqual(users);
      await app.get('/api/admin', sessions.alice).expect(200);
      await app.get('/api/admin', sessions.bob).expect(403);
      expect((await app.get('/admin', sessions.bob).expect(404)).text).not.toContain('Welcome');
    });

    it('guards pages and routes by name', async () => {
      const [alice, bob] = [await app.sessionOf('alice'), await app.sessionOf('bob')];
      await app.get('/api/named', alice).expect(200, ['Admins']);
      await app.get('/api/named', bob).expect(403);
      await app.get('/named', alice).expect(200, /Admins by name/);
      await app.get('/named', bob).expect(404);
    });

    it('leads to no other site, and serves no page by way of the path that the matcher skips', async () => {
      const form = { next: '/.//other.test' };
      await app.client.post('/login/ticket').type('form').send(form).expect(303).expect('location', '/');
      for (const dots of ['../..', '%2e%2e/%2e%2e', '..%2f..']) {
        const path = `/_next/static/${dots}/about`;
        const [response] = await once(get({ host: '127.0.0.1', port: app.port, path }), 'response');
        expect(response.resume().statusCode, path).toBeGreaterThanOrEqual(400);
      }
    });

    it('believes no header, and gives no identity where the proxy file did not run', async () => {
      const session = await app.sessionOf('alice');
      expect(JSON.stringify((await app.get('/api/me', session)).headers)).not.toContain(HAND_OFF);
      const forged = { [HAND_OFF]: 'alice', 'x-middleware-subrequest': 'proxy:proxy:proxy:proxy:proxy' };
      await app.get('/api/me', forged).expect(401);
      await app.get('/skipped', { ...forged, ...session }).expect(500);
      await app.printed(/proxy file has not checked/);
    });

    it("knows the objects and errors of the proxy file's copy in a route", async () => {
      await app.get('/api/delegate', await app.sessionOf('alice')).expect(200, { isOurs: true, cookies: 1 });
    });

    it('keeps static, cached and public responses out of shared caches', async () => {
      const session = await app.sessionOf('bob');
      for (const path of ['/', '/about', '/cached', '/api/public', '/api/built', '/legacy', '/missing'])
        for (const headers of [session, await realm.ticketOf('bob')])
          expectPrivate(await app.get(path, headers), path);
      expect((await app.get('/', session)).headers['cache-control']).toContain('no-store');
      expect((await app.get('/api/public', session)).headers['cache-control']).toContain('max-age=60');
    });
  });

  describe.each([
    ['a basePath', {}, ['/?_rsc=1', '/index.rsc', '/about.rsc', '/.rsc']],
    [
      'a basePath, locales and trailing slashes',
      { trailingSlash: true, i18n: LOCALES },
      ['/de', '/de/', '/en/', '/de/legacy/'],
    ],
    ['a basePath, a catch-all page and no matcher', { i18n: LOCALES }, ['/de']],
  ])('built with %s', (name, config, morePaths) => {
    const configFile = join(cwd, 'next.config.mjs');
    const catchAll = join(cwd, 'pages/[...rest].jsx');
    const hasCatchAll = name.includes('catch-all');
    const slash = config.trailingSlash ? '/' : '';
    beforeAll(async () => {
      if (hasCatchAll) {
        writeFileSync(
          catchAll,
          "export default () => 'Caught'; export const getServerSideProps = () => ({ props: { text: 'Caught' } });",
        );
        editProxy('export const config', '// export const config');
      }
      edit(join(cwd, 'app/layout.tsx'), /action="[^"]+"/, `action="/intranet/logout${slash}"`);
      const settings = {
        basePath: '/intranet',
        typescript: { ignoreBuildErrors: true },
        experimental: { proxyClientMaxBodySize: '12mb' },
        ...config,
      };
      writeFileSync(configFile, `export default ${JSON.stringify(settings)};`);
      await run(process.execPath, [NEXT, 'build'], { cwd, env: QUIET, timeoutMs: 280_000 });
      app = await startNext('start');
    }, 300_000);
    afterAll(async () => {
      await app?.stop();
      for (const file of [configFile, catchAll]) rmSync(file, { force: true });
      if (hasCatchAll) editProxy('// export const config', 'export const config');
    });

    it('finds the basePath although the first request is outside it', async () => {
      for (const path of ['/', '/favicon.ico', '/de/login']) await app.get(path);
      await app.get(`/intranet/login${slash}`).expect(200, /action="\/intranet\/login"/);
    });

    it('stays inside the app through the form, a password, a sign-out and single sign-on', async () => {
      const { page, textAt, follow, text } = realm.browser;
      const visited = [];
      const record = (sent) => sent.isNavigationRequest() && visited.push(new URL(sent.url()).pathname);
      page.on('request', record);
      onTestFinished(() => void page.off('request', record));

      expect(await textAt(`${app.url}/intranet/admin${slash}`)).toContain('Welcome, admin');
      await follow('Sign out');
      expect(await text()).toContain('You are signed out');
      await page.getByLabel('User name').fill('bob');
      await page.getByLabel('Password').fill('password');
      await follow('Sign in');
      expect(await text()).toContain('Hello, bob@CORP.TEST');
      await follow('Sign out');
      expect(await textAt(`${app.url}/intranet/admin${slash}`)).toContain('You are signed out');
      await follow('Use single sign-on');
      expect(await text()).toContain('Welcome, admin');
      expect(visited.filter((path) => !/^\/intranet(\/|$)/.test(path))).toEqual([]);
    });

    if (name === 'a basePath') itTakesUploadsUpTo(12 * MIB, '/intranet/api/upload');

    it('asks who it is at the home page', async () => {
      const home = `/intranet${slash}`;
      await app.get(home).expect(401);
      expectPrivate(await app.get(home, await realm.ticketOf('bob')));
    });

    if (hasCatchAll)
      it('serves no catch-all page under /_next/static/', async () => {
        const data = `/_next/data/${readFileSync(join(cwd, '.next/BUILD_ID'), 'utf8')}`;
        const served = [];
        for (const start of ['', '/de', data, `${data}/de`])
          for (const folder of ['_next/static', '_NEXT/static'])
            for (const file of ['x', 'x/', 'x.json']) {
              const path = `/intranet${start}/${folder}/${file}`;
              if ((await app.get(path)).text.includes('Caught')) served.push(path);
            }
        expect(served).toEqual([]);
      });

    it('serves no page, data or prefetch to an unauthenticated client', async () => {
      const data = `/_next/data/${readFileSync(join(cwd, '.next/BUILD_ID'), 'utf8')}`;
      const files = ['index', 'legacy', 'en', 'de', 'de/legacy'].map((page) => `${data}/${page}.json`);
      const paths = ['', '?_rsc=1', '/', '/index', '/about', '/about/', '/index.segments/_tree.segment.rsc'];
      const prefetch = { rsc: '1', 'next-router-prefetch': '1' };
      const kinds = [
        {},
        { rsc: '1' },
        prefetch,
        { ...prefetch, 'next-router-segment-prefetch': '/_tree' },
        { purpose: 'prefetch', 'x-middleware-prefetch': '1', 'x-nextjs-data': '1' },
      ];
      const unguarded = [];
      for (const path of [...paths, ...files, ...morePaths])
        for (const headers of kinds) {
          const { status } = await app.get(`/intranet${path}`, headers);
          // 308 only adds or removes a trailing slash.
          if (status !== 401 && status !== 308) unguarded.push(`${status} ${path} ${Object.keys(headers)}`);
        }
      expect(unguarded).toEqual([]);
    });
  });

  describe('in development', () => {
    beforeAll(async () => void (app = await startNext('dev')));
    afterAll(() => app?.stop());

    it(
      'keeps sessions and spent tokens over a hot reload, which applies new options',
      { timeout: 180_000 },
      async () => {
        const session = await app.sessionOf('alice', '/api/me');
        const ticket = await realm.ticketOf('bob');
        await app.get('/api/me', ticket).expect(200);
        editProxy('loginForm: true', "loginForm: { page: () => 'Reloaded' }");
        appendFileSync(join(cwd, 'app/api/me/route.ts'), '\n');
        await until(async () => (await app.get('/api/me')).text === 'Reloaded', undefined, 90_000);
        await app.get('/api/me', session).expect(200, /alice@CORP.TEST/);
        await app.get('/api/me', ticket).expect(401);
      },
    );
  });
});
