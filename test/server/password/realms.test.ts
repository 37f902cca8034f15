import { writeFileSync } from 'node:fs';
import { createAuthenticator } from 'negotiate-sso';
import { createTestRealm } from 'negotiate-sso/testing';
import { afterAll, afterEach, describe, expect, it, vi } from 'vitest';
import { frame } from '../../../src/kerberos/client/tcp.js';
import { ProtocolError } from '../../../src/kerberos/constants.js';
import { encodeKrbError } from '../../../src/kerberos/messages/krb-error.js';
import { parsePrincipal, ticketGrantingService } from '../../../src/kerberos/principal.js';
import { parseUserName } from '../../../src/server/account/user-name.js';
import { PASSWORD, mockKdc, serve } from '../../kerberos/client/mock-kdc.js';
import { codeOf } from '../../support/authenticate.js';
import { krb5Conf } from '../../support/kerberos-clients.js';
import { tempFolder } from '../../support/processes.js';

const nfd = (name: string) => name.normalize('NFD');
const users = {
  alice: { upn: 'alice@partner.test' },
  jörg: { upn: 'jörg@example.test' },
  [nfd('rené')]: {},
  zoë: { password: 'composed' },
  [nfd('zoë')]: { password: 'decomposed' },
};
const realm = await createTestRealm({ users });
const { kdc, close } = await realm.listen();
const folder = tempFolder();
afterAll(close);
afterAll(folder.remove);
afterEach(() => vi.unstubAllEnvs());

const server = (options = {}) => createAuthenticator({ keytab: realm.keytab, onFailure() {}, ...options });
const signIn = async (options, user: string, password = 'password') =>
  (await server(options).verifyPassword(user, password)).name;
function configWith(kdcs: Record<string, string>) {
  writeFileSync(folder.file('krb5.conf'), krb5Conf('CORP.TEST', kdcs));
  return folder.file('krb5.conf');
}
const refusingKdc = () => mockKdc(() => ({ error: ProtocolError.C_PRINCIPAL_UNKNOWN }));

describe('blocks that are other names for a realm', () => {
  it.each([
    ['CORP', 'CORP\\alice'],
    ['corp', 'Corp\\alice'],
    ['corp.test', 'alice@corp.test'],
    ['corp.test', 'CORP\\alice'],
  ])('do not make %s the realm of %s', async (block, user) => {
    const krb5Config = configWith({ [block]: kdc, 'CORP.TEST': kdc });
    for (const options of [{}, { realms: 'CORP.TEST' }, { kdc }])
      expect(await signIn({ krb5Config, ...options }, user)).toBe('alice@CORP.TEST');
  });

  it('prove nothing if they only share a KDC, unless the PAC names the domain', async () => {
    const shortNames = new Map([['LAB', 'CORP.TEST']]);
    const { principal, isGuess, fits } = parseUserName('LAB\\alice', 'CORP.TEST', [], { shortNames });
    const identity = await server({ kdc }).verifyPassword('alice', 'password');
    expect([principal.realm, isGuess, fits({ ...identity, windows: undefined })]).toEqual([
      'CORP.TEST',
      true,
      false,
    ]);
  });

  it('do not mislead impersonate', async () => {
    const auth = server({ krb5Config: configWith({ CORP: kdc, 'CORP.TEST': kdc }), delegation: true });
    expect((await auth.impersonate('CORP\\alice')).name.text).toBe('alice@CORP.TEST');
  });

  it.each([
    ['SALES\\bob', {}, 'EU.TEST'],
    ['bob@SALES', {}, 'SALES'],
    ['SALES\\bob', { realms: ['CORP.TEST', 'SALES'] }, 'SALES'],
    ['LAB\\bob', {}, 'LAB'],
    ['bob@eu.test', { realms: 'EU.TEST' }, 'EU.TEST'],
    ['bob@example.test', { realms: 'EU.TEST' }, 'EU.TEST'],
    ['UNKNOWN\\bob', { realms: 'EU.TEST' }, 'EU.TEST'],
  ])('leave %s with %j to %s', async (user, options, expected) => {
    const [eu, lab] = [await refusingKdc(), await refusingKdc()];
    const kdcs = { 'CORP.TEST': kdc, SALES: eu.address, 'EU.TEST': eu.address, LAB: lab.address };
    await codeOf(() => signIn({ krb5Config: configWith(kdcs), ...options }, user));
    // A realm's own suffix is asked for as a user principal name, and then as a plain name.
    const asked = user === 'bob@eu.test' ? [expected, expected] : [expected];
    expect([...eu.requests, ...lab.requests].map(({ server }) => server.realm)).toEqual(asked);
  });
});

