import { expect, it } from 'vitest';
import { shellPath, shellWord } from '../../src/util/shell.js';
import { describeWith } from '../support/needs.js';
import { run } from '../support/processes.js';
import { pretendPlatform } from '../support/windows.js';

const HOSTILE = ['a"&calc', '$(id)', 'a$b', '%PATH%', '`id`', 'a“;b', 'C:\\folder\\'];

it.each(['linux', 'win32'] as const)('on %s, quotes as every shell does where that is enough', (platform) => {
  pretendPlatform(platform);
  expect(
    ['HTTP/a.test', 'WEB1$', '@a', 'C:\\my keys\\a.keytab', "it's&"].map((text) => shellWord(text)),
  ).toEqual(['HTTP/a.test', 'WEB1$', '"@a"', '"C:\\my keys\\a.keytab"', '"it\'s&"']);
});

it('on Windows, quotes a share, and prints nothing that a shell would act on', () => {
  pretendPlatform('win32');
  expect(shellWord('\\\\web1\\c$\\a.keytab')).toBe('"\\\\web1\\c$\\a.keytab"');
  expect(HOSTILE.map((text) => shellWord(text, 'FILE'))).toEqual(HOSTILE.map(() => 'FILE'));
});

it('asks for a path that cannot be printed, and names no other file', () => {
  expect(shellPath('/keys/a\u200fb')).toBe('PUT_THE_PATH_HERE');
});

describeWith(['sh'], 'a quoted word', () => {
  it('reaches the program unchanged', async () => {
    const words = [...HOSTILE, 'WEB1$', 'CORP\\a b', '\\\\a', "it's", "it's $a", '*', ''];
    const output = await run('sh', [
      '-c',
      `printf '%s\\n' ${words.map((text) => shellWord(text)).join(' ')}`,
    ]);
    expect(output.split('\n')).toEqual([...words, '']);
  });
});
