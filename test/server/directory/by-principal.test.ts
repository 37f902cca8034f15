// A directory that finds accounts by principal, with an embedded realm's.
import { writeFileSync } from 'node:fs';
import { createAuthenticator } from 'negotiate-sso';
import { createTestRealm } from 'negotiate-sso/testing';
import { describe, expect, it, onTestFinished } from 'vitest';
import { stateOf } from '../../../src/directory/ldap/account-state.js';
import { entryOf } from '../../../src/directory/ldap/search.js';
import { groupRule, userRule } from '../../../src/server/authenticator/rules.js';
import { checkAccess } from '../../../src/server/mount/check-access.js';
import { Mount } from '../../../src/server/mount/mount.js';
import { visitOf } from '../../../src/server/mount/visit.js';
import { verdictOf } from '../../support/authenticate.js';
import { cookieHeader } from '../../support/http.js';
import { tempFolder, until } from '../../support/processes.js';

const STAFF = groupRule(['staff']);
const down = () => Promise.reject(new Error('down'));

async function start(settings = {}, options = {}) {
  const clock = { time: Date.now() };
  const now = () => clock.time;
  const users = {
    alice: { groups: ['staff'], email: 'alice@corp.test' },
    bob: {},
    'alice/admin': { groups: ['staff'] },
  };
  const realm = await createTestRealm({ schema: 'openldap', now, users });
  const told: string[] = [];
  const fault = { instead: undefined, calls: 0 };
  const findPrincipal = (name: string) =>
    ++fault.calls && (fault.instead ?? realm.directory.findPrincipal)(name);
  const auth = createAuthenticator({
    keytab: realm.keytab,
    now,
    directory: { ...realm.directory, findPrincipal, cacheSeconds: 60, ...settings },
    onFailure: ({ code, message }) => told.push(`${code}: ${message}`),
    ...options,
  });
  const headersOf = async (user: string) => ({ authorization: await realm.authorization(user) });
  const signIn = async (user: string) => auth.authenticate({ headers: await headersOf(user) });
  const guarded = async (who: string | object, rule = STAFF) => {
    const req = { headers: typeof who === 'string' ? await headersOf(who) : { ...who } };
    const result = await new Mount(auth).authenticate(req, { request: req } as never);
    return result.status ?? (await checkAccess(rule, visitOf(req), result.identity))?.status ?? 200;
  };
  return { realm, clock, auth, told, fault, signIn, guarded };
}

