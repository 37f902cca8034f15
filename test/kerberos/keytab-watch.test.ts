import fsSync, { renameSync, statSync, utimesSync, writeFileSync } from 'node:fs';
import fs from 'node:fs/promises';
import { syncBuiltinESMExports } from 'node:module';
import { acquireAcceptorCredential } from 'negotiate-sso/gss';
import { afterEach, expect, it, onTestFinished, vi } from 'vitest';
import { fileVersion } from '../../src/util/files.js';
import { fileWith } from '../cli/run.js';
import { keytabOf } from '../support/forge.js';
import { until } from '../support/processes.js';

afterEach(() => {
  vi.restoreAllMocks();
  syncBuiltinESMExports();
});

async function watched() {
  const keytab = fileWith(keytabOf({ name: 'HTTP/old@CORP.TEST' }));
  utimesSync(keytab, 1e9, 1e9);
  await until(() => fileVersion(statSync(keytab, { bigint: true })));
  const [open, stat] = [vi.spyOn(fsSync, 'openSync'), vi.spyOn(fs, 'stat')];
  syncBuiltinESMExports();
  const problems = [];
  const credential = acquireAcceptorCredential({
    keytab,
    onKeytabProblem: ({ code }) => problems.push(code),
  });
  onTestFinished(() => credential.dispose());
  const count = (spy) => spy.mock.calls.filter(([path]) => path === keytab).length;
  const afterPolls = (more: number, wanted = count(stat) + more) => until(() => count(stat) > wanted);
  return { keytab, credential, problems, open, opens: () => count(open), afterPolls };
}

it('does not open a keytab that has not changed, which would stop Windows from replacing it', async () => {
  const { opens, afterPolls } = await watched();
  const atStart = opens();
  await afterPolls(2);
  expect([atStart, opens()]).toEqual([1, 1]);
});

it('sees a rewrite that keeps the size and the time of modification', async () => {
  const { keytab, credential } = await watched();
  writeFileSync(keytab, keytabOf({ name: 'HTTP/new@CORP.TEST' }));
  utimesSync(keytab, 1e9, 1e9);
  await expect.poll(() => credential.names[0].text, { timeout: 30_000 }).toBe('HTTP/new@CORP.TEST');
});

it('tries a changed keytab again after a failure to open it', async () => {
  const { keytab, credential, problems, open } = await watched();
  renameSync(fileWith(keytabOf({ name: 'HTTP/new@CORP.TEST' })), keytab);
  open.mockImplementationOnce(() => {
    throw Object.assign(new Error(), { code: 'EBUSY' });
  });
  await until(() => credential.names[0].text === 'HTTP/new@CORP.TEST');
  expect(problems).toEqual(['KEYTAB_UNREADABLE']);
});

it.each([
  [123n, 10, false],
  [123n, 100, true],
  [0n, 1500, false],
  [0n, 2500, true],
])('trusts a time that ends in %s ms, %s ms later: %s', (fraction, age, trusted) => {
  const ctimeMs = 1_700_000_000_000n + fraction;
  const stats = { ...statSync('.', { bigint: true }), ctimeMs };
  vi.spyOn(Date, 'now').mockReturnValue(Number(ctimeMs) + age);
  expect(fileVersion(stats) !== undefined).toBe(trusted);
});
