// Active Directory: the service's domain from its own controllers, and the forest's others from the global catalogue.
import type { InitiatorCredential } from '../../gss/api/initiator-credential.js';
import { addressText, type ServerAddress } from '../../network/address.js';
import { DNS_SHARE_OF_TIME } from '../../network/dns.js';
import { ServerHealth } from '../../network/server-health.js';
import { Sites } from '../../network/sites.js';
import type { Clock } from '../../util/options.js';
import { isRecent } from '../../util/recent.js';
import type { Directory, DirectoryAccount, DirectoryName, NameMatch } from '../directory.js';
import { domainOf } from '../../pac/sid.js';
import { OutageGuard, PartialOutage, problemOf, waitAtMost } from '../outage.js';
import { readAccount, readNames, readSidOf, readSimilar, type Place } from './accounts.js';
import { isNamed, readForest, readOtherDomains, type Domain, type Forest, type Searcher } from './forest.js';
import { Link, type LinkSettings } from './link.js';
import { NamingDns, domainControllers, globalCatalogues } from './servers.js';

export interface LdapSettings {
  /** The service's domain. */
  readonly realm: string;
  /** Undefined to ask DNS. */
  readonly servers: readonly ServerAddress[] | undefined;
  readonly dnsServers: readonly string[] | undefined;
  readonly site?: string | undefined;
  /** A controller that is known to answer, which saves searching for one. */
  readonly nearHost?: (() => string | undefined) | undefined;
  readonly attributes: readonly string[];
  readonly timeoutMs: number;
  readonly now: Clock;
  /** Called for each new connection. */
  readonly signIn: () => Promise<InitiatorCredential>;
}

const FOREST_FRESH_MS = 3_600_000;
const SIMILAR_SHARE_OF_TIME = 0.4;

/** Concurrent callers share one reading, and a failed one is not kept. */
export function keptForAnHour<T>(read: () => Promise<T>, now: Clock): () => Promise<T> {
  let kept: { reading: Promise<T>; at: number } | undefined;
  return () => {
    if (kept !== undefined && isRecent(kept.at, FOREST_FRESH_MS, now())) return kept.reading;
    kept = { reading: read(), at: now() };
    kept.reading.catch(() => (kept = undefined));
    return kept.reading;
  };
}

/** It opens no connection until it is asked something, and caches only the list of domains. */
export class LdapDirectory implements Directory {
  readonly #settings: LdapSettings;
  readonly #linkSettings: LinkSettings;
  readonly #controllers: Link;
  readonly #catalogueGuard: OutageGuard;
  readonly #forest: () => Promise<Forest>;
  readonly #otherDomains: () => Promise<Domain[]>;
  #catalogues: Link | undefined;

  constructor(settings: LdapSettings) {
    const { realm, servers, dnsServers, timeoutMs, now, signIn } = (this.#settings = settings);
    const dns = new NamingDns({ servers: dnsServers, timeoutMs: timeoutMs * DNS_SHARE_OF_TIME, now });
    const sites = new Sites(dns, { site: settings.site, timeoutMs, now });
    this.#linkSettings = { dns, sites, health: new ServerHealth(now, settings.nearHost), timeoutMs, signIn };
    this.#controllers = new Link(domainControllers(realm, servers), this.#linkSettings);
    // This times out before the caller does. Otherwise a silent catalogue would count as an outage of the whole
    // directory.
    this.#catalogueGuard = new OutageGuard(timeoutMs / 2, now);
    this.#forest = keptForAnHour(() => readForest(this.#searchDomain, realm), now);
    this.#otherDomains = keptForAnHour(
      async () => readOtherDomains(this.#searchCatalogue, (await this.#forest()).others),
      now,
    );
  }

  /** Binds, and returns the service's domain and the server that answered. */
  async describe(): Promise<{ domain: Domain; server: string }> {
    const { home } = await this.#forest();
    const { server } = this.#controllers;
    return { domain: home, server: server === undefined ? '' : addressText(server) };
  }

  /** One small search, for an account that no domain has. */
  async ping(): Promise<void> {
    await this.findAccount(`${(await this.#forest()).home.sid}-0`);
  }

  async findAccount(sid: string): Promise<DirectoryAccount> {
    const { attributes, now } = this.#settings;
    const place = await this.#placeOfSid(domainOf(sid));
    return place === undefined ? { status: 'outside' } : readAccount(place, sid, attributes, now());
  }

  async namesOf(sids: readonly string[]): Promise<Map<string, string>> {
    const names = new Map<string, string>();
    for (const domain of new Set(sids.map(domainOf))) {
      const place = await this.#placeOfSid(domain);
      const inDomain = sids.filter((sid) => domainOf(sid) === domain);
      for (const { sid, name } of place ? await readNames(place, inDomain) : []) names.set(sid, name);
    }
    return names;
  }

  async findName(name: DirectoryName): Promise<NameMatch> {
    const forest = await this.#forest();
    const home = { domain: forest.home, search: this.#searchDomain };
    const { domain = forest.home.dnsName } = name;
    let place: Place | undefined;
    if (isNamed(forest.home, domain)) place = home;
    else if (forest.others.some((other) => isNamed(other, domain)))
      place = await this.#inCatalogue((other) => isNamed(other, domain));

    const sid = place && (await readSidOf(place, name));
    if (sid !== undefined) return { sid };
    // The result must say that the name is unknown even if suggestions fail or are slow, or an older SID would stay in
    // use.
    let similar: string[] = [];
    const suggesting = readSimilar(place ?? home, name).then((found) => (similar = found));
    await waitAtMost(suggesting, this.#settings.timeoutMs * SIMILAR_SHARE_OF_TIME);
    return { similar, isOutside: place === undefined };
  }

  dispose(): void {
    this.#controllers.dispose();
    this.#catalogues?.dispose();
  }

  async #placeOfSid(domainSid: string): Promise<Place | undefined> {
    const { home, others } = await this.#forest();
    if (domainSid === home.sid) return { domain: home, search: this.#searchDomain };
    if (others.length === 0 || !domainSid.startsWith('S-1-5-21-')) return undefined;
    return this.#inCatalogue(({ sid }) => sid === domainSid);
  }

  async #inCatalogue(isWanted: (domain: Domain) => boolean): Promise<Place | undefined> {
    const domain = (await this.#otherDomains()).find(isWanted);
    return domain && { domain, search: this.#searchCatalogue };
  }

  readonly #searchDomain: Searcher = (search) => this.#controllers.search(search);

  readonly #searchCatalogue: Searcher = async (search) => {
    const { realm, servers } = this.#settings;
    const { dnsName } = await this.#forest();
    const link = (this.#catalogues ??= new Link(
      globalCatalogues(realm, dnsName, servers),
      this.#linkSettings,
    ));
    try {
      return await this.#catalogueGuard.run(() => link.search(search));
    } catch (error) {
      const message = problemOf(error).replace('The directory', 'The global catalogue');
      throw new PartialOutage('DIRECTORY_UNAVAILABLE', message, { cause: error });
    }
  };
}
