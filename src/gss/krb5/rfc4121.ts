// MIC and Wrap tokens for the AES types (RFC 4121 §4.2).
import type { Key } from '../../crypto/key.js';
import { RandomPool } from '../../crypto/random-pool.js';
import { KeyUsage } from '../../kerberos/constants.js';
import { malformed } from '../../errors/negotiate-error.js';
import { badMic, reflected, type Endpoint, type MessageFormat } from './message-format.js';

const MIC_ID = 0x0404;
const WRAP_ID = 0x0504;
const HEADER_LENGTH = 16;
const Flag = Object.freeze({ SENT_BY_ACCEPTOR: 1, SEALED: 2, ACCEPTOR_SUBKEY: 4 });
const EC_OFFSET = 4;
const RRC_OFFSET = 6;
const SEQUENCE_OFFSET = 8;

const random = new RandomPool();

interface Keyed {
  readonly header: Buffer;
  readonly key: Key;
  readonly usage: number;
}

function usageOf(id: number, fromInitiator: boolean): number {
  if (id === MIC_ID) return fromInitiator ? KeyUsage.INITIATOR_SIGN : KeyUsage.ACCEPTOR_SIGN;
  return fromInitiator ? KeyUsage.INITIATOR_SEAL : KeyUsage.ACCEPTOR_SEAL;
}

function startToken(
  { isInitiator, initiatorKey, acceptorKey }: Endpoint,
  id: number,
  sequence: bigint,
  sealed: boolean,
): Keyed {
  const header = Buffer.allocUnsafe(HEADER_LENGTH).fill(0xff);
  header.writeUInt16BE(id, 0);
  header[2] =
    (isInitiator ? 0 : Flag.SENT_BY_ACCEPTOR) |
    (sealed ? Flag.SEALED : 0) |
    (acceptorKey ? Flag.ACCEPTOR_SUBKEY : 0);
  if (id === WRAP_ID) header.writeUInt32BE(0, EC_OFFSET);
  header.writeBigUInt64BE(sequence, SEQUENCE_OFFSET);
  return { header, key: acceptorKey ?? initiatorKey, usage: usageOf(id, isInitiator) };
}

/** The header is a copy, which the caller may change. */
function openToken({ isInitiator, initiatorKey, acceptorKey }: Endpoint, id: number, token: Buffer): Keyed {
  if (token.length < HEADER_LENGTH || token.readUInt16BE(0) !== id || token[3] !== 0xff) {
    throw malformed(`it is not a ${id === MIC_ID ? 'MIC' : 'Wrap'} token of RFC 4121`);
  }
  const flags = token.readUInt8(2);
  if (Boolean(flags & Flag.SENT_BY_ACCEPTOR) !== isInitiator) throw reflected();
  // An initiator may protect a message before it has seen the acceptor's subkey.
  const key = flags & Flag.ACCEPTOR_SUBKEY ? acceptorKey : initiatorKey;
  if (key === undefined) throw badMic("it claims an acceptor's subkey, and this context has none");
  return { header: Buffer.from(token.subarray(0, HEADER_LENGTH)), key, usage: usageOf(id, !isInitiator) };
}

function rotateLeft(bytes: Buffer, count: number): Buffer {
  const split = bytes.length === 0 ? 0 : count % bytes.length;
  return split === 0 ? bytes : Buffer.concat([bytes.subarray(split), bytes.subarray(0, split)]);
}

function unseal({ header, key, usage }: Keyed, body: Buffer, fillerLength: number): Buffer {
  const plaintext = key.decrypt(usage, body);
  if (plaintext === undefined || plaintext.length < fillerLength + HEADER_LENGTH) throw badMic();
  const headerStart = plaintext.length - HEADER_LENGTH;
  // The encrypted copy authenticates the header, all but the rotation count.
  const copy = plaintext.subarray(headerStart).fill(0, RRC_OFFSET, SEQUENCE_OFFSET);
  if (!copy.equals(header.fill(0, RRC_OFFSET, SEQUENCE_OFFSET))) throw badMic();
  return plaintext.subarray(0, headerStart - fillerLength);
}

function checkSigned({ header, key, usage }: Keyed, body: Buffer, checksumLength: number): Buffer {
  if (checksumLength !== key.type.checksumLength || checksumLength > body.length) throw badMic();
  const message = body.subarray(0, body.length - checksumLength);
  if (
    !key.verifyChecksum(
      usage,
      body.subarray(message.length),
      message,
      header.fill(0, EC_OFFSET, SEQUENCE_OFFSET),
    )
  )
    throw badMic();
  return Buffer.from(message);
}

export const RFC_4121: MessageFormat = {
  sequenceBits: 64,

  getMic(endpoint, sequence, message) {
    const { header, key, usage } = startToken(endpoint, MIC_ID, sequence, false);
    return Buffer.concat([header, key.checksum(usage, message, header)]);
  },

  verifyMic(endpoint, message, token) {
    const { header, key, usage } = openToken(endpoint, MIC_ID, token);
    if (!key.verifyChecksum(usage, token.subarray(HEADER_LENGTH), message, header)) throw badMic();
    return header.readBigUInt64BE(SEQUENCE_OFFSET);
  },

  wrap(endpoint, sequence, message, confidential) {
    const { header, key, usage } = startToken(endpoint, WRAP_ID, sequence, confidential);
    if (confidential) {
      const confounder = random.take(key.type.confounderLength);
      return Buffer.concat([header, key.encrypt(usage, Buffer.concat([message, header]), confounder)]);
    }
    const checksum = key.checksum(usage, message, header);
    header.writeUInt16BE(checksum.length, EC_OFFSET);
    return Buffer.concat([header, message, checksum]);
  },

  unwrap(endpoint, token) {
    const keyed = openToken(endpoint, WRAP_ID, token);
    const confidential = Boolean(token.readUInt8(2) & Flag.SEALED);
    const extraCount = token.readUInt16BE(EC_OFFSET);
    // In DCE style Windows rotates by the filler as well, and leaves that out of RRC.
    const rotation = token.readUInt16BE(RRC_OFFSET) + (endpoint.dceStyle && confidential ? extraCount : 0);
    const body = rotateLeft(token.subarray(HEADER_LENGTH), rotation);
    const message = confidential ? unseal(keyed, body, extraCount) : checkSigned(keyed, body, extraCount);
    return { sequence: token.readBigUInt64BE(SEQUENCE_OFFSET), message, confidential };
  },
};
