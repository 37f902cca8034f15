import { chmodSync, existsSync, readFileSync, readdirSync, statSync, symlinkSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { dirname } from 'node:path';
import { describe, expect, it } from 'vitest';
import { decodeKeytab } from '../../src/kerberos/keytab/codec.js';
import { KEYTAB, SERVICE, SERVICE_KEY, keytabOf } from '../support/forge.js';
import { describeWith } from '../support/needs.js';
import { freePort, run } from '../support/processes.js';
import { CAN_SYMLINK, IS_WINDOWS, IS_WINE } from '../support/windows.js';
import { cli, cliJson, fileWith, scratchPath, spellings } from './run.js';

describe('keytab list', () => {
  it('takes the keytab in each way', async () => {
    const file = fileWith(KEYTAB);
    const results = [
      await cliJson(['keytab', 'list', file]),
      await cliJson(['keytab', 'list', '--keytab', `FILE:${file}`]),
      await cliJson(['keytab', 'list', '--file', file]),
      await cliJson(['keytab', 'list', '-'], { input: KEYTAB.toString('base64') }),
      await cliJson(['keytab', 'list'], { input: KEYTAB }),
      await cliJson(['keytab', 'list'], { env: { KRB5_KTNAME: file } }),
    ];
    const entry = {
      principal: SERVICE,
      kvno: 5,
      enctype: 18,
      enctypeName: 'aes256-cts-hmac-sha1-96',
      timestamp: null,
    };
    for (const { entries } of results) expect(entries).toEqual([entry]);
  });

  it('marks types that are weak or not supported, and prints no key', async () => {
    const keys = [
      SERVICE_KEY,
      { enctype: 23, bytes: Buffer.alloc(16) },
      { enctype: 3, bytes: Buffer.alloc(8) },
    ];
    const { stdout } = await cli(['keytab', 'list', fileWith(keytabOf(...keys.map((key) => ({ key }))))]);
    expect(stdout).toMatch(/sha1-96\n.*\(weak\)\n.*des-cbc-md5 \(not supported\)\n/);
    for (const spelling of spellings(SERVICE_KEY.bytes)) expect(stdout).not.toContain(spelling);
  });

  it('says what is wrong with a damaged keytab', async () => {
    const result = await cliJson(['keytab', 'list', fileWith(KEYTAB.subarray(0, 40))]);
    expect(result).toMatchObject({ status: 1, error: { code: 'KEYTAB_INVALID' } });
  });
});

describeWith(['mkfifo'], 'keytab list on a named pipe', () => {
  it('reads it to its end', async () => {
    const pipe = scratchPath();
    await run('mkfifo', [pipe]);
    const [{ entries }] = await Promise.all([cliJson(['keytab', 'list', pipe]), writeFile(pipe, KEYTAB)]);
    expect(entries).toMatchObject([{ principal: SERVICE }]);
  });
});

describe('keytab create', () => {
  const create = (path: string, args: string[] = [], input: string | Buffer = 'password\n') =>
    cliJson(['keytab', 'create', path, '--principal', SERVICE, ...args], { input });
  const firstKey = (path: string) => decodeKeytab(readFileSync(path))[0].key.bytes.toString('hex');

  it.each([
    [[], 'CORP.TESTHTTPapp.corp.test', 'default'],
    [['--account', 'WebSvc'], 'CORP.TESTWebSvc', 'ad-user'],
    [['--account', 'CORP\\newsvc'], 'CORP.TESTnewsvc', 'ad-user'],
    [['--account', 'websvc@corp.test'], 'CORP.TESTwebsvc', 'ad-user'],
    [['--account', 'WEB1$'], 'CORP.TESThostweb1.corp.test', 'ad-computer'],
    [['--salt', 'pepper'], 'pepper', 'given'],
  ])('with %j salts with %s, and says that nothing was checked', async (args, salt, saltSource) => {
    const result = await create(scratchPath(), args);
    expect(result).toMatchObject({ status: 0, salt, saltSource, verified: false });
    expect(result.warnings[IS_WINE ? 1 : 0]).toContain('not checked');
  });

  it('writes each name with the version and types that were asked for', async () => {
    const path = scratchPath();
    await create(path, [
      '--principal',
      'HTTP@www',
      '--account',
      'websvc',
      '--kvno',
      '300',
      '--enctype',
      'rc4-hmac',
    ]);
    const entries = decodeKeytab(readFileSync(path));
    expect(entries.map(({ principal, kvno }) => `${principal.components.join('/')} ${kvno}`)).toEqual([
      'HTTP/app.corp.test 300',
      'HTTP/www 300',
      'websvc 300',
    ]);
    // The well-known NT hash of "password".
    expect(firstKey(path)).toBe('8846f7eaee8fb117ad06bdd830b7586c');
  });

  it('takes the password as shells send it, and keeps its spaces', async () => {
    const keyOf = async (input: string | Buffer) => {
      const path = scratchPath();
      await create(path, [], input);
      return firstKey(path);
    };
    const expected = await keyOf('pä ss');
    for (const input of [
      'pä ss\r\n',
      '\uFEFFpä ss\n',
      'pä ss\npä ss\n',
      'pä ss\n  \n',
      Buffer.from('\uFEFFpä ss\r\n', 'utf16le'),
    ])
      expect(await keyOf(input)).toBe(expected);
    expect(await keyOf('pä ss \n')).not.toBe(expected);
  });

  it.each([
    ['no password', [], '\n', 'BAD_INPUT'],
    ['two passwords', [], 'one\ntwo\n', 'BAD_INPUT'],
    ['a password in a code page', [], Buffer.from('pä', 'latin1'), 'BAD_INPUT'],
    ['two realms', ['--principal', 'HTTP/b@OTHER.TEST'], 'a', 'USAGE'],
    ['two names in one', ['--principal', 'HTTP/a,HTTP/b'], 'a', 'USAGE'],
    ['a name with a final slash', ['--principal', 'HTTP/a/'], 'a', 'USAGE'],
    ['a name with a backslash', ['--principal', 'HTTP\\app'], 'a', 'USAGE'],
    ['a name with a final space', ['--account', 'websvc '], 'a', 'USAGE'],
    ['a name with an invisible character', ['--principal', 'HTTP/a\u200b'], 'a', 'USAGE'],
    ['a name in the quotes that cmd.exe keeps', ['--account', "'WEB1$'"], 'a', 'USAGE'],
    ['DES', ['--enctype', 'des-cbc-md5'], 'a', 'USAGE'],
    ['a key version that is no number', ['--kvno', '3x'], 'a', 'USAGE'],
  ])('writes nothing for %s', async (_name, args, input, code) => {
    const path = scratchPath();
    expect((await create(path, args, input)).error.code).toBe(code);
    expect(existsSync(path)).toBe(false);
  });

  it.each([
    'https://www.corp.test/',
    'http://alice:secret@www.corp.test:8080/a',
    'HTTP/https://www.corp.test',
  ])('refuses %s as a name, and gives its SPN', async (url) => {
    const { status, error } = await create(scratchPath(), ['--principal', url]);
    expect([status, error.message]).toEqual([
      2,
      expect.stringMatching(/not a URL.* HTTP\/www\.corp\.test\.$/),
    ]);
    expect(error.message).not.toContain('secret');
  });

  it.each([
    ['hunter2 \r\n', /ends in a space/],
    ['hunter2\u00a0\n', /ends in a space/],
    [' hunter2\n', /begins with a space/],
    ['"hunter2"\r\n', /quotation marks/],
    ['hunter2\u200b\n', /invisible/],
    ['hunter2\x1a', /invisible/],
  ])('warns of the password %j, and does not print it', async (input, warning) => {
    const { status, warnings } = await create(scratchPath(), [], input);
    expect([status, warnings]).toEqual([0, expect.arrayContaining([expect.stringMatching(warning)])]);
    expect(String(warnings)).not.toContain('hunter2');
  });

  it('has no doubt about a password with a space or a quotation mark inside', async () => {
    const { warnings } = await create(scratchPath(), ['--kvno', '2'], 'it\'s a "pass" word\r\n');
    expect(warnings.slice(IS_WINE ? 1 : 0)).toEqual([expect.stringContaining('not checked')]);
  });

  it('does not guess the salt when the KDC is down', async () => {
    const { error } = await create(scratchPath(), ['--kdc', `127.0.0.1:${await freePort()}`]);
    expect(error).toMatchObject({ code: 'KDC_UNREACHABLE', message: expect.stringContaining('--offline') });
  });

  it('writes mode 0600, and replaces a file only with --force', async () => {
    const fresh = scratchPath();
    await create(fresh);
    if (!IS_WINDOWS) expect(statSync(fresh).mode & 0o777).toBe(0o600);

    const path = fileWith('old');
    chmodSync(path, 0o666);
    expect(await create(path)).toMatchObject({ status: 1, error: { code: 'FILE_EXISTS' } });
    expect(readFileSync(path, 'utf8')).toBe('old');
    await create(path, ['--force']);
    if (!IS_WINDOWS) expect(statSync(path).mode & 0o777).toBe(0o600);
    expect(firstKey(path)).toBe(firstKey(fresh));
    expect(readdirSync(dirname(path))).toHaveLength(1);
  });

  it.runIf(CAN_SYMLINK)('never writes through a symbolic link', async () => {
    const [link, target] = [scratchPath(), scratchPath()];
    symlinkSync(target, link);
    for (const args of [[], ['--force']])
      expect((await create(link, args)).error.message).toContain('symbolic link');
    expect(existsSync(target)).toBe(false);
  });
});
