import { spawnSync } from 'node:child_process';
import { chmodSync, cpSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { bundleSource } from './build/bundle.js';
import { writeEntryFiles } from './build/entry-files.js';
import { ENTRY_POINTS, MANIFEST, checkExports } from './build/entry-points.js';

checkExports();
// Output of deleted sources must not be packed.
rmSync('dist', { recursive: true, force: true });

const compiler = createRequire(import.meta.url).resolve('typescript/bin/tsc');
const { status } = spawnSync(process.execPath, [compiler, '-p', 'tsconfig.build.json'], { stdio: 'inherit' });
if (status !== 0) process.exit(status ?? 1);
// One set of types describes the CommonJS code, so a class is the same type to `import` and to `require`.
writeFileSync('dist/types/package.json', '{ "type": "commonjs" }\n');

const exportedNames = await bundleSource();
for (const entry of ENTRY_POINTS) writeEntryFiles(entry, exportedNames.get(entry.name));
cpSync('scripts/build/for-bundlers', 'dist/for-bundlers', { recursive: true });

for (const command of Object.values(MANIFEST.bin)) chmodSync(command, 0o755);
