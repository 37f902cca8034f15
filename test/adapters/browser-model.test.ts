// The table of a browser's states and moves in docs/contributing/audit.md, played at random on every adapter.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { MemoryStore, createAuthenticator } from 'negotiate-sso';
import { createTestRealm } from 'negotiate-sso/testing';
import { afterAll, expect, it } from 'vitest';
import { APPS } from '../support/apps.js';
import { serve } from '../support/http.js';
import { ModelBrowser } from '../support/model-browser.js';
import { ROOT } from '../support/processes.js';

let time = Date.now();
const now = () => time;
const SIDS = { bob: 'S-1-5-21-1-2-3-1002', carol: 'S-1-5-21-1-2-3-1003' };
const realm = await createTestRealm({
  users: { alice: {}, bob: { sid: SIDS.bob }, carol: { sid: SIDS.carol } },
  now,
});
const { kdc, close } = await realm.listen();
afterAll(close);

const MOVES = [
  'navigation',
  'script request',
  'password',
  'wrong password',
  'single sign-on',
  'sign-out',
  'late cookie',
  'restart',
  'expiry',
  'idleness',
  'revocation',
  'outage',
] as const;

/** A store whose every method fails while `world.isDown`. */
function fallibleStore(world) {
  const store = new MemoryStore({ now });
  const methods = ['addReplayRecord', 'set', 'get', 'take'].map((name) => [
    name,
    (...args) => (world.isDown ? Promise.reject(new Error('down')) : store[name](...args)),
  ]);
  return Object.fromEntries(methods);
}

const step = fc.record({ move: fc.constantFrom(...MOVES), flag: fc.boolean() });

it.each(APPS)('$name serves only the user whom the browser last chose', async ({ create }) => {
  let app;
  const { url } = await serve((req, res) => app(req, res));
  const seen = new Set();

  async function play(sendsFetchMetadata: boolean, steps) {
    const world = { isDown: false, handled: 0, auth: undefined };
    const restart = async () => {
      world.auth?.dispose();
      const store = fallibleStore(world);
      const session = { maxAgeSeconds: 600, idleSeconds: 100 };
      const options = {
        keytab: realm.keytab,
        kdc,
        now,
        store,
        session,
        loginForm: true,
        csrf: true,
        onFailure() {},
      };
      world.auth = createAuthenticator(options);
      app = await create({ mounts: [world.auth], reached: () => world.handled++ });
    };
    await restart();
    const browser = new ModelBrowser({ ticket: () => realm.authorization('alice'), now, sendsFetchMetadata });
    // Alice holds the browser's ticket. Nobody is chosen while it is signed out.
    let chosen: string | undefined = 'alice';
    let hasSession = false;

    /** `next` is whom the request chooses, if it succeeds. */
    async function visit(path, options, next = chosen) {
      const before = world.handled;
      const { status, user, text } = await browser.visit(url + path, options);
      const wasHandled = world.handled > before;
      const showsForm = text.includes('Use single sign-on');
      if (wasHandled) chosen = next;
      if (wasHandled) expect([status, user]).toEqual([200, chosen]);
      else if (options.isScript || !showsForm) expect(status).toBeGreaterThanOrEqual(400);
      seen.add(wasHandled ? user : status);
      hasSession ||= wasHandled;
      return { status, wasHandled };
    }

    async function open(options) {
      const isExpected = !world.isDown && chosen !== undefined && (chosen === 'alice' || hasSession);
      const { wasHandled } = await visit('/save', options);
      expect(wasHandled).toBe(isExpected);
    }

    const moves: Record<(typeof MOVES)[number], (flag: boolean) => unknown> = {
      navigation: (isPost) => open(isPost ? { form: {} } : {}),
      'script request': (isPost) => open({ isScript: true, ...(isPost && { form: {} }) }),
      async password(isBob) {
        const user = isBob ? 'bob' : 'carol';
        const { wasHandled } = await visit('/login', { form: { user, password: 'password' } }, user);
        expect(wasHandled).toBe(!world.isDown);
      },
      'wrong password': () => visit('/login', { form: { user: 'bob', password: 'wrong' } }),
      async 'single sign-on'() {
        const before = browser.cookie;
        const { wasHandled } = await visit('/login/ticket', { form: {} }, 'alice');
        expect(wasHandled).toBe(!world.isDown);
        if (browser.cookie !== before) chosen = 'alice';
      },
      async 'sign-out'() {
        const { status } = await browser.visit(`${url}/logout`, { form: {} });
        expect(status === 200 || (status === 503 && world.isDown)).toBe(true);
        if (status === 200) chosen = undefined;
      },
      // A slow response to another tab, from before the choice, sets the cookie of a live session of alice's.
      async 'late cookie'() {
        const { headers } = await world.auth.authenticate({
          headers: { authorization: await realm.authorization('alice') },
        });
        const [, value] = /^negotiate-sso=([^;]+)/.exec(String(headers['set-cookie'])) ?? [];
        if (value === undefined) return;
        browser.cookies.set('negotiate-sso', { value, expiresAt: Infinity });
        hasSession = false;
      },
      restart: () => ((hasSession = false), restart()),
      expiry: () => ((hasSession = false), (time += 601_000)),
      idleness: () => ((hasSession = false), (time += 100_000)),
      async revocation(isBob) {
        const user = isBob ? 'bob' : 'carol';
        const isDone = await world.auth.revokeSessions(SIDS[user]).then(
          () => true,
          () => false,
        );
        expect(isDone).toBe(!world.isDown);
        if (isDone && user === chosen) hasSession = false;
      },
      outage: (isDown) => (world.isDown = isDown),
    };
    try {
      for (const { move, flag } of steps) {
        await moves[move](flag);
        // Whatever the move was, a save that follows it must keep the rules.
        if (flag) await moves['script request'](true);
      }
    } finally {
      browser.close();
      world.auth.dispose();
    }
  }

  const steps = fc.array(step, { minLength: 8, maxLength: 16 });
  await fc.assert(fc.asyncProperty(fc.boolean(), steps, play), { numRuns: 25 });
  expect([...seen]).toEqual(expect.arrayContaining(['alice', 'bob', 'carol', 200, 401, 403, 503]));
});

it('plays every move of the table in the audit guide', () => {
  const guide = readFileSync(join(ROOT, 'docs/contributing/audit.md'), 'utf8');
  const [table] = /^\| Move .*?\n\n/ms.exec(guide);
  const moves = [...table.matchAll(/^\| (\w[\w -]*?) +\|/gm)].map(([, move]) => move.toLowerCase());
  expect(moves.slice(1)).toEqual([...MOVES]);
});
