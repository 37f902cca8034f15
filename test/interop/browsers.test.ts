import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import express from 'express';
import { negotiate } from 'negotiate-sso/express';
import { negotiate as nodeGuard } from 'negotiate-sso/node';
import { NegotiateStrategy } from 'negotiate-sso/passport';
import { Passport } from 'passport';
import { afterAll, beforeAll, beforeEach, expect, it, onTestFinished } from 'vitest';
import { WebSocketServer } from 'ws';
import { startIntranet, type Intranet } from '../examples/run-example.js';
import { APPS } from '../support/apps.js';
import { startChromium, startFirefox, type Chromium } from '../support/browsers.js';
import { serve } from '../support/http.js';
import { MIT, startMitKdc, type MitKdc } from '../support/mit-kdc.js';
import { describeWith } from '../support/needs.js';

const ADAPTERS = APPS.filter(({ name }) => /Express|Koa|Passport/.test(name));
const IMAGE = '<svg xmlns="http://www.w3.org/2000/svg" width="7" height="7"/>';

/** The scheme of a request's credentials. */
const schemeOf = (req) => req.headers.authorization?.split(' ')[0] ?? 'none';

describeWith(MIT, 'browsers and an MIT KDC', () => {
  let kdc: MitKdc, keytab: Buffer, alice, intranet: Intranet;

  beforeAll(async () => {
    kdc = await startMitKdc();
    const keytabPath = await kdc.addService('HTTP/localhost');
    keytab = readFileSync(keytabPath);
    alice = await kdc.kinit();
    intranet = await startIntranet({ KRB5_KTNAME: keytabPath, KRB5_CONFIG: kdc.krb5Config });
  });
  afterAll(async () => {
    await intranet?.stop();
    await kdc?.stop();
  });

  function itSignsIn(browser: () => { textAt(url: string): Promise<string> }) {
    it.each(ADAPTERS)('signs in through $name', async ({ create }) => {
      const { url } = await serve(await create({ mounts: [{ keytab }] }));
      expect(await browser().textAt(url)).toContain('"name":"alice@MIT.TEST"');
    });

    it('sees its name on the intranet', async () => {
      expect(await browser().textAt(intranet.url)).toContain('You are signed in as alice@MIT.TEST');
    });
  }

  function passportWithFailureRedirect() {
    const passport = new Passport().use(
      new NegotiateStrategy({ keytab }, (identity, done) => done(null, identity)),
    );
    const guard = passport.authenticate('negotiate', { session: false, failureRedirect: '/login?a=1&b=2' });
    return serve(
      express()
        .get('/login', (_req, res) => res.send('Please sign in'))
        .get('/', guard, (req, res) => res.send(req.user.name)),
    );
  }

  describeWith(['firefox-esr'], 'Firefox with a ticket', () => {
    let firefox;
    beforeAll(async () => void (firefox = await startFirefox(alice)));
    afterAll(() => firefox?.stop());

    itSignsIn(() => firefox);
  });

  describeWith(['chromium'], 'Chromium with a ticket', () => {
    let browser: Chromium;
    beforeAll(async () => void (browser = await startChromium(alice)));
    beforeEach(() => browser.reset());
    afterAll(() => browser?.stop());

    itSignsIn(() => browser);

    it('signs out of the intranet, and stays out until it asks to come back', async () => {
      expect(await browser.textAt(intranet.url)).toContain('alice@MIT.TEST');
      await browser.follow('Sign out');
      expect(await browser.text()).toContain('You are signed out');
      expect(await browser.textAt(intranet.url)).toContain('You are signed out');
      await browser.follow('Use my Kerberos ticket');
      expect(await browser.text()).toContain('alice@MIT.TEST');
    });

    it("signs in despite Passport's failureRedirect", async () => {
      const { url } = await passportWithFailureRedirect();
      expect(await browser.textAt(url)).toBe('alice@MIT.TEST');
      expect(browser.page.url()).toBe(`${url}/`);
    });

    it.each([
      { session: true, handshakes: 1 },
      { session: false, handshakes: 51 },
    ])(
      'loads 50 images in $handshakes handshakes with session: $session',
      async ({ session, handshakes }) => {
        const schemes = [];
        const failures = [];
        const images = Array.from({ length: 50 }, (_, index) => `<img src="/images/${index}">`);
        const { url } = await serve(
          express()
            .use((req, _res, next) => {
              schemes.push(schemeOf(req));
              next();
            })
            .use(negotiate({ keytab, session, onFailure: (error) => failures.push(error.code) }))
            .get('/', (_req, res) => res.send(`<link rel="icon" href="data:,">${images.join('')}`))
            .get('/images/:index', (_req, res) => res.type('svg').send(IMAGE)),
        );
        await browser.page.goto(url);
        const widths = await browser.page.$$eval('img', (all) => all.map((image) => image.naturalWidth));
        expect(widths).toEqual(Array(50).fill(7));
        expect(schemes.filter((scheme) => scheme === 'Negotiate')).toHaveLength(handshakes);
        expect(failures).toEqual([]);
      },
    );

    it("opens a WebSocket by answering the upgrade's own challenge", async () => {
      const guard = nodeGuard({ keytab });
      const upgrades = [];
      // The page is not guarded, so nothing before the upgrade has signed in.
      const server = createServer((_req, res) => res.end('Open to all'));
      server.on('upgrade', async (req, socket, head) => {
        const admitted = await guard.upgrade(req, socket);
        upgrades.push([schemeOf(req), admitted?.headerLines]);
        if (!admitted) return;
        new WebSocketServer({ noServer: true })
          .on('headers', (lines) => lines.push(...admitted.headerLines))
          .handleUpgrade(req, socket, head, (peer) =>
            peer.on('message', (greeting) => peer.send(`${greeting}, ${admitted.identity.name}`)),
          );
      });
      await browser.page.goto((await serve(server)).url);

      const answer = await browser.page.evaluate(
        () =>
          new Promise((resolve) => {
            const socket = new WebSocket(`ws://${location.host}/`);
            socket.onopen = () => socket.send('Hello');
            socket.onmessage = ({ data }) => resolve(data);
            socket.onclose = ({ code }) => resolve(`Closed with ${code}`);
          }),
      );
      expect(answer).toBe('Hello, alice@MIT.TEST');
      expect(upgrades).toEqual([
        ['none', undefined],
        ['Negotiate', [expect.stringMatching(/^www-authenticate: Negotiate \S+$/)]],
      ]);
    });
  });

  describeWith(['chromium'], 'Chromium with no ticket', () => {
    it("ends at Passport's failureRedirect", async () => {
      const browser = await startChromium({ KRB5_CONFIG: kdc.krb5Config });
      onTestFinished(browser.stop);
      const { url } = await passportWithFailureRedirect();
      await browser.page.goto(url, { waitUntil: 'commit' });
      await browser.page.waitForURL(`${url}/login?a=1&b=2`);
      expect(await browser.text()).toBe('Please sign in');
    });
  });
});
