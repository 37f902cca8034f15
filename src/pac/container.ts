// The PAC's table of buffers, and its two small ones (MS-PAC §2.3, §2.7, §2.10).
import { ByteReader } from '../util/bytes.js';
import { malformed } from '../errors/negotiate-error.js';

export const BufferType = Object.freeze({
  LOGON_INFO: 1,
  SERVER_SIGNATURE: 6,
  KDC_SIGNATURE: 7,
  CLIENT_INFO: 10,
  UPN_DNS_INFO: 12,
});
const READ_TYPES: readonly number[] = Object.values(BufferType);
const HIGHEST_READ_TYPE = Math.max(...READ_TYPES);

/** Seconds from 1601, where FILETIME starts, to 1970. */
export const FILETIME_EPOCH = 11_644_473_600n;
export const FILETIME_TICKS = 10_000_000n;

export interface PacBuffer {
  readonly offset: number;
  readonly bytes: Buffer;
}

/** By type. */
export type PacBuffers = readonly (PacBuffer | undefined)[];

/** The buffers that are read here. Empty ones and those of other types are skipped. */
export function readBuffers(pac: Buffer): PacBuffers {
  const table = new ByteReader(pac, 'le');
  const count = table.u32();
  if (table.u32() !== 0 || count * 16 > table.remaining) throw malformed('its header is invalid');

  const buffers = new Array<PacBuffer | undefined>(HIGHEST_READ_TYPE + 1);
  for (let index = 0; index < count; index++) {
    const type = table.u32();
    const size = table.u32();
    const offset = table.u32() + table.u32() * 2 ** 32;
    if (size === 0) continue;
    if (offset < 8 + count * 16 || offset + size > pac.length)
      throw malformed(`buffer ${type} lies outside it`);
    if (!READ_TYPES.includes(type)) continue;
    if (buffers[type] !== undefined) throw malformed(`it has buffer ${type} twice`);
    // The signatures are zeroed before they are checked, so what overlapped one would be unsigned.
    for (const other of buffers) {
      if (other && offset < other.offset + other.bytes.length && other.offset < offset + size)
        throw malformed('its buffers overlap');
    }
    buffers[type] = { offset, bytes: pac.subarray(offset, offset + size) };
  }
  return buffers;
}

export function decodeClientInfo(bytes: Buffer): { authTime: number; name: string } {
  const reader = new ByteReader(bytes, 'le');
  const seconds = bytes.readBigUInt64LE(reader.skip(8)) / FILETIME_TICKS - FILETIME_EPOCH;
  return { authTime: Number(seconds) * 1000, name: reader.utf16(reader.u16()) };
}

export function decodeUpn(bytes: Buffer): string {
  const reader = new ByteReader(bytes, 'le');
  const length = reader.u16();
  const offset = reader.u16();
  reader.position = 0;
  reader.skip(offset);
  return reader.utf16(length);
}
