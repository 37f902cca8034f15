// The directory option, with an embedded realm's directory whose calls are counted.
import { MemoryStore, createAuthenticator } from 'negotiate-sso';
import { createTestRealm } from 'negotiate-sso/testing';
import request from 'supertest';
import { afterEach, describe, expect, it, onTestFinished, vi } from 'vitest';
import { groupRule, userRule } from '../../../src/server/authenticator/rules.js';
import { checkAccess } from '../../../src/server/mount/check-access.js';
import { Mount } from '../../../src/server/mount/mount.js';
import { visitOf } from '../../../src/server/mount/visit.js';
import { APPS } from '../../support/apps.js';
import { verdictOf } from '../../support/authenticate.js';
import { cookieHeader, serve } from '../../support/http.js';

const ENGINEERS = 'S-1-5-21-1-2-3-1105';
const NAMELESS = 'S-1-5-21-9-9-9-1200';
const clock = { time: Date.now() };
const now = () => clock.time;
const realm = await createTestRealm({
  now,
  groups: { Engineers: ENGINEERS, Payroll: 'S-1-5-21-1-2-3-1106' },
  users: {
    alice: {
      fullName: 'Alice Liddell',
      email: 'alice@corp.test',
      attributes: { department: 'Research' },
      groups: ['engineers', 'CORP\\Staff', NAMELESS, 'S-1-18-1'],
    },
    bob: { fullName: 'Bob', email: 'bob@corp.test', groups: ['Staff'] },
    unix: { pac: false },
  },
});
afterEach(() => realm.setDisabled('alice', false));

function start(options = {}, settings = {}) {
  const calls = [];
  const told = [];
  /** Set `instead` to answer every call with it. */
  const fault = { instead: undefined };
  const counted = ['findAccount', 'namesOf', 'findName'].map((method) => [
    method,
    (argument) =>
      calls.push([method, argument]) && (fault.instead ?? realm.directory[method])(argument, method),
  ]);
  const auth = createAuthenticator({
    keytab: realm.keytab,
    now,
    directory: { ...Object.fromEntries(counted), cacheSeconds: 60, ...settings },
    onFailure: ({ code, message }) => told.push(`${code}: ${message}`),
    ...options,
  });
  const headersOf = async (user: string) => ({ authorization: await realm.authorization(user) });
  const signIn = async (user: string) => auth.authenticate({ headers: await headersOf(user) });
  /** The status of a request that a rule guards. */
  const guarded = async (user: string, rule) => {
    const req = { headers: await headersOf(user) };
    const result = await new Mount(auth).authenticate(req, { request: req });
    return result.status ?? (await checkAccess(rule, visitOf(req), result.identity))?.status ?? 200;
  };
  return {
    ...{ auth, calls, told, fault, signIn },
    inGroup: (user: string, ...groups: string[]) => guarded(user, groupRule(groups)),
    isUser: (user: string, ...users: string[]) => guarded(user, userRule(users)),
  };
}

const age = (seconds = 60) => (clock.time += seconds * 1000);
const down = () => Promise.reject(new Error('down'));

describe('the profile', () => {
  it('is frozen JSON, and leaves out a SID that has no name', async () => {
    const { signIn, calls } = start();
    const { identity } = await signIn('alice');
    expect(identity.profile).toStrictEqual({
      displayName: 'Alice Liddell',
      email: 'alice@corp.test',
      groups: [
        'CORP\\Domain Users',
        'CORP\\Engineers',
        'CORP\\Staff',
        'Authentication authority asserted identity',
      ],
      attributes: { department: ['Research'] },
    });
    expect(identity.windows.groups).toContain(NAMELESS);
    expect(JSON.parse(JSON.stringify(identity))).toStrictEqual(identity);
    const { profile } = identity;
    const parts = [identity, profile, profile.groups, profile.attributes, profile.attributes.department];
    expect(parts.every(Object.isFrozen)).toBe(true);
    expect(JSON.stringify(calls)).not.toMatch(/S-1-18-1|alice/);
  });

  it('costs one query for concurrent sign-ins, none when warm, and shares names between users', async () => {
    const { signIn, calls } = start();
    const results = await Promise.all(['alice', 'bob', 'alice', 'bob'].map(signIn));
    expect(results.map(({ identity }) => identity.profile.email[0]).join('')).toBe('abab');
    const asked = calls.flatMap(([, argument]) => argument);
    expect([asked.length, new Set(asked).size]).toEqual([6, 6]);
    calls.length = 0;
    age(59);
    await signIn('alice');
    expect(calls).toEqual([]);
  });

  it('needs a PAC', async () => {
    expect(verdictOf(await start({ requirePac: false }).signIn('unix'))).toBe('PAC_REQUIRED');
  });

  it('is not stored with a session, and an identity that has one still delegates and starts sessions', async () => {
    const { kdc, close } = await realm.listen();
    onTestFinished(close);
    const sizes = [];
    for (const more of [{}, { directory: false }]) {
      const store = new MemoryStore({ now });
      const set = vi.spyOn(store, 'set');
      const { auth } = start({ store, session: true, kdc, ...more });
      await auth.startSession(await auth.verifyPassword('alice', 'password'), { headers: {} });
      sizes.push(set.mock.calls[0][2].length);
    }
    expect(sizes[0]).toBe(sizes[1]);
    const { auth, signIn } = start({ delegation: true, kdc });
    expect((await auth.delegate((await signIn('alice')).identity)).name.text).toBe('alice@CORP.TEST');
  });
});

