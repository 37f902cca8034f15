import cluster from 'node:cluster';
import { NegotiateError } from '../errors/negotiate-error.js';
import { checkKeys, clockOption, numberOption, type Clock } from '../util/options.js';
import { RecordTable } from './record-table.js';
import { ReplayTable } from './replay-table.js';
import type { RecordKind, Store } from './store.js';

/** The options of `MemoryStore`. */
export interface MemoryStoreOptions {
  /** How many used tokens it can remember at once. When it is full, sign-ins get a 503. Default: 2,000,000. */
  maxReplayRecords?: number | undefined;
  /** How much memory sessions may take. Beyond that they are dropped, unused ones first. Default: 64 MiB. */
  maxSessionBytes?: number | undefined;
  /** The clock, in milliseconds since 1970. Default: `Date.now`. */
  now?: (() => number) | undefined;
}

const MIB = 1024 * 1024;
const MAX_HANDSHAKE_BYTES = 16 * MIB;
// Each sweep is small enough to take about a millisecond, and a full table is covered in a few seconds.
const SWEEP_INTERVAL_MS = 50;
const SWEEP_SHARDS = 4;
const SWEEP_RECORDS = 2000;
/** On `process`, so that the warning appears once even if the package is loaded twice. */
const WARNED = Symbol.for('negotiate-sso.memory-store-warning');

function warnInClusterWorker(): void {
  if (!cluster.isWorker || WARNED in process) return;
  Object.defineProperty(process, WARNED, { value: true });
  process.emitWarning(
    'negotiate-sso keeps its records in the memory of this cluster worker, so a token can be replayed at another ' +
      'worker and sessions are not shared. Give every worker a RedisStore.',
    { code: 'NEGOTIATE_SSO_MEMORY_STORE' },
  );
}

/**
 * Keeps used tokens and sessions in memory. This is the default store. It covers one process, and forgets everything at
 * a restart. For several processes, use `RedisStore`.
 *
 * @example
 * import { MemoryStore, createAuthenticator } from 'negotiate-sso';
 *
 * const store = new MemoryStore(); // one replay cache for two authenticators
 * const staff = createAuthenticator({ store, realms: 'CORP.TEST' });
 * const partners = createAuthenticator({ store });
 */
export class MemoryStore implements Store {
  readonly #now: Clock;
  readonly #replays: ReplayTable;
  readonly #records: Readonly<Record<RecordKind, RecordTable>>;
  /** It needs no budget: only the app and the directory revoke sessions, with one record for each user. */
  readonly #kept = new RecordTable(Infinity);
  #sweeping = false;

  /** Creates an empty store. Throws a `TypeError` for a bad option. */
  constructor(options: MemoryStoreOptions = {}) {
    checkKeys(options, ['maxReplayRecords', 'maxSessionBytes', 'now'], 'the options of MemoryStore');
    this.#now = clockOption(options.now);
    this.#replays = new ReplayTable(
      numberOption(options.maxReplayRecords, 'maxReplayRecords', {
        fallback: 2_000_000,
        min: 1,
        max: 100_000_000,
      }),
    );
    this.#records = {
      handshake: new RecordTable(MAX_HANDSHAKE_BYTES),
      session: new RecordTable(
        numberOption(options.maxSessionBytes, 'maxSessionBytes', {
          fallback: 64 * MIB,
          min: 4096,
          max: 2048 * MIB,
        }),
      ),
    };
    warnInClusterWorker();
  }

  /**
   * Records that a token was used, for at least `ttlMs`.
   *
   * @returns False if the key was already there, which means that the token is a replay.
   * @throws `NegotiateError` (`REPLAY_CACHE_FULL`) if it already holds `maxReplayRecords`.
   */
  addReplayRecord(key: string, ttlMs: number): boolean {
    if (key.length < 32) throw new TypeError('A replay key is a SHA-256 digest in hex.');
    const result = this.#replays.add(key, this.#now(), ttlMs);
    if (result === 'full') {
      throw new NegotiateError(
        'REPLAY_CACHE_FULL',
        `The replay cache is full with ${this.#replays.size} live records, and sign-ins are refused until some expire. ` +
          'Turn sessions on, raise maxReplayRecords on a MemoryStore, or use a RedisStore.',
      );
    }
    this.#keepSweeping();
    return result === 'added';
  }

  /** Saves a record for `ttlMs`, replacing any with the same kind and key. With `mustKeep` it is never dropped early. */
  set(kind: RecordKind, key: string, value: string, ttlMs: number, mustKeep = false): void {
    this.take(kind, key);
    (mustKeep && kind === 'session' ? this.#kept : this.#records[kind]).set(key, value, this.#now() + ttlMs);
    this.#keepSweeping();
  }

  /** Returns a record, or undefined if it is missing or has expired. */
  get(kind: RecordKind, key: string): string | undefined {
    return this.#tableOf(kind, key).get(key, this.#now());
  }

  /** Deletes a record and returns it, or returns undefined if it is missing or has expired. */
  take(kind: RecordKind, key: string): string | undefined {
    return this.#tableOf(kind, key).take(key, this.#now());
  }

  #tableOf(kind: RecordKind, key: string): RecordTable {
    return kind === 'session' && this.#kept.has(key) ? this.#kept : this.#records[kind];
  }

  #keepSweeping(): void {
    if (this.#sweeping) return;
    this.#sweeping = true;
    MemoryStore.#sweepLater(new WeakRef(this));
  }

  /** Static, so that the timer keeps neither the process nor the store alive. */
  static #sweepLater(reference: WeakRef<MemoryStore>): void {
    const timer = setInterval(() => {
      const store = reference.deref();
      if (store === undefined || !store.#sweep()) clearInterval(timer);
    }, SWEEP_INTERVAL_MS).unref();
  }

  /** Returns whether any record is left. */
  #sweep(): boolean {
    const tables = [...Object.values(this.#records), this.#kept];
    try {
      const now = this.#now();
      this.#replays.sweep(now, SWEEP_SHARDS);
      for (const table of tables) table.sweep(now, SWEEP_RECORDS);
    } catch {
      // A broken clock fails the next request; thrown from a timer, it would end the process.
    }
    return (this.#sweeping = this.#replays.size > 0 || tables.some(({ size }) => size > 0));
  }
}
