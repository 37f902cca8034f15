import type { SrvRecord } from 'node:dns';
import dns, { Resolver } from 'node:dns/promises';
import { isIP } from 'node:net';
import { reasonOf } from '../errors/negotiate-error.js';
import { ioTimeout } from '../util/io-timeout.js';
import type { Clock } from '../util/options.js';
import type { ServerAddress } from './address.js';
import { LookupCache } from './lookup-cache.js';

/** A query's part of the time for an exchange. Two that go unanswered still end within it. */
export const DNS_SHARE_OF_TIME = 0.4;

export interface DnsSettings {
  /** Undefined for the system's. */
  readonly servers: readonly string[] | undefined;
  /** The time for one query, with its repeats. */
  readonly timeoutMs: number;
  readonly now: Clock;
}

/** DNS failed to say whether there are records. The message names the query and the error. */
export class DnsFailure extends Error {}

/** Lowest priority first; within a priority, at random in proportion to weight (RFC 2782). */
function orderRecords(records: readonly SrvRecord[]): SrvRecord[] {
  return records
    .map((record) => ({ record, draw: -Math.log(1 - Math.random()) / (record.weight + 0.01) }))
    .sort((a, b) => a.record.priority - b.record.priority || a.draw - b.draw)
    .map(({ record }) => record);
}

export function checkDnsServers(servers: readonly string[]): void {
  for (const server of servers) {
    const [, plain, bracketed, port = '53'] = /^(?:([\d.]+)|\[(.*)\])(?::(\d+))?$/.exec(server) ?? [];
    if (isIP(plain ?? bracketed ?? server) === 0 || Number(port) < 1 || Number(port) > 65_535)
      throw new TypeError('Each of dnsServers must be an IP address, with or without a port.');
  }
}

const hostKey = ({ host, discovered = false }: ServerAddress): string => `${String(discovered)} ${host}`;

/** SRV records and hosts' addresses, cached. */
export class Dns {
  readonly #settings: DnsSettings;
  readonly #services: LookupCache<ServerAddress[]>;
  readonly #hosts: LookupCache<string[]>;

  constructor(settings: DnsSettings) {
    this.#settings = settings;
    this.#services = new LookupCache(settings.now);
    this.#hosts = new LookupCache(settings.now);
  }

  /** The servers of the first of `names` that has SRV records, in the order to try them. Throws `DnsFailure`. */
  serversOf(names: readonly string[]): Promise<ServerAddress[]> {
    return this.#services.get(names.join(' '), () => this.#lookUpServers(names));
  }

  /** The IP addresses of a server. Throws `DnsFailure`. */
  async addressesOf(server: ServerAddress): Promise<ServerAddress[]> {
    const hosts = await this.#hosts.get(hostKey(server), () => this.#lookUpHost(server));
    return hosts.map((host) => ({ host, port: server.port }));
  }

  /** Call it when none of the servers works: they may have moved. */
  doubt(names: readonly string[], servers: readonly ServerAddress[]): void {
    this.#services.doubt(names.join(' '));
    for (const server of servers) this.#hosts.doubt(hostKey(server));
  }

  async #lookUpServers(names: readonly string[]): Promise<ServerAddress[]> {
    let failure: DnsFailure | undefined;
    for (const name of names) {
      try {
        const records = await this.#query(name, (resolver) => resolver.resolveSrv(name));
        if (records.length === 0) continue;
        // The target "." says that there is no such service.
        return orderRecords(records)
          .filter((record) => record.name !== '' && record.name !== '.')
          .map(({ name: host, port, priority }) => ({ host, port, priority, discovered: true }));
      } catch (error) {
        if (!(error instanceof DnsFailure)) throw error;
        failure ??= error;
      }
    }
    if (failure !== undefined) throw failure;
    return [];
  }

  async #lookUpHost({ host, discovered }: ServerAddress): Promise<string[]> {
    let failure: unknown;
    // The system's resolver may not know the hosts that the given DNS servers name.
    if (discovered && this.#settings.servers !== undefined) {
      try {
        for (const method of ['resolve4', 'resolve6'] as const) {
          const addresses = await this.#query(host, (resolver) => resolver[method](host));
          if (addresses.length > 0) return addresses;
        }
      } catch (error) {
        failure = error;
      }
    }
    try {
      return (await dns.lookup(host, { all: true })).map(({ address }) => address);
    } catch (error) {
      throw failure instanceof DnsFailure
        ? failure
        : new DnsFailure(`the look-up of ${host} failed with ${reasonOf(error)}`);
    }
  }

  /** Returns no records where DNS says that there are none. */
  async #query<T>(name: string, ask: (resolver: Resolver) => Promise<T[]>): Promise<T[]> {
    const { servers, timeoutMs } = this.#settings;
    const resolver = new Resolver({ timeout: Math.ceil(timeoutMs / 4), tries: 3 });
    if (servers !== undefined) resolver.setServers(servers);
    const cancelTimeout = ioTimeout(() => resolver.cancel(), timeoutMs);
    try {
      return await ask(resolver);
    } catch (error) {
      const reason = reasonOf(error);
      if (reason === 'ENOTFOUND' || reason === 'ENODATA') return [];
      throw new DnsFailure(
        `the DNS query for ${name} failed with ${reason === 'ECANCELLED' ? 'ETIMEOUT' : reason}`,
      );
    } finally {
      cancelTimeout();
    }
  }
}
