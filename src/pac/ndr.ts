// The parts of NDR that logon information uses (MS-RPCE §2.2.6, C706 §14).
import { ByteReader } from '../util/bytes.js';
import { malformed } from '../errors/negotiate-error.js';

/** The fixed part of an RPC_UNICODE_STRING; its characters come after the structure that holds it. */
export interface StringHeader {
  readonly byteLength: number;
  readonly present: boolean;
}

/** The fixed part of a counted array. */
export interface ArrayHeader {
  readonly count: number;
  readonly present: boolean;
}

export class NdrReader extends ByteReader {
  /** Reads the type-serialisation headers, and stops at the top-level structure. */
  constructor(bytes: Buffer) {
    super(bytes, 'le');
    if (this.u8() !== 1 || this.u8() !== 0x10 || this.u16() !== 8)
      throw malformed('its NDR header is not version 1, little-endian');
    this.skip(4);
    const length = this.u32();
    this.skip(4);
    if (length > this.remaining || !this.pointer()) throw malformed('its NDR object is missing or cut short');
  }

  pointer(): boolean {
    return this.u32() !== 0;
  }

  stringHeader(): StringHeader {
    const byteLength = this.u16();
    this.skip(2);
    return { byteLength, present: this.pointer() };
  }

  arrayHeader(): ArrayHeader {
    return { count: this.u32(), present: this.pointer() };
  }

  string(header: StringHeader): string {
    const byteLength = this.#enterString(header);
    const text = byteLength === 0 ? '' : this.utf16(byteLength);
    this.#align();
    return text;
  }

  skipString(header: StringHeader): void {
    this.skip(this.#enterString(header));
    this.#align();
  }

  #align(): void {
    this.skip(-this.position & 3);
  }

  /** Moves to the characters, and returns how many bytes they take. */
  #enterString(header: StringHeader): number {
    if (!header.present) return 0;
    const capacity = this.u32();
    const offset = this.u32();
    const length = this.u32();
    if (offset !== 0 || length > capacity || length * 2 !== header.byteLength)
      throw malformed("a string's lengths disagree");
    return header.byteLength;
  }

  /** The number of items that follow, once it is certain that they fit. */
  arrayLength({ count, present }: ArrayHeader, itemSize: number): number {
    if (count !== (present ? this.u32() : 0) || count * itemSize > this.remaining)
      throw malformed("an array's count does not fit its data");
    return count;
  }
}
