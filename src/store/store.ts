import { NegotiateError, reasonOf } from '../errors/negotiate-error.js';

/** A value, or a promise of it. */
export type Awaitable<T> = T | Promise<T>;

/**
 * What a record holds: an unfinished sign-in or a session. A store keeps the kinds apart, so that one cannot crowd out
 * the other.
 */
export type RecordKind = 'handshake' | 'session';

/**
 * Where used tokens, unfinished sign-ins, sessions and counts of wrong passwords are kept. Implement it to use a
 * database of your own. Keys are SHA-256 digests in lower-case hex, and sessions are encrypted before they are stored.
 * A method that cannot do its job must throw: the request then gets a 503.
 */
export interface Store {
  /** Adds the key in one atomic step, and keeps it for at least `ttlMs`. Returns false if it was already there. */
  addReplayRecord(key: string, ttlMs: number): Awaitable<boolean>;
  /**
   * Saves a record for `ttlMs`, replacing any with the same kind and key. A store that drops records when it is full
   * must not drop one with `mustKeep`: it revokes sessions.
   */
  set(kind: RecordKind, key: string, value: string, ttlMs: number, mustKeep?: boolean): Awaitable<void>;
  /** Returns a record, or undefined if it is missing or has expired. */
  get(kind: RecordKind, key: string): Awaitable<string | undefined>;
  /** Deletes a record and returns it, in one atomic step. Returns undefined if it is missing or has expired. */
  take(kind: RecordKind, key: string): Awaitable<string | undefined>;
}

export function storeOption(store: Store | undefined): Store | undefined {
  if (store === undefined) return undefined;
  const methods = ['addReplayRecord', 'set', 'get', 'take'] as const;
  if (methods.some((method) => typeof (store as Partial<Store> | null)?.[method] !== 'function')) {
    throw new TypeError('store must be a Store, such as new MemoryStore() or new RedisStore(client).');
  }
  return store;
}

/** Turns whatever a store throws into an error that refuses the request. */
function storeFailure(error: unknown): NegotiateError {
  if (error instanceof NegotiateError) return error;
  // No `cause`: Redis clients attach the failed command to their errors, and AUTH has a password in it.
  return new NegotiateError(
    'STORE_UNAVAILABLE',
    `The store failed (${reasonOf(error)}). Sign-ins are refused until it answers again.`,
  );
}

export async function askStore<T>(ask: () => Awaitable<T>): Promise<T> {
  try {
    return await ask();
  } catch (error) {
    throw storeFailure(error);
  }
}

/** A store in memory answers at once, and is not waited for. Some stores say `null` for a record that is missing. */
export function readFrom(store: Store, kind: RecordKind, key: string): Awaitable<string | undefined> {
  try {
    const value = store.get(kind, key);
    if (value === undefined || typeof value === 'string') return value;
    return askStore(async () => (await value) ?? undefined);
  } catch (error) {
    return Promise.reject(storeFailure(error));
  }
}

/** True only if the store returns exactly `true`. Any other answer counts as a replay. */
export async function isFirstUse(store: Store, key: string, ttlMs: number): Promise<boolean> {
  try {
    const answer: unknown = store.addReplayRecord(key, ttlMs);
    // A store in memory answers at once, and waiting for that would cost each login a turn.
    return answer === true || (await answer) === true;
  } catch (error) {
    throw storeFailure(error);
  }
}