describe('a disabled account', () => {
  it('is refused within cacheSeconds, by ticket, session and password, also during an outage', async () => {
    const { kdc, close } = await realm.listen();
    onTestFinished(close);
    const { auth, signIn, fault } = start({ session: true, kdc });
    const cookie = cookieHeader((await signIn('alice')).headers['set-cookie']);
    const verdicts = async () => [
      verdictOf(await signIn('alice')),
      verdictOf(await auth.authenticate({ headers: { cookie } })),
      await auth.verifyPassword('alice', 'password').then(
        () => 'authenticated',
        ({ code }) => code,
      ),
    ];
    realm.setDisabled('alice', true);
    age();
    expect(await verdicts()).toEqual(Array(3).fill('ACCOUNT_DISABLED'));
    const refused = await signIn('alice');
    expect([refused.status, refused.headers['set-cookie']]).toEqual([403, undefined]);

    realm.setDisabled('alice', false);
    fault.instead = down;
    age();
    expect(await verdicts()).toEqual(Array(3).fill('ACCOUNT_DISABLED'));
    fault.instead = undefined;
    age();
    expect(await verdicts()).toEqual(['authenticated', 'challenge', 'authenticated']);
  });

  it('is let in where its state cannot be read, and the operator is told once', async () => {
    const { signIn, told } = start({}, { findAccount: async () => ({ status: 'unreadable' }) });
    for (const user of ['alice', 'bob']) expect(verdictOf(await signIn(user))).toBe('authenticated');
    expect(told).toEqual([expect.stringMatching(/^ACCOUNT_STATE_UNKNOWN: .*alice.*userAccountControl/)]);
  });
});

describe('names in rules', () => {
  it.each(APPS)('work on $name', async ({ create }) => {
    const { auth, fault } = start();
    const { url } = await serve(await create({ mounts: [auth] }));
    const status = async (user: string, path: string) =>
      (
        await request(url)
          .get(path)
          .set('authorization', await realm.authorization(user))
      ).status;
    fault.instead = down;
    expect(await status('alice', '/engineers')).toBe(503);
    fault.instead = undefined;
    age();
    const visits = [
      ['alice', '/engineers'],
      ['bob', '/engineers'],
      ['bob', '/bobs'],
      ['alice', '/bobs'],
    ];
    expect(await Promise.all(visits.map(([user, path]) => status(user, path)))).toEqual([200, 403, 200, 403]);
  });

  it("are compared by SID, whatever the ticket's or the profile's names say", async () => {
    const { inGroup, isUser } = start({}, { findName: async () => ({ sid: 'S-1-5-21-1-2-3-4242' }) });
    expect([await inGroup('alice', 'Engineers'), await isUser('alice', 'alice@CORP.TEST')]).toEqual([
      403, 403,
    ]);
  });

  it('may be well-known', async () => {
    expect(await start().inGroup('alice', 'authentication authority asserted identity')).toBe(200);
  });

  it('admit nobody when unknown, and the operator is told even if another admits', async () => {
    const { inGroup, isUser, told } = start();
    expect(await inGroup('alice', ENGINEERS, 'Enginers', 'Staf')).toBe(200);
    await vi.waitFor(() => expect(told).toHaveLength(1));
    expect(told[0]).toMatch(/^UNKNOWN_NAME: .*"Enginers".*CORP\\Engineers\?.*"Staf".*CORP\\Staff\?/);
    expect([await inGroup('alice', 'Enginers'), await isUser('alice', 'alise')]).toEqual([403, 403]);
    expect(told.filter((line) => line.startsWith('UNKNOWN_NAME')).slice(1)).toEqual([
      expect.stringMatching(/no user "alise". Did you mean CORP\\alice\?/),
    ]);
  });

  it('are logged for each guard, as disabled accounts are for each user', async () => {
    const log = vi.spyOn(console, 'error').mockImplementation(() => {});
    onTestFinished(() => log.mockRestore());
    for (const options of [{}, { directory: undefined }]) {
      const { inGroup } = start({ onFailure: undefined, ...options });
      for (const group of ['Enginers', 'Staf']) await inGroup('alice', group);
    }
    const { signIn } = start({ onFailure: undefined }, { findAccount: async () => ({ status: 'disabled' }) });
    for (const user of ['alice', 'bob']) await signIn(user);
    const lines = log.mock.calls.map((call) => call[1]);
    for (const code of ['UNKNOWN_NAME', 'DIRECTORY_REQUIRED', 'ACCOUNT_DISABLED'])
      expect(
        lines.filter((line) => line.includes(code)),
        code,
      ).toHaveLength(2);
  });

  it('need the directory option', async () => {
    const { inGroup, told } = start({ directory: undefined });
    expect([await inGroup('alice', 'Engineers'), await inGroup('alice', 'Staff', ENGINEERS)]).toEqual([
      403, 200,
    ]);
    expect(told).toEqual([expect.stringMatching(/^DIRECTORY_REQUIRED: alice@CORP.TEST .*Engineers/)]);
  });
});

