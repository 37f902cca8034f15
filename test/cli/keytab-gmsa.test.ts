// The parts of `keytab gmsa` that Samba cannot show: what MS-ADTS says of Windows, bad input, and long spans of time.
import { readFileSync, linkSync, symlinkSync } from 'node:fs';
import { Writable } from 'node:stream';
import { OperationsError } from 'ldapts';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { updateVersions, versionsIn } from '../../src/cli/keytab/gmsa/key-history.js';
import { readHeldKeys } from '../../src/cli/keytab/gmsa/keytab-file.js';
import { decodePasswordBlob } from '../../src/cli/keytab/gmsa/password-blob.js';
import { findManagedAccount } from '../../src/cli/keytab/gmsa/read-account.js';
import { keepFresh } from '../../src/cli/keytab/gmsa/watch.js';
import { sidBytes } from '../../src/directory/ldap/search.js';
import { unavailable } from '../../src/directory/outage.js';
import { parsePrincipal } from '../../src/kerberos/principal.js';
import { ALICE, ALICE_KEY, mockKdc } from '../kerberos/client/mock-kdc.js';
import { HOUR, NOW, keytabOf } from '../support/forge.js';
import { CAN_SYMLINK } from '../support/windows.js';
import { cliJson, fileWith, scratchPath } from './run.js';

const MINUTE = 60_000;
const MONTH = 720 * HOUR;
const GWEB = parsePrincipal('gweb$@CORP.TEST');

/** MS-ADTS §2.2.19. */
function blobOf(newer: string, older: string | undefined, queryMs: number, unchangedMs: number) {
  const passwords = Buffer.from(`${newer}\0${older === undefined ? '' : `${older}\0`}`, 'utf16le');
  const intervals = Math.ceil((16 + passwords.length) / 8) * 8;
  const blob = Buffer.alloc(intervals + 16);
  const olderAt = older === undefined ? 0 : 18 + 2 * newer.length;
  [1, 0, blob.length, 0, 16, olderAt, intervals, intervals + 8].forEach((n, i) =>
    blob.writeUInt16LE(n, 2 * i),
  );
  passwords.copy(blob, 16);
  [queryMs, unchangedMs].forEach((ms, i) => blob.writeBigUInt64LE(BigInt(ms) * 10_000n, intervals + 8 * i));
  return blob;
}

describe('the password blob', () => {
  const [a, b] = [Buffer.from('a'), Buffer.from('b')];
  it.each([
    ['a new account', blobOf('a', undefined, HOUR, 55 * MINUTE), { current: a, freshForMs: 55 * MINUTE }],
    [
      'an older one',
      blobOf('b', 'a', HOUR, 55 * MINUTE),
      { current: b, previous: a, freshForMs: 55 * MINUTE },
    ],
    [
      'an early password',
      blobOf('b', 'a', MINUTE, MONTH - 4 * MINUTE),
      { current: a, next: b, freshForMs: MINUTE },
    ],
    ['an early one alone', blobOf('b', undefined, MINUTE, MONTH), { next: b, freshForMs: MINUTE }],
    ['a late one that ends soon', blobOf('b', 'a', MINUTE, 0), { current: b, previous: a, freshForMs: 0 }],
  ])('is read for %s', (_, blob, expected) => {
    expect(decodePasswordBlob(blob)).toEqual({ ...expected, changesInMs: expect.any(Number) });
  });

  it('has its lone surrogates replaced, and ends only at a whole zero character', () => {
    const { current } = decodePasswordBlob(blobOf('A\u0100\ud800x\udc00\ud83d\ude00', undefined, 1, 0));
    expect(current.toString('hex')).toBe('41c480efbfbd78efbfbdf09f9880');
  });

  it.each([
    ['version', 0, 2],
    ['length', 4, 8],
    ['missing password', 8, 0],
    ['empty password', 8, 18],
    ['password past the end', 10, 4000],
    ['interval past the end', 14, 36],
  ])('is refused for its %s', (_, at, value) => {
    const blob = blobOf('b', 'a', HOUR, 0);
    blob.writeUInt16LE(value, at);
    expect(() => decodePasswordBlob(blob)).toThrow(expect.objectContaining({ code: 'MALFORMED_TOKEN' }));
  });
});

