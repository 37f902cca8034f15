// Which KDCs a realm has: from the options, krb5.conf or DNS.
import { NegotiateError, hasCode } from '../../errors/negotiate-error.js';
import { addressText, parseAddress, type ServerAddress } from '../../network/address.js';
import { DnsFailure } from '../../network/dns.js';
import type { ServiceRecords, Sites } from '../../network/sites.js';
import { environmentValue, unwrapValue } from '../../util/environment.js';
import { listOption, stringOption, type Clock } from '../../util/options.js';
import { isRecent } from '../../util/recent.js';
import { clip, listOf } from '../../util/text.js';
import { Krb5Config, loadKrb5Config } from '../config/krb5-config.js';
import { PlainList } from './plain-list.js';

const ANY_REALM = '*';
const KERBEROS_PORT = 88;
const REREAD_INTERVAL_MS = 1000;

const parseKdc = (text: string): ServerAddress | undefined =>
  parseAddress(unwrapValue(text).replace(/^(tcp|udp)\//i, ''), KERBEROS_PORT);

function parseKdcOption(option: unknown): Map<string, ServerAddress[]> {
  const isByRealm = typeof option === 'object' && option !== null && !Array.isArray(option);
  const parsed = new Map<string, ServerAddress[]>();
  for (const [realm, texts] of Object.entries(isByRealm ? option : { [ANY_REALM]: option })) {
    const addresses = listOption(texts, 'kdc')?.map((text) => {
      const address = parseKdc(text);
      if (address === undefined) throw new TypeError('Each kdc must be a host or host:port.');
      return address;
    });
    if (addresses !== undefined) parsed.set(realm, addresses);
  }
  return parsed;
}

/** RFC 4120 §7.2.3.2. Some realms publish only UDP records, though every KDC must take TCP too. */
const recordsOf = (realm: string): ServiceRecords => ({
  srvNames: [`_kerberos._tcp.${realm}`, `_kerberos._udp.${realm}`],
  domain: realm,
  siteNames: [`_kerberos._tcp.dc._msdcs.${realm}`, `_kerberos._tcp.${realm}`],
});

export class KdcLocator {
  /** Equal for locators that were given the same KDCs and configuration file. */
  readonly scope: string;
  readonly #given: Map<string, ServerAddress[]>;
  readonly #path: string | undefined;
  readonly #searchPath = environmentValue('KRB5_CONFIG');
  readonly #sites: Sites;
  readonly #plainList = new PlainList();
  readonly #now: Clock;
  #config: Krb5Config | undefined;
  /** Why krb5.conf could not be read, where the `kdc` option made it possible to go on without it. */
  #configProblem: NegotiateError | undefined;
  #rereadAt: number | undefined;

  constructor(options: { kdc?: unknown; krb5Config?: unknown }, sites: Sites, now: Clock) {
    this.#given = parseKdcOption(options.kdc);
    this.#path = stringOption(options.krb5Config, 'krb5Config');
    this.#sites = sites;
    this.#now = now;
    if (this.#path !== undefined) this.#config = loadKrb5Config(this.#path);
    const given = [...this.#given.values()].flat().map(addressText).sort();
    this.scope = given.length > 0 ? given.join(' ') : (this.#path ?? this.#searchPath ?? '');
  }

  /** Read on first use: a server that only accepts tickets needs no krb5.conf. */
  get config(): Krb5Config {
    try {
      return (this.#config ??= loadKrb5Config(undefined, this.#searchPath));
    } catch (error) {
      if (this.#given.size === 0 || !hasCode(error, 'CONFIG_INVALID')) throw error;
      this.#configProblem = error;
      return (this.#config = new Krb5Config([]));
    }
  }

  /** The realms that the `kdc` option or krb5.conf names. The option's are in upper case, unless krb5.conf agrees. */
  get knownRealms(): string[] {
    const { realms } = this.config;
    const given = [...this.#given.keys()].map((name) => (realms.includes(name) ? name : name.toUpperCase()));
    return [...given, ...realms].filter((realm) => realm !== ANY_REALM);
  }

  async locate(realm: string): Promise<ServerAddress[]> {
    const given = this.#givenFor(realm);
    if (given === undefined) return this.#locateOwn(realm);
    if (!this.plainListFor(realm)?.hasLeft(realm)) return given;
    const own = await this.#locateOwn(realm).catch((error: unknown) => {
      if (error instanceof NegotiateError) return [];
      throw error;
    });
    if (own.length > 0) return own;
    this.#plainList.comeBack(realm);
    return given;
  }

  siteIn(realm: string): string | undefined {
    return this.#sites.siteOf(recordsOf(realm));
  }

  /** Undefined unless a plain list in `kdc` applies to the realm. */
  plainListFor(realm: string): PlainList | undefined {
    const list = this.#given.get(ANY_REALM);
    return list !== undefined && this.#givenFor(realm) === list ? this.#plainList : undefined;
  }

  async #locateOwn(realm: string): Promise<ServerAddress[]> {
    const { config } = this;
    if (this.#configProblem !== undefined) throw this.#configProblem;
    const listed = config.kdcs(realm);
    if (listed.length === 0) return this.#locateUnlisted(realm, config);

    const addresses = listed.flatMap((text) => parseKdc(text) ?? []);
    if (addresses.length > 0) return addresses;
    throw new NegotiateError(
      'CONFIG_INVALID',
      `krb5.conf lists no host or host:port for the realm ${realm}, only ${clip(listOf(listed))}. HTTPS proxies are not supported.`,
    );
  }

  /** Call it when none of a realm's KDCs works. The next `locate` then sees changes to krb5.conf and DNS. */
  doubt(realm: string, servers: readonly ServerAddress[]): void {
    this.#sites.doubt(recordsOf(realm), servers);
    this.#plainList.comeBack(realm);
    if (this.#givenFor(realm) !== undefined || isRecent(this.#rereadAt, REREAD_INTERVAL_MS, this.#now()))
      return;
    this.#rereadAt = this.#now();
    try {
      this.#config = loadKrb5Config(this.#path, this.#searchPath);
      this.#configProblem = undefined;
    } catch (error) {
      // The last good configuration stays in use.
      if (!hasCode(error, 'CONFIG_INVALID')) throw error;
    }
  }

  #givenFor(realm: string): ServerAddress[] | undefined {
    const spelling = [...this.#given.keys()].find((name) => name.toUpperCase() === realm.toUpperCase());
    return this.#given.get(realm) ?? this.#given.get(spelling ?? ANY_REALM);
  }

  async #locateUnlisted(realm: string, config: Krb5Config): Promise<ServerAddress[]> {
    const lastResort = config.lastResortKdcs(realm).flatMap((text) => parseKdc(text) ?? []);
    try {
      const discovered = config.dnsLookupKdc ? await this.#discover(realm) : [];
      if (discovered.length > 0) return discovered;
    } catch (error) {
      if (lastResort.length === 0) throw error;
    }
    if (lastResort.length > 0 || config.module === undefined) return lastResort;
    throw new NegotiateError(
      'CONFIG_INVALID',
      `No KDC is known for the realm ${clip(realm)}: krb5.conf takes its settings from the native plug-in ${clip(config.module)}, which cannot be loaded here. Give the kdc option, or a krb5.conf that holds the settings.`,
    );
  }

  async #discover(realm: string): Promise<ServerAddress[]> {
    if (!/^[\w.-]{1,200}$/.test(realm)) return [];
    try {
      return await this.#sites.serversOf(recordsOf(realm));
    } catch (error) {
      if (!(error instanceof DnsFailure)) throw error;
      throw new NegotiateError(
        'KDC_UNREACHABLE',
        `No KDC is known for the realm ${realm}, because ${error.message}. Check the DNS servers, or give the kdc option.`,
      );
    }
  }
}
