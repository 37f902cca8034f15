// Names of users and groups, as people write them.
import { splitName } from '../kerberos/spellings.js';
import type { DirectoryName } from './directory.js';

/** Active Directory's limit for `sAMAccountName` is 256, and DNS's for a domain is 255. */
const MAX_NAME_LENGTH = 512;
const MAX_SIMILAR = 5;

export const looksLikeSid = (text: unknown): boolean => typeof text === 'string' && /^\s*S-\d+-/i.test(text);

/**
 * Compares in both cases, because each alone confuses different letters: the Kelvin sign with k, or a dotless i with i.
 */
export const sameIgnoringCase = (a: string, b: string): boolean =>
  a.toLowerCase() === b.toLowerCase() && a.toUpperCase() === b.toUpperCase();

const lowerAscii = (text: string): string => text.replace(/[A-Z]/g, (letter) => letter.toLowerCase());

/**
 * For groups that grant access by name. Servers differ on the case of letters beyond ASCII, so a twin of a group could
 * go unseen there.
 */
export const sameGroupName = (a: string, b: string): boolean => lowerAscii(a) === lowerAscii(b);

/** Reads `account` and `DOMAIN\account`, and `account@domain` for a user. A group's name may hold an `@`. */
export function parseName(text: string, kind: DirectoryName['kind']): DirectoryName | undefined {
  if (text !== text.trim() || text.length > MAX_NAME_LENGTH || /[\p{Cc}\p{Cs}]/u.test(text)) return undefined;
  const { domain, account, suffix } = splitName(text, kind) ?? {};
  if (account === undefined || (domain !== undefined && suffix !== undefined)) return undefined;
  return { kind, domain: domain ?? suffix, account };
}

export const nameText = ({ domain, account }: DirectoryName): string =>
  domain === undefined ? account : `${domain}\\${account}`;

const simplify = (text: string): string => text.normalize('NFD').replace(/\p{M}/gu, '').toLowerCase();

/** Levenshtein's distance. */
function distance(a: string, b: string): number {
  let row = Array.from({ length: b.length + 1 }, (_, index) => index);
  for (let i = 0; i < a.length; i++) {
    const next = [i + 1];
    for (let j = 0; j < b.length; j++)
      next.push(Math.min((row[j] ?? 0) + Number(a[i] !== b[j]), (row[j + 1] ?? 0) + 1, (next[j] ?? 0) + 1));
    row = next;
  }
  return row[b.length] ?? 0;
}

/** Those of `names`, each as `DOMAIN\account`, that `account` may be a typo for, the closest first. */
export function similarNames(account: string, names: Iterable<string>): string[] {
  const wanted = simplify(account);
  return [...names]
    .map((name) => ({ name, other: simplify(name.slice(name.indexOf('\\') + 1, MAX_NAME_LENGTH)) }))
    .map((candidate) => ({ ...candidate, steps: distance(wanted, candidate.other) }))
    .filter(
      ({ other, steps }) =>
        steps <= Math.max(2, wanted.length / 3) ||
        other.includes(wanted) ||
        // In JavaScript, 'CORP\Engineers' with one backslash is CORPEngineers.
        (other.length > 2 && wanted.includes(other)),
    )
    .sort((a, b) => a.steps - b.steps)
    .slice(0, MAX_SIMILAR)
    .map(({ name }) => name);
}
