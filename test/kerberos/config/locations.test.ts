import { mkdirSync, writeFileSync } from 'node:fs';
import { userInfo } from 'node:os';
import { delimiter, dirname, normalize } from 'node:path';
import { afterEach, beforeEach, describe, expect, it, vi } from 'vitest';
import { defaultCacheName, readCache, writeCache } from '../../../src/kerberos/ccache/file.js';
import { loadKrb5Config } from '../../../src/kerberos/config/krb5-config.js';
import { configFiles, expandTokens } from '../../../src/kerberos/config/locations.js';
import { defaultKeytabName } from '../../../src/kerberos/keytab/default-names.js';
import { loadKeytab } from '../../../src/kerberos/keytab/source.js';
import { parsePrincipal } from '../../../src/kerberos/principal.js';
import { tempFolder } from '../../support/processes.js';
import { ALICE, ALICE_KEYTAB } from '../client/mock-kdc.js';
import { IS_WINDOWS } from '../../support/windows.js';

let folder: ReturnType<typeof tempFolder>;
beforeEach(() => {
  folder = tempFolder();
});
afterEach(() => {
  vi.restoreAllMocks();
  vi.unstubAllEnvs();
  folder.remove();
});

function save(name: string, content: string | Buffer) {
  mkdirSync(dirname(folder.file(name)), { recursive: true });
  writeFileSync(folder.file(name), content);
  return folder.file(name);
}
const withRealm = (name: string, realm: string) => save(name, `[libdefaults]\ndefault_realm = ${realm}`);
const pretend = (platform: NodeJS.Platform) => vi.spyOn(process, 'platform', 'get').mockReturnValue(platform);

describe.each(['"@"', "'@'", '@\n', '@\r\n', '@\r', ' @ ', '"@"\r\n', '"@\n"'])(
  'a value written as %j',
  (form) => {
    const written = (value: string) => form.replace('@', value);

    it('names a krb5.conf', () => {
      const path = withRealm('krb5.conf', 'A');
      vi.stubEnv('KRB5_CONFIG', written(`${folder.file('absent')}${delimiter}${path}`));
      expect(loadKrb5Config(undefined).defaultRealm).toBe('A');
      expect(
        loadKrb5Config(undefined, `${written('/nonexistent')}${delimiter}${written(path)}`).defaultRealm,
      ).toBe('A');
      expect(loadKrb5Config(written(path)).defaultRealm).toBe('A');
    });

    it('names a keytab', () => {
      const path = save('http.keytab', ALICE_KEYTAB);
      vi.stubEnv('KRB5_KTNAME', written(`FILE:${path}`));
      for (const option of [undefined, written(path), `FILE:"${path}"`])
        expect(loadKeytab(option).path).toBe(path);
    });

    it('names a cache', async () => {
      const name = `DIR:${folder.file('caches')}`;
      vi.stubEnv('KRB5CCNAME', written(name));
      expect(defaultCacheName(() => undefined)).toBe(name);
      await writeCache(written(name), parsePrincipal(ALICE), []);
      for (const spelling of [name, written(name)])
        expect((await readCache(spelling)).client).toEqual(parsePrincipal(ALICE));
    });

    it('counts as unset when it is empty', () => {
      vi.stubEnv('KRB5CCNAME', written(''));
      expect(defaultCacheName(() => 'KCM:')).toBe('KCM:');
    });
  },
);

it('takes a file whose name really ends in a space', () => {
  const path = save('http.keytab ', ALICE_KEYTAB);
  expect(loadKeytab(path).path).toBe(path);
});

it("finds the keytab by KRB5_KTNAME, then krb5.conf, then the system's place", () => {
  const path = save(`${userInfo().username}.keytab`, ALICE_KEYTAB);
  const setting = `[libdefaults]\ndefault_keytab_name = FILE:${folder.file('%{username}.keytab')}`;
  vi.stubEnv('KRB5_CONFIG', save('krb5.conf', setting));
  expect(loadKeytab(undefined).path).toBe(path);
  save('krb5.conf', '[libdefaults]\nbroken');
  expect(defaultKeytabName(() => loadKrb5Config(undefined))).toBe(
    IS_WINDOWS ? `${process.env.SystemRoot}\\krb5kt` : '/etc/krb5.keytab',
  );
  vi.stubEnv('KRB5_KTNAME', '/other');
  expect(defaultKeytabName(() => expect.unreachable())).toBe('/other');
});

describe('other systems', () => {
  it("takes the first of Windows' places that has a krb5.ini", () => {
    pretend('win32');
    for (const name of ['APPDATA', 'ProgramData', 'SystemRoot']) vi.stubEnv(name, folder.file(name));
    for (const place of ['SystemRoot', 'ProgramData/MIT/Kerberos5', 'APPDATA/MIT/Kerberos5']) {
      withRealm(`${place}/krb5.ini`, place);
      expect(loadKrb5Config(undefined, '').defaultRealm).toBe(place);
    }
    expect(configFiles('C:\\a.ini;"D:\\b c.ini"')).toEqual(['C:\\a.ini', 'D:\\b c.ini']);
    expect(expandTokens('%{COMMONCONFIG}')).toBe(folder.file('ProgramData/MIT/Kerberos5'));
  });

  it("reads macOS's preferences before /etc/krb5.conf", () => {
    pretend('darwin');
    vi.stubEnv('HOME', '/Users/alice').stubEnv('USERPROFILE', '/Users/alice');
    expect(configFiles(undefined)).toEqual([
      normalize('/Users/alice/Library/Preferences/edu.mit.Kerberos'),
      '/Library/Preferences/edu.mit.Kerberos',
      '/etc/krb5.conf',
    ]);
  });

  it.each([
    ['win32', 'MSLSA:', /Windows keeps .* cannot reach/],
    ['darwin', 'API:', /macOS keeps .* cannot reach/],
  ] as const)("says on %s that the system's tickets are out of reach", async (platform, store, note) => {
    pretend(platform);
    for (const name of [store, folder.file('absent')]) await expect(readCache(name)).rejects.toThrow(note);
  });
});
