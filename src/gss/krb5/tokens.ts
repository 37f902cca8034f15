// The context tokens of the Kerberos mechanism (RFC 4121 §4.1).
import type { Der } from '../../asn1/writer.js';
import { MessageType } from '../../kerberos/constants.js';
import { isMessage, type TypedValue } from '../../kerberos/messages/common.js';
import { ByteReader, ByteWriter } from '../../util/bytes.js';
import { NegotiateError, malformed } from '../../errors/negotiate-error.js';
import { frame, unframe } from '../core/framing.js';
import { ContextFlag } from '../core/mechanism.js';
import { KERBEROS, MICROSOFT_KERBEROS } from '../core/oids.js';

export const TokenId = Object.freeze({ AP_REQ: 1, AP_REP: 2, KRB_ERROR: 3 });

/** By id, each made once. */
const ID_BYTES: Uint8Array[] = [];

const GSS_CHECKSUM_TYPE = 0x8003;
const BINDING_HASH_LENGTH = 16;
const DELEGATION_OPTION = 1;
export const MAX_FORWARDED_BYTES = 0xffff;

export function frameToken(id: number, message: Der): Buffer {
  return frame(KERBEROS, (ID_BYTES[id] ??= Uint8Array.of(id, 0)), message);
}

/** DCE style sends the Kerberos messages with no frame. */
export function unframeToken(token: Buffer): { id: number; message: Buffer; framed: boolean } {
  if (isMessage(token, MessageType.AP_REQ)) return { id: TokenId.AP_REQ, message: token, framed: false };
  if (isMessage(token, MessageType.AP_REP)) return { id: TokenId.AP_REP, message: token, framed: false };
  if (isMessage(token, MessageType.KRB_ERROR))
    return { id: TokenId.KRB_ERROR, message: token, framed: false };

  const { mechanism, inner } = unframe(token);
  if (!mechanism.equals(KERBEROS) && !mechanism.equals(MICROSOFT_KERBEROS)) {
    throw new NegotiateError(
      'UNSUPPORTED_MECHANISM',
      `The token is for the mechanism ${mechanism.dotted}, not Kerberos.`,
    );
  }
  if (inner.length < 2) throw malformed('it ends early');
  return { id: inner.readUInt16LE(0), message: inner.subarray(2), framed: true };
}

/** What the Kerberos authenticator's checksum field carries (RFC 4121 §4.1.1). */
export interface GssChecksum {
  /** Undefined where the client sent zeros. */
  readonly bindingHash?: Buffer;
  readonly flags: number;
  /** A KRB-CRED. */
  readonly forwarded?: Buffer;
}

function isAllZero(bytes: Buffer): boolean {
  for (const byte of bytes) if (byte !== 0) return false;
  return true;
}

export function decodeGssChecksum(checksum: TypedValue | undefined): GssChecksum {
  if (checksum?.type !== GSS_CHECKSUM_TYPE)
    throw malformed('its Kerberos authenticator lacks the GSS-API checksum (type 0x8003)');
  const reader = new ByteReader(checksum.value, 'le');
  if (reader.remaining < 24 || reader.u32() !== BINDING_HASH_LENGTH)
    throw malformed('its GSS-API checksum is too short');
  const hash = reader.bytes(BINDING_HASH_LENGTH);
  const flags = reader.u32();

  let forwarded: Buffer | undefined;
  if (flags & ContextFlag.delegation && reader.remaining > 0) {
    if (reader.u16() !== DELEGATION_OPTION) throw malformed('its delegation option is unknown');
    forwarded = reader.bytes(reader.u16());
  }
  // Extensions follow, which an acceptor that does not know them must ignore.
  return { bindingHash: isAllZero(hash) ? undefined : hash, flags, forwarded };
}

export function encodeGssChecksum({ bindingHash, flags, forwarded }: GssChecksum): TypedValue {
  const writer = new ByteWriter('le')
    .u32(BINDING_HASH_LENGTH)
    .bytes(bindingHash ?? Buffer.alloc(BINDING_HASH_LENGTH))
    .u32(flags);
  if (forwarded !== undefined) writer.u16(DELEGATION_OPTION).u16(forwarded.length).bytes(forwarded);
  return { type: GSS_CHECKSUM_TYPE, value: writer.finish() };
}
