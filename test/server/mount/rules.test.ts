import { NegotiateError, createAuthenticator } from 'negotiate-sso';
import { createTestRealm } from 'negotiate-sso/testing';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { groupRule, userRule } from '../../../src/server/authenticator/rules.js';
import { checkAccess } from '../../../src/server/mount/check-access.js';
import { gate } from '../../support/authenticate.js';
import { KEYTAB, forge, keytabOf } from '../../support/forge.js';

const realm = await createTestRealm();
const SID = 'S-1-5-21-1-2-3-1108';
const service = 'HTTP/localhost@CORP.TEST';
const plain = (name) => ({ id: name, name, realm: name.split('@').at(-1), service });
const withPac = (name, accountName, domain = 'CORP') => ({
  ...plain(name),
  id: SID,
  windows: { sid: SID, accountName, domain, groups: [] },
});
const bob = withPac('bob@CORP.TEST', 'bob');

describe('requireUser', () => {
  it.each([
    ...['bob', 'BOB@corp.test', 'corp\\Bob', SID, SID.toLowerCase()].map((user) => [user, bob, true]),
    ['bob@CORP.TEST', withPac('b.smith\\@example.test@CORP.TEST', 'bob'), true],
    ['bob@CORP.TEST', plain('bob@CORP.TEST'), true],
    ['host/ci@CORP.TEST', plain('host/ci@CORP.TEST'), true],
    ['bob@PART.TEST', withPac('bob@PART.TEST', 'bob', 'PART'), true],
    ['S-1-5-21-1-2-3-1109', bob, false],
    ['OTHER\\bob', bob, false],
    // A computer account can ask for its ticket without the dollar sign.
    ['root@CORP.TEST', withPac('root@CORP.TEST', 'root$'), false],
    ...['bob', 'bob@CORP.TEST', 'CORP\\bob'].map((user) => [user, withPac('bob@PART.TEST', 'bob'), false]),
    ['bob@CORP.TEST', plain('Bob@CORP.TEST'), false],
    ['bob', plain('bob/admin@CORP.TEST'), false],
    ['CORP\\bob', plain('bob@CORP.TEST'), false],
    ['kim', withPac('x@CORP.TEST', '\u212Aim'), false],
    ['kim', withPac('x@CORP.TEST', 'k\u0131m'), false],
    [SID, { ...bob, id: 'host/shared@CORP.TEST' }, false],
  ])('%s, case %#', (user, identity, isAllowed) => {
    expect(userRule([user]).allows(identity)).toBe(isAllowed);
  });

  it.each([
    [[]],
    [['']],
    [['CORP\bob']],
    [['a@b@c']],
    [['CORP\\a@b']],
    [[' bob']],
    [['S-1-x']],
    [[undefined]],
  ])('refuses %j at construction', (users) => expect(() => userRule(users)).toThrow(TypeError));
});

it('takes no name without a realm where the keytab has keys of several', async () => {
  const keytab = keytabOf({ name: service }, { name: 'HTTP/localhost@PART.TEST' });
  const { auth, send } = gate({ keytab });
  const { identity } = await send(forge());
  const onFailure = vi.spyOn(auth.forAdapters.reporter, 'tell');
  const visit = { authenticator: auth.forAdapters };
  expect(checkAccess(userRule(['alice']), visit, identity)?.status).toBe(403);
  expect(onFailure.mock.calls[0][0].message).toMatch(/CORP.TEST.*PART.TEST.*name@REALM/);
  expect(checkAccess(userRule(['eve', 'alice@CORP.TEST']), visit, identity)).toBeUndefined();
  const namesake = { ...withPac('bob@PART.TEST', 'bob'), service: 'HTTP/localhost@PART.TEST' };
  const { serviceRealms } = identity;
  for (const user of ['bob', 'CORP\\bob'])
    expect(checkAccess(userRule([user]), visit, { ...namesake, serviceRealms })?.status).toBe(403);
});

describe('a rule', () => {
  function visited(onFailure?, directory?) {
    const authenticator = createAuthenticator({ keytab: KEYTAB, onFailure, directory }).forAdapters;
    return { visit: { authenticator }, authenticator };
  }

  it('decides at once for SIDs and names', () => {
    const { visit } = visited(() => {});
    expect(checkAccess(userRule(['bob']), visit, bob)).toBeUndefined();
    expect(checkAccess(groupRule([SID]), visit, bob).status).toBe(403);
  });

  it.each([
    [() => Promise.resolve(true), undefined],
    [() => Promise.resolve(false), 403],
    [() => Promise.reject(new NegotiateError('STORE_UNAVAILABLE', 'Down.')), 503],
    [() => Promise.reject(new Error('A fault.')), 403],
    [() => JSON.parse('{'), 403],
  ])("may look something up through the request's authenticator, case %#", async (lookUp, status) => {
    const onFailure = vi.fn();
    const { visit, authenticator } = visited(onFailure, realm.directory);
    const allows = vi.fn(lookUp);
    expect((await checkAccess({ lack: 'lacks it', allows }, visit, bob))?.status).toBe(status);
    expect(allows.mock.calls[0][1]).toBe(authenticator.directory);
    expect(onFailure).toHaveBeenCalledTimes(status ? 1 : 0);
  });

  it('is logged once for each user and rule, also with no authenticator', () => {
    const log = vi.spyOn(console, 'error').mockImplementation(() => {});
    onTestFinished(() => log.mockRestore());
    const { visit } = visited();
    for (const identity of [bob, plain('eve@CORP.TEST'), bob]) checkAccess(groupRule([SID]), visit, identity);
    checkAccess(userRule(['nobody']), undefined, undefined);
    expect(log.mock.calls.map((call) => call[1])).toEqual(
      ['bob@', 'eve@', 'GUARD_BEFORE_SIGN_IN'].map((text) => expect.stringContaining(text)),
    );
  });
});
