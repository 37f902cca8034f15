// docs/contributing/audit.md names code and tests. This keeps it true.
import { readFileSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { ROOT } from '../support/processes.js';

const read = (path: string) => readFileSync(join(ROOT, path), 'utf8');
const guide = read('docs/contributing/audit.md');
const table = guide.slice(guide.indexOf('| Check'), guide.indexOf('\n\n[A test]')).split('\n').slice(2);
const rows = table.map((line) => {
  const [, name, source, title, test] =
    /\[`(.+?)`\]\(\.\.\/\.\.\/(.+?)\).*\[(.+?)\]\(\.\.\/\.\.\/(.+?)\)/.exec(line) ?? [];
  return { name, source, title, test };
});

it.each(rows)('$name is in its file, and has its test', ({ name, source, title, test }) => {
  expect(read(source)).toMatch(new RegExp(`(function |^  (async )?)${name}\\(`, 'm'));
  expect(read(test)).toContain(title.replaceAll('\\', ''));
});

it('lists every check of the acceptor, the PAC and admission', () => {
  const inFolder = (folder: string) => readdirSync(join(ROOT, folder)).map((file) => `${folder}/${file}`);
  const checks = [
    ...inFolder('src/gss/krb5/acceptor'),
    ...inFolder('src/pac'),
    'src/server/authenticator/admission.ts',
  ].flatMap((file) => [...read(file).matchAll(/function (check[A-Z]\w*)/g)].map(([, name]) => name));
  expect(checks.length).toBeGreaterThan(10);
  expect(rows.map(({ name }) => name)).toEqual(expect.arrayContaining(checks));
});

it.each([
  ['src/gss/spnego/states.ts', 9],
  ['src/server/negotiate/rounds.ts', 3],
])('names every state in %s', (file, count) => {
  const names = [...read(file).matchAll(/readonly name: '([\w-]+)'/g)].map(([, name]) => name);
  expect(names).toHaveLength(count);
  for (const name of names) expect(guide).toMatch(new RegExp(`[\`"]${name}[\`"]|--> ${name}:`));
});
