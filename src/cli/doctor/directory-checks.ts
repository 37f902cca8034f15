// Does the `directory` option work with this keytab?
import type { LdapDirectory } from '../../directory/ldap/ldap-directory.js';
import type { LdapPrincipalDirectory } from '../../directory/ldap/principal-directory.js';
import { NegotiateError } from '../../errors/negotiate-error.js';
import type { KerberosClient } from '../../kerberos/client/kerberos-client.js';
import { quotePrincipal } from '../../kerberos/principal.js';
import { withDirectory, withPrincipalDirectory, type DirectoryFlags } from '../directory-access.js';
import { asRefusal } from '../failure.js';
import type { System } from '../system.js';
import { fail, failWith, pass, skip, warn, type Check } from './check.js';

/** Every domain has a Guest account. Reading it takes no special right, unlike reading an administrator's. */
const GUEST_RID = 501;
const FIX = 'Check that port 389 of a directory server is open from here, or name one with --server.';
const REFUSED_FIX =
  "Check --schema, --base and the keytab's realm, and that the server lets that principal read.";

async function checkState(directory: LdapDirectory, domainSid: string): Promise<Check> {
  const { status } = await directory.findAccount(`${domainSid}-${GUEST_RID}`);
  return status === 'unreadable' || status === 'deleted'
    ? warn(
        'directory-state',
        status === 'deleted'
          ? 'The Guest account is hidden from the service. A user who is hidden too would be refused as deleted.'
          : "The Guest account's userAccountControl cannot be read, so disabled accounts may not be noticed.",
        "Let the service's account read users, with their userAccountControl attribute.",
      )
    : pass('directory-state', 'It can read whether an account is disabled (tried on Guest).');
}

async function checkEntries(directory: LdapPrincipalDirectory, reader: string): Promise<Check[]> {
  const { base, server, seesUsers, seesGroups } = await directory.describe();
  const fix = "Check --schema and --base, and let the service's principal read users and groups.";
  const state = !seesUsers
    ? fail('directory-state', `It sees no user under ${base}.`, fix)
    : seesGroups
      ? pass(
          'directory-state',
          'It can read users and groups. Whether it can see that an account is locked was not checked.',
        )
      : warn(
          'directory-state',
          `It sees no group with a member under ${base}, so requireGroup refuses them.`,
          fix,
        );
  return [pass('directory-bind', `${reader} can read ${base} at ${server}, encrypted.`), state];
}

export async function checkDirectory(
  signingIn: Promise<KerberosClient> | undefined,
  flags: DirectoryFlags,
  system: System,
): Promise<Check[]> {
  if (signingIn === undefined)
    return [skip('directory-bind', 'The directory was not checked, because there is no working keytab.')];
  const { schema } = flags;
  const examine = async (client: KerberosClient): Promise<Check[]> => {
    if (schema !== undefined)
      return withPrincipalDirectory(client, { ...flags, schema }, system, (directory) =>
        checkEntries(directory, quotePrincipal(client.client)),
      );
    return withDirectory(client, flags, system, async (directory) => {
      const { domain, server } = await directory.describe();
      const message = `${quotePrincipal(client.client)} can read the directory of ${domain.shortName} at ${server}, encrypted.`;
      return [pass('directory-bind', message), await checkState(directory, domain.sid)];
    });
  };
  const checks = await signingIn.then(examine).catch(asRefusal);
  if (!(checks instanceof NegotiateError)) return checks;
  return [
    failWith('directory-bind', checks, /LDAP error|it belongs to/.test(checks.message) ? REFUSED_FIX : FIX),
  ];
}
