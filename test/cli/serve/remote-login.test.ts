import { createTestRealm } from 'negotiate-sso/testing';
import { expect, it } from 'vitest';
import { remoteHeaders } from '../../../src/cli/serve/reply-headers.js';
import type { Identity } from '../../../src/server/user/identity.js';
import { cookieHeader } from '../../support/http.js';
import { startServe, visit } from '../../support/proxies.js';

const SID = 'S-1-5-21-1-2-3-1104';
const account = (accountName: string) => ({ id: SID, windows: { sid: SID, accountName } });

it.each([
  ['an account, however it was spelt', { localName: 'Alice', ...account('Alice') }, 'Alice'],
  ['a computer', { localName: 'admin$', ...account('admin$') }, 'admin$'],
  ['a name with no logon information', { localName: 'alice' }, 'alice'],
  ['another realm, or a name with an instance', account('alice'), undefined],
  ['a keytab of two realms', { localName: 'alice', serviceRealms: ['A', 'B'] }, undefined],
  ['a SID that hosts share', { localName: 'alice', ...account('alice'), id: 'alice@R' }, undefined],
  ['capitals with no logon information', { localName: 'Alice' }, undefined],
  ['capitals with no account name', { localName: 'Alice', ...account('') }, undefined],
  ['full-width letters with no logon information', { localName: 'ａlice' }, undefined],
  ['an enterprise name', { localName: 'alice@other.test' }, undefined],
  ['an escaped slash', { localName: 'alice/admin' }, undefined],
  ['an account with a backslash', { localName: 'A\\alice', ...account('A\\alice') }, undefined],
  ['a name that is too long', { localName: 'a'.repeat(257) }, undefined],
])('Remote-Login for %s', (_, fields, expected) => {
  const identity = { name: 'x@R', id: 'x@R', realm: 'R', ...fields } as Identity;
  expect(Object.fromEntries(remoteHeaders(identity, []))['Remote-Login']).toBe(expected);
});

it('is the same for a ticket, its repeat and its session, and absent with keys of two realms', async () => {
  const [corp, other] = [await createTestRealm(), await createTestRealm({ realm: 'OTHER.TEST' })];
  async function logins(keytab: Uint8Array) {
    const { port } = await startServe({ keytab, session: true, requirePac: true });
    const ticket = { authorization: await corp.authorization('alice'), 'x-request-id': 'id' };
    const first = await visit(port, '/auth', ticket);
    const session = { cookie: cookieHeader(first.headers['set-cookie']) };
    const answers = [first, await visit(port, '/auth', ticket), await visit(port, '/auth', session)];
    return answers.map(({ status, headers }) => [status, headers['remote-login']]);
  }
  expect(await logins(corp.keytab)).toEqual(Array(3).fill([200, 'alice']));
  expect(await logins(Buffer.concat([corp.keytab, other.keytab.subarray(2)]))).toEqual(
    Array(3).fill([200, undefined]),
  );
});
