/** A string's header, a pointer to it, and the node that V8 keeps if the string was joined from parts. */
const TEXT_OVERHEAD_BYTES = 64;

/** The memory that a string takes. One character beyond Latin-1 makes every character take two bytes. */
export const bytesOfText = (text: string | undefined): number =>
  text === undefined ? 0 : TEXT_OVERHEAD_BYTES + text.length * (/[\u0100-\uffff]/.test(text) ? 2 : 1);

/** A map within a budget, such as of bytes. When it is full, the entries that were set first are dropped. */
export class SizedCache<Key, Value> {
  readonly #maxSize: number;
  /** Oldest first. */
  readonly #entries = new Map<Key, { readonly value: Value; readonly size: number }>();
  #size = 0;

  constructor(maxSize: number) {
    this.#maxSize = maxSize;
  }

  get(key: Key): Value | undefined {
    return this.#entries.get(key)?.value;
  }

  /** `size` counts all that the entry keeps alive. An entry beyond the whole budget stays until the next is set. */
  set(key: Key, value: Value, size: number): void {
    this.delete(key);
    this.#entries.set(key, { value, size });
    this.#size += size;
    if (this.#size <= this.#maxSize) return;
    // A hundredth at a time, since finding a Map's oldest key slows as keys are deleted.
    for (const oldest of this.#entries.keys()) {
      if (this.#size <= this.#maxSize * 0.99 || oldest === key) break;
      this.delete(oldest);
    }
  }

  delete(key: Key): void {
    this.#size -= this.#entries.get(key)?.size ?? 0;
    this.#entries.delete(key);
  }

  /** Empties it, and returns what it held. */
  drain(): Value[] {
    const values = Array.from(this.#entries.values(), ({ value }) => value);
    this.#entries.clear();
    this.#size = 0;
    return values;
  }
}
