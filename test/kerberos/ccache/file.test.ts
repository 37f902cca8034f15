import {
  appendFileSync,
  mkdirSync,
  readFileSync,
  readdirSync,
  rmSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { acquireInitiatorCredential, initiateContext, type InitiatorCredential } from 'negotiate-sso/gss';
import { afterEach, beforeEach, describe, expect, it, vi } from 'vitest';
import { AES256_SHA1 } from '../../../src/crypto/aes-sha1.js';
import { Key } from '../../../src/crypto/key.js';
import { RC4_HMAC } from '../../../src/crypto/rc4-hmac.js';
import { decodeCache, encodeCache, encodeCacheEntry } from '../../../src/kerberos/ccache/codec.js';
import { defaultCacheName, readCache, writeCache } from '../../../src/kerberos/ccache/file.js';
import { formatPrincipal, parsePrincipal, ticketGrantingService } from '../../../src/kerberos/principal.js';
import { HOUR, NOW } from '../../support/forge.js';
import { tempFolder } from '../../support/processes.js';
import { describeVectors, hex, vectorCases } from '../../support/vectors.js';
import { ALICE, ALICE_KEYTAB, mockKdc } from '../client/mock-kdc.js';
import { CAN_SYMLINK, IS_WINDOWS } from '../../support/windows.js';

const [alice, bob] = [parsePrincipal(ALICE), parsePrincipal('bob@CORP.TEST')];
const TGT = {
  ...{ client: alice, server: ticketGrantingService('CORP.TEST'), key: Key.random(AES256_SHA1) },
  ...{ flags: 0, authTime: NOW, endTime: NOW + HOUR, ticket: Buffer.from('ticket') },
};
let folder: ReturnType<typeof tempFolder>;
let cache: string;
beforeEach(() => {
  folder = tempFolder();
  cache = folder.file('cache');
});
afterEach(() => {
  folder.remove();
  vi.unstubAllEnvs();
});

const acquire = (options = {}) => acquireInitiatorCredential({ cache, now: () => NOW, ...options });
const call = (credential: InitiatorCredential, target = 'HTTP@app') =>
  initiateContext({ credential, target }).step();
const servers = async () => (await readCache(cache)).tickets.map(({ server }) => formatPrincipal(server));

describe('files', () => {
  it.runIf(CAN_SYMLINK)('are private to their owner, and replace a link rather than follow it', async () => {
    writeFileSync(folder.file('other'), 'untouched');
    symlinkSync(folder.file('other'), cache);
    await writeCache(`FILE:${cache}`, alice, [TGT]);
    if (!IS_WINDOWS) expect(statSync(cache).mode & 0o777).toBe(0o600);
    expect(readFileSync(folder.file('other'), 'utf8')).toBe('untouched');
    expect(readdirSync(folder.path)).toEqual(['cache', 'other']);
  });

  it("follow a collection's primary file, within its folder", async () => {
    await writeCache(`DIR:${cache}`, alice, [TGT]);
    if (!IS_WINDOWS) expect(statSync(cache).mode & 0o777).toBe(0o700);
    await writeCache(`DIR::${cache}/tktbob`, bob, []);
    expect((await readCache(`DIR:${cache}`)).client).toEqual(alice);
    for (const primary of ['tktbob\n', '../../tktbob']) {
      writeFileSync(`${cache}/primary`, primary);
      expect((await readCache(`DIR:${cache}`)).client).toEqual(bob);
    }
  });

  it.each(['KEYRING:persistent:0', 'API:', 'MSLSA:'])('are recommended in place of %s', (name) =>
    expect(acquire({ cache: name })).rejects.toMatchObject({
      code: 'CCACHE_TYPE_UNSUPPORTED',
      message: expect.stringContaining('KRB5CCNAME=FILE:'),
    }),
  );

  it('are named by KRB5CCNAME, then krb5.conf, then the default', () => {
    expect(defaultCacheName(() => 'DIR:/x')).toBe(process.env.KRB5CCNAME);
    vi.stubEnv('KRB5CCNAME', '');
    expect(defaultCacheName(() => 'DIR:/run/%{uid}')).toBe(`DIR:/run/${process.getuid?.() ?? ''}`);
    expect(defaultCacheName(() => undefined)).toBe(
      IS_WINDOWS ? `FILE:${tmpdir()}\\krb5cc` : `FILE:/tmp/krb5cc_${process.getuid()}`,
    );
  });

  it('are refused when cut short before the first entry', () => {
    const head = encodeCache(alice, []);
    for (let length = 0; length < head.length; length++) {
      expect(() => decodeCache(head.subarray(0, length), 'It')).toThrow(
        expect.objectContaining({ code: 'CCACHE_INVALID' }),
      );
    }
    expect(() => decodeCache(hex('0504000000000001ffffffff'), 'It')).toThrow(/impossible number/);
  });

  it('give their whole entries wherever the last one is cut', () => {
    const whole = encodeCache(alice, [TGT, TGT]);
    for (let length = encodeCache(alice, [TGT]).length + 1; length < whole.length; length++) {
      const { tickets, isCutShort } = decodeCache(whole.subarray(0, length), 'It');
      expect([tickets.length, isCutShort]).toEqual([1, true]);
    }
  });

  it.each([0, 600_250, -600_250, -1])('keep a clock offset of %i ms', async (offset) => {
    await writeCache(cache, alice, [TGT], offset);
    expect((await readCache(cache)).clockOffsetMs).toBe(offset);
  });

  it('have a signed clock offset read from among unknown header fields', () => {
    const header = hex('0504 0011 0009 0001 ff 0001 0008 fffffda8 fffc2f70'.replaceAll(' ', ''));
    const whole = Buffer.concat([header, encodeCache(alice, []).subarray(4)]);
    expect(decodeCache(whole, 'It').clockOffsetMs).toBe(-600_250);
  });

  it('have their configuration and removed entries skipped', async () => {
    const configuration = { ...TGT, server: { ...TGT.server, realm: 'X-CACHECONF:' } };
    await writeCache(cache, alice, [configuration, { ...TGT, authTime: 0xffff_ffff * 1000 }, TGT]);
    expect(await servers()).toEqual(['krbtgt/CORP.TEST@CORP.TEST']);
  });
});

describe('a credential from a cache', () => {
  it.each([
    ['is missing', () => {}, 'CCACHE_UNAVAILABLE'],
    ['is a folder', () => mkdirSync(cache), 'CCACHE_UNAVAILABLE'],
    ['is a keytab', () => writeFileSync(cache, ALICE_KEYTAB), 'CCACHE_INVALID'],
    ['is empty', () => writeCache(cache, alice, []), 'NO_CREDENTIAL'],
    ['has expired', () => writeCache(cache, alice, [{ ...TGT, endTime: NOW }]), 'CREDENTIAL_EXPIRED'],
    [
      'has only RC4',
      () => writeCache(cache, alice, [{ ...TGT, key: Key.random(RC4_HMAC) }]),
      'RC4_NOT_ALLOWED',
    ],
    ["is another user's", () => writeCache(cache, bob, [{ ...TGT, client: bob }]), 'NO_CREDENTIAL'],
  ])('is refused where the cache %s', async (_, prepare, code) => {
    await prepare();
    await expect(acquire({ name: 'alice' })).rejects.toMatchObject({ code });
  });

  async function signedIn(bend?: Parameters<typeof mockKdc>[0]) {
    const kdc = await mockKdc(bend);
    const kinit = async () =>
      (await acquireInitiatorCredential({ ...kdc.options, keytab: ALICE_KEYTAB })).store(cache);
    await kinit();
    return { kdc, kinit, credential: await acquire(kdc.options) };
  }

  it('leaves its service tickets there for the next program, those from a referral too', async () => {
    const referral = { server: ticketGrantingService('LAB.TEST', 'CORP.TEST') };
    const { kdc, credential } = await signedIn(
      ({ server }) => server.components[1] === 'far' && server.realm === 'CORP.TEST' && referral,
    );
    for (const target of ['HTTP@app', 'HTTP@far']) {
      await call(credential, target);
      await call(await acquire(kdc.options), target);
    }
    expect(kdc.kinds()).toBe('probe proof tgs tgs tgs');
    expect((await servers()).slice(1)).toEqual(['HTTP/app@CORP.TEST', 'HTTP/far']);
  });

  it('picks up a later kinit', async () => {
    const { kdc, kinit, credential } = await signedIn();
    kdc.clock.time += HOUR;
    await expect(call(credential)).rejects.toMatchObject({ code: 'CREDENTIAL_EXPIRED' });
    await kinit();
    await expect(call(credential)).resolves.toBeInstanceOf(Buffer);
  });

  it("neither gives tickets to nor takes them from another user's cache", async () => {
    const { kdc, credential } = await signedIn();
    await writeCache(cache, bob, [{ ...TGT, client: bob, endTime: NOW + 9 * HOUR }]);
    await call(credential);
    expect(await servers()).toHaveLength(1);
    kdc.clock.time += HOUR;
    await expect(call(credential)).rejects.toMatchObject({ code: 'CREDENTIAL_EXPIRED' });
  });

  it('uses a cache whose last entry is half written, and adds nothing after it', async () => {
    const { kdc } = await signedIn();
    appendFileSync(cache, encodeCacheEntry(TGT).subarray(0, 50));
    const before = readFileSync(cache);
    await call(await acquire(kdc.options));
    expect(kdc.kinds()).toBe('probe proof tgs');
    expect(readFileSync(cache)).toEqual(before);
  });

  it('adds nothing to a cache of 1 MiB', async () => {
    const { credential } = await signedIn();
    const server = parsePrincipal('HTTP/old@CORP.TEST');
    appendFileSync(cache, encodeCacheEntry({ ...TGT, server, ticket: Buffer.alloc(1024 * 1024) }));
    await call(credential);
    expect(await servers()).toHaveLength(2);
  });

  it('does not bring a destroyed cache back', async () => {
    const { credential } = await signedIn();
    rmSync(cache);
    await call(credential);
    expect(readdirSync(folder.path)).toEqual([]);
  });
});

describeVectors('ccache', () => {
  it.each(vectorCases('ccache'))('reads $file', ({ bytes, observed, sourceExpected }) => {
    const { version, client, tickets } = decodeCache(bytes, 'It');
    const nameOf = ({ realm, components }) => ({ realm, components });
    const usable = observed.credentials.filter(
      ({ server, isSkey }) => server.realm !== 'X-CACHECONF:' && !isSkey,
    );
    expect({ version, client, tickets }).toMatchObject({
      version: observed.version,
      client: nameOf(observed.defaultPrincipal),
      tickets: usable.map((entry) => ({
        client: nameOf(entry.client),
        server: nameOf(entry.server),
        key: { enctype: entry.key.enctype, bytes: hex(entry.key.hex) },
        authTime: entry.authtime * 1000,
        endTime: entry.endtime * 1000,
        renewTill: entry.renewTill * 1000 || undefined,
        flags: parseInt(entry.flags, 16),
        ticket: hex(entry.ticketHex),
      })),
    });
    if (sourceExpected?.default) expect(formatPrincipal(client)).toBe(sourceExpected.default);
  });
});
