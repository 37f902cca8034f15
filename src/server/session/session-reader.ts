import type { Acceptor } from '../../gss/krb5/acceptor/acceptor.js';
import type { ServiceKeys } from '../../gss/krb5/acceptor/service-keys.js';
import { bytesOfAccount } from '../../pac/verify.js';
import { isRecent } from '../../util/recent.js';
import { SizedCache, bytesOfText } from '../../util/sized-cache.js';
import { storeKeyOf, type SealedRecords } from '../records/sealed-records.js';
import { restoreUser, type VerifiedUser } from '../user/verified-user.js';

const MAX_BYTES = 32 * 1024 * 1024;
/** An entry's key, its objects, and the short fixed texts of an identity. */
const ENTRY_OVERHEAD_BYTES = 1000;
/** Starting afresh frees the sessions that have ended, and costs the others one decryption each. */
const CACHE_LIFETIME_MS = 5 * 60_000;

interface CachedSession {
  /** The record as the store returned it. */
  readonly sealed: string;
  readonly expiresAt: number;
  readonly verified: VerifiedUser;
}

interface Cache {
  readonly startedAt: number;
  /** By the record's key in the store, so that no cookie's value is kept. */
  readonly entries: SizedCache<string, CachedSession>;
}

function bytesOf({ sealed, verified }: CachedSession): number {
  const { name, realm, localName, service, windows } = verified.identity;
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
  /** A changed keytab makes new `ServiceKeys`, so a cache ends with the keys that opened its records. */
  readonly #caches = new WeakMap<ServiceKeys, Cache>();

  constructor(records: SealedRecords, acceptor: Acceptor, maxBytes = MAX_BYTES) {
    this.#maxBytes = maxBytes;
    this.#records = records;
    this.#acceptor = acceptor;
  }

  async read(id: string): Promise<VerifiedUser | undefined> {
    const key = storeKeyOf(id);
    const sealed = await this.#records.readSealed('session', key);
    if (typeof sealed !== 'string') return undefined;

    const now = this.#acceptor.now();
    const entries = this.#entriesAt(now);
    const known = entries.get(key);
    if (known?.sealed === sealed) return known.expiresAt > now ? known.verified : undefined;

    const record = this.#records.open('session', id, sealed);
    if (record === undefined) return undefined;
    const verified = restoreUser(record.fields, record.serviceKey);
    const entry = { sealed, expiresAt: record.expiresAt, verified };
    // What it takes to act as the user is decrypted for one request only.
    if (verified.delegation === undefined) entries.set(key, entry, bytesOf(entry));
    return verified;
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
