interface StoredRecord {
  readonly value: string;
  readonly expiresAt: number;
}

/** A key, a map entry and the object above. */
const ENTRY_OVERHEAD_BYTES = 256;
const sizeOf = ({ value }: StoredRecord): number => value.length + ENTRY_OVERHEAD_BYTES;

/**
 * Records within a budget of bytes. Those that were never read go first, so a client that signs in over and over
 * and drops its cookies pushes out its own sessions, not those in use.
 */
export class RecordTable {
  readonly #maxBytes: number;
  /** Each map is oldest first. */
  readonly #unread = new Map<string, StoredRecord>();
  readonly #read = new Map<string, StoredRecord>();
  #bytes = 0;
  #readBytes = 0;
  #sweeping: Iterator<[string, StoredRecord]> | undefined;

  constructor(maxBytes: number) {
    this.#maxBytes = maxBytes;
  }

  get size(): number {
    return this.#unread.size + this.#read.size;
  }

  has(key: string): boolean {
    return this.#read.has(key) || this.#unread.has(key);
  }

  set(key: string, value: string, expiresAt: number): void {
    this.#remove(key);
    const entry = { value, expiresAt };
    this.#unread.set(key, entry);
    this.#bytes += sizeOf(entry);
    if (this.#bytes > this.#maxBytes) this.#evict();
  }

  get(key: string, now: number): string | undefined {
    const entry = this.#remove(key);
    if (entry === undefined || entry.expiresAt <= now) return undefined;
    this.#read.set(key, entry);
    this.#bytes += sizeOf(entry);
    this.#readBytes += sizeOf(entry);
    return entry.value;
  }

  take(key: string, now: number): string | undefined {
    const entry = this.#remove(key);
    return entry !== undefined && entry.expiresAt > now ? entry.value : undefined;
  }

  /** Looks at the next `limit` records, and drops those that have expired. */
  sweep(now: number, limit: number): void {
    this.#sweeping ??= this.#entries();
    for (let looked = 0; looked < limit; looked++) {
      const next = this.#sweeping.next();
      if (next.done) {
        this.#sweeping = undefined;
        return;
      }
      const [key, { expiresAt }] = next.value;
      if (expiresAt <= now) this.#remove(key);
    }
  }

  *#entries(): Iterator<[string, StoredRecord]> {
    yield* this.#unread;
    yield* this.#read;
  }

  /** Frees a hundredth of the budget at a time, since finding a Map's oldest key slows as keys are deleted. */
  #evict(): void {
    const isOver = (): boolean => this.#bytes > this.#maxBytes * 0.99;
    // A quarter of the budget is reserved for new records. Otherwise they would be evicted before their first read.
    for (const key of this.#read.keys()) {
      if (!isOver() || this.#readBytes <= this.#maxBytes * 0.75) break;
      this.#remove(key);
    }
    for (const key of this.#unread.keys()) {
      if (!isOver()) break;
      this.#remove(key);
    }
  }

  #remove(key: string): StoredRecord | undefined {
    const entry = this.#read.get(key) ?? this.#unread.get(key);
    if (entry === undefined) return undefined;
    this.#bytes -= sizeOf(entry);
    if (this.#read.delete(key)) this.#readBytes -= sizeOf(entry);
    else this.#unread.delete(key);
    return entry;
  }
}
