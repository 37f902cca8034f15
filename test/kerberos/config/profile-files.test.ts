import { chmodSync, mkdirSync, writeFileSync } from 'node:fs';
import { delimiter } from 'node:path';
import { afterAll, expect, it } from 'vitest';
import { loadKrb5Config } from '../../../src/kerberos/config/krb5-config.js';
import { MAX_CONFIG_BYTES } from '../../../src/kerberos/config/profile-files.js';
import { describeWith } from '../../support/needs.js';
import { run, tempFolder, tsArgs } from '../../support/processes.js';
import { IS_WINDOWS } from '../../support/windows.js';
import { CASES, expectedOf, summaryOf, writeCase } from './cases.js';

const folder = tempFolder();
chmodSync(folder.path, 0o755);
afterAll(folder.remove);

const ONE_KDC = '[realms]\nA = {\nkdc = one\n}\n';
function save(name: string, content: string, mode = 0o644) {
  writeFileSync(folder.file(name), content, { mode });
  return folder.file(name);
}
async function loadInChild(searchPaths: string[], ...nodeFlags: string[]) {
  const args = [...nodeFlags, ...tsArgs('test/kerberos/config/load-config.ts', ...searchPaths)];
  return (await run(process.execPath, args)).trimEnd().split('\n');
}

it.each(Object.entries(CASES))('reads %s as MIT does', (name, example) => {
  const searchPath = writeCase(example, folder.file(name.replace(/\W/g, '_')));
  expect(summaryOf(loadKrb5Config(undefined, searchPath))).toEqual(expectedOf(example));
});

// A mode forbids nothing on Windows.
it.skipIf(IS_WINDOWS)(
  'passes over a forbidden file on the search path, unless it is the only one or is included',
  async () => {
    const [forbidden, open] = [save('forbidden', ONE_KDC, 0), save('open', ONE_KDC)];
    const includer = save('includer', `include ${forbidden}`);
    const denied = expect.stringMatching(/forbidden cannot be read: permission is denied/);
    expect(await loadInChild([`${forbidden}:${open}`, forbidden, `${includer}:${open}`])).toEqual([
      '1',
      denied,
      denied,
    ]);
  },
);

it('takes a directory as the krb5Config option, but not an empty one', () => {
  mkdirSync(folder.file('mount'));
  expect(() => loadKrb5Config(folder.file('mount'))).toThrow(/is a directory \(Docker/);
  save('mount/krb5.conf', ONE_KDC);
  expect(loadKrb5Config(folder.file('mount')).kdcs('A')).toEqual(['one']);
});

it('counts included files, and all on the search path, towards the size limit', () => {
  const half = save('half', `#${'-'.repeat(MAX_CONFIG_BYTES / 2 - 1)}`);
  expect(loadKrb5Config(undefined, [half, half].join(delimiter)).realms).toEqual([]);
  for (const searchPath of [
    [half, half, save('byte', '#')].join(delimiter),
    save('twice', `include ${half}\ninclude ${half}`),
    save('large', '#'.repeat(MAX_CONFIG_BYTES + 1)),
  ])
    expect(() => loadKrb5Config(undefined, searchPath)).toThrow(/larger than 1 MiB/);
});

it('bounds includes that multiply', () => {
  save('fan0', '');
  for (const level of [1, 2, 3]) save(`fan${level}`, `include fan${level - 1}\n`.repeat(20));
  expect(() => loadKrb5Config(folder.file('fan3'))).toThrow(/more than 4096 files/);
});

it('follows includes 64 deep, and no deeper', () => {
  save('deep0', ONE_KDC);
  for (let level = 1; level <= 65; level++) save(`deep${level}`, `include deep${level - 1}`);
  expect(loadKrb5Config(folder.file('deep64')).kdcs('A')).toEqual(['one']);
  expect(() => loadKrb5Config(folder.file('deep65'))).toThrow(/more than 64 deep/);
});

// It takes seconds, so a quick run leaves it out.
describeWith([], 'the most costly files of the largest size', () => {
  it('fit a 128 MB heap', async () => {
    const fill = (start: string, piece: (index: number) => string) => {
      let text = ONE_KDC + start;
      for (let index = 0; text.length < MAX_CONFIG_BYTES - 16; index++) text += piece(index);
      return text;
    };
    const files = [
      fill('B = {\n', () => 'a=b\n'),
      fill('[domain_realm]\n', (index) => `${index.toString(36)}=b\n`),
      fill('', (index) => `${index.toString(36)}*={\n}*\n`),
      fill('', (index) => `${index.toString(36)}={\na=b\n}\n`),
      fill('', (index) => `[${index.toString(36)}]*\n`),
      fill('', () => 'a={\n'),
      fill('', () => '\n'),
      fill('a = "', () => '\\n'),
      fill(`${'B'.repeat(500_000)} = {\n`, (index) => `${index.toString(36)}=b\n`),
      // All but the last lines are an indented first section.
      ` [realms]\n B = {\n${'a=b\n'.repeat(MAX_CONFIG_BYTES / 4 - 16)}${ONE_KDC}`,
      ONE_KDC + `include ${save('indented', ` [realms]\n B = {\n${'a=b\n'.repeat(990)}[x]`)}\n`.repeat(255),
      // The last line makes it be read twice.
      `${fill('', () => 'a=b\n')}a={ #\n}`,
    ];
    const paths = files.map((text, index) => save(`costly${index}`, text));
    // Half of the heap is left to the application.
    expect(await loadInChild(paths, '--max-old-space-size=64')).toEqual(files.map(() => '1'));
  });
});
