import { readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { configDefaults, defineConfig } from 'vitest/config';
import { SkipReporter } from './test/support/skip-reporter.js';

// Tests and examples import the package by name, and get its source.
const paths: Record<string, [string]> = JSON.parse(readFileSync('tsconfig.json', 'utf8')).compilerOptions
  .paths;
const alias = Object.entries(paths).map(([name, [file]]) => ({
  find: new RegExp(`^${name}$`),
  replacement: resolve(file),
}));

/** These need system programs, the network or a build, or start many processes. `npm test` leaves them out. */
const FULL_ONLY = [
  'test/interop/**',
  'test/stacks/**',
  'test/package/{install,doc-samples,hover-examples}.test.ts',
  'test/examples/intranet-process.test.ts',
];

export default defineConfig(({ mode }) => {
  const quick = mode === 'quick';
  return {
    resolve: { alias },
    test: {
      include: [mode === 'wine' ? 'test/wine/*.wine.ts' : 'test/**/*.test.ts'],
      // The folders in test/stacks are apps, whose own tests run under their own tools.
      exclude: [...configDefaults.exclude, 'test/stacks/*/**/*.*', ...(quick ? FULL_ONLY : [])],
      provide: { quick },
      // A file may hold only suites that a quick run leaves out. The reporter fails a run with no tests at all.
      passWithNoTests: quick,
      setupFiles: ['test/support/setup.ts'],
      reporters: ['default', new SkipReporter(quick)],
      maxWorkers: 2,
      isolate: !quick,
      testTimeout: 60_000,
      hookTimeout: 180_000,
    },
  };
});
