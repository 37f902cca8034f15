// Finds this machine's Active Directory site, and the servers that DNS lists for it (MS-ADTS §6.3.2.3, §6.3.6.1).
import { withTimeout } from '../util/io-timeout.js';
import { stringOption, type Clock } from '../util/options.js';
import { isRecent, setBounded } from '../util/recent.js';
import { addressText, type ServerAddress } from './address.js';
import { DnsFailure, type Dns } from './dns.js';
import { isSiteName, pingControllers } from './ldap-ping.js';

/** Where DNS lists the servers of one service. */
export interface ServiceRecords {
  readonly srvNames: readonly string[];
  /** The domain whose controllers know the site. Absent for a service that has no sites. */
  readonly domain?: string | undefined;
  /** The SRV names that have a form for each site. Default: `srvNames`. */
  readonly siteNames?: readonly string[];
}

export interface SiteSettings {
  /** Undefined to ask a controller. */
  readonly site: string | undefined;
  /** The time for the request that needs a server. */
  readonly timeoutMs: number;
  readonly now: Clock;
}

interface LastPing {
  readonly at: number;
  /** From an earlier ping, until this one is answered. */
  reply: { readonly site: string | undefined; readonly host: string } | undefined;
}

interface Surroundings {
  /** The site's servers. Read-only controllers are listed nowhere else. */
  servers: readonly ServerAddress[];
  lookedAt?: number | undefined;
  /** The first look, which is the only one that requests wait for. */
  first?: Promise<unknown>;
  wait?: Promise<unknown>;
}

const LOOK_AGAIN_MS = 60_000;
const PING_AGAIN_MS = 5 * 60_000;
/** Each controller adds a millisecond, since they are not all pinged at once. */
const PING_PATIENCE_MS = 250;
const MAX_SHARE_OF_TIME = 1 / 6;
const MAX_NAMES = 1000;

export function siteOption(option: unknown): string | undefined {
  const site = stringOption(option, 'site');
  if (site === undefined || isSiteName(site)) return site;
  throw new TypeError('site must be the name of an Active Directory site: up to 63 letters, digits, - or _.');
}

const keyOf = ({ srvNames }: ServiceRecords): string => srvNames.join(' ').toLowerCase();

const namesIn = (site: string, { srvNames, siteNames = srvNames }: ServiceRecords): string[] =>
  siteNames.map((name) => name.replace('._tcp.', `._tcp.${site}._sites.`));

/** A ping only chooses among the servers that DNS lists. The host that its reply names is never used. */
export class Sites {
  readonly #dns: Dns;
  readonly #settings: SiteSettings;
  readonly #pings = new Map<string, LastPing>();
  readonly #byService = new Map<string, Surroundings>();

  constructor(dns: Dns, settings: SiteSettings) {
    this.#dns = dns;
    this.#settings = settings;
  }

  /** The site that was given, or else found for the service. */
  siteOf(records: ServiceRecords): string | undefined {
    return this.#settings.site ?? this.#replyFor(records)?.site;
  }

  /** The site's servers, then the one that answered the ping, then the others. Throws `DnsFailure`. */
  async serversOf(records: ServiceRecords): Promise<ServerAddress[]> {
    if (records.domain === undefined) return this.#dns.serversOf(records.srvNames);
    const known = this.#lookAround(records, records.domain.toLowerCase());
    let failure: DnsFailure | undefined;
    const all = await this.#dns.serversOf(records.srvNames).catch((error: unknown) => {
      if (!(error instanceof DnsFailure)) throw error;
      failure = error;
      return [];
    });
    const { site, timeoutMs } = this.#settings;
    const share = timeoutMs * MAX_SHARE_OF_TIME;
    const patienceMs = site === undefined ? Math.min(PING_PATIENCE_MS + all.length, share) : share;
    await (known.wait ??= withTimeout(Promise.resolve(known.first), patienceMs).catch(() => undefined));
    if (failure !== undefined && known.servers.length === 0) {
      this.doubt(records, []);
      throw failure;
    }

    const inSite = new Set(known.servers.map((server) => addressText(server).toLowerCase()));
    const others = all.filter((server) => !inSite.has(addressText(server).toLowerCase()));
    const answered = ({ host }: ServerAddress): number => Number(host === this.#replyFor(records)?.host);
    return [...known.servers, ...others.sort((a, b) => answered(b) - answered(a))];
  }

  /** Call it when none of the servers works: they may have moved. */
  doubt(records: ServiceRecords, servers: readonly ServerAddress[]): void {
    this.#dns.doubt(records.srvNames, servers);
    const site = this.siteOf(records);
    if (site !== undefined) this.#dns.doubt(namesIn(site, records), []);
    const known = this.#byService.get(keyOf(records));
    if (known !== undefined) known.lookedAt = undefined;
  }

  /** Returns what is known, and brings it up to date in the background. */
  #lookAround(records: ServiceRecords, domain: string): Surroundings {
    const now = this.#settings.now();
    const known = this.#byService.get(keyOf(records)) ?? { servers: [] };
    if (isRecent(known.lookedAt, LOOK_AGAIN_MS, now)) return known;
    known.lookedAt = now;
    setBounded(this.#byService, keyOf(records), known, MAX_NAMES);
    // If DNS fails, what was known stays in use.
    const looking = this.#update(known, records, domain).catch(() => undefined);
    known.first ??= looking;
    return known;
  }

  async #update(known: Surroundings, records: ServiceRecords, domain: string): Promise<void> {
    if (this.#settings.site === undefined) await this.#pingIfDue(domain);
    const site = this.siteOf(records);
    const servers = site === undefined ? [] : await this.#dns.serversOf(namesIn(site, records));
    known.servers = servers.map((server) => ({ ...server, inSite: true }));
  }

  async #pingIfDue(domain: string): Promise<void> {
    // Only Active Directory has these records, so the KDCs of an MIT realm get no ping.
    const controllers = await this.#dns.serversOf([`_ldap._tcp.dc._msdcs.${domain}`]);
    const [last, now] = [this.#pings.get(domain), this.#settings.now()];
    if (controllers.length === 0 || isRecent(last?.at, PING_AGAIN_MS, now)) return;
    const ping: LastPing = { at: now, reply: last?.reply };
    setBounded(this.#pings, domain, ping, MAX_NAMES);
    ping.reply = (await pingControllers(domain, controllers, this.#dns)) ?? ping.reply;
  }

  #replyFor({ domain = '' }: ServiceRecords): LastPing['reply'] {
    return this.#pings.get(domain.toLowerCase())?.reply;
  }
}
