// Windows's access lists and its refusal to replace an open file, on a model of icacls. test/wine has the real node.exe.
import childProcess from 'node:child_process';
import { readFileSync, readdirSync, statSync, writeFileSync } from 'node:fs';
import fs from 'node:fs/promises';
import { syncBuiltinESMExports } from 'node:module';
import { dirname } from 'node:path';
import { createTestRealm } from 'negotiate-sso/testing';
import { afterEach, beforeEach, expect, it, vi } from 'vitest';
import { replacePrivateFile } from '../../src/util/private-files.js';
import { cli, doctor, fileWith, scratchPath } from '../cli/run.js';
import { KEYTAB } from '../support/forge.js';
import { pretendPlatform } from '../support/windows.js';

const DOMAIN = 'S-1-5-21-1-2-3';
const USER = `${DOMAIN}-1104`;
const RESTRICTION = ['/inheritance:r', '/grant:r', `*${USER}:F`, '*S-1-5-18:F', '*S-1-5-32-544:F'];
const PRINTED = `/inheritance:r /grant:r "*${USER}:F" "*S-1-5-18:F" "*S-1-5-32-544:F"`;
const PRIVATE = `D:PAI(A;;FA;;;BA)(A;;FA;;;SY)(A;;FA;;;${USER})`;
const INHERITED = 'D:AI(A;ID;FA;;;BA)(A;ID;FA;;;SY)(A;ID;0x1200a9;;;BU)(A;ID;0x1301bf;;;AU)';

type Icacls = 'works' | 'is denied' | 'does nothing' | 'is forbidden';

function windowsWhere(icacls: Icacls, list = INHERITED) {
  const restrictions = [];
  vi.spyOn(childProcess, 'execFile').mockImplementation((program, [path, ...args], _options, done) => {
    if (program.endsWith('whoami.exe')) return done(null, `"corp\\alice","${USER}"\r\n`);
    expect(program).toMatch(/^\w:\\Windows\\System32\\icacls\.exe$/i);
    if (icacls === 'is forbidden') throw new Error('spawn UNKNOWN');
    if (icacls === 'does nothing') return done(null, '');
    if (args[0] === '/save') writeFileSync(args[1], `(A;;FA;;;WD).keytab\r\n${list}\r\n`, 'utf16le');
    else if (icacls === 'is denied') return done(new Error('Access is denied.'), '');
    else {
      restrictions.push({ args, size: statSync(path).size });
      list = PRIVATE;
    }
    return done(null, '');
  });
  syncBuiltinESMExports();
  return restrictions;
}

beforeEach(() => pretendPlatform('win32'));
afterEach(() => {
  vi.restoreAllMocks();
  syncBuiltinESMExports();
});

const create = (path: string, ...flags: string[]) =>
  cli(['keytab', 'create', path, '--principal', 'HTTP/a.test@A.TEST', '--offline', ...flags], {
    input: 'pw',
  });

async function store() {
  const warn = vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
  const path = scratchPath();
  await (await createTestRealm()).credential('alice').store(path);
  return { path, warnings: warn.mock.calls.map(String) };
}

it.each([[[]], [['--force']]])('restricts a keytab while it is still empty, with %j', async (flags) => {
  const restrictions = windowsWhere('works');
  const { stdout } = await create(scratchPath(), ...flags);
  expect(restrictions).toEqual([{ args: RESTRICTION, size: 0 }]);
  expect(stdout).toMatch(/readable by you and administrators alone.* \/grant ACCOUNT:R/);
  expect(stdout).not.toContain('Other users');
});

it('restricts a credential cache while it is still empty', async () => {
  const restrictions = windowsWhere('works');
  expect((await store()).warnings).toEqual([]);
  expect(restrictions).toEqual([{ args: RESTRICTION, size: 0 }]);
});

it.each(['is denied', 'does nothing', 'is forbidden'] as const)(
  'says so, with the command, where icacls %s',
  async (icacls) => {
    windowsWhere(icacls);
    const { path, warnings } = await store();
    expect(warnings).toEqual([expect.stringContaining(`Other users may be able to read ${path}`)]);
    const { status, stdout } = await create(scratchPath());
    expect([status, stdout.includes('alone')]).toEqual([0, false]);
    for (const text of [stdout, warnings[0]]) expect(text).toContain(PRINTED);
  },
);

it.each([
  [PRIVATE, 'pass'],
  [`${PRIVATE}(D;;FA;;;WD)`, 'pass'],
  [`${PRIVATE}(A;;FR;;;${DOMAIN}-1200)`, 'warn'],
  [`${PRIVATE}(A;;FR;;;NS)`, 'warn'],
  ['unreadable', 'warn'],
  [INHERITED, 'fail'],
  [`${PRIVATE}(A;;FR;;;${DOMAIN}-513)`, 'fail'],
  [`${PRIVATE}(XA;;FR;;;WD;(Member_of {SID(BU)}))`, 'fail'],
  ['D:NO_ACCESS_CONTROL', 'fail'],
])("doctor's verdict on the list %s is %s", async (list, status) => {
  windowsWhere('works', list);
  const check = (await doctor([fileWith(KEYTAB), '--offline']))['keytab-private'];
  expect([check.status, check.fix?.includes(PRINTED) ?? false]).toEqual([status, status !== 'pass']);
});

function refuseRenames(times: number) {
  const { rename } = fs;
  vi.spyOn(fs, 'rename').mockImplementation((from, to) =>
    times-- > 0 ? Promise.reject(Object.assign(new Error(), { code: 'EPERM' })) : rename(from, to),
  );
  windowsWhere('works');
}

it('waits for a reader to close the file that it replaces', async () => {
  refuseRenames(3);
  const path = fileWith('old');
  await replacePrivateFile(path, Buffer.from('new'));
  expect(readFileSync(path, 'utf8')).toBe('new');
});

it('gives up on a file that stays open, names the cause, and leaves no draft', async () => {
  refuseRenames(Infinity);
  const path = fileWith('old');
  expect((await create(path, '--force')).stderr).toContain('another program keeps it open');
  expect([readFileSync(path, 'utf8'), readdirSync(dirname(path))]).toEqual(['old', ['file']]);
});
