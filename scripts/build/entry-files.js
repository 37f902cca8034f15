// The small files beside a bundle: an ES module that passes on its exports, and the types of both.
import { writeFileSync } from 'node:fs';

const write = (file, lines) => writeFileSync(`dist/${file}`, `${lines.filter(Boolean).join('\n')}\n`);

function writeEsModule(name, exportedNames) {
  write(`${name}.mjs`, [
    `import bundle from './${name}.cjs';`,
    `export const { ${exportedNames.filter((exported) => exported !== 'default').join(', ')} } = bundle;`,
    exportedNames.includes('default') && 'export default bundle.default;',
  ]);
}

export function writeEntryFiles({ name, source }, exportedNames) {
  const types = `'./types/${source.replace(/^\.\/|\.ts$/g, '')}.js'`;
  const hasDefault = exportedNames.includes('default');
  writeEsModule(name, exportedNames);
  // Beside a default export the others are named too: attw does not follow `export *`, and would think them missing.
  write(`${name}.d.cts`, [
    `export * from ${types};`,
    hasDefault && `export { ${exportedNames.join(', ')} } from ${types};`,
  ]);
  write(`${name}.d.mts`, [
    `export * from ${types};`,
    hasDefault && `import types = require(${types});\nexport default types.default;`,
  ]);
}
