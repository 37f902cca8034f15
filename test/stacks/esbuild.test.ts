import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { acquireAcceptorCredential } from 'negotiate-sso/gss';
import { createTestRealm } from 'negotiate-sso/testing';
import { beforeAll, expect, it, onTestFinished } from 'vitest';
import { ENTRY_POINTS } from '../../scripts/build/entry-points.js';
import { ALICE, CORP, DOMAIN } from '../directory/forest.js';
import { mockLdap } from '../directory/mock-ldap.js';
import { makeCertificate } from '../support/certificates.js';
import { describeWith } from '../support/needs.js';
import { packedApp } from '../support/packed.js';
import { attempt, run, tempFolder } from '../support/processes.js';

/** `negotiate-sso/next` needs Next.js, whose own bundler next.test.ts runs. */
const BUNDLED = ENTRY_POINTS.filter(({ name }) => name !== 'next');

describeWith(['openssl'], 'an app bundled by esbuild', () => {
  const cwd = packedApp('test/stacks/esbuild');

  /** Bundles into a folder that has no node_modules above it, and returns the bundle's path. */
  async function bundle(entry: string, format: string, ...flags: string[]) {
    const folder = tempFolder();
    onTestFinished(folder.remove);
    const file = folder.file(format === 'esm' ? 'app.mjs' : 'app.cjs');
    const args = [entry, '--bundle', '--platform=node', `--format=${format}`, `--outfile=${file}`, ...flags];
    const result = await attempt(join(cwd, 'node_modules/.bin/esbuild'), [...args, '--log-level=warning'], {
      cwd,
    });
    expect(result).toEqual({ status: 0, stdout: '', stderr: '' });
    return file;
  }

  beforeAll(() => {
    const imports = BUNDLED.map(({ specifier, name }) => `import * as ${name} from '${specifier}';`);
    const names = BUNDLED.map(({ name }) => name);
    const exports = `export const entries = [${names}], required = require('negotiate-sso');`;
    writeFileSync(join(cwd, 'entries.mjs'), [...imports, exports].join('\n'));
  });

  async function expectEveryFeature(file: string) {
    const { cert, key } = await makeCertificate();
    writeFileSync(`${file}.pem`, cert);
    const { status, stdout, stderr } = await attempt(
      process.execPath,
      ['--max-http-header-size=98304', file],
      {
        cwd: join(file, '..'),
        env: { CERT: cert, KEY: String(key), NODE_EXTRA_CA_CERTS: `${file}.pem` },
      },
    );
    expect({ status, stderr }).toEqual({ status: 0, stderr: '' });
    expect(JSON.parse(stdout)).toEqual({
      entries: BUNDLED.length,
      oneCopy: true,
      channelBinding: 'bound',
      boundFetch: 'bound',
      dispatched: 'alice@CORP.TEST',
      fetchAndSession: ['alice@CORP.TEST', 'alice@CORP.TEST'],
      password: 'alice@CORP.TEST',
      globalRequire: false,
    });
  }

  it.each(['esm', 'cjs', 'esm --minify'])('has every feature as %s', async (variant) => {
    const [format, ...flags] = variant.split(' ');
    await expectEveryFeature(await bundle('app.mjs', format, ...flags));
  });

  it("binds tokens when the app's own undici, minified, has set the global dispatcher", async () => {
    writeFileSync(join(cwd, 'with-undici.mjs'), "import 'undici';\nimport './app.mjs';");
    await expectEveryFeature(await bundle('with-undici.mjs', 'cjs', '--minify'));
  });

  it('takes undici and ldapts from node_modules', async () => {
    const bundled = readFileSync(await bundle('app.mjs', 'esm'), 'utf8');
    for (const library of ['undici', 'ldapts']) expect(bundled).toContain(`// node_modules/${library}/`);
  });

  it.each(['esm', 'cjs'])('reads the directory as %s, and then exits by itself', async (format) => {
    const file = await bundle('directory.mjs', format, '--minify');
    const users = { alice: { sid: ALICE, groups: [`${CORP}-1105`] } };
    const realm = await createTestRealm({ users, services: ['HTTP/localhost', 'ldap/localhost'] });
    const { kdc, close } = await realm.listen();
    onTestFinished(close);
    const ldap = await mockLdap(acquireAcceptorCredential({ keytab: realm.keytab }), DOMAIN);
    const keytab = realm.keytabFor('HTTP/localhost').toString('base64');
    const server = ldap.address.replace('127.0.0.1', 'localhost');
    const env = {
      SETTINGS: JSON.stringify({ keytab, kdc, server, authorization: await realm.authorization('alice') }),
    };
    const output = await run(process.execPath, [file], { cwd: join(file, '..'), env, timeoutMs: 45_000 });
    expect(output).toBe('CORP\\Équipe\n');
  });

  it('has no HTTP client in it if it only signs users in', async () => {
    writeFileSync(join(cwd, 'server.mjs'), "export { negotiate } from 'negotiate-sso/express';");
    expect(readFileSync(await bundle('server.mjs', 'esm'), 'utf8')).not.toContain('UND_ERR');
  });
});
