import { existsSync, readFileSync } from 'node:fs';
import { createAuthenticator } from 'negotiate-sso';
import { acquireInitiatorCredential } from 'negotiate-sso/gss';
import { expect, it } from 'vitest';
import { backslashHint, readSmallFile, readSmallFileSync } from '../../src/util/files.js';
import { fileWith } from '../cli/run.js';
import { KEYTAB } from '../support/forge.js';

it.each([0, 1, 4096, 100_000])('reads a file of %i bytes', async (size) => {
  const content = Buffer.alloc(size, 'content');
  const path = fileWith(content);
  expect([readSmallFileSync(path).equals(content), (await readSmallFile(path)).equals(content)]).toEqual([
    true,
    true,
  ]);
});

// It states a size of 0, and holds more than a first read has room for.
const UNSIZED = '/proc/self/smaps';

it.runIf(existsSync(UNSIZED))('reads past the size that a file states', async () => {
  const lastLine = readFileSync(UNSIZED, 'utf8').trim().split('\n').at(-1);
  for (const content of [readSmallFileSync(UNSIZED), await readSmallFile(UNSIZED)]) {
    expect(content.length).toBeGreaterThan(16_384);
    expect(content.toString().trim().split('\n').at(-1)).toBe(lastLine);
  }
});

// As JavaScript reads them when their backslashes are single.
it.each([
  'C:\temp\newhttp.keytab',
  'C:keyshttp.keytab',
  'FILE:D:\bin\file',
  '.\new\test',
  '\\servershare\new',
  'keys\test.keytab',
  '\temp\new.keytab',
])('names the lost backslashes in the path %j', async (path) => {
  const cause = /lost its backslashes.*Write each backslash twice/;
  expect(() => createAuthenticator({ keytab: path })).toThrow(cause);
  expect(() => createAuthenticator({ keytab: KEYTAB, krb5Config: path })).toThrow(cause);
  await expect(acquireInitiatorCredential({ cache: path })).rejects.toThrow(cause);
});

it.each(['C:\\temp\\a.keytab', 'C:/a.keytab', 'FILE:/a.keytab\r\n', '[libdefaults]\ndefault_realm = A.TEST'])(
  'suspects no lost backslash in %j',
  (text) => expect(backslashHint(text)).toBe(''),
);
