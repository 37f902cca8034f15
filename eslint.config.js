import { dirname, join, relative, sep } from 'node:path';
import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import typescript from 'typescript-eslint';

// A layer may import only those before it.
const LAYERS = [
  'errors',
  'util',
  'asn1',
  'network',
  'crypto',
  'store',
  'kerberos',
  'pac',
  'gss/core',
  'gss/krb5',
  'gss/spnego',
  'gss/api',
  'sasl',
  'directory',
  'headers',
  'client',
  'server/http',
  'server/user',
  'server/records',
  'server/account',
  'server/negotiate',
  'server/password',
  'server/session',
  'server/directory',
  'server/delegation',
  'server/form',
  'server/authenticator',
  'server/mount',
  'server/node',
  'compat',
  'testing',
  'cli',
  '../adapters',
];

const forbidImports = (files, regex, message) => ({
  files: [files],
  rules: { 'no-restricted-imports': ['error', { patterns: [{ regex, message }] }] },
});

// It resolves each path: a pattern could not tell src/client from src/kerberos/client.
const SOURCE = join(import.meta.dirname, 'src');
function layerOf(file) {
  const path = relative(SOURCE, file).replaceAll(sep, '/');
  const index = LAYERS.findIndex((layer) => path.startsWith(`${layer}/`));
  return index === -1 ? LAYERS.length : index;
}

const layerOrder = {
  create: (context) => ({
    'ImportDeclaration, ExportNamedDeclaration, ExportAllDeclaration, ImportExpression, TSImportType'({
      source,
    }) {
      if (!source?.value?.startsWith('.')) return;
      const own = layerOf(context.filename);
      if (own === LAYERS.length)
        context.report({ node: source, message: 'Add this folder to LAYERS in eslint.config.js.' });
      else if (layerOf(join(dirname(context.filename), source.value)) > own)
        context.report({ node: source, message: `${LAYERS[own]} may import only earlier layers.` });
    },
  }),
};

const layering = {
  files: ['src/*/**/*.ts', 'adapters/**/*.ts'],
  plugins: { layers: { rules: { order: layerOrder } } },
  rules: { 'layers/order': 'error' },
};

export default defineConfig(
  { ignores: ['dist', '.cache', 'examples/next'] },
  js.configs.recommended,
  {
    files: ['**/*.{js,mjs,cjs}'],
    languageOptions: {
      globals: {
        console: 'readonly',
        process: 'readonly',
        fetch: 'readonly',
        Response: 'readonly',
        Buffer: 'readonly',
        performance: 'readonly',
        setImmediate: 'readonly',
      },
    },
  },
  { files: ['test/**/*.ts', 'bench/**/*.ts', '*.ts'], extends: [typescript.configs.recommended] },
  {
    files: ['src/**/*.ts', 'adapters/**/*.ts', 'examples/**/*.ts'],
    extends: [typescript.configs.strictTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/restrict-template-expressions': ['error', { allowNumber: true }],
      // `() => tell(error)` is as plain as a callback gets.
      '@typescript-eslint/no-confusing-void-expression': ['error', { ignoreArrowShorthand: true }],
      eqeqeq: 'error',
    },
  },
  layering,
  forbidImports('examples/**', '/(src|adapters)/', 'Examples use the public API alone.'),
);
