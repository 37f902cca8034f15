// A cache of Active Directory's answers. Reading never waits, and the `refresh…` methods ask again for stale entries.
import { domainOf } from '../pac/sid.js';
import type { WindowsAccount } from '../pac/verify.js';
import { getOrCreate } from '../util/maps.js';
import { isRecent } from '../util/recent.js';
import { SizedCache } from '../util/sized-cache.js';
import { AccountCache, MAX_RULE_NAMES, profileOf, type CacheSettings } from './account-cache.js';
import { checkedAccount, checkedMatch, checkedNames } from './checked.js';
import type { Directory, DirectoryAccount, DirectoryName, NameMatch, Profile } from './directory.js';
import { nameText } from './names.js';
import { wellKnownName, wellKnownSid } from './well-known.js';

const MAX_GROUP_NAMES = 100_000;
/** The groups of all the profiles that are kept ready. */
const MAX_MEMBERSHIPS = 250_000;

/** A profile whose parts were all fresh, so that the next sign-in need not look at each group. */
interface ReadyProfile {
  windows: WindowsAccount;
  readonly profile: Profile;
  readonly oldestAt: number;
}

function isSameTicketData(a: WindowsAccount, b: WindowsAccount): boolean {
  if (a === b) return true;
  if (a.fullName !== b.fullName || a.groups.length !== b.groups.length) return false;
  // `every` is several times slower on a frozen array.
  for (let index = 0; index < a.groups.length; index++) if (a.groups[index] !== b.groups[index]) return false;
  return true;
}

const keyOf = (name: DirectoryName): string => `${name.kind} ${nameText(name)}`;

export class DirectoryCache extends AccountCache<DirectoryAccount> {
  readonly #directory: Directory;
  readonly #groupNames = this.namesCache<string | undefined>(MAX_GROUP_NAMES);
  readonly #matches = this.namesCache<NameMatch>(MAX_RULE_NAMES);
  readonly #ready = new SizedCache<string, ReadyProfile>(MAX_MEMBERSHIPS);

  constructor(directory: Directory, settings: CacheSettings) {
    super(settings);
    this.#directory = directory;
  }

  override outdateAccount(sid: string): void {
    super.outdateAccount(sid);
    this.#ready.delete(sid);
  }

  /** Returns undefined unless the account and all its groups' names are fresh. */
  freshProfile(windows: WindowsAccount): Profile | undefined {
    const ready = this.#ready.get(windows.sid);
    const { freshMs, now } = this.settings;
    if (!ready || !isRecent(ready.oldestAt, freshMs, now()) || !isSameTicketData(ready.windows, windows))
      return undefined;
    if (this.lastAccount(windows.sid) === undefined) return undefined;
    // A cached ticket brings the same object again, so the next comparison is immediate.
    ready.windows = windows;
    return ready.profile;
  }

  /** The profile from whatever is known, however old. */
  lastProfile(windows: WindowsAccount): Profile {
    const answer = this.accounts.last(windows.sid);
    let oldestAt = answer?.askedAt ?? -Infinity;
    const groups = windows.groups.flatMap((sid) => {
      const known = wellKnownName(sid);
      if (known !== undefined) return known;
      const name = this.#groupNames.last(sid);
      oldestAt = Math.min(oldestAt, name?.askedAt ?? -Infinity);
      return name?.value ?? [];
    });
    const profile = profileOf(answer?.value, Object.freeze(groups), windows.fullName);
    this.#ready.set(windows.sid, { windows, profile, oldestAt }, 5 + windows.groups.length);
    return profile;
  }

  /** Returns the failures. What did not fail has been refreshed. */
  async refreshProfile({ sid, groups }: WindowsAccount): Promise<unknown[]> {
    const failures: unknown[] = [];
    const note = (error: unknown): void => void failures.push(error);
    await this.accounts
      .refresh([sid], async () => [[sid, checkedAccount(await this.#directory.findAccount(sid))]])
      .catch(note);
    if (this.refusalOf(sid) !== undefined) return failures;

    // Each domain by itself, so that one that cannot be reached does not cost the others their names.
    const byDomain = new Map<string, string[]>();
    for (const group of groups.filter((one) => wellKnownName(one) === undefined))
      getOrCreate(byDomain, domainOf(group), () => []).push(group);
    const ask = async (sids: string[]): Promise<[string, string | undefined][]> =>
      checkedNames(await this.#directory.namesOf([...sids]), sids);
    await Promise.all([...byDomain.values()].map((sids) => this.#groupNames.refresh(sids, ask).catch(note)));
    return failures;
  }

  isNameFresh(name: DirectoryName): boolean {
    return this.#matches.isFresh(keyOf(name), this.settings.now());
  }

  /** Undefined if the name was never resolved. */
  lastMatch(name: DirectoryName): NameMatch | undefined {
    return this.#matches.last(keyOf(name))?.value;
  }

  refreshName(name: DirectoryName): Promise<void> {
    return this.#matches.refresh([keyOf(name)], async () => {
      const match = checkedMatch(await this.#directory.findName({ ...name }));
      // A few well-known names have no domain. A group of the service's domain comes first.
      const sid = match.sid ?? (name.kind === 'group' ? wellKnownSid(nameText(name)) : undefined);
      return [[keyOf(name), sid === undefined ? match : { sid }]];
    });
  }
}
