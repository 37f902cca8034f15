// Each app is its section's files from docs/guides/rendering.md, and a few pages. It is built, and runs with no dev server.
import { once } from 'node:events';
import { mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { Agent, createServer as createGate, request as forward } from 'node:http';
import { createServer } from 'node:https';
import { dirname, join } from 'node:path';
import { afterAll, beforeAll, beforeEach, describe, expect, it, onTestFinished } from 'vitest';
import WebSocket from 'ws';
import { textOf } from '../package/pages.js';
import { makeCertificate } from '../support/certificates.js';
import { cookieHeader, serve } from '../support/http.js';
import { describeWith } from '../support/needs.js';
import { packedApp } from '../support/packed.js';
import { ROOT, attempt, freePort, run, until } from '../support/processes.js';
import { expectPrivate, startStackRealm, type StackApp, type StackRealm } from '../support/stack-realm.js';

const TSC = join(ROOT, 'node_modules/typescript/bin/tsc');
const BUILDS = { timeout: 180_000 };
/** Vitest's own NODE_ENV would make a development build. */
const ENV = {
  NODE_ENV: 'production',
  TEST: undefined,
  VITEST: undefined,
  HOST: '127.0.0.1',
  ASTRO_TELEMETRY_DISABLED: '1',
};

/**
 * A sample's first line is a comment with its file's name. The samples need their framework's types, so they are fenced
 * as `typescript`, which doc-samples.test.ts skips, and each build here checks them.
 */
function writeRecipe(heading: string, folder: string) {
  const section = textOf('docs/guides/rendering.md')
    .split(/^## /m)
    .find((text) => text.startsWith(`${heading}\n`));
  for (const [, code] of section.matchAll(/^```\w+\n(.*?)^```/gms)) {
    const file = join(folder, code.split(/\s/)[1]);
    mkdirSync(dirname(file), { recursive: true });
    writeFileSync(file, code);
  }
}

describeWith(['chromium', 'openssl'], 'server-side rendering', () => {
  let realm: StackRealm, app: StackApp;
  beforeAll(async () => void (realm = await startStackRealm()));
  beforeEach(() => realm.browser.reset());
  afterAll(() => realm?.stop());

  const getAs = async (user: string, path: string) => app.get(path, await realm.ticketOf(user));

  interface Recipe {
    /** Node's arguments for each step of the build. */
    build: string[][];
    server: string[];
    /** What the manual says to set, for the address that browsers use. */
    settings?: (origin: string) => object;
    /** Every way to the data of `/admin`, apart from that path. */
    adminPaths: string[];
    /** What is served with no sign-in, apart from `/file.txt`, with its status. */
    openPaths: Record<string, number>;
  }

  function itFollowsRecipe(heading: string, { build, server, settings, adminPaths, openPaths }: Recipe) {
    const name = heading.toLowerCase().replace(' ', '-');
    const cwd = packedApp(`test/stacks/${name}`, (folder) => writeRecipe(heading, folder));
    let gatePort: number;
    const startApp = (origin?: string) =>
      realm.startApp(cwd, server, (url) => ({
        ...ENV,
        GATE: `http://127.0.0.1:${gatePort}`,
        ...settings?.(origin ?? url),
      }));
    beforeAll(async () => {
      for (const step of build) await run(process.execPath, step, { cwd, env: ENV, timeoutMs: 240_000 });
      gatePort = await freePort();
      app = await startApp();
    }, 300_000);
    afterAll(() => app?.stop());

    it('gives overlapping first visits their own users, and refuses their tokens from outside', async () => {
      // The page waits for the gate before it makes its inner request.
      const waiting = [];
      const gate = createGate((_req, res) => waiting.push(res)).listen(gatePort, '127.0.0.1');
      onTestFinished(() => gate.close().closeAllConnections());
      await once(gate, 'listening');
      const users = ['alice', 'bob', 'alice', 'bob'];
      const tokens = await Promise.all(users.map(realm.ticketOf));
      const visits = Promise.all(tokens.map((token) => app.get('/?wait', token)));
      const replay = async () => {
        for (const token of tokens)
          for (const path of ['/', '/admin']) await app.get(path, token).expect(401);
      };

      await until(() => waiting.length === users.length);
      await replay();
      for (const res of waiting.reverse()) res.end();
      for (const [index, response] of (await visits).entries()) {
        expect(response.status).toBe(200);
        expect(response.text).toContain(`Hello, ${users[index]}@CORP.TEST`);
        expect(response.text).not.toMatch(/negotiate/i);
        expect(response.headers['set-cookie']).toHaveLength(1);
        expectPrivate(response);
      }
      await replay();
    });

    it('refuses a token that comes again on the same connection', async () => {
      const agent = new Agent({ keepAlive: true, maxSockets: 1 });
      onTestFinished(() => agent.destroy());
      const token = await realm.ticketOf('alice');
      const visit = () => app.get('/', token).agent(agent);
      await visit().expect(200);
      expect((await visit().expect(401)).req.reusedSocket).toBe(true);
    });

    it.each([
      ['/?cookie', 200],
      ['/?cookie&redirect', 302],
      ['/?throw', 500],
    ])("sends the session's cookie from %s", async (path, status) => {
      const response = await app
        .get(path, { ...(await realm.ticketOf('bob')), accept: 'text/html' })
        .expect(status);
      expectPrivate(response);
      const cookie = cookieHeader(response.headers['set-cookie']);
      expect(cookie.includes('theme=dark')).toBe(path.includes('cookie'));
      await app.get('/', { cookie }).expect(200, /Hello, bob@CORP.TEST/);
    });

    async function signOutAndIn(url: string) {
      const { page, textAt } = realm.browser;
      // A page that hydrates also navigates, so this waits for what the next page says.
      async function press(name: string, expected: string) {
        await page.getByRole('button', { name, exact: true }).click();
        await page.getByText(expected).waitFor();
      }
      expect(await textAt(url)).toContain('Hello, alice@CORP.TEST');
      const [{ name, value }] = await page.context().cookies();
      await press('Sign out', 'You are signed out');
      expect(await textAt(url)).toContain('You are signed out');
      await app.get('/', { cookie: `${name}=${value}`, 'x-forwarded-for': '10.1.2.3' }).expect(401);
      await page.getByLabel('User name').fill('bob');
      await page.getByLabel('Password').fill('password');
      await press('Sign in', 'Hello, bob@CORP.TEST');
      await press('Sign out', 'You are signed out');
      await press('Use single sign-on', 'Hello, alice@CORP.TEST');
    }

    it('signs a browser in, out, and in by password', () => signOutAndIn(app.url));

    it('does so behind a proxy that ends TLS, with a Secure cookie', async () => {
      const proxy = createServer(await makeCertificate(), (req, res) => {
        const headers = { ...req.headers, 'x-forwarded-proto': 'https', 'x-forwarded-for': '10.1.2.3' };
        const target = { host: '127.0.0.1', port: app.port, method: req.method, path: req.url, headers };
        const upstream = forward(target, (answer) =>
          answer.pipe(res.writeHead(answer.statusCode, answer.rawHeaders)),
        );
        req.pipe(upstream.on('error', () => res.destroy()));
      });
      const { url: origin } = await serve(proxy, 'https');
      const direct = app;
      app = await startApp(origin);
      onTestFinished(() => app.stop().finally(() => (app = direct)));
      const { page } = realm.browser;
      const devtools = await page.context().newCDPSession(page);
      await devtools.send('Security.setIgnoreCertificateErrors', { ignore: true });

      await signOutAndIn(origin);
      expect(await page.context().cookies()).toMatchObject([{ name: 'negotiate-sso', secure: true }]);
    });

    it("refuses another site's POST, also one that the framework's own check ignores", async () => {
      const headers = { ...(await app.sessionOf('alice')), origin: 'http://other.test' };
      for (const path of ['/login', '/logout'])
        await app.client
          .post(path)
          .set(headers)
          .type('form')
          .send({ user: 'bob', password: 'password' })
          .expect(403);
      await app.client.post('/login/other').set(headers).send({}).expect(403);
      await app.printed(/CROSS_SITE_REQUEST/);
    });

    it.each(['/admin', ...adminPaths])('gives %s to members alone', async (path) => {
      await app.get(path).expect(401).expect('www-authenticate', 'Negotiate');
      for (const headersOf of [realm.ticketOf, app.sessionOf]) {
        await app.get(path, await headersOf('alice')).expect(200, /alice@CORP.TEST/);
        expect((await app.get(path, await headersOf('bob')).expect(403)).text).not.toContain('For admins');
      }
    });

    it('has no other spelling of /admin', async () => {
      for (const path of ['/%61dmin', '/%2561dmin', '/ADMIN', '/admin/', '//admin'])
        expect((await getAs('bob', path)).text, path).not.toContain('For admins');
    });

    it.each(Object.entries({ '/file.txt': 200, ...openPaths }))('serves %s with no sign-in', (path, status) =>
      app.get(path).expect(status),
    );
    return cwd;
  }

  describe('SvelteKit', () => {
    itFollowsRecipe('SvelteKit', {
      build: [
        ['node_modules/vite/bin/vite.js', 'build'],
        [TSC, '--noEmit'],
      ],
      server: ['build'],
      settings: (origin) => ({
        ORIGIN: origin,
        ADDRESS_HEADER: origin.startsWith('https:') ? 'x-forwarded-for' : undefined,
      }),
      adminPaths: ['/admin/__data.json?x-sveltekit-invalidated=01'],
      openPaths: { '/prerendered': 200, '/_app/env.js': 200 },
    });

    it('guards actions', async () => {
      const post = async (user: string) =>
        app.client
          .post('/admin')
          .set({ ...(await realm.ticketOf(user)), origin: app.url, host: new URL(app.url).host })
          .type('form')
          .send({});
      expect([(await post('alice')).status, (await post('bob')).status]).toEqual([200, 403]);
    });
  });

  describe('Nuxt', () => {
    itFollowsRecipe('Nuxt', {
      build: [
        ['node_modules/nuxt/bin/nuxt.mjs', 'build'],
        [TSC, '--noEmit', '-p', '.nuxt/tsconfig.server.json'],
      ],
      server: ['.output/server/index.mjs'],
      adminPaths: ['/api/admin'],
      openPaths: { '/prerendered': 200, '/prerendered/_payload.json': 200, '/moved': 307, '/proxied': 200 },
    });

    it("asks for a sign-in at a cached route, and then gives everyone the first user's response", async () => {
      for (const user of ['alice', 'bob']) {
        const response = await getAs(user, '/api/cached');
        expect(response.body).toEqual({ name: 'alice@CORP.TEST' });
        expectPrivate(response);
        // The first user's cookie must not be part of what is cached.
        expect(response.headers['set-cookie']).toHaveLength(1);
        const cookie = cookieHeader(response.headers['set-cookie']);
        await app.get('/api/me', { cookie }).expect(200, { name: `${user}@CORP.TEST` });
      }
      await app.get('/api/cached').expect(401);
    });

    it('opens a WebSocket with no sign-in', async () => {
      const socket = new WebSocket(`ws://127.0.0.1:${app.port}/socket`);
      onTestFinished(() => socket.terminate());
      expect(String((await once(socket, 'message'))[0])).toBe('For anyone');
    });
  });

  describe('React Router', () => {
    const cli = 'node_modules/@react-router/dev/bin.js';
    const cwd = itFollowsRecipe('React Router', {
      build: [
        [cli, 'build'],
        [cli, 'typegen'],
        [TSC, '--noEmit'],
      ],
      server: ['node_modules/@react-router/serve/bin.js', 'build/server/index.js'],
      adminPaths: ['/admin.data', '/admin.data?_routes=routes/admin'],
      openPaths: { '/__manifest?paths=/admin': 204, '/missing': 404 },
    });

    it("has an origin check that refuses the app's own actions behind a proxy that ends TLS", async () => {
      const headers = {
        ...(await app.sessionOf('alice')),
        host: 'app.corp.test',
        'x-forwarded-proto': 'https',
      };
      await app.client
        .post('/admin')
        .set({ ...headers, origin: 'https://app.corp.test' })
        .expect(400);
    });

    it('fails to build a prerendered page', BUILDS, async () => {
      const config = { future: { v8_middleware: true }, prerender: ['/'], buildDirectory: 'prerendered' };
      writeFileSync(join(cwd, 'react-router.config.ts'), `export default ${JSON.stringify(config)};`);
      const { status, stderr } = await attempt(process.execPath, [cli, 'build'], {
        cwd,
        env: { ...ENV, ...realm.env },
      });
      expect(status).toBe(1);
      expect(stderr).toMatch(/Prerender.*401/);
    });
  });

  describe('Astro', () => {
    const [build, server] = [['node_modules/astro/astro.js', 'build'], ['dist/server/entry.mjs']];
    const cwd = itFollowsRecipe('Astro', {
      build: [build, [TSC, '--noEmit']],
      server,
      adminPaths: ['/?admin'],
      openPaths: { '/prerendered': 200 },
    });

    it('shows its error pages to the user, though it runs the middleware again for them', async () => {
      await app.get('/?throw', await realm.ticketOf('bob')).expect(500, /Sorry, bob@CORP.TEST/);
      await app
        .get('/missing', await realm.ticketOf('bob'))
        .expect(404, /No such page/)
        .expect('set-cookie', /^negotiate-sso=/);
      await app.get('/missing').expect(401);
    });

    async function rebuild() {
      await app.stop();
      await run(process.execPath, build, { cwd, env: ENV });
      app = await realm.startApp(cwd, server, ENV);
    }

    it('shows the form with no 404.astro, and refuses it if checkOrigin is on', BUILDS, async () => {
      const config = join(cwd, 'astro.config.ts');
      writeFileSync(config, readFileSync(config, 'utf8').replace('checkOrigin: false', 'checkOrigin: true'));
      rmSync(join(cwd, 'src/pages/404.astro'));
      await rebuild();
      await app.get('/login').expect(200, /User name/);
      const headers = {
        origin: 'https://app.corp.test',
        host: 'app.corp.test',
        'x-forwarded-proto': 'https',
      };
      await app.client
        .post('/logout')
        .set(headers)
        .expect(403, /form submissions are forbidden/);
    });

    it('loses the form to a prerendered 404.astro', BUILDS, async () => {
      writeFileSync(join(cwd, 'src/pages/404.astro'), '---\nexport const prerender = true;\n---\nNone');
      await rebuild();
      await app.get('/login').expect(404);
    });
  });
});
