// An embedded realm's answers to the `directory` option.
import type {
  Directory,
  DirectoryAccount,
  DirectoryName,
  NameMatch,
  PrincipalAccount,
  PrincipalDirectory,
} from '../directory/directory.js';
import { sameGroupName, sameIgnoringCase, similarNames } from '../directory/names.js';
import { formatPrincipal } from '../kerberos/principal.js';
import type { Directory as Accounts } from './directory.js';

function findName({ realm, domain, users, groups }: Accounts, name: DirectoryName): NameMatch {
  const known: [sid: string, account: string][] =
    name.kind === 'group'
      ? [...groups.names]
      : users.map(({ sid, principal }) => [sid, principal.components.join('/')]);
  const isOutside = ![realm, domain].some((ours) => sameIgnoringCase(ours, name.domain ?? ours));
  const [sid] = known.find(([, account]) => !isOutside && sameIgnoringCase(account, name.account)) ?? [];
  if (sid !== undefined) return { sid };
  const names = known.map(([, account]) => `${domain}\\${account}`);
  return { similar: similarNames(name.account, names), isOutside };
}

/** A plain object, so that a test can copy it and change a member. `disabled` holds SIDs. */
export function realmDirectory(accounts: Accounts, disabled: ReadonlySet<string>): Directory {
  const findAccount = (sid: string): DirectoryAccount => {
    const user = accounts.users.find((one) => one.sid === sid);
    if (user === undefined) return { status: 'deleted' };
    return { ...user.profile, status: disabled.has(sid) ? 'disabled' : 'enabled' };
  };
  const nameOf = (sid: string): [string, string][] => {
    const name = accounts.groups.names.get(sid);
    return name === undefined ? [] : [[sid, `${accounts.domain}\\${name}`]];
  };
  return {
    findAccount: (sid) => Promise.resolve(findAccount(sid)),
    namesOf: (sids) => Promise.resolve(new Map(sids.flatMap(nameOf))),
    findName: (name) => Promise.resolve(findName(accounts, name)),
  };
}

/** The same for a realm with a `schema`. `changedGroups` holds SIDs, by a user's SID. */
export function realmPrincipalDirectory(
  { users, groups }: Accounts,
  disabled: ReadonlySet<string>,
  changedGroups: ReadonlyMap<string, readonly string[]>,
): PrincipalDirectory {
  const findPrincipal = (name: string): PrincipalAccount => {
    const user = users.find(
      ({ principal }) => principal.components.length === 1 && formatPrincipal(principal) === name,
    );
    if (user === undefined) return { status: 'missing' };
    const names = (changedGroups.get(user.sid) ?? user.groups).flatMap((sid) => groups.names.get(sid) ?? []);
    return { ...user.profile, status: disabled.has(user.sid) ? 'disabled' : 'enabled', groups: names };
  };
  return {
    findPrincipal: (name) => Promise.resolve(findPrincipal(name)),
    findGroup(name) {
      const names = [...groups.names.values()];
      const count = names.filter((one) => sameGroupName(one, name)).length;
      return Promise.resolve({ count, similar: similarNames(name, names) });
    },
  };
}
