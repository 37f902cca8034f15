import type { Clock } from '../util/options.js';
import { isRecent } from '../util/recent.js';
import { SizedCache } from '../util/sized-cache.js';

export interface Answer<Value> {
  readonly value: Value;
  /** When the question was sent, since the answer may be that old. */
  readonly askedAt: number;
  /** Counts up. Two queries can have the same time, but never the same serial. */
  readonly serial: number;
}

export interface LookupSettings<Value> {
  readonly freshMs: number;
  readonly now: Clock;
  /** The most that the answers may weigh together. */
  readonly limit: number;
  readonly weigh: (value: Value) => number;
  /** Runs a query. It may give up on one, whose answers are still kept when they come. */
  readonly run: (query: () => Promise<void>, keys: readonly string[]) => Promise<void>;
  /** Told of each answer that is kept. */
  readonly onAnswer?: (key: string, value: Value) => void;
}

/** Answers of one kind. An old one is kept until a new one arrives, and concurrent callers share one query. */
export class Lookups<Value> {
  readonly #settings: LookupSettings<Value>;
  readonly #answers: SizedCache<string, Answer<Value>>;
  readonly #running = new Map<string, Promise<void>>();
  #serial = 0;

  constructor(settings: LookupSettings<Value>) {
    this.#settings = settings;
    this.#answers = new SizedCache(settings.limit);
  }

  /** The latest answer, however old. */
  last(key: string): Answer<Value> | undefined {
    return this.#answers.get(key);
  }

  isFresh(key: string, now: number): boolean {
    return isRecent(this.#answers.get(key)?.askedAt, this.#settings.freshMs, now);
  }

  /** Makes the next `refresh` ask again. */
  outdate(key: string): void {
    const answer = this.#answers.get(key);
    if (answer) this.#answers.set(key, { ...answer, askedAt: -Infinity }, this.#settings.weigh(answer.value));
  }

  /** Asks for those of `keys` that are neither fresh nor being asked for. Settles when all of them have. */
  async refresh(
    keys: readonly string[],
    ask: (keys: string[]) => Promise<Iterable<readonly [string, Value]>>,
  ): Promise<void> {
    const now = this.#settings.now();
    const stale = keys.filter((key) => !this.isFresh(key, now));
    const missing = stale.filter((key) => !this.#running.has(key));
    if (missing.length > 0) {
      const serial = ++this.#serial;
      const running = this.#settings
        .run(async () => {
          for (const [key, value] of await ask(missing)) this.#keep(key, { value, askedAt: now, serial });
        }, missing)
        .finally(() => {
          for (const key of missing) this.#running.delete(key);
        });
      for (const key of missing) this.#running.set(key, running);
    }
    await Promise.all(new Set(stale.flatMap((key) => this.#running.get(key) ?? [])));
  }

  #keep(key: string, answer: Answer<Value>): void {
    // A late answer must not undo a newer one, which may say that the account is disabled.
    if ((this.#answers.get(key)?.serial ?? 0) > answer.serial) return;
    this.#answers.set(key, answer, this.#settings.weigh(answer.value));
    this.#settings.onAnswer?.(key, answer.value);
  }
}
