/** What a directory knows about an account. `findAccount` returns it. */
export interface DirectoryAccount {
  /**
   * The account's state. With `disabled`, `expired` or `deleted`, the user is refused. `unreadable` means that the
   * account exists but its state is hidden, and `outside` that the directory does not hold its domain. With those two,
   * a valid ticket is enough, unless the account was last known to be disabled.
   */
  readonly status: 'enabled' | 'disabled' | 'expired' | 'deleted' | 'unreadable' | 'outside';
  /**
   * When the password was last set, in milliseconds since 1970, or 0 if it has been reset and must be changed. Sessions
   * that began before then end.
   */
  readonly passwordChangedAt?: number | undefined;
  /** Becomes `identity.profile.displayName`. */
  readonly displayName?: string | undefined;
  /** Becomes `identity.profile.email`. */
  readonly email?: string | undefined;
  /** Becomes `identity.profile.attributes`. */
  readonly attributes?: Readonly<Record<string, readonly string[]>> | undefined;
}

/** A name from `requireGroup` or `requireUser`. Both parts are plain text, in any letter case. */
export interface DirectoryName {
  /** Whether to look for a user or a group. */
  readonly kind: 'user' | 'group';
  /** A short name such as `CORP` or a DNS name such as `corp.test`. Absent for the service's own domain. */
  readonly domain?: string | undefined;
  /** The name without its domain, such as `Engineers`. */
  readonly account: string;
}

/** What `findName` returns: the security identifier (SID) of a name, or suggestions if the name is unknown. */
export interface NameMatch {
  /** The SID of the user or group. Absent if the name is unknown. */
  readonly sid?: string | undefined;
  /** For an unknown name: similar ones for the log, such as `CORP\Engineers`, the closest first. */
  readonly similar?: readonly string[] | undefined;
  /** For an unknown name: true if the directory does not hold its domain. */
  readonly isOutside?: boolean | undefined;
}

/**
 * A source of names and profiles for the `directory` option, in place of Active Directory. A method that cannot answer
 * must reject, which counts as an outage. The authenticator caches the answers, so you need not.
 */
export interface Directory {
  /** Returns the state and the profile of the account with this security identifier (SID). */
  findAccount(sid: string): Promise<DirectoryAccount>;
  /** Returns names such as `CORP\Engineers`, by SID, and leaves out SIDs that have none. */
  namesOf(sids: readonly string[]): Promise<ReadonlyMap<string, string>>;
  /** Returns the SID of a name in `requireGroup` or `requireUser`. For an unknown name, it returns no `sid`. */
  findName(name: DirectoryName): Promise<NameMatch>;
  /** How long an answer is cached. Default: 300. */
  readonly cacheSeconds?: number | undefined;
  /** How long a request waits for an answer. Default: 3000. */
  readonly timeoutMs?: number | undefined;
  /** Refuse a user whose account cannot be checked. Default: false. */
  readonly required?: boolean | undefined;
}

/** What a directory knows about a Kerberos principal. `findPrincipal` returns it. */
export interface PrincipalAccount extends Omit<DirectoryAccount, 'status'> {
  /**
   * The account's state. With `disabled` or `expired` the user is refused, and so with `ambiguous`, which means that
   * several entries match. With `missing`, the user signs in with no groups, unless `required` is set.
   */
  readonly status: 'enabled' | 'disabled' | 'expired' | 'ambiguous' | 'missing';
  /** The names of all the groups that the user is in. They grant access, but only while the status is `enabled`. */
  readonly groups?: readonly string[] | undefined;
}

/** What `findGroup` returns. */
export interface GroupMatch {
  /** How many groups have the name. Any number but 1 is reported to `onFailure`. */
  readonly count: number;
  /** For an unknown name: similar ones for the log, the closest first. */
  readonly similar?: readonly string[] | undefined;
}

/**
 * A source of groups and profiles for the `directory` option, in a realm whose tickets list no groups. A method that
 * cannot answer must reject, which counts as an outage. An answer older than `cacheSeconds` grants nothing.
 */
export interface PrincipalDirectory extends Pick<Directory, 'cacheSeconds' | 'timeoutMs' | 'required'> {
  /**
   * Returns the account of a principal such as `alice@CORP.TEST`. Compare the whole name exactly: `Alice@CORP.TEST`,
   * `alice/admin@CORP.TEST` and `alice@OTHER.TEST` are other users. `sid` is the account's security identifier, if the
   * ticket has one.
   */
  findPrincipal(name: string, sid?: string): Promise<PrincipalAccount>;
  /** Checks a name in `requireGroup`, so that a wrong one is reported. It has no say in who is admitted. */
  findGroup?(name: string): Promise<GroupMatch>;
}

/** What the directory says about a user. It is for display: decide access with `requireGroup` or `windows.groups`. */
export interface Profile {
  /** The name to show, such as `Alice Smith`, if the account has one. */
  readonly displayName?: string;
  /** The `mail` attribute. It is neither verified nor unique, so do not key users by it. */
  readonly email?: string;
  /**
   * The names of the user's groups, such as `CORP\Engineers`. A group in `windows.groups` with no known name is left
   * out. Outside Active Directory, the list is empty once the directory's answer is older than `cacheSeconds`.
   */
  readonly groups: readonly string[];
  /** The values of the attributes in `directory.attributes`, by name. Those that the account lacks are left out. */
  readonly attributes: Readonly<Record<string, readonly string[]>>;
}
