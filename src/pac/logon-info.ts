// KERB_VALIDATION_INFO (MS-PAC §2.5).
import { malformed } from '../errors/negotiate-error.js';
import { GroupList } from './group-list.js';
import { NdrReader, type ArrayHeader } from './ndr.js';
import { readSid } from './sid.js';

export interface LogonInfo {
  readonly sid: string;
  /** The primary group, the domain's groups, extra SIDs and resource groups, each once. Only those that grant access. */
  readonly groups: string[];
  readonly accountName: string;
  readonly fullName: string;
  readonly domain: string;
}

/** MS-PAC §2.2.1, MS-DTYP §2.4.2.4. */
const GROUP_ENABLED = 0x4;
const GROUP_DENY_ONLY = 0x10;

interface Membership<Id> {
  readonly id: Id;
  readonly grantsAccess: boolean;
}

function readGrantsAccess(reader: NdrReader): boolean {
  return (reader.u32() & (GROUP_ENABLED | GROUP_DENY_ONLY)) === GROUP_ENABLED;
}

function readRids(reader: NdrReader, header: ArrayHeader): Membership<number>[] {
  const rids: Membership<number>[] = [];
  for (let left = reader.arrayLength(header, 8); left > 0; left--)
    rids.push({ id: reader.u32(), grantsAccess: readGrantsAccess(reader) });
  return rids;
}

function readExtraSids(reader: NdrReader, header: ArrayHeader): Membership<string>[] {
  const grants: boolean[] = [];
  for (let left = reader.arrayLength(header, 8); left > 0; left--) {
    const present = reader.pointer();
    const grantsAccess = readGrantsAccess(reader);
    if (present) grants.push(grantsAccess);
  }
  return grants.map((grantsAccess) => ({ id: readSid(reader), grantsAccess }));
}

export function decodeLogonInfo(bytes: Buffer): LogonInfo {
  const reader = new NdrReader(bytes);

  reader.skip(6 * 8); // logon, logoff and password times
  const accountNameHeader = reader.stringHeader();
  const fullNameHeader = reader.stringHeader();
  const profileHeaders = [
    reader.stringHeader(),
    reader.stringHeader(),
    reader.stringHeader(),
    reader.stringHeader(),
  ];
  reader.skip(4); // logon and bad-password counts
  const userRid = reader.u32();
  const primaryGroupRid = reader.u32();
  const groupsHeader = reader.arrayHeader();
  reader.skip(4 + 16); // user flags, session key
  const logonServerHeader = reader.stringHeader();
  const domainHeader = reader.stringHeader();
  if (!reader.pointer()) throw malformed('it names no domain');
  reader.skip(8 + 4 + 4 + 8 + 8 + 4 + 4); // reserved, account control, status, logon history, reserved
  const extraSidsHeader = reader.arrayHeader();
  const hasResourceDomain = reader.pointer();
  const resourceGroupsHeader = reader.arrayHeader();

  // What the pointers above refer to follows in their order.
  const accountName = reader.string(accountNameHeader);
  const fullName = reader.string(fullNameHeader);
  for (const header of profileHeaders) reader.skipString(header);
  const groupRids = readRids(reader, groupsHeader);
  reader.skipString(logonServerHeader);
  const domain = reader.string(domainHeader);
  const domainSid = readSid(reader);
  const extraSids = readExtraSids(reader, extraSidsHeader);
  const resourceDomainSid = hasResourceDomain ? readSid(reader) : undefined;
  const resourceRids = readRids(reader, resourceGroupsHeader);

  // With a zero RID, the first extra SID is the account's own.
  const sid = userRid === 0 ? extraSids.shift()?.id : `${domainSid}-${userRid}`;
  if (sid === undefined) throw malformed('it names no account');

  const groups = new GroupList();
  groups.add(domainSid, primaryGroupRid, true);
  for (const { id, grantsAccess } of groupRids) groups.add(domainSid, id, grantsAccess);
  for (const { id, grantsAccess } of extraSids) groups.addSid(id, grantsAccess);
  for (const { id, grantsAccess } of resourceRids) {
    if (resourceDomainSid === undefined) throw malformed('its resource groups have no domain');
    groups.add(resourceDomainSid, id, grantsAccess);
  }
  return { sid, groups: groups.granted(), accountName, fullName, domain };
}
