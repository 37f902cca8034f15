import type { Clock } from '../util/options.js';
import { isRecent, setBounded } from '../util/recent.js';
import { addressText, type ServerAddress } from './address.js';

const AVOID_MS = 5 * 60_000;
const MAX_SERVERS = 1000;

interface Contact {
  readonly answered: boolean;
  readonly at: number;
  /** Counts up from 1. Two contacts can have the same time, but never the same serial. */
  readonly serial: number;
}

/** Remembers whether each server answered last time. That only changes their order: no server is ever left out. */
export class ServerHealth {
  /** The sweeps that are under way, by their servers. Each gives the server that it found. */
  readonly sweeps = new Map<string, Promise<ServerAddress | undefined>>();
  /** The servers, by the same key, whose last sweep was a quick one and found nothing. */
  readonly needPatience = new Set<string>();
  readonly #now: Clock;
  readonly #contacts = new Map<string, Contact>();
  readonly #hint: (() => string | undefined) | undefined;
  #lastHost: string | undefined;
  #serial = 0;

  /** `hint` gives a host that has answered for another protocol. */
  constructor(now: Clock, hint?: () => string | undefined) {
    this.#now = now;
    this.#hint = hint;
  }

  /** The host from DNS that answered last, on any port. */
  get lastHost(): string | undefined {
    return this.#lastHost ?? this.#hint?.();
  }

  note(server: ServerAddress, answered: boolean): void {
    const contact = { answered, at: this.#now(), serial: ++this.#serial };
    setBounded(this.#contacts, addressText(server), contact, MAX_SERVERS);
    if (answered && server.discovered) this.#lastHost = server.host;
  }

  hasAnswered(server: ServerAddress): boolean {
    return this.#contacts.get(addressText(server))?.answered ?? false;
  }

  /** Whether it failed recently. */
  isDead(server: ServerAddress): boolean {
    const contact = this.#contacts.get(addressText(server));
    return contact !== undefined && this.#isRecentFailure(contact);
  }

  /** Keeps the order, but moves servers that failed recently to the end, the latest failure last. */
  deadLast(servers: readonly ServerAddress[]): ServerAddress[] {
    return this.#sort(servers, (contact) => (this.#isRecentFailure(contact) ? contact.serial : 0));
  }

  /** For servers from DNS: the site's first, then by priority. Among equals, it stays with the one that answered last. */
  bestFirst(servers: readonly ServerAddress[]): ServerAddress[] {
    // A controller that answered on one port is the best guess for its others.
    const isLast = ({ host }: ServerAddress): number => Number(host === this.lastHost);
    return this.deadLast(
      this.provenFirst(servers.toSorted((a, b) => isLast(b) - isLast(a))).sort(
        (a, b) =>
          Number(b.inSite ?? false) - Number(a.inSite ?? false) || (a.priority ?? 0) - (b.priority ?? 0),
      ),
    );
  }

  /** The one that answered last comes first. */
  provenFirst(servers: readonly ServerAddress[]): ServerAddress[] {
    return this.#sort(servers, ({ answered, serial }) => (answered ? -serial : serial));
  }

  #isRecentFailure({ answered, at }: Contact): boolean {
    return !answered && isRecent(at, AVOID_MS, this.#now());
  }

  #sort(servers: readonly ServerAddress[], rank: (contact: Contact) => number): ServerAddress[] {
    const rankOf = (server: ServerAddress): number => {
      const contact = this.#contacts.get(addressText(server));
      return contact === undefined ? 0 : rank(contact);
    };
    return servers
      .map((server) => ({ server, rank: rankOf(server) }))
      .sort((a, b) => a.rank - b.rank)
      .map(({ server }) => server);
  }
}