describe('groups from the directory', () => {
  it('admit members with no PAC, and a warm sign-in asks nothing', async () => {
    const { signIn, guarded, fault } = await start();
    const { identity } = await signIn('alice');
    expect(identity.windows).toBeUndefined();
    expect(identity.profile).toEqual({ email: 'alice@corp.test', groups: ['staff'], attributes: {} });
    expect([await guarded('alice'), await guarded('alice', groupRule(['STAFF'])), fault.calls]).toEqual([
      200, 200, 1,
    ]);
    expect([await guarded('bob'), await guarded('alice/admin')]).toEqual([403, 403]);
    expect([await guarded('bob', userRule(['bob'])), await guarded('bob', userRule(['Bob']))]).toEqual([
      200, 403,
    ]);
  });

  it('grant nothing once they are older than cacheSeconds', async () => {
    const { auth, signIn, guarded, fault, clock } = await start({}, { session: true });
    const { identity, headers } = await signIn('alice');
    const session = { cookie: cookieHeader(headers['set-cookie']) };
    fault.instead = down;
    clock.time += 59_999;
    expect(await guarded(session)).toBe(200);
    clock.time += 1;
    expect([await guarded(session), await guarded('alice'), await guarded('bob')]).toEqual([503, 503, 503]);
    await expect(auth.isInGroup(identity, 'staff')).rejects.toMatchObject({ code: 'DIRECTORY_UNAVAILABLE' });
    expect((await signIn('alice')).identity.profile.groups).toEqual([]);
    fault.instead = undefined;
    clock.time += 31_000;
    expect(await guarded(session)).toBe(200);
  });

  it('count from the question, not from a late answer', async () => {
    const { guarded, fault, clock } = await start();
    fault.instead = async () => ((clock.time += 60_000), { status: 'enabled', groups: ['staff'] });
    expect(await guarded('alice')).toBe(503);
  });

  it('are read again for an identity that the app has kept, whatever its profile says', async () => {
    const { auth, realm, signIn, clock } = await start();
    const [{ identity: alice }, { identity: bob }] = [await signIn('alice'), await signIn('bob')];
    expect(await auth.isInGroup({ ...bob, profile: alice.profile }, 'staff')).toBe(false);
    realm.setGroups('alice', []);
    realm.setGroups('bob', ['staff']);
    clock.time += 60_000;
    expect([await auth.isInGroup(alice, 'staff'), await auth.isInGroup(bob, 'staff')]).toEqual([false, true]);
    realm.setDisabled('bob', true);
    clock.time += 60_000;
    expect(await auth.isInGroup(bob, 'staff')).toBe(false);
  });

  it('are waited for again by a kept identity that once used up its time', async () => {
    const { auth, signIn, fault, clock } = await start({ timeoutMs: 500 });
    fault.instead = () => new Promise(() => {});
    const { identity } = await signIn('alice');
    await new Promise((resolve) => setTimeout(resolve, 1100));
    fault.instead = () =>
      new Promise((resolve) => setTimeout(resolve, 20, { status: 'enabled', groups: ['staff'] }));
    clock.time += 60_000;
    expect(await auth.isInGroup(identity, 'staff')).toBe(true);
  });

  it("are not given to a user whom another of the keytab's realms vouches for", async () => {
    const { auth, signIn } = await start();
    const { identity } = await signIn('alice');
    const foreign = { ...identity, localName: undefined, service: 'HTTP/localhost@OTHER.TEST' };
    expect(await auth.isInGroup(foreign, 'staff')).toBe(false);
  });

  it.each([
    undefined,
    { groups: ['staff'] },
    { status: 'outside', groups: ['staff'] },
    { status: 'enabled', groups: 'staff' },
  ])('are not taken from the wrong answer %j', async (answer) => {
    const { guarded, fault } = await start();
    fault.instead = async () => answer;
    expect(await guarded('alice')).toBe(503);
    // It starts no pause for other users.
    fault.instead = undefined;
    expect(await guarded('bob')).toBe(403);
  });

  it.each([
    ['ΟΔΟΣ', 'οδος', 403],
    ['Ⴀdm', 'ⴀdm', 403],
    ['Büro', 'büRO', 200],
  ])('ignore the case of ASCII letters alone: %s and %s', async (wanted, held, status) => {
    const { guarded, fault } = await start();
    fault.instead = async () => ({ status: 'enabled', groups: [held] });
    expect(await guarded('alice', groupRule([wanted]))).toBe(status);
  });

  it.each([down, () => new Promise(() => {})])(
    'are paused for others only when two users have failed (%#)',
    async (fail) => {
      const { guarded, fault, clock } = await start({ timeoutMs: 50 });
      fault.instead = fail;
      expect([await guarded('bob'), await guarded('bob'), fault.calls]).toEqual([503, 503, 1]);
      fault.instead = undefined;
      expect(await guarded('alice')).toBe(200);

      fault.instead = fail;
      clock.time += 60_000;
      expect([await guarded('alice'), await guarded('alice/admin')]).toEqual([503, 503]);
      const { calls } = fault;
      expect([await guarded('bob'), fault.calls]).toEqual([503, calls]);

      // After the pause, bob is first to ask and fails again.
      clock.time += 30_000;
      expect([await guarded('bob'), fault.calls]).toEqual([503, calls + 1]);
      fault.instead = undefined;
      expect(await guarded('alice')).toBe(200);
    },
  );

  it('are not taken from an account that is not enabled', async () => {
    const { guarded, fault } = await start();
    fault.instead = async () => ({ status: 'missing', groups: ['staff'] });
    expect(await guarded('alice')).toBe(403);
  });

  it('report an unknown name once, and need no findGroup', async () => {
    const { guarded, told } = await start();
    for (let round = 0; round < 2; round++)
      expect(await guarded('alice', groupRule(['staff', 'staf']))).toBe(200);
    expect(told).toEqual([expect.stringMatching(/^UNKNOWN_NAME: .*Did you mean staff\?/)]);
    expect(await (await start({ findGroup: undefined })).guarded('alice')).toBe(200);
  });
});

