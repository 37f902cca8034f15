import { strictUtf8 } from '../util/bytes.js';
import { midnightOf } from '../util/calendar.js';
import { malformed } from '../errors/negotiate-error.js';
import { Tag } from './tags.js';

const MAX_LENGTH_OCTETS = 8;
const MAX_LIST_ITEMS = 256;

const hex = (tag: number): string => `0x${tag.toString(16).padStart(2, '0')}`;

/**
 * A cursor over DER elements, which copies nothing. Every length is checked against its parent. It never recurses:
 * nesting is as deep as the calling codec's schema, and no deeper.
 */
export class DerReader {
  readonly #bytes: Buffer;
  readonly #end: number;
  #position: number;

  constructor(bytes: Buffer, start = 0, end = bytes.length) {
    this.#bytes = bytes;
    this.#position = start;
    this.#end = end;
  }

  /** The content of the one element that `bytes` must consist of. */
  static open(bytes: Buffer, tag: number): DerReader {
    const outer = new DerReader(bytes);
    const content = outer.enter(tag);
    if (!outer.done) throw malformed('bytes follow its end');
    return content;
  }

  get done(): boolean {
    return this.#position >= this.#end;
  }

  get nextTag(): number | undefined {
    return this.done ? undefined : this.#bytes[this.#position];
  }

  enter(tag: number): DerReader {
    return new DerReader(this.#bytes, this.#pass(tag), this.#position);
  }

  sequence(): DerReader {
    return this.enter(Tag.SEQUENCE);
  }

  /** The explicitly tagged field `[number]`, which holds exactly one element. */
  field(number: number): DerReader {
    const start = this.#pass(Tag.CONTEXT + number);
    const field = new DerReader(this.#bytes, start, this.#position);
    field.#pass(field.nextTag ?? 0);
    if (!field.done) throw malformed(`field [${number}] holds more than one element`);
    field.#position = start;
    return field;
  }

  optional(number: number): DerReader | undefined {
    return this.nextTag === Tag.CONTEXT + number ? this.field(number) : undefined;
  }

  /** Ends a SEQUENCE. Later fields are extensions; a known one out of place is refused, not lost. */
  endAfter(lastKnownField: number): void {
    for (let last = lastKnownField; !this.done;) {
      const number = (this.nextTag ?? 0) - Tag.CONTEXT;
      if (number <= last || number > 30) throw malformed('a field is repeated or out of order');
      this.field(number);
      last = number;
    }
  }

  /** SEQUENCE OF. */
  list<T>(readItem: (items: DerReader) => T): T[] {
    const items = this.sequence();
    const values: T[] = [];
    while (!items.done) {
      if (values.length === MAX_LIST_ITEMS) throw malformed(`a list has more than ${MAX_LIST_ITEMS} items`);
      values.push(readItem(items));
    }
    return values;
  }

  /** The next element whole, with its header. */
  element(): Buffer {
    const start = this.#position;
    this.#pass(this.nextTag ?? 0);
    return this.#bytes.subarray(start, this.#position);
  }

  rest(): Buffer {
    const start = this.#position;
    this.#position = this.#end;
    return this.#bytes.subarray(start, this.#end);
  }

  octets(tag: number = Tag.OCTET_STRING): Buffer {
    return this.#bytes.subarray(this.#pass(tag), this.#position);
  }

  string(): string {
    return strictUtf8(this.#bytes, this.#pass(Tag.GENERAL_STRING), this.#position);
  }

  /** A signed or unsigned 32-bit value. */
  integer(tag: number = Tag.INTEGER): number {
    const start = this.#pass(tag);
    const length = this.#position - start;
    if (length < 1 || length > 6) throw malformed('an integer is empty or too long');
    // The first byte has the sign.
    let value = (this.#byte(start) << 24) >> 24;
    for (let at = start + 1; at < this.#position; at++) value = value * 256 + this.#byte(at);
    if (value < -0x8000_0000 || value > 0xffff_ffff) throw malformed('an integer is out of range');
    return value;
  }

  /** Some peers encode sequence numbers, nonces and key versions as negative numbers. */
  uint32(): number {
    return this.integer() >>> 0;
  }

  /** The first 32 bits of a BIT STRING of any length; bit 0 is the highest. */
  flags(): number {
    const start = this.#pass(Tag.BIT_STRING);
    if (start === this.#position || this.#byte(start) > 7) throw malformed('a bit string is invalid');
    let flags = 0;
    for (let at = start + 1; at <= start + 4; at++)
      flags = (flags << 8) | (at < this.#position ? this.#byte(at) : 0);
    return flags >>> 0;
  }

  /** KerberosTime (RFC 4120 §5.2.3), in milliseconds since 1970. */
  time(): number {
    const at = this.#pass(Tag.GENERALIZED_TIME);
    if (this.#position - at !== 15 || this.#byte(at + 14) !== 0x5a)
      throw malformed('a time is not YYYYMMDDHHMMSSZ');
    const year = this.#twoDigits(at, 19, 99) * 100 + this.#twoDigits(at + 2, 0, 99);
    const month = this.#twoDigits(at + 4, 1, 12);
    const day = this.#twoDigits(at + 6, 1, 31);
    const midnight = midnightOf(year, month, day);
    if (day > 28 && midnight >= midnightOf(year, month + 1, 1)) throw malformed('a time is out of range');
    const minutes = this.#twoDigits(at + 8, 0, 23) * 60 + this.#twoDigits(at + 10, 0, 59);
    return midnight + (minutes * 60 + this.#twoDigits(at + 12, 0, 60)) * 1000;
  }

  #twoDigits(at: number, min: number, max: number): number {
    const tens = this.#byte(at) - 0x30;
    const ones = this.#byte(at + 1) - 0x30;
    const value = tens * 10 + ones;
    if (tens < 0 || ones < 0 || ones > 9 || value < min || value > max)
      throw malformed('a time is out of range');
    return value;
  }

  #byte(at: number): number {
    return this.#bytes[at] ?? 0;
  }

  /** Moves past one element, and returns the position of its content. */
  #pass(tag: number): number {
    let at = this.#position;
    if (at + 2 > this.#end) throw malformed('it ends early');
    const found = this.#byte(at++);
    if (found !== tag) throw malformed(`found ASN.1 tag ${hex(found)} where ${hex(tag)} belongs`);
    let length = this.#byte(at++);
    if (length >= 0x80) {
      const octets = length - 0x80;
      if (octets === 0) throw malformed('it has an indefinite length');
      if (octets > MAX_LENGTH_OCTETS || at + octets > this.#end) throw malformed('a length is invalid');
      length = 0;
      for (const stop = at + octets; at < stop; at++) length = length * 256 + this.#byte(at);
    }
    if (length > this.#end - at)
      throw malformed('an element is longer than what holds it (was it truncated?)');
    this.#position = at + length;
    return at;
  }
}
