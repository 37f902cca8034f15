import { calendarTimeOf } from '../util/calendar.js';
import { Tag } from './tags.js';

/** An element to encode, or bytes to place as they are. Sizes are known first, so encoding allocates once. */
export type Der = Element | Uint8Array;

/** Those that are undefined are left out. */
type Children = readonly (Der | undefined)[];

interface Element {
  readonly tag: number;
  readonly contentLength: number;
  /** With the header. */
  readonly length: number;
  /** A number is an integer, or for a time its milliseconds since 1970. */
  readonly content: Children | Uint8Array | number;
  /** If set, the children are tagged [firstField], [firstField + 1], … in turn. */
  readonly firstField: number | undefined;
}

function lengthOctets(length: number): number {
  return length < 0x80 ? 0 : (39 - Math.clz32(length)) >>> 3;
}

const withHeader = (contentLength: number): number => 2 + lengthOctets(contentLength) + contentLength;

function node(tag: number, contentLength: number, content: Element['content'], firstField?: number): Der {
  return { tag, contentLength, length: withHeader(contentLength), content, firstField };
}

export function element(tag: number, children: Children): Der {
  let length = 0;
  for (const child of children) length += child?.length ?? 0;
  return node(tag, length, children);
}

export function list(items: readonly Der[]): Der {
  return element(Tag.SEQUENCE, items);
}

/** A SEQUENCE whose values are tagged [first], [first + 1], … in turn. Undefined ones are absent. */
export function fields(values: Children, first = 0): Der {
  let length = 0;
  for (const value of values) if (value !== undefined) length += withHeader(value.length);
  return node(Tag.SEQUENCE, length, values, first);
}

export function optional<T>(value: T | undefined, write: (value: T) => Der): Der | undefined {
  return value === undefined ? undefined : write(value);
}

export function integer(value: number, tag: number = Tag.INTEGER): Der {
  let length = 1;
  for (let limit = 0x80; value >= limit || value < -limit; limit *= 256) length++;
  return node(tag, length, value);
}

export function octets(bytes: Uint8Array): Der {
  return node(Tag.OCTET_STRING, bytes.length, bytes);
}

export function string(text: string): Der {
  const bytes = Buffer.from(text, 'utf8');
  return node(Tag.GENERAL_STRING, bytes.length, bytes);
}

/** KerberosFlags: always 32 bits (RFC 4120 §5.2.8), after the octet that counts unused bits. */
export function flags(value: number): Der {
  return node(Tag.BIT_STRING, 5, value >>> 0);
}

/** KerberosTime (RFC 4120 §5.2.3): YYYYMMDDHHMMSSZ. */
export function time(milliseconds: number): Der {
  return node(Tag.GENERALIZED_TIME, 15, milliseconds);
}

export function encode(value: Der): Buffer {
  const target = Buffer.allocUnsafe(value.length);
  write(value, target, 0);
  return target;
}

/** Big-endian two's complement. Buffer's own methods cost more in checks than these few bytes do. */
function writeInteger(value: number, target: Buffer, start: number, length: number): void {
  for (let at = start + length - 1, rest = value; at >= start; at--, rest = Math.floor(rest / 256))
    target[at] = rest & 0xff;
}

function writeTime(milliseconds: number, target: Buffer, start: number): void {
  const { year, month, day, hour, minute, second } = calendarTimeOf(milliseconds);
  let at = start;
  for (const pair of [Math.floor(year / 100), year % 100, month, day, hour, minute, second]) {
    target[at++] = 0x30 + Math.floor(pair / 10);
    target[at++] = 0x30 + (pair % 10);
  }
  target[at] = 0x5a;
}

/** Returns the position of the content. */
function writeHeader(tag: number, contentLength: number, target: Buffer, start: number): number {
  const extraOctets = lengthOctets(contentLength);
  target[start] = tag;
  target[start + 1] = extraOctets === 0 ? contentLength : 0x80 + extraOctets;
  if (extraOctets > 0) writeInteger(contentLength, target, start + 2, extraOctets);
  return start + 2 + extraOctets;
}

// `instanceof` is slower, and fails for bytes from another realm, such as Jest's.
const isBytes = (value: object): value is Uint8Array => ArrayBuffer.isView(value);

function write(value: Der, target: Buffer, start: number): void {
  if (isBytes(value)) {
    target.set(value, start);
    return;
  }
  const { tag, contentLength, content, firstField } = value;
  let at = writeHeader(tag, contentLength, target, start);
  if (typeof content === 'number') {
    if (tag === Tag.GENERALIZED_TIME) writeTime(content, target, at);
    else writeInteger(content, target, at, contentLength);
  } else if (isBytes(content)) target.set(content, at);
  else {
    for (let index = 0; index < content.length; index++) {
      const child = content[index];
      if (child === undefined) continue;
      if (firstField !== undefined)
        at = writeHeader(Tag.CONTEXT + firstField + index, child.length, target, at);
      write(child, target, at);
      at += child.length;
    }
  }
}
