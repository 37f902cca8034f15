import { mkdirSync, writeFileSync } from 'node:fs';
import { delimiter } from 'node:path';
import { afterAll, describe, expect, it } from 'vitest';
import { loadKrb5Config, type Krb5Config } from '../../../src/kerberos/config/krb5-config.js';
import { tempFolder } from '../../support/processes.js';

const CLEAN = `[libdefaults]
  default_realm = CORP.TEST
  dns_lookup_kdc = false
  default_ccache_name = FILE:/tmp/my cache
[realms]
  CORP.TEST = {
    kdc = dc1.corp.test
    kdc = dc2.corp.test:8888
  }
[capaths]
  CORP.TEST = {
    FAR.TEST = HUB.TEST
    HUB.TEST = .
  }
[domain_realm]
  .lab.test = LAB.TEST
`;
const EXPECTED = {
  realm: 'CORP.TEST',
  dns: false,
  cache: 'FILE:/tmp/my cache',
  kdcs: ['dc1.corp.test', 'dc2.corp.test:8888'],
  paths: [['HUB.TEST'], [], undefined],
  lab: 'LAB.TEST',
};

const folder = tempFolder();
afterAll(folder.remove);

function save(content: string | Buffer, name = 'krb5.conf') {
  writeFileSync(folder.file(name), content);
  return folder.file(name);
}
const load = (content: string | Buffer) => loadKrb5Config(save(content));
const summary = (config: Krb5Config) => ({
  realm: config.defaultRealm,
  dns: config.dnsLookupKdc,
  cache: config.defaultCacheName,
  kdcs: config.kdcs('CORP.TEST'),
  paths: ['FAR.TEST', 'HUB.TEST', 'OTHER'].map((realm) => config.realmsBetween('CORP.TEST', realm)),
  lab: config.realmOfHost('a.lab.test'),
});
const eachLine = (ending: string) => CLEAN.replaceAll('\n', ending);
const utf16 = (text: string) => Buffer.from(text, 'utf16le');

it.each([
  ['as it is', CLEAN],
  ['with CRLF', eachLine('\r\n')],
  ['with CR', eachLine('\r')],
  ['with CR CR LF', eachLine('\r\r\n')],
  ['with no last newline', CLEAN.trimEnd()],
  ['with a BOM', `\ufeff${CLEAN}`],
  ['joined from files with BOMs', CLEAN.replaceAll('[', '\ufeff[')],
  ['as UTF-16LE', utf16(`\ufeff${eachLine('\r\n')}`)],
  ['as UTF-16BE', utf16(`\ufeff${CLEAN}`).swap16()],
  ['as UTF-16 with no BOM', utf16(CLEAN)],
  ['in Latin-1', Buffer.from(`# Configuração\n${CLEAN}`, 'latin1')],
  ['with Ctrl-Z', `${CLEAN}\x1a`],
  ['with tabs', CLEAN.replaceAll('  ', '\t').replaceAll(' = ', '\t=\t')],
  ['with no-break spaces', CLEAN.replaceAll('  ', '\u00a0').replaceAll(' = ', '\u00a0=\u00a0')],
  ['with no spaces', CLEAN.replaceAll('  ', '').replaceAll(' = ', '=')],
  ['with trailing spaces and blank lines', eachLine(' \t\n\n')],
  ['with comment lines', eachLine('\n# kdc = no\n  ; }\n')],
  ['with trailing comments', eachLine(' # note\n')],
  ['with a module line', `module /usr/lib/profile.so:site\n${CLEAN}`],
  ['with a title', `Kerberos settings\n${CLEAN}`],
  ['with quoted values', CLEAN.replace(/= ([^{\n]+)/g, '= "$1"')],
  ['with braces on their own lines', CLEAN.replaceAll('= {', '=\n{')],
  ['with final markers', CLEAN.replaceAll('}', '}*').replaceAll(']', ']*')],
  ['with KDCs on one line', CLEAN.replace('\n    kdc = dc2', ', dc2')],
  ['with other programs’ sections', `[appdefaults]\npam = {\nX = {\ndefault_realm = NO\n}\n}\n${CLEAN}`],
  ['with a later default', `${CLEAN}[libdefaults]\ndefault_realm = LATER\n`],
])('reads krb5.conf %s', (_, content) => expect(summary(load(content))).toEqual(EXPECTED));

it('takes default_realm from an indented first section only where MIT finds none', () => {
  const indented = ' [libdefaults]\n default_realm = INDENTED\n dns_lookup_kdc = no\n';
  expect(summary(load(`${indented}[realms]`))).toMatchObject({ realm: 'INDENTED', dns: true });
  expect(summary(load(indented + CLEAN))).toEqual(EXPECTED);
});

describe('several files', () => {
  it('follows include and includedir, and passes over leftovers', () => {
    const [head, tail] = CLEAN.split('[realms]');
    mkdirSync(folder.file('conf.d'));
    save(head, 'conf.d/10-site.conf');
    for (const name of ['00.conf.bak', '00~', '.00.conf', '20-later'])
      save('[libdefaults]\ndefault_realm = WRONG', `conf.d/${name}`);
    save(`[realms]${tail}`, 'realms');
    expect(summary(load(`includedir ${folder.file('conf.d')}\r\ninclude realms\r\n`))).toEqual(EXPECTED);
  });

  it('merges the files of KRB5_CONFIG, which need not exist', () => {
    const paths = [folder.file('absent'), save('[libdefaults]\ndefault_realm = FIRST', 'first'), save(CLEAN)];
    expect(summary(loadKrb5Config(undefined, paths.join(delimiter)))).toEqual({
      ...EXPECTED,
      realm: 'FIRST',
    });
    expect(() => loadKrb5Config(folder.file('absent'))).toThrow(/absent cannot be read/);
  });
});

it.each([
  ['include krb5.conf', /included in a loop/],
  ['include absent', /absent cannot be read/],
  ['[libdefaults]\ndefault_realm', /krb5.conf, line 2: expected "name = value"/],
  ['[realms]\n}', /line 2: this "}" closes nothing/],
  ['[realms]\nA = {\n[libdefaults]', /line 3: a section starts before the "}" that closes A/],
])('explains what is wrong with %j', (content, reason) => {
  const error = { code: 'CONFIG_INVALID', message: expect.stringMatching(reason) };
  expect(() => load(content)).toThrow(expect.objectContaining(error));
});

it.each([
  ['www.lab.test', 'HOST'],
  ['WWW.Lab.Test:8080', 'HOST'],
  ['a.b.lab.test', 'DOMAIN'],
  ['a.deep.lab.test', 'DEEP'],
  ['lab.test', undefined],
  ['otherlab.test', undefined],
])('maps the host %s to %s', (host, realm) => {
  const config = load('[domain_realm]\n.lab.test = DOMAIN\nwww.lab.test = HOST\ndeep.lab.test = DEEP');
  expect(config.realmOfHost(host)).toBe(realm);
});
