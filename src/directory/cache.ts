// A cache of the directory's answers. Reading never waits, and the `refresh…` methods ask again for stale entries.
import { domainOf } from '../pac/sid.js';
import type { WindowsAccount } from '../pac/verify.js';
import { getOrCreate } from '../util/maps.js';
import type { Clock } from '../util/options.js';
import { isRecent, setBounded } from '../util/recent.js';
import { SizedCache } from '../util/sized-cache.js';
import { checkedAccount, checkedMatch, checkedNames } from './checked.js';
import type { Directory, DirectoryAccount, DirectoryName, NameMatch, Profile } from './directory.js';
import { Lookups } from './lookups.js';
import { nameText } from './names.js';
import { OutageGuard } from './outage.js';
import { wellKnownName, wellKnownSid } from './well-known.js';

/** In characters. With `ENTRY_WEIGHT`, it is about 50,000 ordinary accounts. */
const MAX_ACCOUNTS_WEIGHT = 16_000_000;
const ENTRY_WEIGHT = 200;
const MAX_GROUP_NAMES = 100_000;
const MAX_RULE_NAMES = 10_000;
const MAX_REFUSED = 100_000;
/** The groups of all the profiles that are kept ready. */
const MAX_MEMBERSHIPS = 250_000;

const NO_ATTRIBUTES = Object.freeze({});

type Status = DirectoryAccount['status'];

export interface CacheSettings {
  readonly freshMs: number;
  readonly timeoutMs: number;
  readonly now: Clock;
}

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

export class DirectoryCache {
  readonly #directory: Directory;
  readonly #settings: CacheSettings;
  readonly #accounts: Lookups<DirectoryAccount>;
  readonly #groupNames: Lookups<string | undefined>;
  readonly #matches: Lookups<NameMatch>;
  readonly #ready = new SizedCache<string, ReadyProfile>(MAX_MEMBERSHIPS);
  /** Separate from `#accounts`, so that other users' sign-ins cannot evict a refusal. */
  readonly #refused = new Map<string, Status>();

  constructor(directory: Directory, settings: CacheSettings) {
    this.#directory = directory;
    this.#settings = settings;
    // A failure for an account pauses every query. One for a name must not pause the check for disabled accounts.
    const accountGuard = new OutageGuard(settings.timeoutMs, settings.now);
    const nameGuard = new OutageGuard(settings.timeoutMs, settings.now);
    const runForNames = async (query: () => Promise<void>): Promise<void> => {
      await accountGuard.rejectIfPaused();
      return nameGuard.run(query);
    };
    const forNames = { ...settings, run: runForNames, weigh: () => 1 };
    this.#groupNames = new Lookups<string | undefined>({ ...forNames, limit: MAX_GROUP_NAMES });
    this.#matches = new Lookups<NameMatch>({ ...forNames, limit: MAX_RULE_NAMES });
    this.#accounts = new Lookups<DirectoryAccount>({
      ...settings,
      run: (query) => accountGuard.run(query),
      limit: MAX_ACCOUNTS_WEIGHT,
      weigh: (account) => ENTRY_WEIGHT + JSON.stringify(account).length,
      onAnswer: (sid, { status }) => {
        if (status === 'disabled' || status === 'expired' || status === 'deleted')
          setBounded(this.#refused, sid, status, MAX_REFUSED);
        // An answer that hides the state ends no refusal, except that an unreadable account exists.
        else if (status === 'enabled' || (status === 'unreadable' && this.#refused.get(sid) === 'deleted'))
          this.#refused.delete(sid);
      },
    });
  }

  /** Returns why the account is refused, if the directory last reported it as disabled, expired or deleted. */
  refusalOf(sid: string): Status | undefined {
    return this.#refused.get(sid);
  }

  /** The latest answer, however old, unless it was asked for before `since`. */
  lastAccount(sid: string, since = -Infinity): DirectoryAccount | undefined {
    const answer = this.#accounts.last(sid);
    return answer !== undefined && answer.askedAt >= since ? answer.value : undefined;
  }

  outdateAccount(sid: string): void {
    this.#accounts.outdate(sid);
    this.#ready.delete(sid);
  }

  isAccountFresh(sid: string): boolean {
    return this.#accounts.isFresh(sid, this.#settings.now());
  }

  /** Returns undefined unless the account and all its groups' names are fresh. */
  freshProfile(windows: WindowsAccount): Profile | undefined {
    const ready = this.#ready.get(windows.sid);
    const { freshMs, now } = this.#settings;
    if (!ready || !isRecent(ready.oldestAt, freshMs, now()) || !isSameTicketData(ready.windows, windows))
      return undefined;
    if (this.lastAccount(windows.sid) === undefined) return undefined;
    // A cached ticket brings the same object again, so the next comparison is immediate.
    ready.windows = windows;
    return ready.profile;
  }

  /** The profile from whatever is known, however old. */
  lastProfile(windows: WindowsAccount): Profile {
    const answer = this.#accounts.last(windows.sid);
    let oldestAt = answer?.askedAt ?? -Infinity;
    const groups = windows.groups.flatMap((sid) => {
      const known = wellKnownName(sid);
      if (known !== undefined) return known;
      const name = this.#groupNames.last(sid);
      oldestAt = Math.min(oldestAt, name?.askedAt ?? -Infinity);
      return name?.value ?? [];
    });
    const { displayName = windows.fullName, email, attributes = NO_ATTRIBUTES } = answer?.value ?? {};
    const profile = Object.freeze({
      ...(displayName ? { displayName } : {}),
      ...(email ? { email } : {}),
      groups: Object.freeze(groups),
      attributes,
    });
    this.#ready.set(windows.sid, { windows, profile, oldestAt }, 5 + windows.groups.length);
    return profile;
  }

  /** Returns the failures. What did not fail has been refreshed. */
  async refreshProfile({ sid, groups }: WindowsAccount): Promise<unknown[]> {
    const failures: unknown[] = [];
    const note = (error: unknown): void => void failures.push(error);
    await this.#accounts
      .refresh([sid], async () => [[sid, checkedAccount(await this.#directory.findAccount(sid))]])
      .catch(note);
    if (this.#refused.has(sid)) return failures;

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
    return this.#matches.isFresh(keyOf(name), this.#settings.now());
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