describe('the directory', () => {
  const entry = (dn: string, values: object) => [
    { dn, values: new Map(Object.entries(values).map(([name, value]) => [name.toLowerCase(), [value]])) },
  ];
  const find = (readPassword, dnsRoot = 'corp.test') => {
    const contexts = {
      defaultNamingContext: 'D',
      configurationNamingContext: 'C',
      rootDomainNamingContext: 'D',
    };
    const search = async ({ base, scope }) => {
      if (base === '') return entry('', contexts);
      if (base === 'CN=Partitions,C') return entry('P', { nCName: 'D', nETBIOSName: 'CORP', dnsRoot });
      if (base === 'G') return entry('G', { 'msDS-ManagedPassword': readPassword() });
      return scope === 'base' ? entry('D', { objectSid: sidBytes('S-1-5-21-1-2-3') }) : entry('G', {});
    };
    return findManagedAccount(search, GWEB, parsePrincipal(ALICE));
  };

  it("may refuse a reader with Windows's operations error", async () => {
    const refuse = () => {
      throw unavailable('a search failed', new Error('LDAP error 1', { cause: new OperationsError() }));
    };
    await expect(find(refuse)).rejects.toMatchObject({ code: 'READER_NOT_ALLOWED' });
  });

  it("must be the account's domain", async () => {
    await expect(find(() => blobOf('a', undefined, 1, 0), 'other.test')).rejects.toThrow(/holds other.test/);
  });

  it('may send a blob that is valid UTF-8', async () => {
    const { passwords } = await find(() => blobOf('a', undefined, 0, 0).toString());
    expect(String(passwords.current)).toBe('a');
  });

  it('is not quoted when its blob is damaged', async () => {
    const error = await find(() => blobOf('hunter2', undefined, 1, 0).subarray(0, 40)).catch(
      (thrown) => thrown,
    );
    expect([error.code, /h.?u.?n.?t/.test(error.message)]).toEqual(['PEER_REJECTED', false]);
  });
});

describe('the keys in the file', () => {
  /** Each read goes through the file's entries, as after a restart. Returns each key's name and version. */
  function newFile() {
    let entries = [];
    const keys = (name?: string) =>
      name && [18, 17].map((enctype) => ({ enctype, bytes: Buffer.from(name + enctype) }));
    return (at: number, kvno: number, { current, previous, next }: Record<string, string>) => {
      const reading = { current: keys(current), previous: keys(previous), next: keys(next) };
      const changesAt = Math.ceil(at / MONTH) * MONTH;
      const versions = updateVersions(versionsIn(entries), { ...reading, kvno, at, changesAt }, 24 * HOUR);
      entries = versions.flatMap((version) => version.keys.map((key) => ({ ...version, key })));
      return versions.map((version) => `${String(version.keys[0].bytes)[0]}${version.kvno}`).join(' ');
    };
  }

  it('stay for a day after the change, and do not come back though Windows still sends the password', () => {
    const read = newFile();
    expect(read(HOUR, 4, { current: 'a' })).toBe('a4');
    expect(read(MONTH - MINUTE, 4, { current: 'a', next: 'b' })).toBe('b5 a4');
    expect(read(MONTH + MINUTE, 4, { current: 'b' })).toBe('b5 a4');
    expect(read(MONTH + 24 * HOUR, 5, { current: 'b', previous: 'a' })).toBe('b5 a4');
    for (const hours of [25, 26])
      expect(read(MONTH + hours * HOUR, 5, { current: 'b', previous: 'a' })).toBe('b5');
  });

  it('get a new version when the change was missed and the directory is late', () => {
    const read = newFile();
    read(HOUR, 1, { current: 'a' });
    expect(read(MONTH + 48 * HOUR, 1, { current: 'b' })).toBe('b2 a1');
  });

  it('survive a controller that is behind', () => {
    const read = newFile();
    read(MONTH - MINUTE, 1, { current: 'a', next: 'b' });
    expect(read(MONTH + MINUTE, 1, { current: 'a' })).toBe('b2 a1');
    expect(read(MONTH + 48 * HOUR, 1, { current: 'a' })).toBe('b2 a1');
  });

  it('are told apart after several missed changes', () => {
    const read = newFile();
    read(HOUR, 1, { current: 'a' });
    for (const hours of [1, 2])
      expect(read(3 * MONTH + hours * HOUR, 2, { current: 'd', previous: 'c' })).toBe('d2 c1 a1');
    expect(read(3 * MONTH + 26 * HOUR, 2, { current: 'd', previous: 'c' })).toBe('d2');
  });

  it('keep the current key when only the next is sent', () => {
    const read = newFile();
    read(HOUR, 1, { current: 'a' });
    expect(read(MONTH - MINUTE, 1, { next: 'b' })).toBe('b2 a1');
  });

  it("are not mixed with another account's, nor written over another file", async () => {
    const own = { name: 'gweb$@CORP.TEST' };
    for (const content of [keytabOf(own, { name: ALICE, key: ALICE_KEY }), 'my notes'])
      await expect(readHeldKeys(fileWith(content), GWEB, false)).rejects.toMatchObject({
        code: 'FILE_EXISTS',
      });
    expect((await readHeldKeys(fileWith(keytabOf({}, own)), GWEB, false)).own).toHaveLength(1);
  });
});

