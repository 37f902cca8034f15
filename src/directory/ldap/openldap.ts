// OpenLDAP, with the groups of RFC 4519 and RFC 2307. `memberOf` is not read: without its overlay, nothing keeps it true.
import type { Schema } from './schema.js';
import { textOf, textsOf, type Filter, type LdapEntry } from './search.js';

const listing = ({ dn }: LdapEntry): Filter[] =>
  ['member', 'uniqueMember'].map((attribute) => ({ attribute, equals: dn }));

const posixGroup = (attribute: string, equals: string): Filter => ({
  and: [
    { attribute: 'objectClass', equals: 'posixGroup' },
    { attribute, equals },
  ],
});

/** A server compares `memberUid` without extra spaces, and may normalise it, so other names could match a user's. */
const isPlain = (login: string): boolean =>
  login === login.normalize('NFKC') && /^[\p{L}\p{N}\p{P}\p{S}]+( [\p{L}\p{N}\p{P}\p{S}]+)*$/u.test(login);

export const OPENLDAP: Schema = {
  hostsCreateServices: false,
  usersIn: (base) => ({ base }),
  groupsIn: (base) => base,
  nameAttribute: 'uid',
  nameOf: ({ login }) => login,
  attributes: ['gidNumber'],
  memberships: { inUsers: [], inGroups: ['member', 'uniqueMember', 'memberUid'] },
  async groupsOf(entry, { login }, search) {
    const primary = textOf(entry, 'gidNumber');
    // The principal's own name, and not every `uid` of its entry.
    let wanted = [
      ...listing(entry),
      ...(isPlain(login) ? [posixGroup('memberUid', login)] : []),
      ...(primary === undefined ? [] : [posixGroup('gidNumber', primary)]),
    ];
    const found = new Map<string, LdapEntry>();
    while (wanted.length > 0) {
      // A circle ends here.
      const level = (await search(wanted)).filter(({ dn }) => !found.has(dn));
      for (const group of level) found.set(group.dn, group);
      wanted = level.flatMap(listing);
    }
    return [...found.values()].flatMap((group) =>
      textsOf(group, 'cn').map((name) => ({ dn: group.dn, name })),
    );
  },
};
