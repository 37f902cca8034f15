import { writeFileSync } from 'node:fs';
import { hostname, userInfo } from 'node:os';
import {
  Mechanisms,
  NameType,
  Status,
  acceptContext,
  acquireAcceptorCredential,
  importName,
  initiateContext,
  nameTypesFor,
  parseOid,
} from 'negotiate-sso/gss';
import { createTestRealm } from 'negotiate-sso/testing';
import { afterAll, afterEach, expect, it, vi } from 'vitest';
import { tempFolder } from '../../support/processes.js';
import { hex } from '../../support/vectors.js';
import { IS_WINDOWS } from '../../support/windows.js';
import { bytes, thrown } from './pair.js';

const { user, hostBasedService, kerberosPrincipal, exported, anonymous, stringUid, machineUid } = NameType;
const { uid, username } = userInfo();
const folder = tempFolder();
const krb5Config = folder.file('krb5.conf');
writeFileSync(krb5Config, '[libdefaults]\ndefault_realm = CORP.TEST\n[domain_realm]\n.lab.test = LAB.TEST\n');
afterAll(folder.remove);
afterEach(() => vi.unstubAllEnvs());

// RFC 2743 §3.2: the token's id, the mechanism's OID and the name, the last two after their lengths.
const EXPORTED = Buffer.concat([hex('0401000b06092a864886f7120102020000000f'), bytes('alice@CORP.TEST')]);

it.each([
  ['alice@CORP.TEST', undefined, 'alice@CORP.TEST', kerberosPrincipal],
  [bytes('zoë'), user, 'zoë', user],
  ['a\\@b/c\\n@R', kerberosPrincipal, 'a\\@b/c\\n@R', kerberosPrincipal],
  ['HTTP@App.Corp.Test.', hostBasedService, 'HTTP@app.corp.test', hostBasedService],
  ['imap', hostBasedService, `imap@${hostname().toLowerCase()}`, hostBasedService],
  ['imap@mail', parseOid('1.3.6.1.5.6.2'), 'imap@mail', hostBasedService],
  // Windows has no numeric user ids.
  ...(IS_WINDOWS
    ? []
    : [
        [String(uid), stringUid, username, user],
        [new Uint8Array(Uint32Array.of(uid).buffer), machineUid, username, user],
      ]),
  ['bob@corp.test', NameType.enterprise, 'bob\\@corp.test', kerberosPrincipal],
  ['a/b@corp.test@R', parseOid('1.2.840.113554.1.2.2.6'), 'a\\/b\\@corp.test@R', kerberosPrincipal],
  [EXPORTED, exported, 'alice@CORP.TEST', kerberosPrincipal],
  ['', anonymous, 'WELLKNOWN/ANONYMOUS@WELLKNOWN:ANONYMOUS', anonymous],
])('imports and displays name %#', (input, type, text, shownType) => {
  const name = importName(input, type);
  expect([name.text, `${name}`, name.type.dotted]).toEqual([text, text, shownType.dotted]);
  expect(Object.isFrozen(name)).toBe(true);
});

it.each([
  ...['', '@R', 'a@', 'a@B@C', 'a\\', 'x'.repeat(1025), '\ud800', Buffer.of(0xff)].map((input) => [
    input,
    user,
  ]),
  ...['', '@host', 'a@', 'a@.', 'a@b@c', 'a/b@c', 'a@b\n'].map((input) => [input, hostBasedService]),
  ...['', '-1', '0x0', '4123456789'].map((input) => [input, stringUid]),
  ...['', 'a@b@', 'a@b@C@D', 'a@b@C/D', 'a\\'].map((input) => [input, NameType.enterprise]),
  [Buffer.alloc(3), machineUid],
  [EXPORTED.subarray(0, -1), exported],
  [Buffer.concat([EXPORTED, Buffer.of(0)]), exported],
  [Buffer.concat([hex('0402'), EXPORTED.subarray(2)]), exported],
  [hex('0401000b06092a864886f7120102020000000161'), exported],
])('refuses bad name %#', (input, type) => {
  expect(thrown(() => importName(input, type)).major).toBe(Status.BAD_NAME);
});

it("refuses an unknown type, and another mechanism's export", () => {
  expect(thrown(() => importName('alice', parseOid('1.2.3'))).major).toBe(Status.BAD_NAMETYPE);
  expect(thrown(() => importName(hex('0401000406022a0300000003614062'), exported)).major).toBe(
    Status.BAD_MECH,
  );
});

it('exports only a name that has a realm', () => {
  expect(importName('alice@CORP.TEST', user).export()).toEqual(EXPORTED);
  expect(thrown(() => importName('alice').export()).major).toBe(Status.NAME_NOT_MN);
  expect(importName('alice').canonicalize({ realm: 'CORP.TEST' }).export()).toEqual(EXPORTED);
});

it('finds the realm in krb5.conf', () => {
  const canonical = (text: string) => importName(text, hostBasedService).canonicalize({ krb5Config }).text;
  expect(canonical('HTTP@a.lab.test')).toBe('HTTP/a.lab.test@LAB.TEST');
  expect(canonical('HTTP@elsewhere')).toBe('HTTP/elsewhere@CORP.TEST');
  expect(thrown(() => importName('alice').canonicalize()).code).toBe('NAME_NOT_CANONICAL');
});

it('compares principals, not their spelling', () => {
  vi.stubEnv('KRB5_CONFIG', krb5Config);
  const equal = (a: string, b: string) => importName(a).equals(importName(b));
  expect([equal('alice', 'alice@CORP.TEST'), equal('\\alice@R', 'alice@R')]).toEqual([true, true]);
  expect(importName('HTTP@a.lab.test', hostBasedService).equals(importName('HTTP/a.lab.test@LAB.TEST'))).toBe(
    true,
  );
  expect([equal('alice', 'alice@R'), equal('a@R', 'A@R'), equal('a/b@R', 'a\\/b@R')]).toEqual([
    false,
    false,
    false,
  ]);
});

it('keeps the anonymous name apart', () => {
  const name = importName('', anonymous);
  expect(name.equals(name)).toBe(false);
  expect(importName(name.text, user).type).toBe(anonymous);
  expect(importName(name.export(), exported).type).toBe(anonymous);
});

it('lists the name types of a mechanism', () => {
  expect([...nameTypesFor(Mechanisms.kerberos)]).toEqual(Object.values(NameType));
  expect(nameTypesFor(Mechanisms.spnego).size).toBe(8);
  expect(thrown(() => nameTypesFor(parseOid('1.2.3'))).major).toBe(Status.BAD_MECH);
});

it('accepts a service that is named alone on each of its hosts, and no other service', async () => {
  const services = ['imap@a.corp.test', 'imap@b.corp.test', 'smtp@a.corp.test'];
  const realm = await createTestRealm({ services });
  const credential = acquireAcceptorCredential({ keytab: realm.keytab, service: 'imap' });
  const outcomes = [];
  for (const target of services) {
    const token = await initiateContext({ credential: realm.credential('alice'), target }).step();
    const step = acceptContext({ credential }).step(token);
    outcomes.push(await step.then(() => 'accepted').catch(({ code }) => code));
  }
  expect(outcomes).toEqual(['accepted', 'accepted', 'WRONG_SPN']);
  for (const service of ['ima', 'a.corp.test'])
    expect(thrown(() => acquireAcceptorCredential({ keytab: realm.keytab, service })).code).toBe(
      'KEYTAB_NO_USABLE_KEY',
    );
  for (const service of ['imap@', 'imap/'])
    expect(() => acquireAcceptorCredential({ keytab: realm.keytab, service })).toThrow(TypeError);
});
