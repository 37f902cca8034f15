// Typed names in a forest, on KDCs that answer as MS-KILE §3.3.5.6.1 describes.
import { writeFileSync } from 'node:fs';
import { createAuthenticator } from 'negotiate-sso';
import { checkPassword } from 'negotiate-sso/kerberos';
import { createTestRealm } from 'negotiate-sso/testing';
import { afterAll, describe, expect, it, onTestFinished, vi } from 'vitest';
import { PrincipalType, ProtocolError } from '../../../src/kerberos/constants.js';
import { parseUserName } from '../../../src/server/account/user-name.js';
import { mockKdc } from '../../kerberos/client/mock-kdc.js';
import { codeOf } from '../../support/authenticate.js';
import { keytabOf } from '../../support/forge.js';
import { krb5Conf } from '../../support/kerberos-clients.js';
import { tempFolder } from '../../support/processes.js';

const eu = await createTestRealm({ realm: 'EU.CORP.TEST', users: { bob: { upn: 'bob@corp.test' } } });
const other = await createTestRealm({ realm: 'TREE.TEST', users: { bob: { upn: 'bob@corp.test' } } });
const [euKdc, otherKdc] = await Promise.all([eu.listen(), other.listen()]);
const folder = tempFolder();
afterAll(() => Promise.all([euKdc.close(), otherKdc.close(), folder.remove()]));

const UNKNOWN = { error: ProtocolError.C_PRINCIPAL_UNKNOWN };
const isUpn = ({ client }) => client.nameType === PrincipalType.ENTERPRISE;
const refusesProofs = ({ kind }) => kind === 'proof' && { error: ProtocolError.PREAUTH_FAILED };
/** It refers the user principal name, and has another bob of its own. */
const rootKdc = (clientRealm: string) =>
  mockKdc((request) =>
    isUpn(request) ? { error: ProtocolError.WRONG_REALM, clientRealm } : refusesProofs(request),
  );
const server = (options) =>
  createAuthenticator({ keytab: keytabOf({}), requirePac: false, onFailure() {}, ...options });

describe("a user with another domain's suffix", () => {
  it.each(['TREE.TEST', 'tree.test'])('signs in after a referral to %s', async (referral) => {
    const root = await rootKdc(referral);
    const kdc = { 'CORP.TEST': root.address, 'TREE.TEST': otherKdc.kdc };
    const krb5Config = folder.file('krb5.conf');
    writeFileSync(krb5Config, krb5Conf('CORP.TEST', kdc));
    for (const options of [{ kdc }, { krb5Config }]) {
      const auth = server({ keytab: other.keytab, ...options });
      expect((await auth.verifyPassword('bob@corp.test', 'password')).name).toBe('bob@TREE.TEST');
    }
    expect(root.kinds()).toBe('probe probe');
  });

  it("is found at the service's own domain, if that is below the suffix", async () => {
    const root = await mockKdc(refusesProofs);
    const auth = server({ keytab: eu.keytab, kdc: { 'CORP.TEST': root.address, 'EU.CORP.TEST': euKdc.kdc } });
    expect((await auth.verifyPassword('bob@CORP.TEST', 'password')).name).toBe('bob@EU.CORP.TEST');
    expect(root.kinds()).toBe('');
  });

  it.each([
    ['a salt', {}],
    ['no salt', { salt: undefined }],
  ])("has one count under every spelling, which is not the namesake's (%s)", async (_, recipe) => {
    const root = await rootKdc('eu.corp.test');
    const child = await mockKdc(
      (request) => refusesProofs(request) || { recipe: { salt: Buffer.from('EU'), ...recipe } },
    );
    const auth = server({
      passwordLimit: true,
      kdc: { 'CORP.TEST': root.address, 'EU.CORP.TEST': child.address },
    });
    const codes = [];
    for (const user of ['bob@corp.test', 'EU\\bob', 'BOB@eu.corp.test', 'Bob@Corp.Test', 'CORP\\bob'])
      codes.push(await codeOf(() => auth.verifyPassword(user, 'wrong')));
    expect(codes).toEqual([...Array(3).fill('WRONG_PASSWORD'), 'TOO_MANY_WRONG_PASSWORDS', 'WRONG_PASSWORD']);
    const proofs = ({ requests }) => requests.filter(({ kind }) => kind === 'proof').length;
    expect([proofs(child), proofs(root)]).toEqual([3, 1]);
  });

  it('is not taken for the namesake when the other domain does not know the name', async () => {
    const [root, child] = [await rootKdc('EU.CORP.TEST'), await mockKdc(() => UNKNOWN)];
    const auth = server({ kdc: { 'CORP.TEST': root.address, 'EU.CORP.TEST': child.address } });
    expect(await codeOf(() => auth.verifyPassword('bob@corp.test', 'x'))).toBe('UNKNOWN_PRINCIPAL');
    expect(root.kinds()).toBe('probe');
  });
});

it('asks a KDC that has no user principal names for the plain name, with one proof', async () => {
  const kdc = await mockKdc((request) => (isUpn(request) ? UNKNOWN : refusesProofs(request)));
  expect(await codeOf(() => server({ kdc: kdc.address }).verifyPassword('bob@corp.test', 'x'))).toBe(
    'WRONG_PASSWORD',
  );
  expect(kdc.kinds()).toBe('probe probe proof');
});

