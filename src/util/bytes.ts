import { isUtf8 } from 'node:buffer';
import { malformed } from '../errors/negotiate-error.js';
import { joinSecret } from './secret-bytes.js';

/** A Buffer view of a caller's bytes. */
export function asBuffer(bytes: Uint8Array, name: string): Buffer {
  if (Buffer.isBuffer(bytes)) return bytes;
  if (!(bytes instanceof Uint8Array)) throw new TypeError(`${name} must be a Buffer or a Uint8Array.`);
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength);
}

/** Refuses invalid UTF-8, which would let two names decode to one. */
export function strictUtf8(bytes: Buffer, start = 0, end = bytes.length): string {
  const text = bytes.toString('utf8', start, end);
  if (text.includes('\uFFFD') && !isUtf8(bytes.subarray(start, end)))
    throw malformed('a name is not valid UTF-8');
  return text;
}

/** A bounds-checked cursor over a binary format. */
export class ByteReader {
  readonly #bytes: Buffer;
  readonly #littleEndian: boolean;
  position = 0;

  constructor(bytes: Buffer, order: 'be' | 'le') {
    this.#bytes = bytes;
    this.#littleEndian = order === 'le';
  }

  get remaining(): number {
    return this.#bytes.length - this.position;
  }

  /** Moves forward, and returns the position before the move. */
  skip(length: number): number {
    if (length > this.remaining) throw malformed('a field runs past the end');
    const start = this.position;
    this.position += length;
    return start;
  }

  u8(): number {
    return this.#bytes.readUInt8(this.skip(1));
  }

  u16(): number {
    const at = this.skip(2);
    return this.#littleEndian ? this.#bytes.readUInt16LE(at) : this.#bytes.readUInt16BE(at);
  }

  i16(): number {
    return (this.u16() << 16) >> 16;
  }

  u32(): number {
    const at = this.skip(4);
    return this.#littleEndian ? this.#bytes.readUInt32LE(at) : this.#bytes.readUInt32BE(at);
  }

  bytes(length: number): Buffer {
    return this.#bytes.subarray(this.skip(length), this.position);
  }

  utf8(length: number): string {
    return strictUtf8(this.#bytes, this.skip(length), this.position);
  }

  utf16(length: number): string {
    return this.#bytes.toString('utf16le', this.skip(length), this.position);
  }
}

export class ByteWriter {
  readonly #parts: Uint8Array[] = [];
  readonly #littleEndian: boolean;
  length = 0;

  constructor(order: 'be' | 'le') {
    this.#littleEndian = order === 'le';
  }

  u8(value: number): this {
    return this.#integer(value & 0xff, 1);
  }

  u16(value: number): this {
    return this.#integer(value & 0xffff, 2);
  }

  u32(value: number): this {
    return this.#integer(value >>> 0, 4);
  }

  bytes(bytes: Uint8Array): this {
    this.#parts.push(bytes);
    this.length += bytes.length;
    return this;
  }

  append(other: ByteWriter): this {
    for (const part of other.#parts) this.bytes(part);
    return this;
  }

  zeros(count: number): this {
    return this.bytes(Buffer.alloc(count));
  }

  align(boundary: number): this {
    return this.zeros((boundary - (this.length % boundary)) % boundary);
  }

  finish(): Buffer {
    return Buffer.concat(this.#parts);
  }

  /** For a file that holds keys: the result is outside Node's shared Buffer pool. */
  finishSecret(): Buffer {
    return joinSecret(this.#parts);
  }

  #integer(value: number, size: number): this {
    const bytes = Buffer.allocUnsafe(size);
    if (this.#littleEndian) bytes.writeUIntLE(value, 0, size);
    else bytes.writeUIntBE(value, 0, size);
    return this.bytes(bytes);
  }
}
