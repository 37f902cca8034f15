// Which servers hold a domain or the global catalogue, and whom each must prove to be.
import type { Principal } from '../../kerberos/principal.js';
import { hostService } from '../../kerberos/principal.js';
import type { ServerAddress } from '../../network/address.js';
import { Dns } from '../../network/dns.js';
import type { ServiceRecords } from '../../network/sites.js';

export const LDAP_PORT = 389;
const CATALOGUE_PORT = 3268;

/** Servers that hold the same data. */
export interface ServerSet extends ServiceRecords {
  /** For messages: `domain controller of CORP.TEST`. */
  readonly title: string;
  readonly given: readonly ServerAddress[] | undefined;
  serviceOf(host: string): Principal;
}

/**
 * DNS is not authenticated, and every computer of a domain can answer as `ldap/` and its own name. So a server that DNS
 * names must have the three-part name that only a domain controller can register (MS-ADTS §3.1.1.5.3.1.1.4).
 */
function serviceOf(isGiven: boolean, realm: string, kind: string, domain: string): ServerSet['serviceOf'] {
  return (host) => {
    const name = hostService(isGiven ? 'ldap' : kind, host);
    return { ...name, components: isGiven ? name.components : [...name.components, domain], realm };
  };
}

/** The SRV names are those of MS-ADTS §6.3.2.3. */
export function domainControllers(realm: string, given: ServerSet['given']): ServerSet {
  const domain = realm.toLowerCase();
  return {
    title: `domain controller of ${realm}`,
    given,
    srvNames: [`_ldap._tcp.dc._msdcs.${domain}`, `_ldap._tcp.${domain}`],
    domain,
    serviceOf: serviceOf(given !== undefined, realm, 'ldap', domain),
  };
}

export function globalCatalogues(realm: string, forest: string, given: ServerSet['given']): ServerSet {
  return {
    title: `global catalogue of ${forest}`,
    given: given?.map(({ host }) => ({ host, port: CATALOGUE_PORT })),
    srvNames: [`_ldap._tcp.gc._msdcs.${forest}`, `_gc._tcp.${forest}`],
    // Sites belong to the forest, so our own domain's controllers know ours.
    domain: realm,
    serviceOf: serviceOf(given !== undefined, realm, 'GC', forest),
  };
}

/** Remembers which host each IP address belongs to, since a ticket is for a host name. */
export class NamingDns extends Dns {
  readonly #owners = new WeakMap<ServerAddress, ServerAddress>();

  override async addressesOf(server: ServerAddress): Promise<ServerAddress[]> {
    const addresses = await super.addressesOf(server);
    for (const address of addresses) this.#owners.set(address, server);
    return addresses;
  }

  ownerOf(address: ServerAddress): ServerAddress {
    return this.#owners.get(address) ?? address;
  }
}
