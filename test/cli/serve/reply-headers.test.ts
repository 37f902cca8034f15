import { validateHeaderValue } from 'node:http';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { groupsValue, remoteHeaders } from '../../../src/cli/serve/reply-headers.js';
import type { Identity } from '../../../src/server/user/identity.js';

const name = fc.string({
  unit: fc.constantFrom(...'a,%2C \t\r\n\0\x7f\x85\u2028\u00a0\\"ü李😀'),
  minLength: 1,
});
/** As an app reads a value, after a proxy has trimmed it. */
const read = (value: string) => decodeURIComponent(Buffer.from(value, 'latin1').toString().trim());

it('writes any names so that they fit a header and read back the same', () => {
  fc.assert(
    fc.property(name, fc.array(name, { minLength: 1 }), (user, groups) => {
      const identity = { name: user, id: user, profile: { displayName: user, email: user } } as Identity;
      const headers = remoteHeaders(identity, groups);
      for (const [header, value] of headers) validateHeaderValue(header, value);
      expect(headers.slice(0, 4).map(([, value]) => read(value))).toEqual([user, user, user, user]);
      expect(groupsValue(groups).split(',').map(read)).toEqual(groups);
    }),
  );
});

it('leaves ordinary names as they are, and leaves out a display name that is too long', () => {
  const headers = (displayName: string) =>
    Object.fromEntries(
      remoteHeaders({ name: 'a', id: 'a', profile: { displayName } } as Identity, ['CORP\\Domain Users']),
    );
  expect(headers('Smith, Jo')).toMatchObject({
    'Remote-Name': 'Smith, Jo',
    'Remote-Groups': 'CORP\\Domain Users',
  });
  expect(headers('ü'.repeat(129))).not.toHaveProperty('Remote-Name');
});

it.each([
  ['ALICE@R', 'alice', true, 'alice@R'],
  ['HTTP/app@R', 'websvc', true, 'websvc@R'],
  ['x@R', 'host/a@b', true, 'host\\/a\\@b@R'],
  ['alice@R', '', true, 'alice@R'],
  // FreeIPA's hosts share a SID, and a user can have the name of one.
  ['host/a.test@R', 'a.test', false, 'host/a.test@R'],
])('names %s, whose account is "%s"', (name, accountName, hasOwnSid, expected) => {
  const sid = `S-1-5-21-1-2-3-${hasOwnSid ? 1104 : 515}`;
  const identity = {
    name,
    id: hasOwnSid ? sid : name,
    realm: 'R',
    windows: { sid, accountName },
  } as Identity;
  expect(remoteHeaders(identity, [])[0]).toEqual(['Remote-User', expected]);
});
