import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { createAuthenticator } from 'negotiate-sso';
import {
  acceptContext,
  acquireAcceptorCredential,
  acquireInitiatorCredential,
  importName,
  initiateContext,
  NameType,
} from 'negotiate-sso/gss';
import { createTestRealm } from 'negotiate-sso/testing';
import { afterEach, beforeEach, describe, expect, it, onTestFinished, vi } from 'vitest';
import { writeCache } from '../../../src/kerberos/ccache/file.js';
import { parsePrincipal } from '../../../src/kerberos/principal.js';
import { codeOf } from '../../support/authenticate.js';
import { HOUR, keytabOf } from '../../support/forge.js';
import { tempFolder } from '../../support/processes.js';
import { ALICE, ALICE_KEYTAB, PASSWORD, mockKdc } from './mock-kdc.js';

let folder: ReturnType<typeof tempFolder>;
beforeEach(() => {
  folder = tempFolder();
});
afterEach(() => {
  folder.remove();
  vi.unstubAllEnvs();
});
function save(name: string, content: string | Uint8Array) {
  writeFileSync(folder.file(name), content);
  return folder.file(name);
}

describe('the client keytab', () => {
  let kdc: Awaited<ReturnType<typeof mockKdc>>, cache: string;
  beforeEach(async () => {
    kdc = await mockKdc();
    cache = folder.file('cache');
    vi.stubEnv('KRB5CCNAME', cache);
    vi.stubEnv('KRB5_CLIENT_KTNAME', `"FILE:${save('client.keytab', ALICE_KEYTAB)}"\n`);
  });
  const acquire = (options = {}) => acquireInitiatorCredential({ ...kdc.options, ...options });
  const who = async (options = {}) => (await acquire(options)).name.text;
  const call = (credential) => initiateContext({ credential, target: 'HTTP@app.corp.test' }).step();
  async function kinit() {
    await (await acquire({ name: ALICE, password: PASSWORD })).store(cache);
    kdc.requests.length = 0;
  }

  it('signs in where there is no cache, and writes none', async () => {
    expect([await who(), existsSync(cache)]).toEqual([ALICE, false]);
    vi.stubEnv('KRB5CCNAME', 'MEMORY:app');
    expect(await who()).toBe(ALICE);
  });

  it('may be named in krb5.conf, and need then not exist', async () => {
    vi.stubEnv('KRB5_CLIENT_KTNAME', undefined);
    const setting = `[libdefaults]\ndefault_client_keytab_name = FILE:${folder.file('%{euid}.keytab')}`;
    const krb5Config = save('krb5.conf', setting);
    expect(await codeOf(() => who({ krb5Config }))).toBe('CCACHE_UNAVAILABLE');
    save(`${process.geteuid?.() ?? ''}.keytab`, ALICE_KEYTAB);
    expect(await who({ krb5Config })).toBe(ALICE);
  });

  it("waits until the cache's tickets have ended", async () => {
    await kinit();
    const credential = await acquire();
    await call(credential);
    expect(kdc.kinds()).toBe('tgs');
    kdc.clock.time += 2 * HOUR;
    await call(credential);
    expect(kdc.kinds()).toBe('tgs probe proof tgs');
    kdc.clock.time += 2 * HOUR;
    expect(await who()).toBe(ALICE);
  });

  it('is reported as missing only when it is needed', async () => {
    vi.stubEnv('KRB5_CLIENT_KTNAME', folder.file('absent'));
    await expect(who()).rejects.toThrow(/absent cannot be read.*KRB5_CLIENT_KTNAME/);
    await kinit();
    const credential = await acquire();
    await call(credential);
    kdc.clock.time += 2 * HOUR;
    expect(await codeOf(() => call(credential))).toBe('KEYTAB_UNREADABLE');
  });

  it.each([
    ["is another user's", () => writeCache(cache, parsePrincipal('bob@CORP.TEST'), []), 'NO_CREDENTIAL'],
    ['cannot be read', () => mkdirSync(cache), 'CCACHE_UNAVAILABLE'],
    ['is in the keyring', () => vi.stubEnv('KRB5CCNAME', 'KEYRING:session'), 'CCACHE_TYPE_UNSUPPORTED'],
    ['is in a KCM daemon that is down', () => vi.stubEnv('KRB5CCNAME', 'KCM:'), 'CCACHE_UNAVAILABLE'],
  ])('stands in for a cache that %s only when asked by name', async (_, prepare, code) => {
    await prepare();
    expect(await codeOf(who)).toBe(code);
    expect(await who({ name: 'alice' })).toBe(ALICE);
  });

  it('is not used for a name that it lacks, or beside the cache option', async () => {
    for (const options of [{ name: 'bob' }, { name: 'alice@OTHER.TEST' }, { cache }])
      expect(await codeOf(() => who(options))).toBe('CCACHE_UNAVAILABLE');
    await kinit();
    save('client.keytab', keytabOf({ name: 'bob@CORP.TEST' }));
    const credential = await acquire();
    kdc.clock.time += 2 * HOUR;
    expect(await codeOf(() => call(credential))).toBe('CREDENTIAL_EXPIRED');
    expect(kdc.kinds()).toBe('');
  });
});

describe('names', () => {
  async function world() {
    const services = ['HTTP/web.corp.test', 'HTTP/api.corp.test', 'HTTP/api'];
    const allowedToDelegateTo = { [services[0]]: [services[1]] };
    const realm = await createTestRealm({ users: { jörg: {} }, services, allowedToDelegateTo });
    const { kdc, close } = await realm.listen();
    onTestFinished(close);
    const krb5Config = save('krb5.conf', '[libdefaults]\nqualify_shortname = corp.test');
    const options = { kdc, krb5Config };
    const name = 'jörg@CORP.TEST'.normalize('NFD');
    const user = await acquireInitiatorCredential({ ...options, name, password: 'password' });
    async function reached(credential, target, service?: string) {
      const acceptor = acquireAcceptorCredential({ keytab: realm.keytab, krb5Config, service });
      const server = acceptContext({ credential: acceptor });
      await server.step(await initiateContext({ credential, target }).step());
      return server.inquire().acceptorName.text;
    }
    return { realm, options, user, reached };
  }

  it('may have combining accents beside a password', async () =>
    expect((await world()).user.name.text).toBe('jörg@CORP.TEST'));

  it('get the domain in qualify_shortname, unless they are written as a principal', async () => {
    const { realm, options, user, reached } = await world();
    const qualified = 'HTTP/api.corp.test@CORP.TEST';
    const name = importName('HTTP@api', NameType.hostBasedService);
    expect(await reached(user, 'HTTP@api', 'HTTP@api')).toBe(qualified);
    expect(await reached(user, name)).toBe(qualified);
    expect(await reached(user, 'HTTP/api')).toBe('HTTP/api@CORP.TEST');
    expect(name.canonicalize({ krb5Config: options.krb5Config, realm: 'CORP.TEST' }).text).toBe(qualified);

    const auth = createAuthenticator({
      ...options,
      keytab: realm.keytab,
      service: 'HTTP@web',
      delegation: true,
    });
    expect(await reached(await auth.impersonate('jörg'), 'HTTP@api')).toBe(qualified);
  });
});
