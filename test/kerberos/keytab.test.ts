import { mkdirSync, renameSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { pathToFileURL } from 'node:url';
import { inspect } from 'node:util';
import { gzipSync } from 'node:zlib';
import { createAuthenticator } from 'negotiate-sso';
import { afterAll, describe, expect, it, vi } from 'vitest';
import { AES256_SHA1 } from '../../src/crypto/aes-sha1.js';
import { Key } from '../../src/crypto/key.js';
import { encodeCache } from '../../src/kerberos/ccache/codec.js';
import { decodeKeytab } from '../../src/kerberos/keytab/codec.js';
import { loadKeytab } from '../../src/kerberos/keytab/source.js';
import { parsePrincipal } from '../../src/kerberos/principal.js';
import { ByteWriter } from '../../src/util/bytes.js';
import { fileProblem } from '../../src/util/files.js';
import { gate } from '../support/authenticate.js';
import {
  KEYTAB,
  SERVICE_KEY,
  forge,
  forgeRequest,
  forgeTicket,
  gssToken,
  keytabOf,
} from '../support/forge.js';
import { describeWith } from '../support/needs.js';
import { run, tempFolder, until } from '../support/processes.js';
import { describeVectors, hex, vectorCases } from '../support/vectors.js';
import { IS_WINDOWS } from '../support/windows.js';

const folder = tempFolder();
afterAll(folder.remove);
let files = 0;
function saved(content: Buffer | string) {
  const path = folder.file(`keytab-${files++}`);
  writeFileSync(path, content);
  return path;
}

// Its keys hold what text-mode copies damage: a line feed, and bytes that are not UTF-8.
const SAMPLE = keytabOf({ key: { enctype: 18, bytes: Buffer.alloc(32, '0ac8f1', 'hex') } }, { kvno: 300 });
const BASE64 = SAMPLE.toString('base64');
const concat = (...parts) => Buffer.concat(parts.map((part) => Buffer.from(part)));
const utf16 = (text: string) => Buffer.from(`\uFEFF${text}`, 'utf16le');

describe('the format', () => {
  const record = (order, version, trailer = Buffer.alloc(0)) => {
    const entry = new ByteWriter(order)
      .u16(version === 1 ? 2 : 1)
      .u16(1)
      .bytes(Buffer.from('R'))
      .u16(1)
      .bytes(Buffer.from('a'));
    if (version === 2) entry.u32(1);
    entry.u32(0).u8(7).u16(18).u16(32).bytes(SERVICE_KEY.bytes).bytes(trailer);
    return new ByteWriter(order).u32(entry.length).bytes(entry.finish()).finish();
  };
  const v2 = (trailer?: string) => record('be', 2, hex(trailer ?? ''));

  it.each([
    ['version 1, little-endian', concat([5, 1], record('le', 1)), [7]],
    ['version 1, big-endian', concat([5, 1], record('be', 1)), [7]],
    ['a hole', concat([5, 2], hex('fffffffd010203'), v2()), [7]],
    ['a zero length, which ends the file', concat([5, 2], v2(), hex('00000000'), v2()), [7]],
    ['slack', concat([5, 2], v2('0000'), v2('00000000ffffffff')), [7, 7]],
    ['a 32-bit version', concat([5, 2], v2('00000107')), [263]],
  ])('reads %s', (_, bytes, versions) => {
    const expected = versions.map((kvno) => ({
      kvno,
      principal: { realm: 'R', components: ['a'] },
      key: { enctype: 18, bytes: SERVICE_KEY.bytes },
    }));
    expect(decodeKeytab(bytes)).toMatchObject(expected);
  });
});

describeVectors('keytabs from ktpass, MIT, Heimdal, Samba and Java', () => {
  it.each(vectorCases('keytab'))('reads $file', ({ bytes, observed }) => {
    const expected = observed.entries.map(
      ({ realm, components, nameType, timestamp, kvno, enctype, key }) => ({
        principal: { realm, components, nameType },
        kvno,
        timestamp: timestamp * 1000,
        key: { enctype, bytes: hex(key) },
      }),
    );
    expect(loadKeytab(bytes).entries).toEqual(expected);
    expect(loadKeytab(Buffer.from(bytes.toString('base64'))).entries).toEqual(expected);
  });
});

describe('as operators hold them', () => {
  const wrapped = (end: string) => BASE64.replace(/.{1,64}/g, `$&${end}`);

  it.each([
    ['base64', BASE64],
    ['base64, wrapped with CRLF', wrapped('\r\n')],
    ['base64, indented', `  ${wrapped('\n  ')}`],
    ['base64 after a BOM', `\uFEFF${BASE64}\n`],
    ['base64 in UTF-16', utf16(`${BASE64}\r\n`)],
    ['base64 in quotes', `"${BASE64}"\n`],
    ['base64url', SAMPLE.toString('base64url')],
    ["certutil's base64", `-----BEGIN CERTIFICATE-----\r\n${wrapped('\r\n')}-----END CERTIFICATE-----\r\n`],
    ['a final newline', concat(SAMPLE, '\n')],
    ['zero padding', concat(SAMPLE, Buffer.alloc(100))],
    ['two joined by cat', concat(...decodeKeytab(SAMPLE).map(({ key, kvno }) => keytabOf({ key, kvno })))],
  ])('loads %s as the clean file', (_, content) => {
    expect(loadKeytab(saved(content)).entries).toEqual(decodeKeytab(SAMPLE));
  });

  it('takes FILE:, a URL, base64 text and KRB5_KTNAME', () => {
    const path = saved(SAMPLE);
    vi.stubEnv('KRB5_KTNAME', `FILE:${path}`);
    for (const option of [
      `FILE:${path}`,
      `WRFILE:${path}`,
      pathToFileURL(path),
      BASE64,
      new Uint8Array(SAMPLE),
      undefined,
    ]) {
      expect(loadKeytab(option).entries).toEqual(decodeKeytab(SAMPLE));
    }
    vi.unstubAllEnvs();
  });

  it.each([
    ['nothing', '', /is empty/],
    ['only a header', Buffer.of(5, 2), /is empty/],
    ['a credential cache', encodeCache(parsePrincipal('a@R'), []), /credential cache/],
    ['a PowerShell redirect', utf16(SAMPLE.toString('latin1')), /UTF-16.*PowerShell/],
    ['a UTF-8 BOM', `\uFEFF${SAMPLE.toString('latin1')}`, /UTF-8 text/],
    ['a trip through UTF-8', SAMPLE.toString('utf8'), /UTF-8 text/],
    ['Latin-1 saved as UTF-8', SAMPLE.toString('latin1'), /UTF-8 text/],
    [
      'converted line ends',
      Buffer.from(SAMPLE.toString('latin1').replaceAll('\n', '\r\n'), 'latin1'),
      /line ends/,
    ],
    ['a trip through a shell variable', SAMPLE.filter((byte) => byte !== 0), /zero bytes/],
    ['half of one', SAMPLE.subarray(0, -9), /truncated/],
    ['half of its base64', BASE64.slice(0, 101), /base64 text that is cut short/],
    ['base64 twice', Buffer.from(BASE64).toString('base64'), /twice/],
    ['hex', SAMPLE.toString('hex'), /hexadecimal/],
    ['an archive', gzipSync(SAMPLE), /archive/],
    ['a Git LFS pointer', 'version https://git-lfs.github.com/spec/v1\n', /Git LFS/],
    ['a krb5.conf', '[libdefaults]\n', /krb5\.conf/],
  ])('names the cause for %s', (_, content, message) => {
    expect(() => createAuthenticator({ keytab: saved(content) })).toThrow(
      expect.objectContaining({ code: 'KEYTAB_INVALID', message: expect.stringMatching(message) }),
    );
  });

  it.each([
    [folder.path, /is a directory/],
    [folder.file('absent'), /does not exist/],
    ...(IS_WINDOWS ? [] : [['/dev/zero', /not a regular file/]]),
    ['MEMORY:x', /type MEMORY:/],
  ])('says why it cannot read case %#', (keytab, message) => {
    expect(() => createAuthenticator({ keytab })).toThrow(
      expect.objectContaining({ code: 'KEYTAB_UNREADABLE', message: expect.stringMatching(message) }),
    );
  });

  it('names the user who is denied', () => {
    expect(fileProblem(Object.assign(new Error(), { code: 'EACCES' }))).toMatch(
      IS_WINDOWS ? `(user ${process.env.USERNAME})` : /permission is denied.*user id \d+/,
    );
  });

  it.each([
    SAMPLE.toString('latin1'),
    BASE64.slice(0, 101),
    SAMPLE.toString('hex'),
    Buffer.from(BASE64).toString('base64'),
  ])('never quotes content that was given as the path (%#)', (keytab) => {
    expect(() => loadKeytab(keytab)).toThrow(
      expect.toSatisfy((error) => !inspect(error).includes(keytab.slice(20, 40))),
    );
  });
});

describeWith(['mkfifo'], 'a pipe in place of the keytab', () => {
  it('is refused without waiting', async () => {
    await run('mkfifo', [folder.file('pipe')]);
    expect(() => loadKeytab(folder.file('pipe'))).toThrow(/not a regular file/);
  });
});

describe.concurrent('rotation', () => {
  const newKey = Key.random(AES256_SHA1);
  const NEW = keytabOf({ key: newKey, kvno: 6 });
  const passes = async (verdict, ticket) => (await verdict(forge(ticket))) === 'authenticated';

  function kubernetesMount() {
    const mount = folder.file('mount');
    const publish = (version: string, content: Buffer) => {
      mkdirSync(`${mount}/${version}`, { recursive: true });
      writeFileSync(`${mount}/${version}/keytab`, content);
      symlinkSync(version, `${mount}/..data_tmp`);
      renameSync(`${mount}/..data_tmp`, `${mount}/..data`);
    };
    publish('..1', KEYTAB);
    symlinkSync('..data/keytab', `${mount}/keytab`);
    return [`${mount}/keytab`, () => publish('..2', NEW)];
  }

  it.each([
    ['rewritten', (path = saved(KEYTAB)) => [path, () => writeFileSync(path, NEW)]],
    ['renamed over', (path = saved(KEYTAB)) => [path, () => renameSync(saved(NEW), path)]],
    // Windows cannot rename over a link to a folder.
    ...(IS_WINDOWS ? [] : [['swapped through a symlink', kubernetesMount]]),
  ])('takes a keytab that was %s, and drops the old key and its cached tickets', async (_, prepare) => {
    const [keytab, change] = prepare();
    const { verdict } = gate({ keytab });
    const cached = forgeTicket();
    for (let use = 0; use < 3; use++)
      expect(await verdict(gssToken(forgeRequest(cached)))).toBe('authenticated');
    change();
    await until(() => passes(verdict, { serviceKey: newKey, kvno: 6 }));
    expect(await verdict(gssToken(forgeRequest(cached)))).toBe('STALE_TICKET');
  });

  it.each([
    ['half-written', (path) => writeFileSync(path, NEW.subarray(0, 30)), 'KEYTAB_INVALID'],
    ['emptied', (path) => writeFileSync(path, ''), 'KEYTAB_INVALID'],
    ['missing', (path) => rmSync(path), 'KEYTAB_UNREADABLE'],
  ])('keeps the last good keys while the file is %s, and says so once', async (_, damage, code) => {
    const keytab = saved(KEYTAB);
    const reports = [];
    const { verdict } = gate({ keytab, onFailure: (error, request) => request ?? reports.push(error.code) });
    damage(keytab);
    await until(() => reports.length > 0);
    await sleep(1200);
    expect([reports, await passes(verdict, {})]).toEqual([[code], true]);
    renameSync(saved(NEW), keytab);
    await until(() => passes(verdict, { serviceKey: newKey }));
  });

  it("stops the service's key when an intact keytab no longer has it", async () => {
    const keytab = saved(KEYTAB);
    const reports = [];
    const { verdict } = gate({
      keytab,
      service: 'HTTP@app.corp.test',
      onFailure: (error) => reports.push(error.code),
    });
    renameSync(saved(keytabOf({ name: 'host/x@CORP.TEST', key: newKey })), keytab);
    await until(() => reports.includes('KEYTAB_NO_USABLE_KEY'));
    expect(await passes(verdict, {})).toBe(false);
  });

  it('does not keep the process alive, nor does the store', async () => {
    const script = `const { createAuthenticator } = await import('./src/index.ts');
      globalThis.auth = createAuthenticator({ keytab: process.argv[1], now: () => ${Date.UTC(2026, 0, 15, 12)} });
      console.log((await auth.authenticate({ headers: { authorization: 'Negotiate ' + process.argv[2] } })).outcome);`;
    const args = [
      '--import',
      'tsx',
      '--input-type=module',
      '-e',
      script,
      saved(KEYTAB),
      forge().toString('base64'),
    ];
    expect(await run(process.execPath, args, { timeoutMs: 40_000 })).toBe('authenticated\n');
  });
});
