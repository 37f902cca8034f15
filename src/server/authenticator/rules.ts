// What requireGroup and requireUser ask of an identity.
import { looksLikeSid, parseName, sameIgnoringCase } from '../../directory/names.js';
import { NegotiateError } from '../../errors/negotiate-error.js';
import { printable } from '../../errors/printable.js';
import { parsePrincipal } from '../../kerberos/principal.js';
import { canonicalSid } from '../../pac/sid.js';
import { clip, listOf } from '../../util/text.js';
import type { NamedTest, UserDirectory } from '../directory/user-directory.js';
import type { Identity } from '../user/identity.js';

export interface Rule {
  /** Completes a sentence that starts with a user's name, for the operator. */
  readonly lack: string;
  /**
   * Returns a promise only if it must look something up in `directory`, which is that of the authenticator
   * that last saw the request. A `NegotiateError` that it throws refuses the request: with 503 for an outage, and otherwise 403.
   */
  allows(identity: Identity, directory: UserDirectory | undefined): boolean | Promise<boolean>;
}

const isInGroup = ({ windows }: Identity, sid: string): boolean => windows?.groups.includes(sid) ?? false;

function groupName(group: unknown): NamedTest {
  const name = typeof group === 'string' ? parseName(group, 'group') : undefined;
  if (name !== undefined) return { name, matchesSid: isInGroup };
  throw new TypeError(
    `"${printable(clip(String(group)))}" is not a group. Write CORP\\Engineers (in code: 'CORP\\\\Engineers') or a SID.`,
  );
}

/** An identity with no PAC is in no group, unless the directory finds accounts by principal. */
export function groupRule(groups: readonly string[]): Rule {
  if (groups.length === 0) throw new TypeError('requireGroup and isInGroup need at least one name or SID.');
  const sids = groups.filter(looksLikeSid).map(canonicalSid);
  const written = groups.filter((group) => !looksLikeSid(group));
  const names = written.map(groupName);
  return {
    lack: `is in none of the groups ${listOf([...sids, ...written])}`,
    allows(identity, directory) {
      const hasSid = sids.some((sid) => isInGroup(identity, sid));
      if (names.length === 0) return hasSid;
      if (directory !== undefined) return directory.matches(identity, names, hasSid);
      if (hasSid) return true;
      throw new NegotiateError(
        'DIRECTORY_REQUIRED',
        `${clip(identity.name)} was refused: a rule has the group name ${listOf(written)}, but no authenticator with the directory option saw this request. Set that option, or give the group's SID.`,
      );
    },
  };
}

const homeRealmOf = ({ service }: Identity): string => parsePrincipal(service).realm;

/** With a PAC, its account name decides: the name in the ticket is whatever spelling the client asked for. */
function isAccount(identity: Identity, account: string, realm: string): boolean {
  const { windows, name } = identity;
  return windows === undefined || account.includes('/')
    ? name === `${account}@${realm}`
    : sameIgnoringCase(windows.accountName, account) && sameIgnoringCase(identity.realm, realm);
}

const isUser = ({ id }: Identity, sid: string): boolean => id === sid;

interface UserTest {
  readonly byTicket: (identity: Identity) => boolean;
  /** Takes the place of `byTicket` where there is a directory. */
  readonly byDirectory?: NamedTest;
  /** Whether `byTicket` takes the realm from the service's name. */
  readonly lacksRealm?: boolean;
}

function userTest(user: unknown): UserTest {
  if (looksLikeSid(user)) {
    const sid = canonicalSid(user);
    return { byTicket: (identity) => isUser(identity, sid) };
  }
  const name = typeof user === 'string' ? parseName(user, 'user') : undefined;
  if (name === undefined) {
    throw new TypeError(
      `"${printable(clip(String(user)))}" is not a user. Write alice@CORP.TEST, CORP\\alice (in code: 'CORP\\\\alice') or a SID.`,
    );
  }
  const { account, domain } = name;
  const hasRealm = String(user).includes('@');
  const byTicket = (identity: Identity): boolean =>
    domain === undefined || hasRealm
      ? isAccount(identity, account, domain ?? homeRealmOf(identity))
      : // Only in the service's own realm: a trusted realm's KDC can write any short domain name into its PACs.
        identity.windows !== undefined &&
        sameIgnoringCase(identity.windows.domain, domain) &&
        isAccount(identity, account, homeRealmOf(identity));
  // A name with a slash is a service's, which the directory cannot look up as an account.
  if (account.includes('/')) return { byTicket, lacksRealm: !hasRealm };
  return {
    byTicket,
    lacksRealm: !hasRealm,
    byDirectory: { name, matchesSid: isUser, matchesTicket: hasRealm ? byTicket : undefined },
  };
}

/** Otherwise a name without a realm would admit its namesake in each of the keytab's realms. */
function checkOneRealm({ name, serviceRealms }: Identity): void {
  if (serviceRealms === undefined) return;
  throw new NegotiateError(
    'ACCESS_DENIED',
    `${clip(name)} matches a name in requireUser that has no realm, but the keytab has keys of ${listOf(serviceRealms)}. Write name@REALM or a SID.`,
  );
}

export function userRule(users: readonly string[]): Rule {
  if (users.length === 0) throw new TypeError('requireUser needs at least one name or SID.');
  const tests = users.map(userTest);
  const names = tests.flatMap(({ byDirectory }) => byDirectory ?? []);
  return {
    lack: `is none of the users ${listOf(users)}`,
    allows(identity, anyDirectory) {
      // Where accounts are found by principal, the ticket's name is all there is to compare.
      const directory = anyDirectory?.usesSids === false ? undefined : anyDirectory;
      const matching = tests.filter(
        ({ byTicket, byDirectory }) => !(directory && byDirectory) && byTicket(identity),
      );
      const isListed = matching.length > 0;
      if (isListed && matching.every(({ lacksRealm }) => lacksRealm)) checkOneRealm(identity);
      return directory?.matches(identity, names, isListed) ?? isListed;
    },
  };
}

export function denial(identity: Identity | undefined, { lack }: Rule): NegotiateError {
  if (identity === undefined)
    return new NegotiateError(
      'ACCESS_DENIED',
      `An anonymous request, which the optional option let in, ${lack}.`,
    );
  const { name, windows, profile } = identity;
  const withoutPac = profile
    ? `groups in the directory: ${profile.groups.length}`
    : 'whose ticket has no Windows groups or SID';
  const who = windows?.sid ?? withoutPac;
  return new NegotiateError('ACCESS_DENIED', `${name} (${who}) ${lack}.`);
}
