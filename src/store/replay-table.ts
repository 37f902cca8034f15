import { randomInt } from 'node:crypto';

const SHARDS = 256;
const MIN_SLOTS = 8;
/** Four words of key, then the expiry. An expiry of zero marks an empty slot. */
const WORDS = 5;
const EXPIRY = 4;
const NEVER = 0xffff_ffff;

function wordAt(hex: string, index: number): number {
  let word = 0;
  for (let at = index * 8; at < index * 8 + 8; at++) {
    const code = hex.charCodeAt(at);
    // Letters have bit 6 set. A test for them would be a branch that the processor cannot predict.
    word = (word << 4) | ((code & 0xf) + 9 * (code >> 6));
  }
  return word >>> 0;
}

/** A hash table with linear probing. Expired records leave when it is rebuilt. */
class Shard {
  /** Secret, so that a client cannot aim its tokens at one run of slots. */
  readonly #multiplier = randomInt(2 ** 31) * 2 + 1;
  #slots = new Uint32Array(MIN_SLOTS * WORDS);
  count = 0;
  earliestExpiry = NEVER;

  get isCrowded(): boolean {
    return (this.count + 1) * WORDS * 4 > this.#slots.length * 3;
  }

  /** The slot that holds the key, or else the empty one where it belongs. */
  find(a: number, b: number, c: number, d: number): number {
    const slots = this.#slots;
    let at = (Math.imul(b, this.#multiplier) >>> (Math.clz32(slots.length / WORDS) + 1)) * WORDS;
    while (
      slots[at + EXPIRY] !== 0 &&
      (slots[at] !== a || slots[at + 1] !== b || slots[at + 2] !== c || slots[at + 3] !== d)
    ) {
      at += WORDS;
      if (at === slots.length) at = 0;
    }
    return at;
  }

  expiryAt(at: number): number {
    return this.#slots[at + EXPIRY] ?? 0;
  }

  put(a: number, b: number, c: number, d: number, expiry: number): void {
    const at = this.find(a, b, c, d);
    const slots = this.#slots;
    if (slots[at + EXPIRY] === 0) this.count++;
    slots[at] = a;
    slots[at + 1] = b;
    slots[at + 2] = c;
    slots[at + 3] = d;
    slots[at + EXPIRY] = expiry;
    if (expiry < this.earliestExpiry) this.earliestExpiry = expiry;
  }

  /** Keeps the live records, in a table that is at most half full. Returns the number dropped. */
  rebuild(now: number): number {
    const old = this.#slots;
    const before = this.count;
    let live = 0;
    for (let at = EXPIRY; at < old.length; at += WORDS) if ((old[at] ?? 0) > now) live++;
    let size = MIN_SLOTS;
    while (size < live * 2) size *= 2;

    this.#slots = new Uint32Array(size * WORDS);
    this.count = 0;
    this.earliestExpiry = NEVER;
    for (let at = 0; at < old.length; at += WORDS) {
      const expiry = old[at + EXPIRY] ?? 0;
      if (expiry > now) this.put(old[at] ?? 0, old[at + 1] ?? 0, old[at + 2] ?? 0, old[at + 3] ?? 0, expiry);
    }
    return before - live;
  }
}

/**
 * Replay records at 20 bytes a slot: 128 bits of the key, and an expiry in seconds since 1970.
 *
 * Typed arrays give the garbage collector nothing to trace, and each shard is small enough to rebuild in well under
 * a millisecond, where one Map of a million strings would stall the process each time it grew.
 */
export class ReplayTable {
  readonly #capacity: number;
  readonly #shards = new Map<number, Shard>();
  #count = 0;
  #nextSwept = 0;

  constructor(capacity: number) {
    this.#capacity = capacity;
  }

  /** With the expired records that have not been swept yet. */
  get size(): number {
    return this.#count;
  }

  add(hexKey: string, nowMs: number, ttlMs: number): 'added' | 'present' | 'full' {
    const now = Math.max(0, nowMs / 1000);
    const a = wordAt(hexKey, 0);
    const b = wordAt(hexKey, 1);
    const c = wordAt(hexKey, 2);
    const d = wordAt(hexKey, 3);
    let shard = this.#shards.get(a % SHARDS);
    if (shard === undefined) this.#shards.set(a % SHARDS, (shard = new Shard()));
    if (shard.expiryAt(shard.find(a, b, c, d)) > now) return 'present';

    if (this.#count >= this.#capacity) this.sweep(nowMs, 1);
    if (this.#count >= this.#capacity) return 'full';
    if (shard.isCrowded) this.#count -= shard.rebuild(now);
    const before = shard.count;
    shard.put(a, b, c, d, Math.min(Math.floor(now + ttlMs / 1000) + 1, NEVER));
    this.#count += shard.count - before;
    return 'added';
  }

  /** Drops the expired records of at most `limit` shards, taking the shards in turn. */
  sweep(nowMs: number, limit: number): void {
    const now = nowMs / 1000;
    for (let visited = 0, rebuilt = 0; visited < SHARDS && rebuilt < limit; visited++) {
      const shard = this.#shards.get(this.#nextSwept);
      this.#nextSwept = (this.#nextSwept + 1) % SHARDS;
      if (shard === undefined || shard.earliestExpiry > now) continue;
      this.#count -= shard.rebuild(now);
      rebuilt++;
    }
  }
}
