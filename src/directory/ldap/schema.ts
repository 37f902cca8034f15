// What a kind of directory must say about itself, where accounts are found by principal.
import type { Searcher } from './forest.js';
import type { Filter, LdapEntry, Search } from './search.js';

/** A principal of one part, in the directory's realm. */
export interface UserName {
  /** `alice`. */
  readonly login: string;
  /** `alice@CORP.TEST`. */
  readonly principal: string;
}

/** A group under one of its names. */
export interface Group {
  readonly dn: string;
  readonly name: string;
}

export interface Schema {
  /** Whether any host of the realm can create service principals, which then prove nothing about it. */
  readonly hostsCreateServices: boolean;
  usersIn(base: string): Pick<Search, 'base' | 'scope'>;
  groupsIn(base: string): string;
  /** The attribute that holds a user's name, and that name as it must be written there. */
  readonly nameAttribute: string;
  nameOf(user: UserName): string;
  /** What `groupsOf` reads from the user's entry. */
  readonly attributes: readonly string[];
  /** The attributes that say who is in a group, for a diagnosis. */
  readonly memberships: { readonly inUsers: readonly string[]; readonly inGroups: readonly string[] };
  /** `search` returns all the groups that match a filter. */
  groupsOf(entry: LdapEntry, user: UserName, search: GroupSearcher): Promise<Group[]> | Group[];
}

/** Returns every group that matches one of `anyOf`. */
export type GroupSearcher = (anyOf: readonly Filter[]) => ReturnType<Searcher>;
