import { NegotiateError } from '../../errors/negotiate-error.js';
import { joinOrStart } from '../../util/maps.js';
import type { Clock } from '../../util/options.js';
import { isRecent } from '../../util/recent.js';
import type { HeldTicket } from '../held-ticket.js';
import { decodeTicket } from '../messages/ticket.js';
import { grantedRealm } from '../principal.js';

/** A ticket this close to its end is replaced, if a better one can be had. */
const REFRESH_MARGIN_MS = 60_000;
const MAX_TICKETS = 1000;
/** A server that refuses every ticket must not turn each call into a request to the KDC. */
const MAX_REPLACEMENTS = 2;
const REPLACEMENT_WINDOW_MS = 10_000;

const keyVersion = ({ ticket }: HeldTicket): number => decodeTicket(ticket).encrypted.kvno ?? 0;

/** Whether the service's key changed between the issue of the two tickets. */
export const hasNewerKey = (held: HeldTicket, earlier: HeldTicket): boolean =>
  keyVersion(held) > keyVersion(earlier);

/** Whether a replacement arrived. A problem with the KDC or the credential counts as no. */
export async function wasReplaced(replacing: Promise<HeldTicket | undefined>): Promise<boolean> {
  try {
    return (await replacing) !== undefined;
  } catch (error) {
    if (error instanceof NegotiateError) return false;
    throw error;
  }
}

/** Tickets in memory. Concurrent requests for one ticket share one fetch. */
export class TicketWallet {
  readonly #now: Clock;
  readonly #tickets = new Map<string, HeldTicket>();
  readonly #fetching = new Map<string, Promise<HeldTicket>>();
  /** When each ticket was last replaced after a refusal. */
  readonly #replacedAt = new Map<string, number[]>();
  /** When to try again to renew a ticket that is about to expire, after a try has failed to get a later one. */
  readonly #nextTryAt = new WeakMap<HeldTicket, number>();
  #disposed = false;

  constructor(now: Clock) {
    this.#now = now;
  }

  get tickets(): HeldTicket[] {
    return [...new Set(this.#tickets.values())].filter(({ endTime }) => endTime > this.#now());
  }

  put(name: string, held: HeldTicket): void {
    if (this.#disposed) {
      // A fetch that was under way has finished late.
      held.key.dispose();
      return;
    }
    this.#tickets.delete(name);
    this.#tickets.set(name, held);
    if (this.#tickets.size <= MAX_TICKETS) return;
    // A credential from a password could never get its own realm's ticket-granting ticket back.
    const [oldest = name] =
      [...this.#tickets].find(([, { server }]) => grantedRealm(server) !== server.realm) ?? [];
    this.#tickets.delete(oldest);
    this.#replacedAt.delete(oldest);
  }

  async obtain(name: string, fetch: () => Promise<HeldTicket>): Promise<HeldTicket> {
    const held = this.#tickets.get(name);
    if (held === undefined) return this.#share(name, fetch);
    if (this.#now() < (this.#nextTryAt.get(held) ?? held.endTime - REFRESH_MARGIN_MS)) return held;
    try {
      const fetched = await this.#share(name, fetch);
      return fetched.endTime > held.endTime ? fetched : this.#makeDoWith(fetched);
    } catch (error) {
      if (held.endTime > this.#now()) return this.#makeDoWith(held);
      throw error;
    }
  }

  /**
   * Returns a ticket other than `refused`, or undefined if there is none yet. The refused one stays until another
   * arrives: the refusal may have had another cause, and the KDC may be down.
   */
  async replace(
    name: string,
    refused: HeldTicket,
    fetch: () => Promise<HeldTicket>,
  ): Promise<HeldTicket | undefined> {
    const held = this.#tickets.get(name);
    let replacement: HeldTicket | undefined;
    if (!held?.ticket.equals(refused.ticket)) replacement = await this.obtain(name, fetch);
    else if (this.#fetching.has(name) || this.#countReplacement(name))
      replacement = await this.#share(name, fetch);
    if (replacement === undefined || replacement.ticket.equals(refused.ticket)) return undefined;
    // The key really changed, so this replacement does not count towards the rate limit.
    if (hasNewerKey(replacement, refused)) this.#replacedAt.delete(name);
    return replacement;
  }

  /** Forgets every ticket. Their keys are not wiped, because a request that is under way may be using one. */
  clear(): void {
    this.#tickets.clear();
    this.#replacedAt.clear();
  }

  dispose(): void {
    this.#disposed = true;
    for (const { key } of this.#tickets.values()) key.dispose();
    this.#tickets.clear();
  }

  /** Waits for half of the ticket's remaining time, or each call in its last minute would go to the KDC. */
  #makeDoWith(held: HeldTicket): HeldTicket {
    const halfway = (this.#now() + held.endTime) / 2;
    this.#nextTryAt.set(held, Math.min(halfway, held.endTime));
    return held;
  }

  /** Returns false if the ticket has been replaced too often recently. */
  #countReplacement(name: string): boolean {
    const now = this.#now();
    const recent = (this.#replacedAt.get(name) ?? []).filter((time) =>
      isRecent(time, REPLACEMENT_WINDOW_MS, now),
    );
    if (recent.length >= MAX_REPLACEMENTS) return false;
    this.#replacedAt.set(name, [...recent, now]);
    return true;
  }

  /** Joins the fetch that is under way, or starts one. */
  #share(name: string, fetch: () => Promise<HeldTicket>): Promise<HeldTicket> {
    return joinOrStart(this.#fetching, name, async () => {
      const held = await fetch();
      this.put(name, held);
      return held;
    });
  }
}