it("keeps to the account's own name in checkPassword, whose caller never learns who signed in", async () => {
  const root = await rootKdc('EU.CORP.TEST');
  writeFileSync(folder.file('root.conf'), krb5Conf('CORP.TEST', { 'CORP.TEST': root.address }));
  writeFileSync(folder.file('keytab'), keytabOf({}));
  onTestFinished(() => void vi.unstubAllEnvs());
  vi.stubEnv('KRB5_CONFIG', folder.file('root.conf')).stubEnv('KRB5_KTNAME', folder.file('keytab'));
  expect(await codeOf(() => checkPassword('bob@CORP.TEST', 'x', 'HTTP'))).toBe('WRONG_PASSWORD');
  expect(root.requests.map(isUpn)).toEqual([false, false]);
});

it('tries no other reading of a name once the password has been sent', async () => {
  const kdc = await mockKdc(({ kind }) => kind === 'proof' && UNKNOWN);
  expect(await codeOf(() => server({ kdc: kdc.address }).verifyPassword('jörg@corp.test', 'x'))).toBe(
    'KDC_REFUSED',
  );
  expect(kdc.kinds()).toBe('probe proof');
});

describe('a typed domain that no realm is named after', () => {
  /** As Active Directory does, it takes its NetBIOS name for its realm. */
  const contoso = (otherwise) =>
    mockKdc((request) =>
      ['CORP.TEST', 'CONTOSO'].includes(request.client.realm) ? refusesProofs(request) : otherwise,
    );

  it.each([UNKNOWN, { error: ProtocolError.WRONG_REALM }, { recipe: { salt: Buffer.from('another bob') } }])(
    'sends no password to a namesake (%#)',
    async (otherwise) => {
      const [kdc, spare] = [await contoso(otherwise), await mockKdc()];
      const auth = server({ kdc: [kdc.address, spare.address], passwordLimit: true });
      for (const user of ['EU\\bob', 'eu.corp.test\\bob'])
        expect(await codeOf(() => auth.verifyPassword(user, 'x'))).toBe('UNKNOWN_PRINCIPAL');
      expect([kdc.kinds(), spare.kinds()]).toEqual(['probe probe probe probe', '']);
    },
  );

  it('is the realm whose KDC answers to it', async () => {
    const auth = server({ kdc: (await contoso(UNKNOWN)).address });
    expect(await codeOf(() => auth.verifyPassword('contoso\\bob', 'x'))).toBe('WRONG_PASSWORD');
  });

  it('is known from the PAC of an earlier sign-in', async () => {
    const auth = server({ keytab: eu.keytab, kdc: euKdc.kdc });
    await auth.verifyPassword('bob', 'password');
    await expect(auth.verifyPassword('CORP\\bob', 'password')).rejects.toThrow(/password was not checked/);
    expect((await auth.verifyPassword('eu\\bob', 'password')).name).toBe('bob@EU.CORP.TEST');
  });
});

it("takes the domain's short name as a suffix, if the PAC confirms it", () => {
  const identity = {
    name: 'bob@CORP.TEST',
    realm: 'CORP.TEST',
    windows: { accountName: 'bob', domain: 'CORP' },
  };
  const fits = (typed) => parseUserName(typed, 'CORP.TEST', []).fits(identity);
  expect(['bob@CORP', 'bob@EU', 'al@CORP'].map(fits)).toEqual([true, false, false]);
});

it('sends the proof only to the realm whose count was checked', async () => {
  let refers = true;
  const root = await mockKdc((request) => {
    const referral = refers && { error: ProtocolError.WRONG_REALM, clientRealm: 'EU.CORP.TEST' };
    refers = false;
    return referral || refusesProofs(request);
  });
  const child = await mockKdc(
    () => child.requests.length > 1 && { error: ProtocolError.WRONG_REALM, clientRealm: 'CORP.TEST' },
  );
  const auth = server({
    passwordLimit: true,
    kdc: { 'CORP.TEST': root.address, 'EU.CORP.TEST': child.address },
  });
  expect(await codeOf(() => auth.verifyPassword('bob@corp.test', 'x'))).toBe('KDC_REFUSED');
  expect(root.kinds()).toBe('probe');
});

it.each([
  ['nobody', false],
  ['HTTP/app', true],
])('advises %s about SPNs only if it is one', async (user, isAdvised) => {
  const auth = server({ kdc: (await mockKdc(() => UNKNOWN)).address });
  const { message } = await auth.verifyPassword(user, 'x').catch((error) => error);
  expect(message.includes('SPN')).toBe(isAdvised);
});

it.each([
  ['AD.ACME.TEST', 'ACME.TEST'],
  ['ACME.TEST', 'AD.ACME.TEST'],
])("prefers a learned short name to another realm's first label, with the service in %s", (home, another) => {
  const realmOf = (learned = []) => parseUserName('acme\\bob', home, [another], { learned }).principal.realm;
  expect([realmOf(), realmOf([['ACME', 'AD.ACME.TEST']])]).toEqual(['ACME.TEST', 'AD.ACME.TEST']);
});
