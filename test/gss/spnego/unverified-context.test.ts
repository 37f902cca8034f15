import { join } from 'node:path';
import ts from 'typescript';
import { expect, it } from 'vitest';
import { ROOT } from '../../support/processes.js';

it('becomes an identity only through the MIC check, or the code does not compile', () => {
  // TypeScript writes every path with forward slashes.
  const file = join(ROOT, 'src/server/sample.ts').replaceAll('\\', '/');
  const lines = [
    "import type { UnverifiedContext } from '../gss/spnego/unverified-context.js';",
    "import { identityOf } from './user/identity.js';",
    "import { verifiedUserOf } from './user/verified-user.js';",
    'declare const context: UnverifiedContext;',
    "identityOf(context.verifyMechListMic(Buffer.alloc(0)), 'kerberos');",
    "identityOf(context, 'kerberos');",
    "identityOf(context.snapshot(), 'kerberos');",
    "verifiedUserOf(context, 'kerberos', false);",
    "verifiedUserOf(context.snapshot(), 'kerberos', false);",
  ];
  const options = {
    strict: true,
    noEmit: true,
    module: ts.ModuleKind.NodeNext,
    lib: ['lib.es2023.d.ts'],
    types: ['node'],
  };
  const host = ts.createCompilerHost(options);
  const { readFile } = host;
  host.readFile = (path) => (path === file ? lines.join('\n') : readFile(path));
  const program = ts.createProgram([file], options, host);
  const errors = program.getSemanticDiagnostics(program.getSourceFile(file));
  expect(errors.map(({ file, start }) => lines[file.getLineAndCharacterOfPosition(start).line])).toEqual(
    lines.slice(5),
  );
});
