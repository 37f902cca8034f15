import type { Key } from '../crypto/key.js';
import { AuthorizationDataType, KeyUsage } from '../kerberos/constants.js';
import { ifRelevantElements, type EncTicketPart } from '../kerberos/messages/ticket.js';
import { quotePrincipal, type Principal } from '../kerberos/principal.js';
import { NegotiateError, parseAs } from '../errors/negotiate-error.js';
import { bytesOfText } from '../util/sized-cache.js';
import { clip } from '../util/text.js';
import { BufferType, decodeClientInfo, decodeUpn, readBuffers, type PacBuffers } from './container.js';
import { decodeLogonInfo } from './logon-info.js';

/**
 * A user's Active Directory account and groups. They come from the signed part of the ticket (the PAC), so reading them
 * needs no call to the directory.
 */
export interface WindowsAccount {
  /**
   * The account's security identifier (SID), such as `S-1-5-21-1-2-3-1104`. It is the same however the user typed their
   * name. As a key for your own records, use `identity.id`.
   */
  readonly sid: string;
  /**
   * The SIDs of the user's groups, each once: the primary group, nested and domain-local groups, and extra SIDs.
   * Deny-only and disabled groups are left out.
   */
  readonly groups: readonly string[];
  /** The logon name (`sAMAccountName`), such as `alice`. */
  readonly accountName: string;
  /** The short (NetBIOS) name of the account's domain, such as `CORP`. */
  readonly domain: string;
  /** The user's full name, if the account has one. */
  readonly fullName?: string;
  /** The user principal name, such as `alice@corp.test`, if the ticket has one. It need not be an email address. */
  readonly upn?: string;
}

type TicketFacts = Pick<EncTicketPart, 'client' | 'authTime'>;

const SIGNATURE_TYPE_BYTES = 4;

function invalid(client: Principal, problem: string): NegotiateError {
  return new NegotiateError(
    'PAC_INVALID',
    `The PAC in the ticket of ${quotePrincipal(client)} is refused: ${problem}. The ticket was altered, or the KDC is faulty.`,
  );
}

/** MS-PAC §2.8.1. */
function checkServerSignature(pac: Buffer, buffers: PacBuffers, serviceKey: Key, client: Principal): void {
  const server = buffers[BufferType.SERVER_SIGNATURE];
  const kdc = buffers[BufferType.KDC_SIGNATURE];
  const { checksumType, checksumLength } = serviceKey.type;
  const end = SIGNATURE_TYPE_BYTES + checksumLength;
  if (
    server === undefined ||
    kdc === undefined ||
    server.bytes.length < end ||
    kdc.bytes.length < SIGNATURE_TYPE_BYTES
  ) {
    throw invalid(client, 'it is not signed');
  }
  // The service key decides the checksum type. If the PAC could, it could pick an unkeyed one that anyone can compute.
  const type = server.bytes.readInt32LE(0);
  if (type !== checksumType)
    throw invalid(
      client,
      `its signature has checksum type ${type}, but the service key makes type ${checksumType}`,
    );

  // To the end of each buffer, which covers the two bytes that a read-only domain controller adds.
  const signed = Buffer.from(pac);
  for (const { offset, bytes } of [server, kdc])
    signed.fill(0, offset + SIGNATURE_TYPE_BYTES, offset + bytes.length);
  if (
    !serviceKey.verifyChecksum(
      KeyUsage.NON_KERBEROS_CHECKSUM,
      server.bytes.subarray(SIGNATURE_TYPE_BYTES, end),
      signed,
    )
  ) {
    throw invalid(client, 'its signature is wrong');
  }
}

/** MS-PAC §2.7: ties the PAC to this ticket, so that it cannot be moved to another. */
function checkClientInfo(buffers: PacBuffers, { client, authTime }: TicketFacts): void {
  const buffer = buffers[BufferType.CLIENT_INFO];
  if (buffer === undefined) throw invalid(client, 'it names no client');
  const info = decodeClientInfo(buffer.bytes);
  if (info.name !== client.components.join('/'))
    throw invalid(client, `it was issued to "${clip(info.name)}"`);
  if (info.authTime !== authTime) throw invalid(client, 'it was issued for another sign-in');
}

/** Reads the account from a PAC without verifying its signature. */
export function readAccount(buffers: PacBuffers): WindowsAccount | undefined {
  const logonInfo = buffers[BufferType.LOGON_INFO];
  if (logonInfo === undefined) return undefined;
  const { sid, groups, accountName, domain, fullName } = decodeLogonInfo(logonInfo.bytes);
  const upnInfo = buffers[BufferType.UPN_DNS_INFO];
  const upn = upnInfo && decodeUpn(upnInfo.bytes);
  return windowsAccount({ sid, groups, accountName, domain, fullName, upn });
}

/** Frozen, and without the optional names that are empty. */
export function windowsAccount(parts: WindowsAccount): WindowsAccount {
  const { sid, groups, accountName, domain, fullName, upn } = parts;
  const account: { -readonly [K in keyof WindowsAccount]: WindowsAccount[K] } = {
    sid,
    groups: Object.freeze(groups),
    accountName,
    domain,
  };
  if (fullName) account.fullName = fullName;
  if (upn) account.upn = upn;
  return Object.freeze(account);
}

/** The memory that an account's text takes in a cache. `bytesOfGroup` is for one that shares SIDs between accounts. */
export function bytesOfAccount(
  account: WindowsAccount | undefined,
  bytesOfGroup: (sid: string) => number = bytesOfText,
): number {
  if (account === undefined) return 0;
  const { sid, groups, accountName, domain, fullName, upn } = account;
  const nameBytes = [sid, accountName, domain, fullName, upn].reduce(
    (sum, text) => sum + bytesOfText(text),
    0,
  );
  return groups.reduce((sum, group) => sum + bytesOfGroup(group), nameBytes);
}

export function verifyPac(pac: Buffer, ticket: TicketFacts, serviceKey: Key): WindowsAccount | undefined {
  return parseAs('PAC_INVALID', "The ticket's PAC", () => {
    const buffers = readBuffers(pac);
    checkServerSignature(pac, buffers, serviceKey, ticket.client);
    checkClientInfo(buffers, ticket);
    return readAccount(buffers);
  });
}

/** The account in a ticket's PAC. Undefined if there is no PAC, or one without logon information as MIT issues. */
export function verifiedAccount(ticket: EncTicketPart, serviceKey: Key): WindowsAccount | undefined {
  const [pac, another] = ifRelevantElements(ticket.authorizationData).filter(
    ({ type }) => type === AuthorizationDataType.PAC,
  );
  if (another !== undefined) throw invalid(ticket.client, 'the ticket has more than one');
  return pac && verifyPac(pac.value, ticket, serviceKey);
}
