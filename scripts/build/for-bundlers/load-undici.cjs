// undici is CommonJS and requires Node's own modules. In an ES module bundle, esbuild passes those calls to a global
// `require`, and throws if there is none.
'use strict';

/** Sets a global `require` for Node's own modules while `use` runs. It is synchronous, and leaves nothing behind. */
function withRequire(use) {
  if ('require' in globalThis || !process.getBuiltinModule) return use();
  globalThis.require = (id) => {
    const builtin = process.getBuiltinModule(id);
    if (builtin) return builtin;
    // undici tests for optional modules, such as node:sqlite, by this code.
    throw Object.assign(new Error(`No such built-in module: ${id}`), { code: 'ERR_UNKNOWN_BUILTIN_MODULE' });
  };
  try {
    return use();
  } finally {
    delete globalThis.require;
  }
}

const undici = withRequire(() => require('undici'));

/** A connector requires node:tls at its first TLS connection. */
function buildConnector(options) {
  const connect = undici.buildConnector(options);
  return (target, callback) => withRequire(() => connect(target, callback));
}

/** A client requires its HTTP parser when it is given its first socket. Ours always have a `connect` function. */
class Client extends undici.Client {
  constructor(origin, { connect, ...options }) {
    super(origin, {
      ...options,
      connect: (target, callback) => connect(target, (...result) => withRequire(() => callback(...result))),
    });
  }
}

module.exports = { ...undici, buildConnector, Client };
