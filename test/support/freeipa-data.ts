// A small directory in the shape of FreeIPA's. Debian packages none of its server's files, so the classes, containers
// and rights that matter here are written out again, after its install/share, install/updates and ACI.txt.

const TEXT = 'EQUALITY caseIgnoreMatch SYNTAX 1.3.6.1.4.1.1466.115.121.1.15';

/** Under an example OID (RFC 5612). */
export const IPA_SCHEMA = `dn: cn=schema
attributeTypes: ( 1.3.6.1.4.1.32473.1.1 NAME 'ipaNTSecurityIdentifier' ${TEXT} SINGLE-VALUE )
objectClasses: ( 1.3.6.1.4.1.32473.2.1 NAME 'nestedGroup' SUP groupOfNames STRUCTURAL MAY memberOf )
objectClasses: ( 1.3.6.1.4.1.32473.2.2 NAME 'ipaUserGroup' SUP nestedGroup STRUCTURAL )
objectClasses: ( 1.3.6.1.4.1.32473.2.3 NAME 'ipaNTUserAttrs' AUXILIARY MAY ipaNTSecurityIdentifier )
objectClasses: ( 1.3.6.1.4.1.32473.2.4 NAME 'ipaService' STRUCTURAL MAY memberOf )
`;

const rule = (rights: string, who: string, filter: string, attributes: string) =>
  `(targetattr="${attributes.replaceAll(' ', ' || ')}")(targetfilter="${filter}")(version 3.0; acl "${rights} ${who}"; allow (${rights}) userdn="ldap:///${who}";)`;
const READ = 'read,search,compare';
const USER = '(objectClass=posixAccount)';
const GROUP = '(|(objectClass=ipaUserGroup)(objectClass=posixGroup))';

/** `anyone` needs no sign-in, and `all` does. Roles, and staged users, are hidden from a service. */
export const IPA_RULES = {
  top: [rule(READ, 'anyone', '(|(objectClass=nsContainer)(objectClass=domain))', 'objectClass cn dc')],
  users: [
    rule(
      READ,
      'anyone',
      USER,
      'objectClass uid cn sn displayName title uidNumber gidNumber ipaNTSecurityIdentifier',
    ),
    rule(
      READ,
      'all',
      USER,
      'mail memberOf nsAccountLock krbPrincipalName krbPrincipalExpiration krbLastPwdChange',
    ),
    rule('write', 'self', USER, 'cn sn displayName title'),
  ],
  groups: [
    rule(READ, 'anyone', GROUP, 'objectClass cn gidNumber'),
    rule(READ, 'all', GROUP, 'member memberOf memberUid'),
  ],
};
