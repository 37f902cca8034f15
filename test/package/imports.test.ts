// The linter orders the folders. This looks inside them, and for exceptions to that order.
import { readFileSync, readdirSync } from 'node:fs';
import { dirname, join } from 'node:path';
import ts from 'typescript';
import { expect, it } from 'vitest';
import { ROOT } from '../support/processes.js';

const files = ['src', 'adapters'].flatMap((folder) =>
  readdirSync(join(ROOT, folder), { recursive: true, encoding: 'utf8' })
    .filter((path) => path.endsWith('.ts'))
    .map((path) => join(folder, path)),
);
const textOf = (file: string) => readFileSync(join(ROOT, file), 'utf8');
const importsOf = (file: string) =>
  ts
    .preProcessFile(textOf(file))
    .importedFiles.filter(({ fileName }) => fileName.startsWith('.'))
    .map(({ fileName }) => join(dirname(file), fileName.replace(/\.js$/, '.ts')));

it('has no circle of imports, not even of types', () => {
  const circles = [];
  const done = new Set();
  function follow(file: string, path: string[]) {
    if (path.includes(file)) circles.push([...path.slice(path.indexOf(file)), file].join(' → '));
    else if (!done.has(file)) for (const next of importsOf(file)) follow(next, [...path, file]);
    done.add(file);
  }
  for (const file of files) follow(file, []);
  expect([circles, done.size > 200]).toEqual([[], true]);
});

it('makes no exception to the order of the layers', () => {
  expect(files.filter((file) => textOf(file).includes('layers/order'))).toEqual([]);
});
