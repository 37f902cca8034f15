// Does the `directory` option work with this keytab?
import type { LdapDirectory } from '../../directory/ldap/ldap-directory.js';
import { NegotiateError } from '../../errors/negotiate-error.js';
import type { KerberosClient } from '../../kerberos/client/kerberos-client.js';
import { quotePrincipal } from '../../kerberos/principal.js';
import { withDirectory, type DirectoryFlags } from '../directory-access.js';
import { asRefusal } from '../failure.js';
import type { System } from '../system.js';
import { failWith, pass, skip, warn, type Check } from './check.js';

/** Every domain has a Guest account. Reading it takes no special right, unlike reading an administrator's. */
const GUEST_RID = 501;
const FIX = 'Check that port 389 of a domain controller is open from here, or name one with --server.';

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

export async function checkDirectory(
  signingIn: Promise<KerberosClient> | undefined,
  flags: DirectoryFlags,
  system: System,
): Promise<Check[]> {
  if (signingIn === undefined)
    return [skip('directory-bind', 'The directory was not checked, because there is no working keytab.')];
  const examine = async (client: KerberosClient): Promise<Check[]> =>
    withDirectory(client, flags, system, async (directory) => {
      const { domain, server } = await directory.describe();
      const message = `${quotePrincipal(client.client)} can read the directory of ${domain.shortName} at ${server}, encrypted.`;
      return [pass('directory-bind', message), await checkState(directory, domain.sid)];
    });
  const checks = await signingIn.then(examine).catch(asRefusal);
  return checks instanceof NegotiateError ? [failWith('directory-bind', checks, FIX)] : checks;
}
