// FreeIPA. Staged and preserved users, and the copies under cn=compat, are outside the containers that are searched.
import type { Schema } from './schema.js';
import { textsOf } from './search.js';

/** `memberOf` also lists roles, permissions and rules. RFC 4514 §3 has the escapes. */
const GROUP_DN = /^cn=((?:[^\\,+]|\\.)+),cn=groups,cn=accounts,/is;

const unescaped = (text: string): string =>
  text.replace(/((?:\\[\da-f]{2})+)|\\(.)/gis, (_, hex?: string, character = '') =>
    hex === undefined ? String(character) : Buffer.from(hex.replaceAll('\\', ''), 'hex').toString(),
  );

export const FREEIPA: Schema = {
  // Its access rule "Hosts can add own services".
  hostsCreateServices: true,
  usersIn: (base) => ({ base: `cn=users,cn=accounts,${base}`, scope: 'one' }),
  groupsIn: (base) => `cn=groups,cn=accounts,${base}`,
  nameAttribute: 'krbPrincipalName',
  nameOf: ({ principal }) => principal,
  attributes: ['memberOf'],
  memberships: { inUsers: ['memberOf'], inGroups: [] },
  // The server keeps `memberOf` complete, with nested groups.
  groupsOf: (entry) =>
    textsOf(entry, 'memberOf').flatMap((dn) => {
      const name = GROUP_DN.exec(dn)?.[1];
      return name === undefined ? [] : { dn, name: unescaped(name) };
    }),
};
