// Real browsers, each with a new profile, that send nothing beyond loopback.
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { chromium } from 'playwright-core';
import WebSocket from 'ws';
import { listen } from './http.js';
import { findProgram, start, tempFolder } from './processes.js';

export const CHROMIUM_OFFLINE = [
  '--host-resolver-rules=MAP app.corp.test 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE localhost, EXCLUDE 127.0.0.1',
  '--no-proxy-server',
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-sync',
  '--disable-quic',
  '--disable-gpu',
];

/** `env` names the Kerberos configuration and cache. Without it the browser has no ticket. */
export async function startChromium(env: Record<string, string> = {}) {
  const profile = tempFolder();
  // Chromium loads GSSAPI only in a profile that has seen a Negotiate challenge, so the very first would fail.
  writeFileSync(
    profile.file('Local State'),
    JSON.stringify({ net: { received_http_auth_negotiate_headers: true } }),
  );
  // Playwright's ordinary contexts are incognito, where Chromium does not sign in by itself.
  const context = await chromium.launchPersistentContext(profile.path, {
    executablePath: findProgram('chromium'),
    env: { ...process.env, KRB5RCACHEDIR: profile.path, ...env },
    args: ['--auth-server-allowlist=localhost,app.corp.test', ...CHROMIUM_OFFLINE],
  });
  const [page] = context.pages();
  const text = () => page.innerText('body');
  return {
    page,
    text,
    async textAt(url: string) {
      await page.goto(url);
      return text();
    },
    /** Clicks a link or button that loads a page, and gives that page's status. */
    async follow(label: string) {
      // Not waitForNavigation, which a framework's change to the history ends too.
      let status: number;
      const note = (response) => {
        if (response.request().isNavigationRequest()) status = response.status();
      };
      page.on('response', note);
      await Promise.all([
        page.waitForEvent('load'),
        page.locator('a, button').getByText(label, { exact: true }).click(),
      ]).finally(() => page.off('response', note));
      return status;
    },
    /** Cookies ignore ports, so one test's would reach the next test's server. */
    async reset() {
      await page.goto('about:blank');
      await context.clearCookies();
    },
    async stop() {
      await context.close();
      profile.remove();
    },
  };
}

export type Chromium = Awaited<ReturnType<typeof startChromium>>;

export function firefoxPreferences(proxyPort: number, { trustLocalhost = true } = {}) {
  const preferences = {
    ...(trustLocalhost && { 'network.negotiate-auth.trusted-uris': 'localhost' }),
    'devtools.jsonview.enabled': false,
    'network.proxy.type': 1,
    'network.proxy.http': '127.0.0.1',
    'network.proxy.http_port': proxyPort,
    'network.proxy.ssl': '127.0.0.1',
    'network.proxy.ssl_port': proxyPort,
    'network.proxy.allow_bypass': false,
    'network.proxy.failover_direct': false,
    'network.dns.forceResolve': '127.0.0.1',
    'network.dns.native_https_query': false,
    'network.trr.mode': 5,
    'network.captive-portal-service.enabled': false,
    'network.connectivity-service.enabled': false,
    'datareporting.policy.dataSubmissionEnabled': false,
    'datareporting.healthreport.uploadEnabled': false,
    'toolkit.telemetry.enabled': false,
    'app.normandy.enabled': false,
  };
  return Object.entries(preferences)
    .map(([name, value]) => `user_pref("${name}", ${JSON.stringify(value)});\n`)
    .join('');
}

/** Playwright needs its own build of Firefox, so the system's is driven over WebDriver BiDi. */
export async function startFirefox(env: Record<string, string>) {
  const profile = tempFolder();
  // Firefox sends all but loopback traffic to this proxy, which hangs up.
  const deadEnd = await listen(createServer((socket) => socket.destroy()));
  writeFileSync(profile.file('user.js'), firefoxPreferences(deadEnd.port));
  const firefox = start(
    'firefox-esr',
    ['--headless', '--no-remote', '--profile', profile.path, '--remote-debugging-port', '0'],
    { env: { HOME: profile.path, MOZ_CRASHREPORTER_DISABLE: '1', ...env } },
  );
  const [, address] = await firefox.printed(/WebDriver BiDi listening on (\S+)\n/);
  const socket = new WebSocket(`${address}/session`);
  await once(socket, 'open');

  // No event is subscribed to, so the next message is always the answer.
  async function command(method: string, params: object) {
    socket.send(JSON.stringify({ id: 1, method, params }));
    const answer = JSON.parse(String((await once(socket, 'message'))[0]));
    if (answer.type !== 'success') throw new Error(`${method} failed: ${answer.message}`);
    return answer.result;
  }
  await command('session.new', { capabilities: {} });
  const { context } = await command('browsingContext.create', { type: 'tab' });

  return {
    async textAt(url: string): Promise<string> {
      await command('browsingContext.navigate', { context, url, wait: 'complete' });
      const { result } = await command('script.evaluate', {
        expression: 'document.body.innerText',
        target: { context },
        awaitPromise: false,
      });
      return result.value;
    },
    async stop() {
      socket.terminate();
      await firefox.stop();
      await deadEnd.close();
      profile.remove();
    },
  };
}
