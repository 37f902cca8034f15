// The demo intranet in Chromium: on its own realm, and on a Samba domain that only environment variables name.
import { readFileSync } from 'node:fs';
import { negotiate } from 'negotiate-sso/node';
import { afterAll, beforeAll, beforeEach, describe, expect, it, onTestFinished } from 'vitest';
import { startIntranet, type Intranet } from '../examples/run-example.js';
import { startChromium, type Chromium } from '../support/browsers.js';
import { serve } from '../support/http.js';
import { describeWith } from '../support/needs.js';
import { AD_PASSWORD, SAMBA, startSamba } from '../support/samba.js';

async function logIn(browser: Chromium, user: string, password: string) {
  await browser.page.getByLabel('User name').fill(user);
  await browser.page.getByLabel('Password').fill(password);
  return browser.follow('Sign in');
}

const menuOf = (browser: Chromium) => browser.page.locator('nav a').allInnerTexts();

/** bob types his password and asks for leave. alice has a ticket, approves it, and ends his sessions. */
async function workADay(url: string, aliceEnv: Record<string, string>, password: string, daysLeft: number) {
  const [alice, bob] = [await startChromium(aliceEnv), await startChromium()];
  onTestFinished(() => Promise.all([alice.stop(), bob.stop()]).then(() => {}));

  await bob.page.goto(`${url}/leave`);
  await logIn(bob, 'bob', password);
  expect(await menuOf(bob)).toEqual(['Home', 'My leave', 'Days left']);
  await bob.page.getByLabel('First day').fill('2031-03-07');
  await bob.page.getByLabel('Last day').fill('2031-03-11');
  await bob.follow('Send the request');
  expect(await bob.text()).toMatch(/3 days.*Waiting/s);

  expect(await alice.textAt(url)).toMatch(/alice@CORP\.TEST.*Kerberos ticket/s);
  expect(await alice.textAt(`${url}/leave`)).toContain('None yet');
  await alice.follow('Approvals');
  await alice.follow('Approve');
  expect(await bob.textAt(`${url}/leave`)).toContain('Approved by Alice');
  await bob.follow('Days left');
  expect(await bob.text()).toMatch(new RegExp(`It saw bob@CORP\\.TEST.*${daysLeft - 3} days left`, 's'));

  await alice.follow('Admin');
  const row = alice.page.locator('li', { hasText: 'bob@CORP.TEST' });
  expect(await row.innerText()).toContain('password');
  await Promise.all([alice.page.waitForNavigation(), row.getByText('End sessions').click()]);
  expect(await alice.text()).toMatch(/Sign-outs.*bob@CORP\.TEST.*ended by an admin/s);
  expect(await bob.textAt(`${url}/leave`)).toContain('User name');
}

describeWith(['chromium'], 'Chromium and the embedded realm', () => {
  let intranet: Intranet;
  beforeAll(async () => void (intranet = await startIntranet()));
  afterAll(() => intranet?.stop());

  it('files, approves and counts leave', async () => {
    const [, KRB5_CONFIG, KRB5CCNAME] = /KRB5_CONFIG='(.+?)' KRB5CCNAME='(.+?)'/.exec(intranet.output.stdout);
    await workADay(intranet.url, { KRB5_CONFIG, KRB5CCNAME }, 'password', 19);
  }, 120_000);

  describe('with no ticket, on a phone', () => {
    let browser: Chromium;
    beforeAll(async () => {
      browser = await startChromium();
      await browser.page.setViewportSize({ width: 320, height: 640 });
    });
    beforeEach(() => browser.reset());
    afterAll(() => browser?.stop());

    it('gets the form, logs in, meets a 403, calls the back end, signs out and stays out', async () => {
      expect((await browser.page.goto(intranet.url)).status()).toBe(401);
      expect(await browser.text()).toMatch(/no usable Kerberos ticket.*bob \/ password/s);
      await logIn(browser, 'bob', 'wrong');
      expect(await browser.text()).toContain('were not accepted');
      expect(await logIn(browser, 'bob', 'password')).toBe(200);
      expect(await browser.text()).toMatch(/bob@CORP\.TEST.*Signed in by\s+Password/s);

      expect((await browser.page.goto(`${intranet.url}/admin`)).status()).toBe(403);
      expect(await browser.text()).toContain('bob@CORP.TEST is not in the group');
      await browser.follow('Days left');
      expect(await browser.text()).toContain('It saw bob@CORP.TEST');

      await browser.follow('Sign out');
      expect(await browser.textAt(intranet.url)).toContain('You are signed out');
    });

    it('changes an expired password, and goes on to the page that it asked for', async () => {
      await browser.page.goto(`${intranet.url}/approvals`);
      await logIn(browser, 'carol', 'password');
      expect(await browser.text()).toContain('Your password has expired');
      await browser.page.getByLabel('Current password').fill('password');
      for (const field of await browser.page.getByLabel('New password').all()) await field.fill('Another-1');
      expect(await browser.follow('Change the password')).toBe(200);
      expect(await browser.text()).toContain('Waiting for you');
    });

    it('is told how to send a ticket, and sees that asking for one failed', async () => {
      await browser.page.goto(intranet.url);
      expect(await browser.text()).toMatch(/-- --open.*--auth-server-allowlist=localhost.*trusted-uris/s);
      const alert = browser.page.getByText('sent none that this site accepts');
      expect(await alert.isVisible()).toBe(false);
      expect(await browser.follow('Use my Kerberos ticket')).toBe(401);
      expect(await alert.isVisible()).toBe(true);
      expect((await alert.boundingBox()).y).toBeLessThan(640);
    });

    it('comes to the page that it first asked for, and no page is wider than the screen', async () => {
      const width = () => browser.page.evaluate(() => document.documentElement.scrollWidth);
      await browser.page.goto(`${intranet.url}/admin`);
      expect(await width()).toBe(320);
      await logIn(browser, 'alice', 'password');
      expect(await browser.text()).toContain('End sessions');
      for (const link of ['Home', 'My leave', 'Days left', 'Approvals', 'Admin']) {
        await browser.follow(link);
        expect(await width(), link).toBe(320);
      }
    });
  });
});

describeWith([...SAMBA, 'chromium'], 'the intranet on a Samba domain', () => {
  it('files, approves and counts leave', async () => {
    const samba = await startSamba(`
user("bob")
group("Managers", "alice")
group("Web Admins", "alice")
service("hrsvc", "HTTP/hr.corp.test")
modify("websvc", msDS_AllowedToDelegateTo="HTTP/hr.corp.test")`);
    onTestFinished(samba.stop);
    const guard = negotiate({
      keytab: readFileSync(await samba.exportKeytab('HTTP/hr.corp.test')),
      requirePac: true,
    });
    const backend = await serve(async (req, res) => {
      const admitted = await guard(req, res);
      if (admitted) res.end(JSON.stringify({ user: admitted.identity.name, daysPerYear: 30, daysTaken: 2 }));
    });
    const intranet = await startIntranet({
      ...(await samba.directory(
        'result = {"ADMIN_GROUP": sid("Web Admins"), "MANAGER_GROUP": sid("Managers")}',
      )),
      KRB5_KTNAME: await samba.exportKeytab('HTTP/localhost', 'websvc'),
      KRB5_CONFIG: samba.krb5Config,
      BACKEND_URL: backend.url,
      BACKEND_SERVICE: 'HTTP/hr.corp.test',
    });
    onTestFinished(intranet.stop);
    await workADay(intranet.url, await samba.kinit(), AD_PASSWORD, 28);
  }, 240_000);
});
