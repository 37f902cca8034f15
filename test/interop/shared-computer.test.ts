// Bob at alice's Chromium, on localhost and over plain HTTP, where browsers send no Sec-Fetch-* headers.
import { writeFileSync } from 'node:fs';
import express from 'express';
import helmet from 'helmet';
import { negotiate } from 'negotiate-sso/express';
import { createTestRealm } from 'negotiate-sso/testing';
import { afterAll, beforeAll, beforeEach, expect, it, onTestFinished } from 'vitest';
import { startChromium, type Chromium } from '../support/browsers.js';
import { serve } from '../support/http.js';
import { describeWith } from '../support/needs.js';
import { freePort, listening, start, tempFolder } from '../support/processes.js';

const PAGE = `<form method="post" action="/save"><button>Save</button></form>
<form method="post" action="/logout"><button>Sign out</button></form>`;

describeWith(['chromium', 'nginx'], "alice's Chromium", () => {
  const folder = tempFolder();
  let realm, kdc, browser: Chromium;
  beforeAll(async () => {
    // Chromium asks for the name that it maps app.corp.test to.
    const services = ['HTTP/localhost', 'HTTP/127.0.0.1'];
    realm = await createTestRealm({ users: { alice: {}, bob: {} }, services });
    kdc = await realm.listen();
    await realm.credential('alice').store(folder.file('cache'));
    browser = await startChromium({ ...kdc.env, KRB5CCNAME: folder.file('cache') });
  });
  beforeEach(() => browser.reset());
  afterAll(() => Promise.all([browser?.stop(), kdc?.close()]).then(folder.remove));

  async function startApp(options = {}) {
    const saves = [];
    let app;
    const restart = () => {
      const settings = { keytab: realm.keytab, kdc: kdc.kdc, session: true, loginForm: true, onFailure() {} };
      app = express()
        // Its default policy would send every form to HTTPS.
        .use(helmet({ contentSecurityPolicy: false }), negotiate({ ...settings, ...options }))
        .post('/save', (req, res) => res.send(`Saved as ${saves[saves.push(req.identity.localName) - 1]}`))
        .use((req, res) => res.send(`${req.identity.localName} ${PAGE}`));
    };
    restart();
    return { ...(await serve((req, res) => app(req, res))), saves, restart };
  }
  const saveByScript = () =>
    browser.page.evaluate(async () => {
      return (await fetch('/save', { method: 'POST', headers: { accept: 'text/html' } })).status;
    });

  it("does not save bob's work as alice after a restart", async () => {
    const { url, saves, restart } = await startApp();
    const { page, follow, text, textAt } = browser;
    expect(await textAt(url)).toContain('alice');
    await follow('Sign out');
    await page.fill('[name=user]', 'bob');
    await page.fill('[name=password]', 'password');
    await follow('Sign in');
    expect([await text(), await saveByScript()]).toEqual([expect.stringContaining('bob'), 200]);

    restart();
    expect(await saveByScript()).toBe(401);
    await follow('Save');
    expect([await text(), saves]).toEqual([expect.stringContaining('User name'), ['bob']]);
    await follow('Use single sign-on');
    expect(await text()).toContain('alice');
  });

  it("signs out and in over plain HTTP under helmet, and a script's save fails in between", async () => {
    const { port, saves } = await startApp();
    const url = `http://app.corp.test:${port}`;
    const { page, follow, text, textAt } = browser;
    expect(await textAt(url)).toContain('alice');
    await follow('Sign out');
    expect([await textAt(`${url}/report`), page.url()]).toEqual([
      expect.stringContaining('You are signed out'),
      `${url}/login?next=%2Freport`,
    ]);
    expect([await saveByScript(), saves]).toEqual([401, []]);
    await follow('Use single sign-on');
    expect(await text()).toContain('alice');

    await page.context().clearCookies();
    expect(await follow('Sign out')).toBe(403);
    await follow('Sign out');
    expect(await text()).toContain('You are signed out');
  });

  it.each(['localhost', 'app.corp.test'])(
    "with csrf, another site's form cannot save as her at %s",
    async (host) => {
      const statuses = [];
      for (const csrf of [false, true]) {
        const { port, saves } = await startApp({ csrf });
        const form = `<form method="post" action="http://${host}:${port}/save"><button>Win</button></form>`;
        const other = await serve((_req, res) => res.setHeader('content-type', 'text/html').end(form));
        await browser.textAt(`http://${host}:${port}`);
        // The first is another site, to which no cookie goes. The second is a sibling, to which it does.
        for (const sender of ['127.0.0.1', host]) {
          await browser.textAt(`http://${sender}:${other.port}`);
          statuses.push(await browser.follow('Win'));
        }
        expect(saves).toEqual(csrf ? [] : ['alice', 'alice']);
      }
      expect(statuses).toEqual([200, 200, 403, 403]);
    },
  );

  it.each([
    ['Sign in', true],
    ['Use single sign-on', true],
    ['Sign in', false],
  ])('keeps the #fragment through "%s" under helmet, signed out first: %s', async (button, signsOut) => {
    const settings = {
      keytab: realm.keytab,
      kdc: kdc.kdc,
      session: true,
      challenge: () => signsOut,
      onFailure() {},
    };
    const app = express().use(
      helmet(),
      negotiate({ ...settings, loginForm: { basePath: '/tool' } }),
      (_req, res) => res.send(PAGE.replace('/logout', '/tool/logout')),
    );
    const { url } = await serve(app);
    const { page, follow, textAt } = browser;
    if (signsOut) await textAt(`${url}/tool/`).then(() => follow('Sign out'));
    await textAt(`${url}/tool/report?a=1#/part?b="2"`);
    for (const [password, label] of [
      ['wrong', 'Sign in'],
      ['password', button],
    ]) {
      await page.fill('[name=user]', 'bob');
      await page.fill('[name=password]', password);
      await follow(label);
    }
    expect(page.url()).toBe(`${url}/tool/report?a=1#/part?b=%222%22`);
  });

  it.each(['1.0', '1.1'])(
    'gets no password field through an HTTP/%s nginx with no Host line',
    async (version) => {
      const [app, port] = [await startApp(), await freePort()];
      const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map(
        (kind) => `${kind}_temp_path ${folder.file(kind)};`,
      );
      const site = `listen 127.0.0.1:${port}; location / { proxy_http_version ${version}; proxy_pass http://127.0.0.1:${app.port}; }`;
      writeFileSync(
        folder.file('nginx.conf'),
        `daemon off; pid ${folder.file('pid')}; events {} http { access_log off; ${temporary.join(' ')} server { ${site} } }`,
      );
      const nginx = start('nginx', ['-e', 'stderr', '-c', folder.file('nginx.conf')]);
      onTestFinished(nginx.stop);
      await listening(port, nginx);
      const pageAt = (host) => browser.textAt(`http://${host}:${port}/login`);
      expect([await pageAt('app.corp.test'), await pageAt('localhost')]).toEqual([
        expect.not.stringContaining('Password'),
        expect.stringContaining('Password'),
      ]);
    },
  );
});
