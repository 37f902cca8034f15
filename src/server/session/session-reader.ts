import type { Acceptor } from '../../gss/krb5/acceptor/acceptor.js';
import type { ServiceKeys } from '../../gss/krb5/acceptor/service-keys.js';
import { bytesOfAccount } from '../../pac/verify.js';
import type { Awaitable } from '../../store/store.js';
import { isRecent } from '../../util/recent.js';
import { SizedCache, bytesOfText } from '../../util/sized-cache.js';
import { storeKeyOf, type SealedRecords } from '../records/sealed-records.js';
import { restoreUser, type VerifiedUser } from '../user/verified-user.js';
import { lastUseKeyOf } from './last-use.js';
import { revocationKeyOf } from './revocations.js';

const MAX_BYTES = 32 * 1024 * 1024;
/** An entry's keys, its objects, and the short fixed texts of an identity. */
const ENTRY_OVERHEAD_BYTES = 1400;
/** Starting afresh frees the sessions that have ended, and costs the others one decryption each. */
const CACHE_LIFETIME_MS = 5 * 60_000;

/** A session's record. One that an earlier release wrote has only `user` and `expiresAt`. */
export interface Session {
  /** Its key in the store. */
  readonly key: string;
  readonly user: VerifiedUser;
  readonly expiresAt: number;
  readonly startedAt: number | undefined;
  /** When the user's ticket or password was checked, which can be earlier. */
  readonly checkedAt: number | undefined;
  /** The user's revocation record then. */
  readonly revocation: string | undefined;
  /** What the directory said then. */
  readonly passwordChangedAt: number | undefined;
}

/** A session, with what the store says of it now. */
export interface SessionState {
  readonly session: Session;
  readonly revocation: string | undefined;
  readonly lastUse: string | undefined;
}

interface CachedSession {
  /** The record as the store returned it. */
  readonly sealed: string;
  /** Absent if it holds what it takes to act as the user, which is decrypted for one request only. */
  readonly session: Session | undefined;
  /** The keys of the records that are read with it. */
  readonly companions: readonly string[];
}

interface Cache {
  readonly startedAt: number;
  /** By the record's key in the store, so that no cookie's value is kept. */
  readonly entries: SizedCache<string, CachedSession>;
}

function bytesOf(sealed: string, { identity }: VerifiedUser): number {
  const { name, realm, localName, service, windows } = identity;
  const texts = [sealed, name, realm, localName, service];
  return texts.reduce((sum, text) => sum + bytesOfText(text), ENTRY_OVERHEAD_BYTES + bytesOfAccount(windows));
}

/**
 * Reads sessions. The store is asked every time, so a sign-out in any process ends a session at once.
 * Only the decryption is skipped, when the store returns exactly the record that was opened under this id before.
 */
export class SessionReader {
  readonly #records: SealedRecords;
  readonly #acceptor: Acceptor;
  readonly #maxBytes: number;
  readonly #readsLastUse: boolean;
  /** A changed keytab makes new `ServiceKeys`, so a cache ends with the keys that opened its records. */
  readonly #caches = new WeakMap<ServiceKeys, Cache>();

  constructor(records: SealedRecords, acceptor: Acceptor, { readsLastUse = false, maxBytes = MAX_BYTES }) {
    this.#readsLastUse = readsLastUse;
    this.#maxBytes = maxBytes;
    this.#records = records;
    this.#acceptor = acceptor;
  }

  /** A session that was seen here before costs one round trip, since the keys of its companions are known. */
  async read(id: string): Promise<SessionState | undefined> {
    const key = storeKeyOf(id);
    const before = this.#entriesAt(this.#acceptor.now()).get(key);
    const [sealed, ...early] = await this.#readAll([key, ...(before?.companions ?? [])]);
    if (sealed === undefined) return undefined;

    const now = this.#acceptor.now();
    const entries = this.#entriesAt(now);
    const known = entries.get(key);
    const isKnown = known?.sealed === sealed;
    const session = (isKnown ? known.session : undefined) ?? this.#open(id, key, sealed);
    if (session === undefined || session.expiresAt <= now) return undefined;
    const companions = isKnown ? known.companions : this.#companionsOf(session);
    if (!isKnown) {
      const entry = { sealed, companions, session: session.user.delegation ? undefined : session };
      entries.set(key, entry, bytesOf(sealed, session.user));
    }
    const [revocation, lastUse] = before?.sealed === sealed ? early : await this.#readAll(companions);
    return { session, revocation, lastUse };
  }

  #readAll(keys: readonly string[]): Awaitable<(string | undefined)[]> {
    const values = keys.map((key) => this.#records.read('session', key));
    if (values.every((value): value is string | undefined => typeof value !== 'object')) return values;
    return Promise.all(values.map((value) => Promise.resolve(value)));
  }

  #companionsOf({ key, user }: Session): string[] {
    return [revocationKeyOf(user.identity.id), ...(this.#readsLastUse ? [lastUseKeyOf(key)] : [])];
  }

  #open(id: string, key: string, sealed: string): Session | undefined {
    const record = this.#records.open('session', id, sealed);
    if (record === undefined) return undefined;
    const { fields, serviceKey, expiresAt } = record;
    const time = (name: string): number | undefined => (fields.has(name) ? fields.integer(name) : undefined);
    return {
      key,
      user: restoreUser(fields, serviceKey),
      expiresAt,
      startedAt: time('startedAt'),
      checkedAt: time('checkedAt'),
      revocation: fields.has('revocation') ? fields.string('revocation') : undefined,
      passwordChangedAt: time('passwordChangedAt'),
    };
  }

  #entriesAt(now: number): Cache['entries'] {
    const { keys } = this.#acceptor;
    let cache = this.#caches.get(keys);
    if (cache === undefined || !isRecent(cache.startedAt, CACHE_LIFETIME_MS, now)) {
      cache = { startedAt: now, entries: new SizedCache(this.#maxBytes) };
      this.#caches.set(keys, cache);
    }
    return cache.entries;
  }
}
