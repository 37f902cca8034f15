// A keytab's content, given by mistake where a path belongs.
import { randomBytes } from 'node:crypto';
import { resolve } from 'node:path';
import { inspect } from 'node:util';
import { createAuthenticator } from 'negotiate-sso';
import { acquireInitiatorCredential } from 'negotiate-sso/gss';
import { createTestRealm } from 'negotiate-sso/testing';
import { describe, expect, it } from 'vitest';

const { keytab } = await createTestRealm();
const base64 = keytab.toString('base64');

describe.each([
  ['keytab', async (name: string) => createAuthenticator({ keytab: name })],
  ['krb5Config', async (name: string) => createAuthenticator({ keytab, krb5Config: name })],
  ['cache', (name: string) => acquireInitiatorCredential({ cache: name })],
])('the error for %s', (_, use) => {
  const shown = (name: string) => use(name).then(expect.unreachable, (error) => inspect(error));

  it.each([
    ['FILE:', `FILE:${base64}`],
    ['a folder', resolve(base64)],
    ['a variable', `KEYTAB=${base64}`],
    ['JSON', JSON.stringify({ keytab: base64 })],
    ['a lost character', base64.slice(1)],
    ['decimal bytes', String(new Uint8Array(keytab))],
    ['a bare key in hex', randomBytes(32).toString('hex')],
    ['a bare key in base64', randomBytes(32).toString('base64')],
  ])('does not quote content with %s', async (_, name) => {
    expect((await shown(name)).replaceAll('\\\\', '/').replaceAll('\\', '/')).not.toContain(
      name.slice(-30, -10),
    );
  });

  it('quotes a path with a hash in it', async () => {
    expect(await shown(`/nowhere/${'ab'.repeat(32)}/my.file`)).toContain('my.file');
  });
});
