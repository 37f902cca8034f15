// The files for nginx, Caddy and HAProxy, with the recipes in docs/guides/proxies.md and other edits.
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer, type AddressInfo } from 'node:net';
import { join } from 'node:path';
import { createTestRealm } from 'negotiate-sso/testing';
import { describe, expect, it, onTestFinished } from 'vitest';
import { startChromium } from '../support/browsers.js';
import { serve } from '../support/http.js';
import { describeWith } from '../support/needs.js';
import { ROOT, freePort, listening, tempFolder } from '../support/processes.js';
import {
  CADDY,
  HAPROXY,
  example,
  runCaddy,
  runHaproxy,
  runNginx,
  startServe,
  visit,
} from '../support/proxies.js';

const realm = await createTestRealm({ users: { alice: {}, Bob: { pac: false } } });
const as = async (user: string) => ({ authorization: await realm.authorization(user) });

/** Each recipe's language, and the line that it follows. */
const RECIPES = {
  nginx: ['nginx', 'root /var/www/app;'],
  caddy: ['caddyfile', 'route {'],
  haproxy: ['haproxy', 'frontend site'],
};

function corsRecipe(proxy: string, origin: string) {
  const [language, line] = RECIPES[proxy];
  const recipes = readFileSync(join(ROOT, 'docs/guides/proxies.md'), 'utf8').split('## CORS preflights')[1];
  const recipe = recipes.split(`\`\`\`${language}\n`)[1].split('```')[0];
  return { [line]: `${line}\n${recipe.replace('https://portal.corp.test', origin)}` };
}

/** `others` are the ports of more copies, for HAProxy. */
async function setUp(proxy: string, { settings = {}, edits = {}, others = [] } = {}) {
  const sso = await startServe({ keytab: realm.keytab, requirePac: false, session: true, ...settings });
  const seen = [];
  const app = await serve((req, res) => {
    seen.push({ ...req.headers, method: req.method });
    res.end(req.headers['remote-login']);
  });
  const [folder, port] = [tempFolder(), await freePort()];
  const [ssoAddress, appAddress, ...copies] = [sso.port, app.port, ...others].map(
    (one) => `127.0.0.1:${one}`,
  );
  const all = { ...edits, '127.0.0.1:4180': ssoAddress, '127.0.0.1:8000': appAddress };
  const running = {
    nginx: () =>
      runNginx(folder, port, example('nginx.conf', { ...all, 'listen 8080': `listen 127.0.0.1:${port}` })),
    caddy: () => runCaddy(folder, example('Caddyfile', { ...all, ':8080 {': `:${port} {\nbind 127.0.0.1` })),
    haproxy: () => runHaproxy(folder, port, copies.length > 0 ? copies : [ssoAddress], appAddress, edits),
  }[proxy]();
  onTestFinished(() => running.stop().then(folder.remove));
  await listening(port, running);
  return { port, seen, log: sso.log, folder };
}

