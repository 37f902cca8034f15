// What the caches of all kinds of directory share: accounts, the memory of refusals, and the pauses after a failure.
import type { Clock } from '../util/options.js';
import { setBounded } from '../util/recent.js';
import type { DirectoryAccount, PrincipalAccount, Profile } from './directory.js';
import { Lookups } from './lookups.js';
import { OutageGuard } from './outage.js';
import type { UserGuard } from './user-guard.js';

/** In characters. With `ENTRY_WEIGHT`, it is about 50,000 ordinary accounts. */
const MAX_ACCOUNTS_WEIGHT = 16_000_000;
const ENTRY_WEIGHT = 200;
const MAX_REFUSED = 100_000;
export const MAX_RULE_NAMES = 10_000;

const NO_ATTRIBUTES = Object.freeze({});

export type Account = DirectoryAccount | PrincipalAccount;
export type Status = Account['status'];

export interface CacheSettings {
  readonly freshMs: number;
  readonly timeoutMs: number;
  readonly now: Clock;
}

/** `fullName` is the ticket's. */
export function profileOf(
  account: Account | undefined,
  groups: readonly string[],
  fullName?: string,
): Profile {
  const { displayName = fullName, email, attributes = NO_ATTRIBUTES } = account ?? {};
  return Object.freeze({
    ...(displayName ? { displayName } : {}),
    ...(email ? { email } : {}),
    groups,
    attributes,
  });
}

export class AccountCache<Value extends Account> {
  protected readonly settings: CacheSettings;
  protected readonly accounts: Lookups<Value>;
  /** Separate from `accounts`, so that other users' sign-ins cannot evict a refusal. */
  readonly #refused = new Map<string, Status>();
  readonly #runForNames: (query: () => Promise<void>) => Promise<void>;

  constructor(
    settings: CacheSettings,
    accountGuard: Pick<UserGuard, 'run' | 'rejectIfPaused'> = new OutageGuard(
      settings.timeoutMs,
      settings.now,
    ),
  ) {
    this.settings = settings;
    // A failure for an account pauses every query. One for a name must not pause the check for disabled accounts.
    const nameGuard = new OutageGuard(settings.timeoutMs, settings.now);
    this.#runForNames = async (query) => {
      await accountGuard.rejectIfPaused();
      return nameGuard.run(query);
    };
    this.accounts = new Lookups<Value>({
      ...settings,
      run: (query, [key = '']) => accountGuard.run(query, key),
      limit: MAX_ACCOUNTS_WEIGHT,
      weigh: (account) => ENTRY_WEIGHT + JSON.stringify(account).length,
      onAnswer: (key, { status }) => {
        if (status === 'disabled' || status === 'expired' || status === 'deleted')
          setBounded(this.#refused, key, status, MAX_REFUSED);
        // An answer that hides the state ends no refusal, except that an unreadable account exists.
        else if (status === 'enabled' || (status === 'unreadable' && this.#refused.get(key) === 'deleted'))
          this.#refused.delete(key);
      },
    });
  }

  /** Returns why the account is refused, if the directory last reported it as disabled, expired or deleted. */
  refusalOf(key: string): Status | undefined {
    return this.#refused.get(key);
  }

  /** The latest answer, however old, unless it was asked for before `since`. */
  lastAccount(key: string, since = -Infinity): Value | undefined {
    const answer = this.accounts.last(key);
    return answer !== undefined && answer.askedAt >= since ? answer.value : undefined;
  }

  outdateAccount(key: string): void {
    this.accounts.outdate(key);
  }

  isAccountFresh(key: string): boolean {
    return this.accounts.isFresh(key, this.settings.now());
  }

  /** Makes a cache for up to `limit` answers about names. */
  protected namesCache<Answer>(limit: number): Lookups<Answer> {
    return new Lookups<Answer>({ ...this.settings, run: this.#runForNames, weigh: () => 1, limit });
  }
}
