import { withTimeout } from '../util/io-timeout.js';
import { joinOrStart } from '../util/maps.js';
import type { Clock } from '../util/options.js';
import { isRecent, setBounded } from '../util/recent.js';

/** Node does not tell the time to live of an SRV record, or of a name that the system resolves. */
const FRESH_MS = 60_000;
/** How long to wait for a slow resolver when there is an earlier answer to fall back on. */
const PATIENCE_MS = 250;
const MAX_NAMES = 1000;

interface CachedLookup<T> {
  readonly value: T;
  /** When it was last looked up, with or without success. `doubt` clears it. */
  askedAt: number | undefined;
}

/** Answers from DNS. Concurrent callers share one look-up, and the last good answer outlives a failed one. */
export class LookupCache<T> {
  readonly #now: Clock;
  readonly #entries = new Map<string, CachedLookup<T>>();
  readonly #running = new Map<string, Promise<T>>();

  constructor(now: Clock) {
    this.#now = now;
  }

  /** Rejects only if `lookUp` does and has never succeeded for this name. */
  async get(name: string, lookUp: () => Promise<T>): Promise<T> {
    const entry = this.#entries.get(name);
    if (entry === undefined) return this.#refresh(name, lookUp);
    if (isRecent(entry.askedAt, FRESH_MS, this.#now())) return entry.value;

    entry.askedAt = this.#now();
    return withTimeout(this.#refresh(name, lookUp), PATIENCE_MS).catch(() => entry.value);
  }

  /** Makes the next `get` of the name ask again. */
  doubt(name: string): void {
    const entry = this.#entries.get(name);
    if (entry !== undefined) entry.askedAt = undefined;
  }

  #refresh(name: string, lookUp: () => Promise<T>): Promise<T> {
    return joinOrStart(this.#running, name, async () => {
      const value = await lookUp();
      setBounded(this.#entries, name, { value, askedAt: this.#now() }, MAX_NAMES);
      return value;
    });
  }
}
