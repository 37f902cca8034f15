import { malformed } from '../errors/negotiate-error.js';

/** Returns the size of the frame that starts with `head`, header included, or undefined if `head` is too short to tell. */
export type Measure = (head: Buffer) => number | undefined;

const MAX_HEADER_BYTES = 8;
/** A peer that sends one byte at a time must not cost an object for each. */
const MAX_CHUNKS = 4096;

/** Cuts a stream of bytes into frames. It throws on one that is too large, before it has been received. */
export class FrameReader {
  readonly #measure: Measure;
  readonly #maxBytes: number;
  #chunks: Buffer[] = [];
  #held = 0;
  #size: number | undefined;

  constructor(measure: Measure, maxBytes: number) {
    this.#measure = measure;
    this.#maxBytes = maxBytes;
  }

  /** The bytes received of a frame that is not complete. */
  get held(): number {
    return this.#held;
  }

  /** Returns the frames that `chunk` completes, with their headers. */
  read(chunk: Buffer): Buffer[] {
    this.#chunks.push(chunk);
    this.#held += chunk.length;
    if (this.#size !== undefined && this.#held < this.#size && this.#chunks.length < MAX_CHUNKS) return [];

    const frames: Buffer[] = [];
    let rest = this.#chunks.length === 1 ? chunk : Buffer.concat(this.#chunks);
    while ((this.#size = this.#sizeOf(rest)) !== undefined && this.#size <= rest.length) {
      frames.push(rest.subarray(0, this.#size));
      rest = rest.subarray(this.#size);
    }
    this.#chunks = rest.length === 0 ? [] : [rest];
    this.#held = rest.length;
    return frames;
  }

  #sizeOf(bytes: Buffer): number | undefined {
    const size = this.#measure(bytes.subarray(0, MAX_HEADER_BYTES));
    if (size !== undefined && size > this.#maxBytes)
      throw malformed(`it announces ${size} bytes, and ${this.#maxBytes} are allowed`);
    return size;
  }
}
