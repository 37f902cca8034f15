import { NegotiateError, malformed } from '../errors/negotiate-error.js';
import { clip } from '../util/text.js';
import type { DerReader } from './reader.js';
import { Tag } from './tags.js';
import { element, type Der } from './writer.js';

const MAX_OID_BYTES = 256;
const MAX_OID_TEXT = 1024;

function encodeArcs(dotted: string): Buffer {
  const wellFormed = dotted.length <= MAX_OID_TEXT && /^[012](\.(0|[1-9]\d*))+$/.test(dotted);
  const [first = 0n, second = 0n, ...rest] = wellFormed ? dotted.split('.').map(BigInt) : [];
  const bytes = [first * 40n + second, ...rest].flatMap((arc) => {
    const group = [Number(arc & 0x7fn)];
    for (let high = arc >> 7n; high > 0n; high >>= 7n) group.unshift(Number(high & 0x7fn) | 0x80);
    return group;
  });
  if (!wellFormed || (first < 2n && second > 39n) || bytes.length > MAX_OID_BYTES) {
    throw new NegotiateError(
      'BAD_OID',
      `"${clip(dotted)}" is not an object identifier of at most ${MAX_OID_BYTES} bytes, such as 1.2.840.113554.1.2.2.`,
    );
  }
  return Buffer.from(bytes);
}

function decodeArcs(content: Buffer): string {
  if (content.length === 0 || content.length > MAX_OID_BYTES)
    throw malformed('an object identifier is empty or too long');
  const arcs: bigint[] = [];
  let arc: bigint | undefined;
  for (const byte of content) {
    if (arc === undefined && byte === 0x80) throw malformed('an object identifier is padded');
    arc = ((arc ?? 0n) << 7n) | BigInt(byte & 0x7f);
    if (byte >= 0x80) continue;
    if (arcs.length > 0) arcs.push(arc);
    else arcs.push(...(arc < 80n ? [arc / 40n, arc % 40n] : [2n, arc - 80n]));
    arc = undefined;
  }
  if (arc !== undefined) throw malformed('an object identifier ends early');
  return arcs.join('.');
}

/**
 * An object identifier (OID): a dotted number that names a mechanism or a type of name. It is immutable, and its parts
 * may be of any size. Get one from `Mechanisms`, `NameType` or `parseOid`.
 */
export class Oid {
  /** The identifier as text, such as `1.2.840.113554.1.2.2`. */
  readonly dotted: string;
  readonly #content: Buffer;

  private constructor(dotted: string, content: Buffer) {
    this.dotted = dotted;
    this.#content = content;
    Object.freeze(this);
  }

  /** @internal */
  static of(dotted: string): Oid {
    return new Oid(dotted, encodeArcs(dotted));
  }

  /** @internal Reads one. Returns the shared instance if it is among `expected`. */
  static read(reader: DerReader, expected: readonly Oid[] = []): Oid {
    const content = reader.octets(Tag.OID);
    for (const oid of expected) if (oid.#hasContent(content)) return oid;
    return new Oid(decodeArcs(content), Buffer.from(content));
  }

  /** @internal */
  toDer(): Der {
    return element(Tag.OID, [this.#content]);
  }

  /** Returns whether the two are the same identifier. Use it instead of `===`. */
  equals(other: Oid): boolean {
    return this.dotted === other.dotted;
  }

  /** Returns `dotted`. */
  toString(): string {
    return this.dotted;
  }

  /** Returns `dotted`, so that `JSON.stringify` writes a string. */
  toJSON(): string {
    return this.dotted;
  }

  // A loop beats the native comparison for a dozen bytes.
  #hasContent(content: Buffer): boolean {
    const own = this.#content;
    if (content.length !== own.length) return false;
    for (let index = 0; index < content.length; index++) if (content[index] !== own[index]) return false;
    return true;
  }
}
