// Bundles the source as CommonJS. docs/contributing/development.md gives the reasons for each step.
import { isBuiltin } from 'node:module';
import { relative, resolve } from 'node:path';
import { build } from 'rolldown';
import { ENTRY_POINTS, MANIFEST } from './entry-points.js';

/** Folders of src that a server does not need. All other code that entry points share goes into one file. */
const OUTSIDE_CORE = ['cli', 'client', 'compat', 'pg', 'testing'];

/**
 * In an app's ES module bundle, `require` cannot load Node's own modules. So each is loaded by a file of one line.
 * Its fallback is for older Bun and Deno.
 */
const builtins = {
  name: 'builtins',
  resolveId(id) {
    if (!isBuiltin(id)) return null;
    const fileName = `builtins/${id.replace('node:', '')}.cjs`;
    const source = `module.exports = process.getBuiltinModule?.('${id}') ?? require('${id}');\n`;
    this.emitFile({ type: 'asset', fileName, source });
    return { id: `./${fileName}`, external: true };
  },
};

/** No library is copied into dist: what runs is what npm installed. */
const libraries = {
  name: 'libraries',
  resolveId(id, importer) {
    if (importer === undefined || id.startsWith('.')) return null;
    if (`#${id}` in MANIFEST.imports) return { id: `#${id}`, external: true };
    const [name] = /^(@[^/]+\/)?[^/]+/.exec(id);
    if (name === MANIFEST.name || name in MANIFEST.dependencies || name in MANIFEST.peerDependencies)
      return { id, external: true };
    throw new Error(`${id} is imported, but is not one of the dependencies.`);
  },
};

function isCore(id) {
  const [root, folder] = relative('.', id).split(/[\\/]/);
  const isEntry = ENTRY_POINTS.some(({ source }) => resolve(source) === id);
  return root === 'src' && !OUTSIDE_CORE.includes(folder) && !isEntry;
}

/** Returns the names that each entry point exports. */
export async function bundleSource() {
  const { output } = await build({
    input: {
      ...Object.fromEntries(ENTRY_POINTS.map(({ name, source }) => [name, source])),
      cli: 'src/cli/main.ts',
    },
    platform: 'node',
    transform: { target: 'node20.19' },
    plugins: [builtins, libraries],
    preserveEntrySignatures: 'allow-extension',
    treeshake: { moduleSideEffects: 'no-external' },
    onLog: (_level, log) => {
      throw new Error(log.message);
    },
    output: {
      format: 'cjs',
      dir: 'dist',
      strict: true,
      exports: 'named',
      comments: { jsdoc: false, legal: false },
      // Jest has no import() unless it is configured for it.
      dynamicImportInCjs: false,
      externalLiveBindings: false,
      codeSplitting: { groups: [{ name: 'core', test: isCore, minShareCount: 2 }] },
      entryFileNames: '[name].cjs',
      chunkFileNames: ({ name }) => (name === 'core' ? 'core.cjs' : 'shared-[name].cjs'),
    },
  });
  return new Map(output.filter((chunk) => chunk.isEntry).map((chunk) => [chunk.name, chunk.exports]));
}
