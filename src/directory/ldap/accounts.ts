// The searches for users and groups within one domain.
import { FILETIME_EPOCH, FILETIME_TICKS } from '../../pac/container.js';
import type { DirectoryAccount, DirectoryName } from '../directory.js';
import { domainOf } from '../../pac/sid.js';
import { sameIgnoringCase, similarNames } from '../names.js';
import type { Domain, Searcher } from './forest.js';
import { sidBytes, sidOf, textOf, textsOf, type LdapEntry, type Filter } from './search.js';

/** A domain, and the servers that hold it. */
export interface Place {
  readonly domain: Domain;
  readonly search: Searcher;
}

const SIDS_PER_SEARCH = 400;
const SIMILAR_SAMPLE = 200;
/** MS-ADTS §2.2.16. */
const ACCOUNT_DISABLED = 0x2;

const NAME = 'sAMAccountName';
const hasSid = (sid: string): Filter => ({ attribute: 'objectSid', equals: sidBytes(sid) });
const isA = (kind: string): Filter => ({ attribute: 'objectClass', equals: kind });

/** Reads a Windows FILETIME as milliseconds since 1970. Zero, which has a meaning of its own, stays zero. */
function timeOf(entry: LdapEntry, attribute: string): number | undefined {
  const ticks = textOf(entry, attribute) ?? '';
  if (!/^[1-9]\d{0,18}$/.test(ticks)) return ticks === '0' ? 0 : undefined;
  return Number((BigInt(ticks) * 1000n) / FILETIME_TICKS - FILETIME_EPOCH * 1000n) || 1;
}

function statusOf(entry: LdapEntry, now: number): DirectoryAccount['status'] {
  const flags = textOf(entry, 'userAccountControl') ?? '';
  if (Number(flags) & ACCOUNT_DISABLED) return 'disabled';
  // Zero means never, and so does the largest value.
  const expiresAt = timeOf(entry, 'accountExpires');
  if (expiresAt && expiresAt <= now) return 'expired';
  return /^-?\d+$/.test(flags) ? 'enabled' : 'unreadable';
}

export async function readAccount(
  { domain, search }: Place,
  sid: string,
  further: readonly string[],
  now: number,
): Promise<DirectoryAccount> {
  // By SID alone: a filter on an attribute that the service may not read would make the account look deleted.
  const read = (more: readonly string[]): Promise<LdapEntry[]> =>
    search({
      base: domain.dn,
      filter: hasSid(sid),
      attributes: ['userAccountControl', 'accountExpires', 'pwdLastSet', 'displayName', 'mail', ...more],
    });
  const [entry] = await read(further).catch((error: unknown) => {
    // Users can fill some of their own attributes past the limit on replies, which must not hide the account's state.
    if (further.length === 0) throw error;
    return read([]);
  });
  if (entry === undefined) return { status: 'deleted' };
  const attributes = further.map((name) => [name, textsOf(entry, name)] as const);
  return {
    status: statusOf(entry, now),
    passwordChangedAt: timeOf(entry, 'pwdLastSet'),
    displayName: textOf(entry, 'displayName'),
    email: textOf(entry, 'mail'),
    attributes: Object.fromEntries(attributes.filter(([, values]) => values.length > 0)),
  };
}

interface Named {
  readonly sid: string;
  readonly account: string;
  readonly name: string;
}

/** A domain's subtree also holds the built-in groups and, in the global catalogue, its child domains. */
async function findNamed(
  { domain, search }: Place,
  filter: Filter,
  how: { isPaged?: boolean; sample?: number } = {},
): Promise<Named[]> {
  const entries = await search({ base: domain.dn, filter, attributes: ['objectSid', NAME], ...how });
  return entries.flatMap((entry) => {
    const sid = sidOf(entry);
    const account = textOf(entry, NAME);
    return sid && account && domainOf(sid) === domain.sid
      ? { sid, account, name: `${domain.shortName}\\${account}` }
      : [];
  });
}

export async function readNames(place: Place, sids: readonly string[]): Promise<Named[]> {
  const named: Named[] = [];
  for (let at = 0; at < sids.length; at += SIDS_PER_SEARCH) {
    const filter = { or: sids.slice(at, at + SIDS_PER_SEARCH).map(hasSid) };
    named.push(...(await findNamed(place, filter, { isPaged: true })));
  }
  return named;
}

/** Active Directory also ignores accents when it compares, so its answer is compared again. */
export async function readSidOf(place: Place, { kind, account }: DirectoryName): Promise<string | undefined> {
  const found = await findNamed(place, { and: [{ attribute: NAME, equals: account }, isA(kind)] });
  const [match, twin] = found.filter((one) => sameIgnoringCase(one.account, account));
  return twin === undefined ? match?.sid : undefined;
}

export async function readSimilar(place: Place, { kind, account }: DirectoryName): Promise<string[]> {
  const sample = (or: Filter[]): Promise<Named[]> =>
    findNamed(place, { and: [isA(kind), { or }] }, { sample: SIMILAR_SAMPLE });
  // The administration tools show `cn`, which need not be the account's name.
  const shown = await sample(['cn', 'displayName'].map((attribute) => ({ attribute, equals: account })));
  if (shown.length > 0) return shown.map(({ name }) => name);

  // With one typo, either the first half or the second half of the name is still right.
  const letters = Array.from(account);
  for (const length of new Set([Math.max(3, Math.floor(letters.length / 2) - 1), 3])) {
    const found = await sample([
      { attribute: NAME, initial: letters.slice(0, length).join('') },
      { attribute: NAME, final: letters.slice(-length).join('') },
    ]);
    const similar = similarNames(
      account,
      found.map(({ name }) => name),
    );
    if (similar.length > 0) return similar;
  }
  return [];
}
