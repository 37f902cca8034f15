// Writes PACs as a domain controller does (MS-PAC §2).
import type { Key } from '../crypto/key.js';
import { KeyUsage } from '../kerberos/constants.js';
import { BufferType, FILETIME_EPOCH, FILETIME_TICKS } from '../pac/container.js';
import { domainOf, ridOf, writeSid } from '../pac/sid.js';
import type { WindowsAccount } from '../pac/verify.js';
import { ByteWriter } from '../util/bytes.js';

export interface PacPart {
  readonly type: number;
  readonly bytes: Buffer;
}

const DOMAIN_USERS_RID = 513;
/** Mandatory, enabled by default, enabled. */
const GROUP_ATTRIBUTES = 7;
const HAS_EXTRA_SIDS = 0x20;
const NORMAL_ACCOUNT = 0x10;

const utf16 = (text: string): Buffer => Buffer.from(text, 'utf16le');

export function logonInfoPart({ sid, groups, accountName, domain, fullName = '' }: WindowsAccount): PacPart {
  const rids = [DOMAIN_USERS_RID, ...groups.filter((group) => domainOf(group) === domainOf(sid)).map(ridOf)];
  const extraSids = groups.filter((group) => domainOf(group) !== domainOf(sid));
  const body = new ByteWriter('le');
  let referent = 0x2_0000 - 4;
  const pointer = (present = true): ByteWriter => body.u32(present ? (referent += 4) : 0);
  const stringHeader = (text: string): void => {
    body.u16(text.length * 2).u16(text.length * 2);
    pointer();
  };
  const string = (text: string): ByteWriter =>
    body.u32(text.length).u32(0).u32(text.length).bytes(utf16(text)).align(4);
  const names = [accountName, fullName, '', '', '', ''];
  const domainNames = ['DC', domain];

  pointer().zeros(6 * 8);
  names.forEach(stringHeader);
  body.zeros(4).u32(ridOf(sid)).u32(DOMAIN_USERS_RID).u32(rids.length);
  pointer()
    .u32(extraSids.length > 0 ? HAS_EXTRA_SIDS : 0)
    .zeros(16);
  domainNames.forEach(stringHeader);
  pointer().zeros(8).u32(NORMAL_ACCOUNT).zeros(28).u32(extraSids.length);
  pointer(extraSids.length > 0).zeros(12);

  names.forEach(string);
  body.u32(rids.length);
  for (const rid of rids) body.u32(rid).u32(GROUP_ATTRIBUTES);
  domainNames.forEach(string);
  writeSid(body, domainOf(sid));
  if (extraSids.length > 0) body.u32(extraSids.length);
  extraSids.forEach(() => pointer().u32(GROUP_ATTRIBUTES));
  for (const extra of extraSids) writeSid(body, extra);
  body.align(8);

  const serialised = new ByteWriter('le').u8(1).u8(0x10).u16(8).u32(0xcccc_cccc).u32(body.length).u32(0);
  return { type: BufferType.LOGON_INFO, bytes: serialised.bytes(body.finish()).finish() };
}

export function clientInfoPart(name: string, authTime: number): PacPart {
  const time = Buffer.alloc(8);
  time.writeBigUInt64LE((BigInt(Math.floor(authTime / 1000)) + FILETIME_EPOCH) * FILETIME_TICKS);
  return {
    type: BufferType.CLIENT_INFO,
    bytes: new ByteWriter('le')
      .bytes(time)
      .u16(name.length * 2)
      .bytes(utf16(name))
      .finish(),
  };
}

export function upnPart(upn: string, dnsDomain: string): PacPart {
  const writer = new ByteWriter('le')
    .u16(upn.length * 2)
    .u16(16)
    .u16(dnsDomain.length * 2)
    .u16(16 + upn.length * 2)
    .zeros(8);
  return { type: BufferType.UPN_DNS_INFO, bytes: writer.bytes(utf16(upn + dnsDomain)).finish() };
}

export function layOutPac(parts: readonly PacPart[]): { pac: Buffer; offsets: number[] } {
  const table = new ByteWriter('le').u32(parts.length).u32(0);
  const data = new ByteWriter('le');
  const offsets = parts.map(({ type, bytes }) => {
    const offset = 8 + 16 * parts.length + data.length;
    table.u32(type).u32(bytes.length).u32(offset).u32(0);
    data.bytes(bytes).align(8);
    return offset;
  });
  return { pac: table.bytes(data.finish()).finish(), offsets };
}

export function signPac(parts: readonly PacPart[], serviceKey: Key, kdcKey: Key): Buffer {
  const blank = (type: number, key: Key): PacPart => ({
    type,
    bytes: new ByteWriter('le').u32(key.type.checksumType).zeros(key.type.checksumLength).finish(),
  });
  const { pac, offsets } = layOutPac([
    ...parts,
    blank(BufferType.SERVER_SIGNATURE, serviceKey),
    blank(BufferType.KDC_SIGNATURE, kdcKey),
  ]);
  const [serverAt = 0, kdcAt = 0] = offsets.slice(-2);
  const serverSignature = serviceKey.checksum(KeyUsage.NON_KERBEROS_CHECKSUM, pac);
  pac.set(serverSignature, serverAt + 4);
  pac.set(kdcKey.checksum(KeyUsage.NON_KERBEROS_CHECKSUM, serverSignature), kdcAt + 4);
  return pac;
}
