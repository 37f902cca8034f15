// The Next.js example, with the pages of next-additions copied over it.
import { once } from 'node:events';
import { appendFileSync, cpSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { get } from 'node:http';
import { join } from 'node:path';
import { afterAll, beforeAll, beforeEach, describe, expect, it } from 'vitest';
import { ADMINS } from '../support/apps.js';
import { describeWith } from '../support/needs.js';
import { packedApp } from '../support/packed.js';
import { ROOT, run, until } from '../support/processes.js';
import { expectPrivate, startStackRealm, type StackApp, type StackRealm } from '../support/stack-realm.js';

const NEXT = 'node_modules/next/dist/bin/next';
const QUIET = { NEXT_TELEMETRY_DISABLED: '1', NODE_ENV: undefined };
const HAND_OFF = 'x-negotiate-sso-request';
const LOCALES = { locales: ['en', 'de'], defaultLocale: 'en' };
const DIRECTORY = `{
  findAccount: async () => ({ status: 'enabled' as const }),
  namesOf: async () => new Map([['${ADMINS}', 'Admins']]),
  findName: async ({ account }: { account: string }) => (/^admins$/i.test(account) ? { sid: '${ADMINS}' } : {}),
}`;

describeWith(['chromium'], 'Next.js', () => {
  const cwd = packedApp('examples/next');
  const proxyFile = join(cwd, 'proxy.ts');
  const editProxy = (from: string, to: string) =>
    writeFileSync(proxyFile, readFileSync(proxyFile, 'utf8').replace(from, to));
  let realm: StackRealm, app: StackApp;
  const startNext = (command: string) =>
    realm.startApp(cwd, [NEXT, command, '--hostname', '127.0.0.1'], QUIET);

  beforeAll(async () => {
    cpSync(join(ROOT, 'test/stacks/next-additions'), cwd, { recursive: true });
    editProxy('_next/static/', '_next/static/|skipped');
    editProxy('loginForm: true,', `loginForm: true, directory: ${DIRECTORY},`);
    realm = await startStackRealm();
  });
  beforeEach(() => realm.browser.reset());
  afterAll(() => realm?.stop());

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
    beforeAll(async () => {
      if (hasCatchAll) {
        writeFileSync(
          catchAll,
          "export default () => 'Caught'; export const getServerSideProps = () => ({ props: { text: 'Caught' } });",
        );
        editProxy('export const config', '// export const config');
      }
      const settings = { basePath: '/intranet', typescript: { ignoreBuildErrors: true }, ...config };
      writeFileSync(configFile, `export default ${JSON.stringify(settings)};`);
      await run(process.execPath, [NEXT, 'build'], { cwd, env: QUIET, timeoutMs: 280_000 });
      app = await startNext('start');
    }, 300_000);
    afterAll(async () => {
      await app?.stop();
      for (const file of [configFile, catchAll]) rmSync(file, { force: true });
      editProxy('// export const config', 'export const config');
    });

    it('asks who it is at the home page', async () => {
      const home = config.trailingSlash ? '/intranet/' : '/intranet';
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
