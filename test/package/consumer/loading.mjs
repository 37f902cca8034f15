// Prints what differs between `import` and `require`, and what an app that only signs users in has loaded.
import { createRequire } from 'node:module';
import { negotiate } from 'negotiate-sso/express';

const require = createRequire(import.meta.url);
const { createTestRealm } = require('negotiate-sso/testing');

const realm = await createTestRealm();
const { createAuthenticator } = await import('negotiate-sso');
const auth = createAuthenticator({ keytab: realm.keytab });
negotiate({ authenticator: auth });
const { identity } = await auth.authenticate({
  headers: { authorization: await realm.authorization('alice') },
});
const libraries = Object.keys(require.cache).filter((file) =>
  /undici|asn1js|commander|jsonc-parser|ldapts|pg\.cjs|pg-connection-string/.test(file),
);

const differences = [];
for (const key of Object.keys(require('negotiate-sso/package.json').exports)) {
  if (key === './package.json') continue;
  const specifier = `negotiate-sso${key.slice(1)}`;
  const [imported, required] = [await import(specifier), require(specifier)];
  // Once a module has been required, Deno's import also offers all of it under further names.
  const importedNames = Object.keys(imported).filter((name) => imported[name] !== required);
  for (const name of new Set([...importedNames, ...Object.keys(required)]))
    if (imported[name] === undefined || imported[name] !== required[name])
      differences.push(`${specifier} ${name}`);
}

let stack;
try {
  createAuthenticator({ keytab: Buffer.from('no keytab') });
} catch (error) {
  ({ stack } = error);
}
console.log(JSON.stringify({ name: identity.name, libraries, differences, stack }));
