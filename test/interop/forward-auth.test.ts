// The files in examples/forward-auth, with only their addresses and folders changed, in front of two copies on Redis.
import { once } from 'node:events';
import { chmodSync, mkdirSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { createServer as createTcpServer, type AddressInfo } from 'node:net';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { createAuthenticator } from 'negotiate-sso';
import { createFetch } from 'negotiate-sso/client';
import { RedisStore } from 'negotiate-sso/redis';
import { createTestRealm, type ListeningRealm, type TestRealm } from 'negotiate-sso/testing';
import { createClient } from 'redis';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { WebSocket, WebSocketServer } from 'ws';
import { startServer } from '../../src/cli/serve/server.js';
import { checkSettings } from '../../src/cli/serve/settings.js';
import { doctor } from '../cli/run.js';
import { startChromium } from '../support/browsers.js';
import { cookieHeader, listen, serve } from '../support/http.js';
import { NTLM_PLUGIN, PYTHON_GSSAPI, curl, mitClient } from '../support/kerberos-clients.js';
import { describeWith } from '../support/needs.js';
import { freePort, listening, start, tempFolder, tsArgs, until, type Running } from '../support/processes.js';
import {
  CADDY,
  EXAMPLES,
  HAPROXY,
  example,
  runCaddy,
  runHaproxy,
  runNginx,
  visit,
} from '../support/proxies.js';
import { REDIS, startRedis } from '../support/redis.js';

const ADMINS = 'S-1-5-21-1-2-3-1105';

const PORTAL = 'https://portal.corp.test';

const slowRuns = [];

/** Shows what it was sent, and asks every cache to keep the answer. Its limit on headers is Node's 16 KB. */
const app = createServer(async (req, res) => {
  if (req.url.endsWith('/slow')) {
    slowRuns.push(req.headers['x-then']);
    // Longer than a repeat may take behind other proxies.
    await sleep(5500);
    if (req.headers['x-then'] === 'fail') res.destroy();
    else res.writeHead(200, { 'X-Accel-Redirect': req.headers['x-then'] }).end();
    return;
  }
  res.writeHead(Number(req.headers['x-status'] ?? 200), {
    'Content-Type': 'text/plain',
    'Cache-Control': req.headers['x-caching'] ?? 'public, max-age=600, s-maxage=600',
    'CDN-Cache-Control': 'max-age=600',
    'Surrogate-Control': 'max-age=600',
    'X-Accel-Expires': '600',
    'Set-Cookie': 'app=1',
  });
  let size = 0;
  req.on('data', (chunk) => (size += chunk.length));
  req.on('end', () => res.end(JSON.stringify({ ...req.headers, url: req.url, method: req.method, size })));
});
new WebSocketServer({ server: app }).on('connection', (socket, req) =>
  socket.on('message', (text) => socket.send(`${text} ${req.headers['remote-user']}`)),
);

/** Answers with the parameters that nginx sent. */
const uwsgiApp = createTcpServer((socket) =>
  socket.once('data', (data) => socket.end(`HTTP/1.0 200 OK\r\n\r\n${data.toString('latin1')}`)),
);

/** What users add to a location. */
const EDITS = {
  websocket: 'proxy_set_header Upgrade $http_upgrade; proxy_set_header Connection "upgrade";',
  header: 'proxy_set_header X-Real-IP $remote_addr;',
  add: 'add_header X-Frame-Options DENY;',
  hide: 'proxy_hide_header X-Powered-By;',
  set: 'auth_request_set $mine $upstream_status;',
  error: 'error_page 403 502 /files/index.html;',
  upload: 'client_max_body_size 3m;',
  cache: 'proxy_cache pages; proxy_ignore_headers Set-Cookie;',
  public: 'auth_request off; proxy_set_header X-Real-IP $remote_addr;',
};

describeWith(
  [...REDIS, 'nginx', CADDY, HAPROXY, 'curl', 'chromium', ...PYTHON_GSSAPI, NTLM_PLUGIN],
  'negotiate-sso serve',
  () => {
    const folder = tempFolder();
    const ports = { nginx: 0, caddy: 0, haproxy: 0 };
    const proxies: Running[] = [];
    let realm: TestRealm, kdc: ListeningRealm, redis, served, copies: Running[], addresses: string[];

    async function environmentOf(user: string) {
      const KRB5CCNAME = `FILE:${folder.file(user)}`;
      await realm.credential(user).store(KRB5CCNAME);
      return { ...kdc.env, KRB5CCNAME };
    }

    function startNginx(appAddress: string, port = ports.nginx, edits = {}) {
      const edited = Object.entries(EDITS).map(
        ([name, lines]) => `location /${name}/ { ${lines} proxy_pass http://${appAddress}; }`,
      );
      for (const kind of ['fastcgi', 'uwsgi', 'scgi'])
        edited.push(
          `location /${kind}/ { ${kind}_param REMOTE_USER $remote_user; ${kind}_param HTTP_REMOTE_USER $sso_user;
            ${kind}_pass 127.0.0.1:${(uwsgiApp.address() as AddressInfo).port}; }`,
        );
      const site = example('nginx.conf', {
        'location / {': `${edited.join('\n')} location / {`,
        'listen 8080': `listen 127.0.0.1:${port}; server_name localhost 127.0.0.1`,
        'server 127.0.0.1:4180 max_fails=0;': addresses
          .map((address) => `server ${address} max_fails=0;`)
          .join(' '),
        '127.0.0.1:8000': appAddress,
        '/var/www/app': folder.path,
        ...edits,
      });
      // Until it has read Host, nginx reads a request's headers by the rules of the port's default server.
      const lax = `server { listen 127.0.0.1:${port} default_server; underscores_in_headers on; return 421; }`;
      const cache = `proxy_cache_path ${folder.file(`cache-${port}`)} keys_zone=pages:1m;`;
      return runNginx(folder, port, `${cache}\n${site} ${lax}`);
    }

    function startCaddy(appAddress: string) {
      const site = example('Caddyfile', {
        ':8080 {': `:${ports.caddy} {\nbind 127.0.0.1\nhandle /outside/* {\nreverse_proxy ${appAddress}\n}`,
        '127.0.0.1:4180': addresses.join(' '),
        '127.0.0.1:8000': appAddress,
      });
      return runCaddy(folder, site);
    }

    beforeAll(async () => {
      const many = Array.from({ length: 1000 }, (_, index) => `S-1-5-21-4-5-6-${1000 + index}`);
      realm = await createTestRealm({
        users: {
          alice: { groups: [ADMINS] },
          bob: {},
          dave: { groups: many },
          jürgen: {},
          erin: { fullName: 'Erin {env.HOME} $host', email: 'erin@corp.test', groups: ['Sales'] },
        },
      });
      [kdc, redis, served] = await Promise.all([realm.listen(), startRedis(), listen(app)]);
      await once(uwsgiApp.listen(0, '127.0.0.1'), 'listening');
      chmodSync(folder.path, 0o755);
      mkdirSync(folder.file('files'));
      writeFileSync(folder.file('files/index.html'), 'The index');
      writeFileSync(folder.file('keytab'), realm.keytab);
      const args = [
        'serve',
        '--config',
        join(EXAMPLES, 'serve.json'),
        '--keytab',
        folder.file('keytab'),
        '--listen',
        '0',
      ];
      const env = { NEGOTIATE_SSO_REDIS: redis.url, NEGOTIATE_SSO_TRUSTED_ORIGIN: PORTAL };
      copies = [0, 1].map(() => start(process.execPath, tsArgs('src/cli/main.ts', ...args), { env }));
      addresses = await Promise.all(
        copies.map(async (copy) => (await copy.printed(/http:\/\/([\d.:]+)"/))[1]),
      );
      for (const [name, launch] of [
        ['nginx', startNginx],
        ['caddy', startCaddy],
        ['haproxy', (app: string) => runHaproxy(folder, ports.haproxy, addresses, app)],
      ] as const) {
        ports[name] = await freePort();
        proxies.push(launch(`127.0.0.1:${served.port}`));
        await listening(ports[name], proxies.at(-1));
      }
    });
    afterAll(async () => {
      await Promise.all([...proxies, ...(copies ?? []), redis].map((running) => running?.stop()));
      await Promise.all([kdc?.close(), served?.close()]);
      uwsgiApp.close();
      folder.remove();
    });

    const as = async (user: string) => ({ authorization: await realm.authorization(user) });

    /** Waits for a line of either copy's log. */
    const logged = (wanted: object) =>
      expect
        .poll(
          () =>
            copies.flatMap(({ output }) =>
              output.stdout
                .split('\n')
                .slice(0, -1)
                .map((line) => JSON.parse(line)),
            ),
          { timeout: 10_000 },
        )
        .toContainEqual(expect.objectContaining(wanted));
    const sessionOf = async (port: number, user: string) => ({
      cookie: cookieHeader((await visit(port, '/', await as(user))).headers['set-cookie']),
    });

    /** Another nginx, for one test, with these edits to the shipped file. Returns its port. */
    async function editedNginx(edits: Record<string, string>, appPort = served.port) {
      const port = await freePort();
      const nginx = startNginx(`127.0.0.1:${appPort}`, port, edits);
      onTestFinished(nginx.stop);
      await listening(port, nginx);
      return port;
    }

    /** Puts servers with other settings in the copies' places, for one test. Returns their log. */
    async function replaceCopies(settings: object, options = {}) {
      for (const copy of copies) await copy.stop();
      const log = [];
      const servers = await Promise.all(
        addresses.map((listen) =>
          startServer(checkSettings({ keytab: realm.keytab, ...settings, listen }), {
            log: (entry) => log.push(entry),
            now: Date.now,
            ...options,
          }),
        ),
      );
      onTestFinished(async () => void (await Promise.all(servers.map((server) => server.stop()))));
      return log;
    }

    async function redisStore() {
      const client = await createClient({ url: redis.url }).connect();
      onTestFinished(() => client.destroy());
      return new RedisStore(client);
    }

    describe.each(['nginx', 'caddy', 'haproxy'] as const)('behind %s', (proxy) => {
      const url = (path = '/') => `http://localhost:${ports[proxy]}${path}`;
      const ask = (path: string, headers?) => visit(ports[proxy], path, headers);

      it('challenges a stranger once', async () => {
        const { status, headers } = await ask('/');
        expect([status, headers['www-authenticate']]).toEqual([401, 'Negotiate']);
      });

      it.each(['alice', 'dave', 'jürgen'])(
        'signs %s in with curl, whose cookie then suffices',
        async (user) => {
          const jar = folder.file(`${proxy}-${user}.jar`);
          const first = await curl(url('/a?b=../c'), await environmentOf(user), '-c', jar, '-d', 'body');
          const seen = JSON.parse(first.body);
          expect(Buffer.from(seen['remote-user'], 'latin1').toString()).toBe(`${user}@CORP.TEST`);
          expect(seen).toMatchObject({
            url: '/a?b=../c',
            method: 'POST',
            size: 4,
            'remote-id': expect.stringMatching(/^S-1-5-21-/),
          });
          expect([seen['remote-groups'], seen.authorization]).toEqual([
            user === 'alice' ? ADMINS : undefined,
            undefined,
          ]);
          const later = await curl(url(), {}, '-b', jar, '-H', 'Authorization: Bearer own');
          expect(JSON.parse(later.body)).toMatchObject({
            'remote-id': seen['remote-id'],
            authorization: 'Bearer own',
          });
        },
      );

      it('signs Chromium in, in 1,000 groups', async () => {
        const browser = await startChromium(await environmentOf('dave'));
        onTestFinished(browser.stop);
        expect(await browser.textAt(url())).toContain('"remote-user":"dave@CORP.TEST"');
        expect(await browser.textAt(url('/second'))).toMatch(/"cookie":"[^"]*negotiate-sso=/);
        if (proxy === 'nginx') {
          await browser.reset();
          expect(await browser.textAt(url('/files/missing'))).toBe('The index');
        }
      });

      it.each([200, 404, 500])('proves the server to createFetch when the app answers %i', async (status) => {
        const response = await createFetch({ credential: realm.credential('dave') })(url(), {
          headers: { 'x-status': `${status}` },
        });
        expect([response.status, (await response.json())['remote-user']]).toEqual([status, 'dave@CORP.TEST']);
        expect(response.headers.get('www-authenticate')).toMatch(/^Negotiate [\w+/=]{100,}$/);
        expect(
          response.headers
            .getSetCookie()
            .map((cookie) => cookie.split('=')[0])
            .sort(),
        ).toEqual(['app', 'negotiate-sso']);
      });

      it.each(proxy === 'nginx' ? ['/', '/files/missing'] : ['/'])(
        "finishes MIT's three rounds at %s",
        async (path) => {
          const { statuses, complete, headers } = await mitClient(url(path), await environmentOf('alice'), {
            ntlmFirst: true,
            cookies: true,
          });
          expect([statuses, complete]).toEqual([[401, 401, 200], true]);
          expect(headers[2]['cache-control']).toContain('private');
        },
      );

      it("keeps a client's own Remote-* headers from the app", async () => {
        const names = ['User', 'Login', 'Id', 'Name', 'Email', 'Groups'].flatMap((name) => [
          `Remote-${name}`,
          `remote_${name}`,
          `Remote.${name}`,
          `Remote~${name}`,
        ]);
        const forged = Object.fromEntries(
          [...names, ...(proxy === 'nginx' ? [] : ['Remote-Role'])].map((name) => [
            name,
            ['forged', 'forged'],
          ]),
        );
        const { status, body } = await ask('/', {
          host: 'localhost',
          ...forged,
          ...(await as('bob')),
          connection: 'close, Remote-User, remote-id',
        });
        expect(status).toBe(proxy === 'nginx' ? 403 : 200);
        if (proxy === 'nginx') return;
        const seen = Object.entries(JSON.parse(body)).filter(([name]) => name.startsWith('remote'));
        expect(Object.fromEntries(seen)).toEqual({
          'remote-user': 'bob@CORP.TEST',
          'remote-login': 'bob',
          'remote-id': expect.stringMatching(/^S-1-/),
        });
      });

      it('opens a WebSocket for a user, and not for a stranger', async () => {
        const socket = new WebSocket(url(), { headers: await as('bob') });
        onTestFinished(() => socket.terminate());
        await once(socket, 'open');
        socket.send('hello');
        expect(String((await once(socket, 'message'))[0])).toBe('hello bob@CORP.TEST');
        await expect(once(new WebSocket(url()), 'open')).rejects.toThrow('401');
      });

      it("refuses another origin's unsafe requests, whatever method or host the client claims", async () => {
        const session = { host: `localhost:${ports[proxy]}`, ...(await sessionOf(ports[proxy], 'bob')) };
        const sibling = { origin: 'http://wiki.localhost' };
        const claims = {
          'x-forwarded-method': 'GET',
          'x-original-method': 'GET',
          'x-forwarded-host': 'wiki.localhost',
        };
        const cases = [
          ['POST', sibling, 403],
          ['PUT', { 'sec-fetch-site': 'same-site' }, 403],
          ['DELETE', { 'sec-fetch-site': 'cross-site' }, 403],
          ['POST', { origin: 'http://localhost:1' }, 403],
          ['POST', { origin: 'null' }, 403],
          ['POST', { ...sibling, ...claims }, 403],
          ['POST', { ...sibling, ...claims, connection: 'close, X-Forwarded-Method, X-Forwarded-Host' }, 403],
          ['POST', { ...sibling, ...(await as('bob')) }, 403],
          ['POST', { origin: url('') }, 200],
          ['POST', { origin: url(''), ...claims }, 200],
          ['POST', { 'sec-fetch-site': 'same-origin' }, 200],
          ['POST', { origin: PORTAL, 'sec-fetch-site': 'same-site' }, 200],
          ['POST', {}, 200],
          ['GET', { 'sec-fetch-site': 'cross-site' }, 200],
          ['HEAD', sibling, 200],
        ] as const;
        for (const [method, headers, expected] of cases) {
          const { status } = await visit(ports[proxy], '/', { ...session, ...headers }, { method });
          expect(status, JSON.stringify([method, headers])).toBe(expected);
        }
      });

      it('opens a WebSocket only for its own origin or a trusted one', async () => {
        const open = async (origin: string) => {
          const socket = new WebSocket(url(), { origin, headers: await as('bob') });
          await once(socket, 'open');
          socket.terminate();
        };
        await open(url(''));
        await open(PORTAL);
        await expect(open('http://wiki.localhost')).rejects.toThrow('403');
      });

      it("lets Chromium follow another site's link, and not post its form", async () => {
        const { port } = await serve((req, res) => {
          const page = `<form method="${req.url.slice(1)}" action="${url('/save')}"></form><script>document.forms[0].submit()</script>`;
          res.writeHead(200, { 'content-type': 'text/html' }).end(page);
        });
        const browser = await startChromium(await environmentOf('alice'));
        onTestFinished(browser.stop);
        expect(await browser.textAt(url())).toContain('alice@CORP.TEST');
        for (const [method, expected] of [
          ['get', 200],
          ['post', 403],
        ] as const) {
          const answer = browser.page.waitForResponse(
            (response) => response.url().startsWith(url('/save')) && response.status() !== 401,
          );
          await browser.page.goto(`http://127.0.0.1:${port}/${method}`, { waitUntil: 'commit' });
          expect((await answer).status()).toBe(expected);
          await browser.page.waitForURL(/save/);
        }
      });

      it('logs the address that the proxy saw, and tells a new sign-in from a session and a claim', async () => {
        const ip = { nginx: '127.0.0.7', caddy: '127.0.0.8', haproxy: '127.0.0.9' }[proxy];
        const send = (headers: object) =>
          visit(ports[proxy], '/', { ...headers, 'x-forwarded-for': '192.0.2.1' }, { localAddress: ip });
        const ticket = await as('bob');
        await send({ cookie: cookieHeader((await send(ticket)).headers['set-cookie']) });
        await send(ticket);
        await logged({ status: 200, ip, user: 'bob@CORP.TEST', isNew: true });
        await logged({ status: 200, ip, user: 'bob@CORP.TEST', isNew: false });
        await logged({ status: 401, ip, claimedUser: 'bob@CORP.TEST' });
      });

      it('ends the sessions that a script on the same Redis revokes', async () => {
        const [bob, alice] = [await sessionOf(ports[proxy], 'bob'), await sessionOf(ports[proxy], 'alice')];
        const id = JSON.parse((await ask('/', bob)).body)['remote-id'];
        const script = createAuthenticator({
          keytab: realm.keytab,
          requirePac: true,
          store: await redisStore(),
        });
        await script.revokeSessions(id);
        const statuses = [];
        for (const session of [bob, bob, alice, await sessionOf(ports[proxy], 'bob')])
          statuses.push((await ask('/', session)).status);
        expect(statuses).toEqual([401, 401, 200, 200]);
      });

      it("passes doctor's probe, though the app has Node's header limit", async () => {
        const result = await doctor(['--url', url()], { env: await environmentOf('alice') });
        expect(result).toMatchObject({ status: 0, 'url-header-limit': { status: 'pass' } });
      });

      it('passes on no upgrade to another protocol', async () => {
        const { body } = await ask('/websocket/', {
          ...(await as('bob')),
          connection: 'Upgrade',
          upgrade: 'h2c',
        });
        expect(JSON.parse(body)).not.toHaveProperty('upgrade');
      });

      it('takes an upload up to the limit of its location', async () => {
        const post = async (path: string, size: number) =>
          fetch(url(path), { method: 'POST', headers: await as('bob'), body: Buffer.alloc(size) });
        expect(await (await post('/upload/', 2e6)).json()).toMatchObject({ size: 2e6 });
        if (proxy === 'nginx')
          expect([(await post('/upload/', 4e6)).status, (await post('/', 2e6)).status]).toEqual([413, 413]);
      });

      it('lets no Remote-* header that it does not know reach the app either', async () => {
        const { status, body } = await ask('/', {
          'Remote-Role': 'forged',
          'x-refuse-other-remote-headers': '',
          ...(await as('bob')),
        });
        expect([status, body.includes('forged')]).toEqual([proxy === 'nginx' ? 403 : 200, false]);
      });

      it('lets no Remote_Groups that comes before Host reach the app', async () => {
        const { status, body } = await ask('/', {
          Remote_Groups: 'forged',
          ...(await as('bob')),
          host: 'localhost',
        });
        expect([status, body.includes('forged')]).toEqual([proxy === 'nginx' ? 403 : 200, false]);
      });

      it.each([
        ['/', 'localhost', 'localhost'],
        ['/', 'localhost:8443', 'localhost:8443'],
        ['http://localhost/users', 'admin.corp.test', 'localhost'],
        ['http://localhost:8443/users', 'admin.corp.test:8443', 'localhost:8443'],
      ])('gives the app only the host that it chose by, for %s with Host %s', async (path, host, chosen) => {
        const { status, body } = await ask(path, {
          host,
          'X-Forwarded-Host': 'admin.corp.test',
          X_Forwarded_Host: 'admin.corp.test',
          'X.Forwarded.Host': 'admin.corp.test',
          Forwarded: 'host=admin.corp.test',
          ...(await as('bob')),
        });
        // HAProxy refuses a request that names two hosts.
        if (proxy === 'haproxy' && host !== chosen) expect(status).toBe(400);
        else expect(JSON.parse(body)).toMatchObject({ host: chosen, 'x-forwarded-host': chosen });
        expect(body).not.toContain('admin.corp.test');
      });

      it("sends the server's token with the app's own 401", async () => {
        const { status, headers } = await ask('/', { ...(await as('bob')), 'x-status': '401' });
        expect([status, headers['www-authenticate']]).toEqual([
          401,
          expect.stringMatching(/^Negotiate [\w+/=]{100,}$/),
        ]);
      });

      it('refuses a replay whose X-Request-Id the client chose', async () => {
        const headers = { ...(await as('alice')), 'x-request-id': '0123456789abcdef0123456789abcdef' };
        expect([(await ask('/', headers)).status, (await ask('/', headers)).status]).toEqual([200, 401]);
      });

      it('keeps /admin for its group in every spelling', async () => {
        expect((await ask('/admin/users', await as('alice'))).status).toBe(200);
        const refused = await ask('/admin', await as('bob'));
        expect([refused.status, refused.headers['www-authenticate']]).toEqual([
          403,
          expect.stringMatching(/^Negotiate .{100}/),
        ]);
        const headers = { cookie: cookieHeader(refused.headers['set-cookie']) };
        const statuses = async (paths: string[]) =>
          Object.fromEntries(
            await Promise.all(paths.map(async (path) => [path, (await ask(path, headers)).status])),
          );
        const all = (paths: string[], status: number) =>
          Object.fromEntries(paths.map((path) => [path, status]));

        const same = [
          '/ADMIN',
          '/%61dmin',
          '/admin;x',
          '/admin%2fx',
          '/admin?/../',
          '/admin.json',
          proxy === 'haproxy' ? `http://127.0.0.1:${ports.haproxy}/admin` : 'http://localhost/admin',
        ];
        expect(await statuses(same)).toEqual(all(same, 403));
        const unclear = [
          '//admin',
          '//x/admin',
          '/;x/admin',
          '/\\admin',
          '/%2fadmin',
          '/./admin',
          '/x/../admin',
          '/admin/../x',
          '/admin/..',
        ];
        unclear.push(
          '/admin/%2e%2E/x',
          '/admin%2f..%2fx',
          '/x/..;/admin',
          '/x\\..\\admin',
          '/admin/..#',
          '/admin/..?x',
        );
        expect(await statuses(unclear)).toEqual(all(unclear, 400));
        const harmless = ['/', '/.well-known/x', '/a..b/c...', '/a%2Fb', '/?next=/../admin'];
        expect(await statuses(harmless)).toEqual(all(harmless, 200));
      });

      it.each([
        ['public, max-age=600, s-maxage=600', 'max-age=600'],
        ['private="x", no-store', 'no-store'],
        ['max-age=5, no-cache', 'no-cache'],
      ])("makes a session's response private where the app says %s", async (caching, kept) => {
        const cookie = cookieHeader((await ask('/', await as('bob'))).headers['set-cookie']);
        const { headers } = await ask('/', { cookie, 'x-caching': caching });
        const directives = headers['cache-control'].split(/, */);
        expect(directives).toEqual(expect.arrayContaining(['private', kept]));
        expect(directives.filter((directive) => /public|s-maxage|private=/.test(directive))).toEqual([]);
        expect(
          Object.keys(headers).filter((name) => /cdn|surrogate|accel|remote|authenticate/.test(name)),
        ).toEqual([]);
        expect(headers['set-cookie']).toEqual(['app=1']);
      });
    });

    it("fails doctor's probe behind an nginx with its default buffers", async () => {
      const port = await editedNginx({ 'large_client_header_buffers 4 96k;': '' });
      expect(await doctor(['--url', `http://localhost:${port}/`])).toMatchObject({
        status: 1,
        'url-header-limit': { status: 'fail' },
      });
    });

    it.each([
      [undefined, 'fail'],
      [96 * 1024, 'pass'],
    ])(
      "gives doctor's probe, through nginx to a Node server with maxHeaderSize %s, a %s",
      async (maxHeaderSize, status) => {
        const guarded = await serve(
          createServer({ maxHeaderSize }, (_req, res) =>
            res.writeHead(401, { 'www-authenticate': 'Negotiate' }).end(),
          ),
        );
        const port = await editedNginx({ 'auth_request /_sso/auth;': '' }, guarded.port);
        expect((await doctor(['--url', `http://localhost:${port}/`]))['url-header-limit'].status).toBe(
          status,
        );
      },
    );

    it('fails closed behind an nginx file from before csrf, and logs the fix', async () => {
      const port = await editedNginx({
        'proxy_set_header X-Forwarded-Method $request_method;\n    proxy_set_header X-Forwarded-Host $host$sso_port;':
          '',
      });
      const status = async (method: string, headers: object) =>
        (await visit(port, '/', { ...(await as('bob')), ...headers }, { method })).status;
      expect(await status('POST', { 'sec-fetch-site': 'cross-site' })).toBe(403);
      expect(await status('POST', { origin: 'http://wiki.localhost' })).toBe(403);
      expect(await status('GET', { 'sec-fetch-site': 'cross-site' })).toBe(403);
      expect(await status('POST', { 'sec-fetch-site': 'same-origin' })).toBe(200);
      await logged({ code: 'CROSS_SITE_REQUEST', message: expect.stringContaining('X-Forwarded-Method') });
      // A page needs a preflight before it can state a method or a host of its own.
      const preflight = {
        origin: 'http://wiki.localhost',
        'access-control-request-headers': 'x-forwarded-method',
      };
      expect((await visit(port, '/', preflight, { method: 'OPTIONS' })).status).toBe(403);
    });

    it.each([
      [undefined, true],
      ['false', false],
    ])('with NEGOTIATE_SSO_REQUIRE_PAC=%s, warns on stderr: %s', async (value, warns) => {
      const args = ['serve', '--keytab', folder.file('keytab'), '--listen', '0', '--csrf', '--session'];
      const copy = start(process.execPath, tsArgs('src/cli/main.ts', ...args), {
        env: { NEGOTIATE_SSO_REQUIRE_PAC: value },
      });
      onTestFinished(copy.stop);
      const port = Number((await copy.printed(/http:\/\/[\d.]+:(\d+)"/))[1]);
      // Two proxies in a row can each add their scheme.
      const { headers } = await visit(port, '/auth', {
        ...(await as('bob')),
        'x-forwarded-proto': 'https, http',
      });
      expect(headers['set-cookie'][0]).toContain('Secure');
      expect((await visit(port, '/auth', { ...(await as('bob')), origin: PORTAL })).status).toBe(403);
      copy.child.kill('SIGTERM');
      await copy.exited;
      const lines = copy.output.stdout.trimEnd().split('\n');
      expect(lines.map((line) => JSON.parse(line).status)).toEqual([undefined, 200, 403, undefined]);
      expect(copy.output.stderr.match(/NEGOTIATE_SSO_\w+/g)).toEqual(
        warns ? ['NEGOTIATE_SSO_NO_REQUIRE_PAC'] : null,
      );
    });

    it("answers try_files' second question at the other copy, with one session", async () => {
      const repeats = () => copies.map(({ output }) => output.stdout.split('"repeat":true').length - 1);
      const sessions = async () => (await redis.cli('keys', '*session*')).split('\n').length;
      const [before, sessionsBefore] = [repeats(), await sessions()];
      const lengths = copies.map(({ output }) => output.stdout.length);
      expect(
        await curl(`http://localhost:${ports.nginx}/files/missing`, await environmentOf('jürgen')),
      ).toEqual({ status: 200, body: 'The index' });
      await until(() =>
        copies.every(({ output }, index) => output.stdout.slice(lengths[index]).includes('jürgen')),
      );
      expect(
        repeats()
          .map((count, index) => count - before[index])
          .sort(),
      ).toEqual([0, 1]);
      expect(await sessions()).toBe(sessionsBefore + 1);
    });

    it.each([...Object.keys(EDITS), 'fastcgi', 'uwsgi', 'scgi'])(
      "refuses Remote-* in nginx's edited location /%s/",
      async (name) => {
        const forgeries: object[] = [
          { 'Remote-User': 'alice@CORP.TEST' },
          { 'REMOTE-groups': ADMINS },
          { 'Remote-Login': 'alice' },
        ];
        if (name !== 'public')
          forgeries.push({ 'Remote-User': ['', 'alice'] }, { 'Remote-Id': '' }, { 'Remote-Role': 'x' });
        for (const forged of forgeries)
          expect((await visit(ports.nginx, `/${name}/`, { ...(await as('bob')), ...forged })).status).toBe(
            403,
          );
      },
    );

    it('gives a uwsgi app no REMOTE_USER that the client chose', async () => {
      const { headers, body } = await visit(ports.nginx, '/uwsgi/', await as('bob'));
      expect(body).toContain('bob@CORP.TEST');
      const cookie = cookieHeader(headers['set-cookie']);
      const authorization = `Basic ${btoa('alice@CORP.TEST:x')}`;
      expect((await visit(ports.nginx, '/uwsgi/', { cookie, authorization })).status).toBe(401);
    });

    it("shares no page through nginx's own cache", async () => {
      for (const user of ['alice', 'bob'])
        expect((await visit(ports.nginx, '/cache/', await as(user))).body).toContain(`"${user}@CORP.TEST"`);
    });

    it("lets no client name a user in a handle block outside Caddy's route", async () => {
      const { status, body } = await visit(ports.caddy, '/outside/', { 'Remote-User': 'forged' });
      expect([status, body.includes('forged')]).toEqual([200, false]);
    });

    it('keeps a page from caches in a location with its own add_header', async () => {
      const { headers } = await visit(ports.nginx, '/add/', {
        ...(await as('bob')),
        'x-caching': 'no-store',
      });
      expect(headers['cache-control']).toBe('no-cache');
    });

    it("follows a slow app's redirect or failure by the target's rules, with one POST", async () => {
      const cases = [
        ['alice', '/slow', '/files/index.html', 200],
        ['alice', '/slow', '/admin/a', 200],
        ['bob', '/slow', '/admin/b', 403],
        ['bob', '/error/slow', 'fail', 502],
      ] as const;
      const statuses = cases.map(async ([user, path, then]) => {
        const init = { method: 'POST', body: 'x', headers: { 'x-then': then } };
        return (
          await createFetch({ credential: realm.credential(user) })(
            `http://localhost:${ports.nginx}${path}`,
            init,
          )
        ).status;
      });
      expect(await Promise.all(statuses)).toEqual(cases.map((row) => row[3]));
      expect(slowRuns.sort()).toEqual(cases.map((row) => row[2]).sort());
    }, 30_000);

    it("does not let a client reach nginx's internal location", async () => {
      expect((await visit(ports.nginx, '/_sso/auth', await as('alice'))).status).toBe(404);
    });

    it('answers 503 while Redis is down, and recovers', async () => {
      const health = () =>
        Promise.all(addresses.map(async (address) => (await fetch(`http://${address}/health`)).status));
      const signIns = () =>
        Promise.all(
          Object.values(ports).map(async (port) => (await visit(port, '/', await as('bob'))).status),
        );
      await redis.kill();
      expect([await health(), await signIns()]).toEqual([
        [503, 503],
        [503, 503, 503],
      ]);
      await redis.restart();
      await until(async () => (await health()).every((status) => status === 200));
      expect(await signIns()).toEqual([200, 200, 200]);
    });

    it('stops cleanly on SIGTERM, with the proxies connected, having logged only JSON', async () => {
      for (const copy of copies) copy.child.kill('SIGTERM');
      expect(await Promise.all(copies.map(({ exited }) => exited))).toEqual([0, 0]);
      for (const { output } of copies) {
        const lines = output.stdout
          .trimEnd()
          .split('\n')
          .map((line) => JSON.parse(line));
        expect([lines.at(-1).message, output.stderr]).toEqual(['Stopped', '']);
      }
      for (const port of Object.values(ports))
        expect((await visit(port, '/', await as('bob'))).status).toBeGreaterThan(501);
    });

    it("passes a directory's names to the app", async () => {
      await replaceCopies({ directory: realm.directory, sendGroups: ['CORP\\Sales', 'CORP\\Domain Users'] });
      for (const port of Object.values(ports)) {
        // The copies have just been down, and the proxy must use them again at once.
        const { status, body } = await visit(port, '/', await as('erin'));
        expect(status).toBe(200);
        expect(JSON.parse(body)).toMatchObject({
          'remote-name': 'Erin {env.HOME} $host',
          'remote-email': 'erin@corp.test',
          'remote-groups': 'CORP\\Sales,CORP\\Domain Users',
        });
      }
    });

    it.each(['nginx', 'caddy', 'haproxy'] as const)(
      'ends an idle session behind %s, and logs that',
      async (proxy) => {
        let skipped = 0;
        const log = await replaceCopies(
          { requirePac: true, session: { idleSeconds: 900, persistent: false } },
          { now: () => Date.now() + skipped, store: await redisStore() },
        );
        const { headers } = await visit(ports[proxy], '/', await as('bob'));
        expect(headers['set-cookie'].join()).not.toMatch(/max-age|expires/i);
        const statuses = [];
        for (const seconds of [600, 600, 901]) {
          skipped += seconds * 1000;
          statuses.push(
            (await visit(ports[proxy], '/', { cookie: cookieHeader(headers['set-cookie']) })).status,
          );
        }
        expect(statuses).toEqual([200, 200, 401]);
        expect(log).toContainEqual({
          event: 'sign-out',
          reason: 'idle',
          ip: '127.0.0.1',
          id: expect.stringMatching(/^S-1-/),
        });
      },
    );

    it.each([
      [true, 503],
      [false, 200],
    ])(
      'with the directory down and required: %s, answers users and /health with %i',
      async (required, status) => {
        const findAccount = () => Promise.reject(new Error('It is down.'));
        await replaceCopies({ directory: { ...realm.directory, findAccount, required } });
        for (const port of Object.values(ports))
          expect((await visit(port, '/', await as('bob'))).status).toBe(status);
        expect((await fetch(`http://${addresses[0]}/health`)).status).toBe(status);
      },
    );
  },
);
