// How `lookup` and `doctor` reach the directory.
import { LdapDirectory } from '../directory/ldap/ldap-directory.js';
import { LDAP_PORT } from '../directory/ldap/servers.js';
import { NegotiateError, hasCode } from '../errors/negotiate-error.js';
import { InitiatorCredential } from '../gss/api/initiator-credential.js';
import type { ClientEnvironment } from '../kerberos/client/exchange.js';
import type { KerberosClient } from '../kerberos/client/kerberos-client.js';
import { clientFromKeytab } from '../kerberos/client/sign-in.js';
import type { KeytabEntry } from '../kerberos/keytab/codec.js';
import { quotePrincipal, type Principal } from '../kerberos/principal.js';
import { parseAddress, type ServerAddress } from '../network/address.js';
import { chooseAccount, ownServices } from '../server/account/account-name.js';
import { CommandError } from './failure.js';
import { dnsServersOf } from './kdc-access.js';
import type { System } from './system.js';

export interface DirectoryFlags {
  readonly server?: readonly ServerAddress[];
  readonly site?: string;
  /** In seconds. */
  readonly timeout: number;
}

export function serverFlag(text: string, earlier: readonly ServerAddress[] = []): ServerAddress[] {
  const address = parseAddress(text, LDAP_PORT);
  if (address === undefined) throw new CommandError('USAGE', '--server takes a host or host:port.');
  return [...earlier, address];
}

/** Signs in as the `directory` option would, with `account` for its `principal`. */
export async function signInForDirectory(
  environment: ClientEnvironment,
  entries: readonly KeytabEntry[],
  account: Principal | undefined,
): Promise<KerberosClient> {
  const name = chooseAccount(entries, ownServices(entries)[0], { name: account && { principal: account } });
  try {
    return await clientFromKeytab(environment, name, () => entries);
  } catch (error) {
    if (!hasCode(error, 'UNKNOWN_PRINCIPAL')) throw error;
    throw new NegotiateError(
      error.code,
      `The KDC knows no account ${quotePrincipal(name)}. Name the service's account with --account, and with directory.principal on the server.`,
    );
  }
}

/** Runs `use` on the directory of the client's domain, and then closes the connection. */
export async function withDirectory<T>(
  client: KerberosClient,
  { server, site, timeout }: DirectoryFlags,
  { resolver, now }: System,
  use: (directory: LdapDirectory) => Promise<T>,
): Promise<T> {
  const credential = InitiatorCredential.of(client, client.environment);
  const directory = new LdapDirectory({
    realm: client.client.realm,
    servers: server,
    dnsServers: dnsServersOf(resolver),
    site,
    attributes: [],
    timeoutMs: timeout * 1000,
    now,
    signIn: () => Promise.resolve(credential),
  });
  try {
    return await use(directory);
  } finally {
    directory.dispose();
  }
}