describe('--watch', () => {
  /** Returns the seconds at which it read. */
  function watch(refresh: (count: number) => number, deliver = vi.fn()) {
    vi.useFakeTimers({ now: 0 });
    const on = vi.spyOn(process, 'on');
    const times: number[] = [];
    const stderr = new Writable({ write: (_chunk, _encoding, done) => done() });
    const done = keepFresh(
      async () => refresh(times.push(Date.now() / 1000)),
      {
        now: Date.now,
        stderr,
      } as never,
      deliver,
    );
    const [, stop] = on.mock.calls.find(([name]) => name === 'SIGTERM');
    onTestFinished(async () => {
      stop();
      await vi.advanceTimersByTimeAsync(1000);
      await done;
      on.mockRestore();
      vi.useRealTimers();
    });
    return times;
  }

  it('backs off to a minute, from an outage at its start too', async () => {
    const times = watch((count) => {
      if (count === 7) return Infinity;
      throw count < 7 ? unavailable('down') : new Error('anything');
    });
    await vi.advanceTimersByTimeAsync(3810_000);
    expect(times).toEqual([0, 5, 15, 35, 75, 135, 195, 3795, 3800, 3810]);
  });

  it('reports a failed read as JSON too', async () => {
    const deliver = vi.fn();
    watch(() => {
      throw unavailable('down');
    }, deliver);
    await vi.advanceTimersByTimeAsync(1000);
    expect(deliver.mock.calls).toMatchObject([[{ json: { error: { code: 'DIRECTORY_UNAVAILABLE' } } }]]);
  });

  it('pauses though the directory always asks for another read', async () => {
    const times = watch(() => 0);
    await vi.advanceTimersByTimeAsync(12_000);
    expect(times).toEqual([0, 5, 10]);
  });

  it('counts the time for which the machine was suspended during a read', async () => {
    const times = watch((count) => (count === 1 && vi.setSystemTime(2 * HOUR), Infinity));
    await vi.advanceTimersByTimeAsync(6000);
    expect(times).toEqual([0, 7205]);
  });

  it.each([HOUR, -HOUR])('reads at once when the clock jumps by %d ms', async (jump) => {
    const times = watch(() => Infinity);
    await vi.advanceTimersByTimeAsync(1000);
    vi.setSystemTime(jump);
    await vi.advanceTimersByTimeAsync(2000);
    expect(times).toEqual([0, jump / 1000 + 1]);
  });
});

describe('the command', () => {
  it.each([
    ['- --account gweb', /never printed/],
    ['out', /--account/],
    ['out --account HTTP/app', /such as gweb/],
    ['out --account gweb --principal app.corp.test', /an SPN/],
    ['out --account gweb@A.TEST --principal HTTP/app@B.TEST', /one realm/],
    ['out --account gweb --reader web1', /needs --reader-keytab/],
    ['out --account gweb --reader-keytab - --watch', /must be a file/],
    ['out --account gweb --keep-hours 0', /from 1 to/],
  ])('refuses %s', async (args, message) => {
    expect(await cliJson(['keytab', 'gmsa', ...args.split(' ')])).toEqual({
      status: 2,
      error: { code: 'USAGE', message: expect.stringMatching(message) },
    });
  });

  it("never writes over the reader's keytab", async () => {
    const [path, link] = [fileWith(keytabOf({})), scratchPath()];
    (CAN_SYMLINK ? symlinkSync : linkSync)(path, link);
    const { error } = await cliJson([
      'keytab',
      'gmsa',
      path,
      '--account=gweb',
      '--force',
      '--reader-keytab',
      link,
    ]);
    expect(error.message).toMatch(/reader's own keytab/);
    expect(readFileSync(path)).toEqual(keytabOf({}));
  });

  it('sends a refused key of the reader once, however often it tries', async () => {
    const kdc = await mockKdc(({ kind }) => kind === 'proof' && { error: 24 });
    const reader = fileWith(keytabOf({ name: ALICE }));
    const args = [
      'keytab',
      'gmsa',
      scratchPath(),
      '--account=gweb',
      '--reader-keytab',
      reader,
      '--kdc',
      kdc.address,
    ];
    for (let round = 0; round < 3; round++)
      expect((await cliJson(args, { now: NOW })).error.code).toBe('WRONG_PASSWORD');
    expect(kdc.kinds()).toBe('probe proof');
  });
});
