// The LDAP servers of a realm that is not Active Directory, and which of those in DNS may be believed.
import { hasCode } from '../../errors/negotiate-error.js';
import type { InitiatorCredential } from '../../gss/api/initiator-credential.js';
import { PrincipalType } from '../../kerberos/constants.js';
import { formatPrincipal, hostService, type Principal } from '../../kerberos/principal.js';
import { clip } from '../../util/text.js';
import type { Schema } from './schema.js';
import type { ServerSet } from './servers.js';

export function realmServers(realm: string, given: ServerSet['given']): ServerSet {
  return {
    title: `LDAP server of ${realm}`,
    given,
    srvNames: [`_ldap._tcp.${realm.toLowerCase()}`],
    serviceOf: (host) => {
      const service = hostService('ldap', host);
      // krb5.conf may complete a short name, which would then not be the host that was checked.
      return given === undefined
        ? { nameType: service.nameType, components: service.components, realm }
        : { ...service, realm };
    },
  };
}

/** A KDC can refer us to another realm's server, whose `uid=alice` is not our alice. */
export async function checkServerRealm(service: Principal, credential: InitiatorCredential): Promise<void> {
  const { server } = await credential.initiator.source.ticketFor(service);
  if (server.realm === service.realm) return;
  throw new Error(
    `it belongs to ${clip(server.realm)}, not to ${service.realm}. Give directory.principal and directory.keytab an account of that realm`,
  );
}

const canonical = (host: string): string => host.toLowerCase().replace(/\.$/, '');

/**
 * DNS is not authenticated, and other hosts than the directory's can have a key for `ldap/HOST`. So a host from DNS
 * must be one that the local settings trust as a KDC, or one for which an administrator made `ldap/HOST/DOMAIN`.
 */
export async function checkDiscoveredHost(
  host: string,
  credential: InitiatorCredential,
  { realm, schema, kdcHosts }: { realm: string; schema: Schema; kdcHosts: readonly string[] },
): Promise<void> {
  if (kdcHosts.map(canonical).includes(canonical(host))) return;
  const problem = 'only DNS names it. List it in directory.servers (--server), or as a KDC of the realm';
  if (schema.hostsCreateServices) throw new Error(problem);
  const components = ['ldap', canonical(host), realm.toLowerCase()];
  const mark = { nameType: PrincipalType.PRINCIPAL, components, realm };
  try {
    await credential.initiator.source.ticketFor(mark);
  } catch (error) {
    if (!hasCode(error, 'UNKNOWN_SERVICE')) throw error;
    throw new Error(`${problem}, or create ${formatPrincipal(mark)}`, { cause: error });
  }
}