describe('an outage', () => {
  it('leaves sign-in, SIDs and what was known, and gives 503 for a name that was never resolved', async () => {
    const { signIn, inGroup, isUser, fault, told } = start();
    const { profile } = (await signIn('alice')).identity;
    await inGroup('alice', 'Engineers');
    fault.instead = down;
    age(600);
    expect((await signIn('alice')).identity.profile).toEqual(profile);
    const groups = ['CORP\\Domain Users', 'CORP\\Staff'];
    expect((await signIn('bob')).identity.profile).toStrictEqual({
      displayName: 'Bob',
      groups,
      attributes: {},
    });
    expect(told).toEqual(['DIRECTORY_UNAVAILABLE: The directory is unavailable: down.']);
    expect([
      [await inGroup('alice', 'Engineers'), await inGroup('bob', 'Engineers')],
      [await inGroup('alice', ENGINEERS), await inGroup('bob', ENGINEERS)],
      [await inGroup('alice', 'Payroll', 'Engineers'), await inGroup('bob', 'Payroll', 'Engineers')],
      [await inGroup('alice', 'Payroll', ENGINEERS), await isUser('bob', 'bob')],
    ]).toEqual([
      [200, 403],
      [200, 403],
      [200, 503],
      [200, 503],
    ]);
  });

  it('is waited for by one request, until it is time to try again', async () => {
    const { inGroup, fault, calls } = start({}, { timeoutMs: 20 });
    fault.instead = () => new Promise(() => {});
    for (const user of ['alice', 'bob', 'alice']) expect(await inGroup(user, 'Staff')).toBe(503);
    expect(calls).toHaveLength(1);
    age(30);
    await Promise.all(['alice', 'bob'].map((user) => inGroup(user, 'Staff')));
    expect(calls).toHaveLength(2);
    fault.instead = undefined;
    age(30);
    expect(await Promise.all(['alice', 'bob'].map((user) => inGroup(user, 'Staff')))).toEqual([200, 200]);
  });

  it("gives a request's sign-in and its guards one time limit together", async () => {
    vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'performance'] });
    onTestFinished(() => void vi.useRealTimers());
    const { inGroup, fault, calls } = start();
    fault.instead = (argument, method) =>
      new Promise((resolve) => setTimeout(resolve, 1200)).then(() => realm.directory[method](argument));
    const started = performance.now();
    const answered = inGroup('alice', 'Engineers').then((status) => [status, performance.now() - started]);
    while (calls.length === 0) await new Promise(setImmediate);
    await vi.advanceTimersByTimeAsync(10_000);
    expect(await answered).toEqual([503, 3000]);
    expect(await inGroup('alice', 'Engineers')).toBe(200);
  });

  it.each([
    undefined,
    true,
    { status: 'fine' },
    { sid: 'Everyone' },
    { status: 'enabled', email: 7, sid: 7 },
  ])('is what a wrong answer counts as (%j)', async (answer) => {
    const { inGroup, fault, told } = start();
    fault.instead = async () => answer;
    expect(await inGroup('alice', 'Engineers')).toBe(503);
    expect(told[0]).toMatch(/^DIRECTORY_UNAVAILABLE: .*findAccount method must return/);
  });
});

it.each([
  [{ server: 'dc1' }, /Unknown key "server" in directory/],
  [{ servers: 'ldap://dc1.corp.test' }, /not a URL/],
  [{ servers: [] }, /directory.servers/],
  [{ attributes: ['*'] }, /LDAP names/],
  [{ cacheSeconds: 0 }, /directory.cacheSeconds/],
  [{ timeoutMs: '5' }, /directory.timeoutMs/],
  [{ principal: '' }, /^directory.principal/],
  [{ findAccount() {} }, /needs the methods/],
  ['dc1.corp.test', /Expected an object for directory/],
])('refuses the option %j at construction', (directory, message) => {
  expect(() => createAuthenticator({ keytab: realm.keytab, directory })).toThrow(message);
});
