// The messages that change a password (RFC 3244 §2), in version 1 as kpasswd sends them.
import { isUtf8 } from 'node:buffer';
import * as der from '../../asn1/writer.js';
import type { Key } from '../../crypto/key.js';
import { malformed } from '../../errors/negotiate-error.js';
import { ByteWriter } from '../../util/bytes.js';
import { clip } from '../../util/text.js';
import { KeyUsage, MessageType, PrincipalType } from '../constants.js';
import type { Principal } from '../principal.js';
import * as common from './common.js';

const VERSIONS = [1, 0xff80] as const;
const HEADER_BYTES = 6;
/** The field is required, but servers do not check it, since the client may be behind NAT. */
const NO_ADDRESS = { type: 2, value: Buffer.alloc(4) };

export const ChangeResult = Object.freeze({ SUCCESS: 0, AUTH_ERROR: 3, SOFT_ERROR: 4, ACCESS_DENIED: 5 });

export function passwordService(realm: string): Principal {
  return { nameType: PrincipalType.PRINCIPAL, components: ['kadmin', 'changepw'], realm };
}

export interface KpasswdPacket {
  /** An AP-REQ or an AP-REP. It is empty before a KRB-ERROR. */
  readonly ap: Buffer;
  /** A KRB-PRIV or a KRB-ERROR. */
  readonly body: Buffer;
}

export function encodeKpasswdPacket({ ap, body }: KpasswdPacket): Buffer {
  const length = HEADER_BYTES + ap.length + body.length;
  if (length > 0xffff) throw malformed('it is longer than 65,535 bytes');
  return new ByteWriter('be').u16(length).u16(VERSIONS[0]).u16(ap.length).bytes(ap).bytes(body).finish();
}

export function decodeKpasswdPacket(bytes: Buffer): KpasswdPacket {
  // Windows sends an error with no header.
  if (common.isMessage(bytes, MessageType.KRB_ERROR)) return { ap: Buffer.alloc(0), body: bytes };
  if (bytes.length < HEADER_BYTES || bytes.readUInt16BE(0) !== bytes.length)
    throw malformed('its length is wrong');
  if (!VERSIONS.some((version) => version === bytes.readUInt16BE(2)))
    throw malformed('its version is unknown');
  const end = HEADER_BYTES + bytes.readUInt16BE(4);
  return { ap: bytes.subarray(HEADER_BYTES, end), body: bytes.subarray(end) };
}

/** KRB-PRIV (RFC 4120 §5.7.1). */
export function encodeKrbPriv(key: Key, data: Buffer, sequenceNumber: number): Buffer {
  const part = common.structure(MessageType.ENC_KRB_PRIV_PART, [
    der.octets(data),
    undefined,
    undefined,
    der.integer(sequenceNumber),
    common.writeTypedValue(NO_ADDRESS),
  ]);
  const sealed = common.writeEncrypted(common.seal(key, KeyUsage.KRB_PRIV, part));
  return der.encode(common.message(MessageType.KRB_PRIV, [undefined, sealed]));
}

export function decodeKrbPriv(key: Key, bytes: Buffer, sequenceNumber = 0): Buffer {
  const encrypted = common.readEncrypted(common.openMessage(bytes, MessageType.KRB_PRIV).field(3));
  const plaintext = common.unseal(key, KeyUsage.KRB_PRIV, encrypted);
  if (plaintext === undefined) throw malformed('it does not decrypt');
  const fields = common.openStructure(plaintext, MessageType.ENC_KRB_PRIV_PART);
  const data = fields.field(0).octets();
  fields.optional(1);
  fields.optional(2);
  if ((fields.optional(3)?.uint32() ?? 0) !== sequenceNumber) throw malformed('its sequence number is wrong');
  return data;
}

const WINDOWS_POLICY_BYTES = 30;
const COMPLEX = 1;
const TICKS_PER_DAY = 864e9;
const MAX_REASON_LENGTH = 500;

/** In place of a text, Windows sends its whole policy. It does not say which rule was broken. */
export function windowsPolicyText(bytes: Buffer): string | undefined {
  if (bytes.length !== WINDOWS_POLICY_BYTES || bytes.readUInt16BE(0) !== 0) return undefined;
  const [length, history, properties] = [
    bytes.readUInt32BE(2),
    bytes.readUInt32BE(6),
    bytes.readUInt32BE(10),
  ];
  // Active Directory keeps a duration as a negative number.
  const days = Math.ceil(Math.abs(Number(bytes.readBigInt64BE(22))) / TICKS_PER_DAY);
  const rules = [
    length > 0 && `It must have at least ${length} character${length === 1 ? '' : 's'}.`,
    (properties & COMPLEX) !== 0 &&
      'It must have three of capitals, small letters, digits and symbols, and no part of your name.',
    history > 0 && `It must differ from your last ${history === 1 ? 'password' : `${history} passwords`}.`,
    days > 0 && `It can be changed only once ${days === 1 ? 'a day' : `in ${days} days`}.`,
  ];
  return rules.filter(Boolean).join(' ') || undefined;
}

/** The server's explanation, as one line. Undefined if it gave none that a person could read. */
export function resultText(bytes: Buffer): string | undefined {
  const text =
    isUtf8(bytes) && bytes[0] !== 0
      ? bytes
          .toString()
          .replace(/[\s\p{Cc}]+/gu, ' ')
          .trim()
      : '';
  return windowsPolicyText(bytes) ?? (clip(text, MAX_REASON_LENGTH) || undefined);
}
