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
import { clip } from '../util/text.js';
import { CommandError, asRefusal } from './failure.js';

export interface KdcFlags {
  readonly kdc?: readonly string[];
  /** In seconds. */
  readonly timeout: number;
}

/**
 * Reaches only the KDCs that were given or configured: a realm's name in a keytab starts no DNS search.
 * With `searchesDns` it finds them as the server does, for commands that find the directory in DNS anyway.
 */
export class ConfiguredKdcs implements KdcLink {
  readonly wasGiven: boolean;
  readonly #network: KdcNetwork;
  readonly #searchesDns: boolean;

  constructor({ kdc, timeout }: KdcFlags, { searchesDns = false } = {}) {
    this.wasGiven = kdc !== undefined;
    this.#searchesDns = searchesDns;
    try {
      this.#network = new KdcNetwork({ kdc, kdcTimeoutMs: timeout * 1000 });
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