describe('with the realms option', () => {
  it.each([
    ['PARTNER\\alice', 'REALM_NOT_ALLOWED'],
    ['partner.test\\alice', 'REALM_NOT_ALLOWED'],
    ['bob@PARTNER.TEST', 'UNKNOWN_PRINCIPAL'],
    ['alice@partner.test', 'no error'],
    ['CORP\\alice', 'no error'],
  ])("%s reaches no other realm's KDC", async (user, code) => {
    const { address, requests } = await mockKdc();
    const kdcs = { 'PARTNER.TEST': address, CORP: address, 'CORP.OTHER': address, 'CORP.TEST': kdc };
    for (const options of [{ krb5Config: configWith(kdcs) }, { kdc: kdcs }])
      expect(await codeOf(() => signIn({ realms: 'CORP.TEST', ...options }, user))).toBe(code);
    expect(requests).toEqual([]);
  });

  it('a request for a ticket, after the right password, may go to a realm that is not listed', async () => {
    const partner = await mockKdc(() => ({ client: parsePrincipal('alice@PARTNER.TEST') }));
    const home = await refusingKdc();
    const options = {
      realms: 'PARTNER.TEST',
      kdc: { 'PARTNER.TEST': partner.address, 'CORP.TEST': home.address },
    };
    await codeOf(() => signIn({ ...options, now: partner.options.now }, 'alice@PARTNER.TEST', PASSWORD));
    expect(home.kinds()).toBe('tgs');
  });

  it("a bare name does not reach the service's realm unless that is listed", async () => {
    const { address, requests } = await mockKdc();
    expect(await codeOf(() => signIn({ realms: 'EU.TEST', kdc: address }, 'alice'))).toBe(
      'REALM_NOT_ALLOWED',
    );
    expect(requests).toEqual([]);
  });

  it.each([
    [['CORP.TEST'], 'REALM_NOT_ALLOWED', ''],
    [['CORP.TEST', 'EU.TEST'], 'UNKNOWN_PRINCIPAL', 'probe'],
  ])('a referral is followed only within %j', async (realms, code, reached) => {
    const referral = encodeKrbError({
      ...{ code: ProtocolError.WRONG_REALM, server: ticketGrantingService('CORP.TEST') },
      ...{ serverTime: Date.now(), clientRealm: 'EU.TEST' },
    });
    const [home, eu] = [await serve((socket) => socket.end(frame(referral))), await refusingKdc()];
    const options = { realms, kdc: { 'CORP.TEST': home.address, 'EU.TEST': eu.address } };
    expect(await codeOf(() => signIn(options, 'bob@example.test'))).toBe(code);
    expect(eu.kinds()).toBe(reached);
  });
});

it.each(['[libdefaults]\nbroken', 'include /nonexistent'])(
  'needs no krb5.conf when kdc is given (%j)',
  async (content) => {
    writeFileSync(folder.file('broken'), content);
    vi.stubEnv('KRB5_CONFIG', folder.file('broken'));
    for (const option of [kdc, { 'CORP.TEST': kdc }])
      expect(await signIn({ kdc: option }, 'CORP\\alice')).toBe('alice@CORP.TEST');
    expect(await codeOf(() => signIn({}, 'alice'))).toBe('CONFIG_INVALID');
  },
);

describe('combining accents', () => {
  it.each([
    [nfd('jörg'), 'jörg'],
    [nfd('CORP\\jörg'), 'jörg'],
    [nfd('jörg@example.test'), 'jörg'],
    ['rené', nfd('rené')],
  ])('find the account of %s', async (typed, account) =>
    expect(await signIn({ kdc }, typed)).toBe(`${account}@CORP.TEST`),
  );

  it.each([
    ['zoë', 'composed', 'decomposed'],
    [nfd('zoë'), 'decomposed', 'composed'],
  ])('keep two accounts apart (%#)', async (name, own, other) => {
    expect(await signIn({ kdc }, name, own)).toBe(`${name}@CORP.TEST`);
    expect(await codeOf(() => signIn({ kdc }, name, other))).toBe('WRONG_PASSWORD');
  });

  it('cost one proof for a wrong password', async () => {
    const { address, kinds } = await mockKdc(({ client, kind }) =>
      client?.components[0] !== 'jörg'
        ? { error: ProtocolError.C_PRINCIPAL_UNKNOWN }
        : kind === 'proof' && { error: ProtocolError.PREAUTH_FAILED },
    );
    expect(await codeOf(() => signIn({ kdc: address }, nfd('jörg')))).toBe('WRONG_PASSWORD');
    expect(kinds()).toBe('probe probe proof');
  });
});
