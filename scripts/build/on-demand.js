// Splits the server into what every sign-in needs and what is loaded on first use. docs/development.md has the reasons.
import { relative } from 'node:path';

export const CORE = 'core';
export const ON_DEMAND = 'on-demand';

/** What an app that only signs users in imports. */
const SIGN_IN_ENTRIES = ['src/index.ts', 'adapters/express.ts'];

/** These, and what only they import, stay out of the core. It must not use them while it loads, or by default. */
const ON_DEMAND_FILES = [
  'src/crypto/legacy.ts',
  'src/directory/ldap/servers.ts',
  'src/gss/api/context-export.ts',
  'src/gss/core/certificate-hash.ts',
  'src/gss/krb5/acceptor/key-diagnosis.ts',
  'src/gss/krb5/acceptor/transited.ts',
  'src/gss/krb5/initiate.ts',
  'src/gss/krb5/rfc4121.ts',
  'src/gss/krb5/rfc4757.ts',
  'src/gss/krb5/sequence-window.ts',
  'src/kerberos/client/kdc-errors.ts',
  'src/kerberos/client/sign-in.ts',
  'src/kerberos/client/tcp.ts',
  'src/kerberos/config/krb5-config.ts',
  'src/kerberos/messages/krb-cred.ts',
  'src/kerberos/messages/krb-error.ts',
  'src/kerberos/realm-path.ts',
  'src/network/fail-over.ts',
  'src/server/delegation/delegation.ts',
  'src/server/directory/user-directory.ts',
  'src/server/flow/login-page.ts',
  'src/server/flow/login-routes.ts',
  'src/server/negotiate/handshake-record.ts',
  'src/server/negotiate/tls-binding.ts',
  'src/server/password/password-limit.ts',
  'src/server/password/sign-in.ts',
];

/** Node has these loaded already. */
const LOADED_AT_ONCE = ['node:buffer', 'node:fs', 'node:path', 'node:util'];

const pathOf = (id) => relative('.', id).replaceAll('\\', '/');

function importedFrom(roots, graph, isFollowed) {
  const found = new Set(roots);
  for (const id of found)
    for (const imported of graph.getModuleInfo(id).importedIds) if (isFollowed(imported)) found.add(imported);
  return found;
}

/** Returns the plugin, and the function that names a module's chunk. Other modules are left to the bundler. */
export function onDemand() {
  let core, server;
  const plugin = {
    name: 'on-demand',
    buildEnd(error) {
      if (error) return;
      const ids = [...this.getModuleIds()];
      const missing = ON_DEMAND_FILES.find((path) => !ids.some((id) => pathOf(id) === path));
      if (missing) throw new Error(`${missing} is in ON_DEMAND_FILES, but not in the bundle.`);
      const roots = ids.filter((id) => SIGN_IN_ENTRIES.includes(pathOf(id)));
      const isSource = (id) => id.endsWith('.ts');
      server = importedFrom(roots, this, isSource);
      core = importedFrom(roots, this, (id) => isSource(id) && !ON_DEMAND_FILES.includes(pathOf(id)));
      for (const root of roots) for (const modules of [server, core]) modules.delete(root);
    },
    renderChunk: (code, { name }) => (name === CORE ? deferRequires(code) : null),
    generateBundle(_options, files) {
      const chunk = files[`${CORE}.cjs`];
      chunk.code = asciiOnly(plainExports(chunk.code));
    },
  };
  return { plugin, chunkOf: (id) => (core.has(id) ? CORE : server.has(id) ? ON_DEMAND : null) };
}

/** Goes into the core as it is. A chunk uses another only through its properties, so this can stand in for it. */
function onFirstUse(load) {
  return new Proxy({}, { get: (_target, name) => load()[name] });
}

/** Puts `onFirstUse` around the calls of `require` at the top of a chunk, and around their conversions to ES modules. */
function deferRequires(code) {
  const conversion = /^([\w$]+) = ([\w$]+\.__toESM)\(\1, 1\);\n/gm;
  const converters = new Map([...code.matchAll(conversion)].map(([, name, convert]) => [name, convert]));
  const deferred = code
    .replace(conversion, '')
    .replace(/^(?:const|let) ([\w$]+) = (require\("(.+)"\));$/gm, (_line, name, call, id) => {
      const load = converters.has(name) ? `${converters.get(name)}(${call}, 1)` : call;
      if (LOADED_AT_ONCE.includes(id)) return `const ${name} = ${load};`;
      // The module takes the place of its stand-in, so only the first use goes through that.
      return `let ${name} = onFirstUse(() => (${name} = ${load}));`;
    });
  return `${deferred}\n${onFirstUse}\n`;
}

/** The bundler writes a getter for each of some 200 exports. One object is quicker to compile, and none of them changes. */
function plainExports(code) {
  const getter =
    /^Object\.defineProperty\(exports, "([\w$]+)", \{\s+enumerable: true,\s+get: function\(\) \{\s+return \1;\s+\}\s+\}\);\n/gm;
  const names = [...code.matchAll(getter)].map(([, name]) => name);
  const rest = code.replace(getter, '');
  const variable = names.find((name) => rest.includes(`\nlet ${name} `) || rest.includes(`\nlet ${name};`));
  if (variable)
    throw new Error(`The core exports the variable ${variable}. Export a function that returns it.`);
  if (/^(Object\.defineProperty\()?exports\b/m.test(rest))
    throw new Error('The core has an export in an unknown form.');
  return `${rest}module.exports = { ${names.join(', ')} };\n`;
}

/** One other character makes Node decode the whole file slowly, and keep it at two bytes a character. */
const asciiOnly = (code) =>
  code.replace(/[\u0080-\uffff]/g, (found) => `\\u${found.charCodeAt(0).toString(16).padStart(4, '0')}`);
