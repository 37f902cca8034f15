// Security identifiers (MS-DTYP §2.4.2).
import type { ByteReader, ByteWriter } from '../util/bytes.js';
import { malformed } from '../errors/negotiate-error.js';
import { printable } from '../errors/printable.js';
import { clip } from '../util/text.js';

const MAX_SUB_AUTHORITIES = 15;
const UINT32_LIMIT = 2 ** 32;

function authorityText(authority: number): string {
  return authority < UINT32_LIMIT
    ? String(authority)
    : `0x${authority.toString(16).toUpperCase().padStart(12, '0')}`;
}

/** The canonical text of a SID that a program was given. A malformed one is a `TypeError`. */
export function canonicalSid(text: unknown): string {
  const match =
    typeof text === 'string' ? /^S-1-(\d{1,10}|0x[\da-f]{12})((?:-\d{1,10}){1,15})$/i.exec(text) : null;
  const subAuthorities = match?.[2]?.slice(1).split('-').map(Number);
  if (subAuthorities?.every((value) => value < UINT32_LIMIT) !== true) {
    const shown = typeof text === 'string' ? `"${printable(clip(text))}"` : `A value of type ${typeof text}`;
    throw new TypeError(
      `${shown} is not a SID. Give a group's SID, such as S-1-5-21-1-2-3-1105, not its name.`,
    );
  }
  return `S-1-${authorityText(Number(match?.[1]))}-${subAuthorities.join('-')}`;
}

/** The SID of the domain that a SID is in. */
export const domainOf = (sid: string): string => sid.slice(0, sid.lastIndexOf('-'));

/** A SID's last number, which tells it from the others in its domain. */
export const ridOf = (sid: string): number => Number(sid.slice(sid.lastIndexOf('-') + 1));

/** RIDs below this are groups, except Administrator (500) to WDAGUtilityAccount (504). MS-DTYP §2.4.2.4. */
const FIRST_ORDINARY_RID = 1000;

/** Whether a SID is one account's own. FreeIPA, for one, gives every host the RID of the group Domain Computers. */
export function isAccountSid(sid: string): boolean {
  const rid = ridOf(sid);
  if (/^S-1-5-21(-\d+){4}$/.test(sid)) return rid >= FIRST_ORDINARY_RID || (rid >= 500 && rid <= 504);
  // Microsoft Entra ID makes a SID from each account's GUID.
  return /^S-1-12-1(-\d+){4}$/.test(sid);
}

/** RPC_SID in NDR: a conformant structure, so its count comes first. */
export function readSid(reader: ByteReader): string {
  const count = reader.u32();
  if (reader.u8() !== 1 || reader.u8() !== count || count > MAX_SUB_AUTHORITIES)
    throw malformed('a SID is invalid');
  let authority = 0;
  for (let index = 0; index < 6; index++) authority = authority * 256 + reader.u8();
  let text = `S-1-${authorityText(authority)}`;
  for (let index = 0; index < count; index++) text += `-${reader.u32()}`;
  return text;
}

export function writeSid(writer: ByteWriter, sid: string): void {
  const [authority = 0, ...subAuthorities] = sid.split('-').slice(2).map(Number);
  const authorityBytes = Buffer.alloc(6);
  authorityBytes.writeUIntBE(authority, 0, 6);
  writer.u32(subAuthorities.length).u8(1).u8(subAuthorities.length).bytes(authorityBytes);
  for (const value of subAuthorities) writer.u32(value);
}