describeWith(['nginx', CADDY, HAPROXY, 'chromium'], 'the shipped file', () => {
  describe.each(['nginx', 'caddy', 'haproxy'])('for %s', (proxy) => {
    it("passes on serve's Remote-Login, and never the client's", async () => {
      const { port, seen } = await setUp(proxy);
      await visit(port, '/', await as('alice'));
      await visit(port, '/', await as('Bob'));
      expect(seen.map((headers) => headers['remote-login'])).toEqual(['alice', undefined]);
      for (const name of ['Remote-Login', 'Remote_Login']) {
        const { status } = await visit(port, '/', { ...(await as('Bob')), [name]: 'forged' });
        expect(status).toBe(proxy === 'nginx' && name === 'Remote-Login' ? 403 : 200);
      }
      expect(JSON.stringify(seen)).not.toContain('forged');
    });

    it("gives serve and the app the client's address, and not its X-Forwarded-For", async () => {
      const { port, seen, log } = await setUp(proxy);
      const headers = { ...(await as('alice')), 'x-forwarded-for': ['192.0.2.1', '192.0.2.2'] };
      await visit(port, '/', headers, { localAddress: '127.0.0.7' });
      expect([log[0].ip, seen[0]['x-forwarded-for']]).toEqual(['127.0.0.7', '127.0.0.7']);
    });

    it("with the CORS recipe, lets only the trusted origin's page call the app", async () => {
      const pages = [
        await serve((_req, res) => res.end('page')),
        await serve((_req, res) => res.end('page')),
      ];
      const [trusted, other] = pages.map((page) => `http://localhost:${page.port}`);
      const { port, seen, folder } = await setUp(proxy, {
        settings: { csrf: { trustedOrigins: trusted } },
        edits: corsRecipe(proxy, trusted),
      });
      const kdc = await realm.listen();
      onTestFinished(() => kdc.close());
      const KRB5CCNAME = `FILE:${folder.file('alice')}`;
      await realm.credential('alice').store(KRB5CCNAME);
      const browser = await startChromium({ ...kdc.env, KRB5CCNAME });
      onTestFinished(browser.stop);
      async function putFrom(origin: string) {
        await browser.page.goto(origin);
        return browser.page.evaluate(
          (url) =>
            fetch(url, {
              method: 'PUT',
              credentials: 'include',
              headers: { 'content-type': 'application/json' },
              body: '{}',
            }).then(
              (response) => response.text(),
              () => 'blocked',
            ),
          `http://localhost:${port}/api`,
        );
      }
      expect([await putFrom(trusted), await putFrom(other)]).toEqual(['alice', 'blocked']);

      const stranger = async (method: string, headers = {}) =>
        (await visit(port, '/api', headers, { method })).status;
      const claim = { 'access-control-request-method': 'PUT' };
      expect([
        await stranger('OPTIONS'),
        await stranger('OPTIONS', claim),
        await stranger('POST', claim),
      ]).toEqual([401, 204, 204]);
      expect(seen.map(({ method }) => method)).toEqual(['PUT']);
    });
  });

  it("refuses a client's Remote-Login behind an nginx file that does not know that header", async () => {
    const edits = { $http_remote_login: '', 'proxy_set_header Remote-Login $sso_login;': '' };
    const { port, seen } = await setUp('nginx', { edits });
    expect((await visit(port, '/', { ...(await as('alice')), 'Remote-Login': 'root' })).status).toBe(403);
    expect(seen).toEqual([]);
  });

  it('for HAProxy refuses a path that it cannot decode, or that hides its dots behind a zero byte', async () => {
    const { port } = await setUp('haproxy');
    for (const path of ['/admin/%zz', '/admin/%', '/x%00/../admin', '/x%0a/../admin', '*'])
      expect((await visit(port, path, await as('alice'))).status, path).toBe(400);
  });

  it('for HAProxy passes over a copy that is down', async () => {
    const live = await startServe({ keytab: realm.keytab, requirePac: true });
    const { port } = await setUp('haproxy', { others: [await freePort(), live.port] });
    const status = async () => (await visit(port, '/', await as('alice'))).status;
    expect([await status(), await status(), await status()]).toEqual([200, 200, 200]);
  });

  it.each([
    ['nothing', ''],
    ['half an answer', 'HTTP/1.1 200 OK\r\nRemote-User: alice\r\n'],
    ['no HTTP', '200\r\n\r\n'],
    ['a 404', 'HTTP/1.1 404 Not Found\r\n\r\n'],
  ])('for HAProxy answers 503 if serve sends %s', async (_, answer) => {
    const broken = createServer((socket) =>
      socket.on('error', () => {}).once('data', () => socket.end(answer)),
    );
    await once(broken.listen(0, '127.0.0.1'), 'listening');
    onTestFinished(() => void broken.close());
    const { port, seen } = await setUp('haproxy', { others: [(broken.address() as AddressInfo).port] });
    expect([(await visit(port, '/', await as('alice'))).status, seen]).toEqual([503, []]);
  });

  it('for HAProxy answers 503 if the script fails', async () => {
    const { port, seen } = await setUp('haproxy', { edits: { 'backend negotiate_sso': 'backend renamed' } });
    expect([(await visit(port, '/', await as('alice'))).status, seen]).toEqual([503, []]);
  });
});
