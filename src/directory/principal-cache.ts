// A cache of the answers of a directory that finds accounts by principal. Its groups count only while they are fresh.
import { AccountCache, MAX_RULE_NAMES, type CacheSettings } from './account-cache.js';
import { checkedGroup, checkedPrincipal } from './checked.js';
import type { GroupMatch, PrincipalAccount, PrincipalDirectory } from './directory.js';
import { UserGuard } from './user-guard.js';

/** Whom to look up. */
export interface Subject {
  readonly key: string;
  /** Undefined for a user who can have no entry. */
  readonly name: string | undefined;
  readonly sid?: string | undefined;
}

export class PrincipalCache extends AccountCache<PrincipalAccount> {
  readonly #directory: PrincipalDirectory;
  readonly #groups = this.namesCache<GroupMatch>(MAX_RULE_NAMES);

  constructor(directory: PrincipalDirectory, settings: CacheSettings) {
    super(settings, new UserGuard(settings.timeoutMs, settings.now));
    this.#directory = directory;
  }

  /** Undefined unless the answer is younger than `cacheSeconds`. */
  freshGroups(key: string): readonly string[] | undefined {
    return this.isAccountFresh(key) ? this.lastAccount(key)?.groups : undefined;
  }

  refreshAccount({ key, name, sid }: Subject): Promise<void> {
    return this.accounts.refresh([key], async () => {
      const answer =
        name === undefined ? { status: 'missing' } : await this.#directory.findPrincipal(name, sid);
      return [[key, checkedPrincipal(answer)]];
    });
  }

  isGroupFresh(name: string): boolean {
    return this.#directory.findGroup === undefined || this.#groups.isFresh(name, this.settings.now());
  }

  /** Returns the latest answer. */
  async refreshGroup(name: string): Promise<GroupMatch | undefined> {
    await this.#groups.refresh([name], async () => [
      [name, checkedGroup(await this.#directory.findGroup?.(name))],
    ]);
    return this.#groups.last(name)?.value;
  }
}