describe('accounts by principal', () => {
  it("need the reader's realm, where the keytab has several", async () => {
    const [one, other] = await Promise.all(
      ['CORP.TEST', 'OTHER.TEST'].map((realm) => createTestRealm({ realm })),
    );
    const both = Buffer.concat([one.keytab, other.keytab.subarray(2)]);
    const create =
      (keytab: Buffer, more = {}) =>
      () =>
        createAuthenticator({ keytab, directory: { schema: 'openldap', ...more } }).dispose();
    expect(create(both)).toThrow(/Set directory.principal/);
    expect(create(both, { principal: 'HTTP/localhost' })).toThrow(/Set directory.principal/);
    expect(create(one.keytab, { keytab: both })).toThrow(/Set directory.principal/);
    expect(create(both, { principal: 'HTTP/localhost@OTHER.TEST' })).not.toThrow();
    for (const [keytab, delegation] of [
      [one.keytab, { keytab: other.keytab, principal: 'HTTP/localhost@OTHER.TEST' }],
      [both, { principal: 'HTTP/localhost@OTHER.TEST' }],
    ] as const)
      expect(() => createAuthenticator({ keytab, delegation, directory: { schema: 'openldap' } })).toThrow(
        /Set directory.principal/,
      );
  });

  it("are not looked up once the keytab is another realm's", async () => {
    const [one, other] = await Promise.all(
      ['CORP.TEST', 'OTHER.TEST'].map((realm) => createTestRealm({ realm })),
    );
    const { file, remove } = tempFolder();
    onTestFinished(remove);
    writeFileSync(file('keytab'), one.keytab);
    const told = [];
    const auth = createAuthenticator({
      keytab: file('keytab'),
      directory: { schema: 'openldap', servers: '127.0.0.1:1' },
      onFailure: ({ message }) => told.push(message),
    });
    onTestFinished(() => auth.dispose());
    writeFileSync(file('keytab'), other.keytab);
    const identity = await until(
      async () =>
        (await auth.authenticate({ headers: { authorization: await other.authorization('alice') } }))
          .identity,
    );
    await expect(auth.isInGroup(identity, 'staff')).rejects.toMatchObject({ httpStatus: 503 });
    expect(told.join()).toContain('no longer has a key of CORP.TEST');
  });

  it('stay refused through an outage once disabled, and their sessions end for good', async () => {
    const { auth, realm, signIn, fault, clock } = await start({}, { session: true });
    const cookie = cookieHeader((await signIn('alice')).headers['set-cookie']);
    realm.setDisabled('alice', true);
    for (const instead of [undefined, down, async () => ({ status: 'missing' })]) {
      fault.instead = instead;
      clock.time += 60_000;
      expect(verdictOf(await signIn('alice'))).toBe('ACCOUNT_DISABLED');
    }
    realm.setDisabled('alice', false);
    fault.instead = undefined;
    clock.time += 60_000;
    expect(verdictOf(await auth.authenticate({ headers: { cookie } }))).toBe('challenge');
    expect(verdictOf(await signIn('alice'))).toBe('authenticated');
  });

  it('must have a fresh entry under required', async () => {
    const { auth, signIn, fault, clock } = await start({ required: true });
    expect([verdictOf(await signIn('alice')), verdictOf(await signIn('alice/admin'))]).toEqual([
      'authenticated',
      'ACCOUNT_STATE_UNKNOWN',
    ]);
    expect((await auth.health()).ok).toBe(true);
    fault.instead = down;
    clock.time += 60_000;
    expect([(await signIn('alice')).status, (await auth.health()).ok]).toEqual([503, false]);
  });

  it('can have their sessions revoked by name, and still obey requirePac', async () => {
    const { auth, signIn } = await start({}, { session: true });
    const cookie = cookieHeader((await signIn('alice')).headers['set-cookie']);
    await auth.revokeSessions('alice@CORP.TEST');
    expect(verdictOf(await auth.authenticate({ headers: { cookie } }))).toBe('challenge');
    expect(verdictOf(await (await start({}, { requirePac: true })).signIn('alice'))).toBe('PAC_REQUIRED');
  });

  it.each([
    [{ pwdAccountLockedTime: '000001010000Z' }, 'disabled'],
    [{ pwdAccountLockedTime: '20260101000000Z' }, 'enabled'],
    [{ nsAccountLock: 'yes' }, 'disabled'],
    [{ 'nsAccountLock;lang-de': 'FALSE', nsAccountLock: 'TRUE' }, 'disabled'],
    [{ krbPrincipalExpiration: 'soon' }, 'expired'],
    [{ krbPrincipalExpiration: '202601011230+0100' }, 'expired'],
    [{ krbPrincipalExpiration: '20260101113000.5-01' }, 'enabled'],
  ])('with %j are %s', (attributes, status) => {
    expect(stateOf(entryOf({ dn: '', ...attributes }), Date.parse('2026-01-01T12:00Z')).status).toBe(status);
  });
});

it.each([
  [{ schema: 'ipa' }, /'freeipa' or 'openldap'/],
  [{ schema: 'toString' }, /'freeipa' or 'openldap'/],
  [{ base: 'dc=corp' }, /needs directory.schema/],
  [{ schema: 'openldap', base: 'corp.test' }, /distinguished name/],
  [{ findPrincipal: 1 }, /must be methods/],
])('refuses the option %j', async (directory, message) => {
  const { keytab } = await createTestRealm();
  expect(() => createAuthenticator({ keytab, directory } as never)).toThrow(message);
});
