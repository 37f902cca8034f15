import { Resolver } from 'node:dns/promises';
import { AES_TYPES } from '../crypto/registry.js';
import { defaultCacheName } from '../kerberos/ccache/file.js';
import { askForKeyRecipes } from '../kerberos/client/as-exchange.js';
import type { ClientEnvironment, KdcLink } from '../kerberos/client/exchange.js';
import { KdcNetwork } from '../kerberos/client/kdc-network.js';
import { KerberosClient } from '../kerberos/client/kerberos-client.js';
import { clientFromCache } from '../kerberos/client/sign-in.js';
import type { Krb5Config } from '../kerberos/config/krb5-config.js';
import { decodeTicket, type Ticket } from '../kerberos/messages/ticket.js';
import { grantedRealm, type Principal } from '../kerberos/principal.js';
import { NegotiateError } from '../errors/negotiate-error.js';
import { isSiteName } from '../network/ldap-ping.js';
import { clip } from '../util/text.js';
import { CommandError, asRefusal } from './failure.js';

export interface KdcFlags {
  readonly kdc?: readonly string[];
  readonly site?: string;
  /** In seconds. */
  readonly timeout: number;
}

export function siteFlag(text: string): string {
  if (isSiteName(text)) return text;
  throw new CommandError('USAGE', '--site takes the name of an Active Directory site, such as Leeds.');
}

/** Undefined for the system's, so that hosts are looked up as the server does it, with the hosts file. */
export function dnsServersOf(resolver: Resolver | undefined): string[] | undefined {
  const servers = resolver?.getServers();
  return servers?.join() === new Resolver().getServers().join() ? undefined : servers;
}

/**
 * Reaches only the KDCs that were given or configured: a realm's name in a keytab starts no DNS search.
 * With `searchesDns` it finds them as the server does, for commands that find the directory in DNS anyway. So it does
 * with `--site`.
 */
export class ConfiguredKdcs implements KdcLink {
  readonly wasGiven: boolean;
  /** Finds KDCs as a server without the `kdc` option does. */
  readonly withoutFlag: KdcNetwork;
  readonly #network: KdcNetwork;
  readonly #searchesDns: boolean;

  constructor(
    { kdc, site, timeout }: KdcFlags,
    { searchesDns = false, resolver }: { searchesDns?: boolean; resolver?: Resolver } = {},
  ) {
    this.wasGiven = kdc !== undefined;
    this.#searchesDns = searchesDns || site !== undefined;
    const options = { site, kdcTimeoutMs: timeout * 1000, dnsServers: dnsServersOf(resolver) };
    this.withoutFlag = new KdcNetwork(options);
    try {
      this.#network = this.wasGiven ? new KdcNetwork({ ...options, kdc }) : this.withoutFlag;
    } catch (error) {
      throw error instanceof TypeError
        ? new CommandError('USAGE', '--kdc takes a host or host:port.')
        : error;
    }
  }

  get config(): Krb5Config {
    return this.#network.config;
  }

  namedHosts(realm: string): string[] {
    return this.#network.namedHosts(realm);
  }

  usesPlainList(realm: string): boolean {
    return this.#network.usesPlainList(realm);
  }

  knows(realm: string): boolean {
    if (this.wasGiven) return true;
    const { config } = this;
    const isNamed = config.defaultRealm === realm || config.realms.includes(realm);
    return config.kdcs(realm).length > 0 || ((isNamed || this.#searchesDns) && config.dnsLookupKdc);
  }

  async send(realm: string, request: Buffer, options?: { once?: boolean }): Promise<Buffer> {
    if (this.knows(realm)) return this.#network.send(realm, request, options);
    throw new NegotiateError(
      'KDC_UNREACHABLE',
      `No KDC is known for the realm ${clip(realm)}. Give --kdc, or list one in krb5.conf.`,
    );
  }
}

/** The user who ran kinit. Unlike the library's client, this one adds nothing to the user's cache. */
export async function cachedUser(environment: ClientEnvironment): Promise<KerberosClient> {
  const name = defaultCacheName(() => environment.kdc.config.defaultCacheName);
  const { client, tickets } = await clientFromCache(environment, name);
  return new KerberosClient(environment, client, { tickets });
}

/** A ticket under the key that the KDC holds now. One from a cache could be under an earlier key. */
export async function freshTicket(holder: KerberosClient, service: Principal): Promise<Ticket> {
  const tickets = holder.tickets.filter(({ server }) => grantedRealm(server) !== undefined);
  const held = await new KerberosClient(holder.environment, holder.client, { tickets })
    .ticketFor(service)
    .catch((error: unknown) => {
      // The command offers RC4 already, so that part of the library's advice cannot help.
      const { code, message } = asRefusal(error);
      throw new NegotiateError(code, message.replace(', or set allowRc4', ''));
    });
  return decodeTicket(held.ticket);
}

/** The salt of a name's AES keys, if the KDC states one. It sends no password, so it cannot count as a wrong one. */
export async function kdcSalt(
  environment: ClientEnvironment,
  name: Principal,
): Promise<Buffer | NegotiateError | undefined> {
  const enctypes = AES_TYPES.map(({ id }) => id);
  return askForKeyRecipes(environment, name, enctypes).then(([recipe]) => recipe?.salt, asRefusal);
}
