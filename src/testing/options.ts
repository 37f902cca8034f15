/** An account in a test realm. */
export interface TestUser {
  /**
   * The user's groups, by name (`Engineers`, `CORP\Engineers`) or by security identifier (SID). Every user is also in
   * Domain Users, `S-1-5-21-1-2-3-513`.
   */
  groups?: readonly string[] | undefined;
  /** The password for `kinit` and the login form. Default: `password`. */
  password?: string | undefined;
  /** Becomes `identity.windows.fullName` and `identity.profile.displayName`. */
  fullName?: string | undefined;
  /** Becomes `identity.profile.email`. */
  email?: string | undefined;
  /** Becomes `identity.profile.attributes`. */
  attributes?: Readonly<Record<string, string | readonly string[]>> | undefined;
  /** The user principal name, `identity.windows.upn`. Default: the name, `@`, and the realm in lower case. */
  upn?: string | undefined;
  /** The account's security identifier. Default: `S-1-5-21-1-2-3-` and a number from 100,001 up. */
  sid?: string | undefined;
  /**
   * False issues tickets without Windows account data (the PAC), as MIT Kerberos does. `identity.windows` is then
   * absent. Default: true.
   */
  pac?: boolean | undefined;
}

/** The options of `createTestRealm`. */
export interface TestRealmOptions {
  /** The name of the realm (the Kerberos domain). Default: `CORP.TEST`. */
  realm?: string | undefined;
  /**
   * Stand in for a realm that is not Active Directory: `directory` then finds users by principal. With `openldap`,
   * tickets have no Windows account data unless a user has `pac: true`.
   */
  schema?: 'freeipa' | 'openldap' | undefined;
  /** The accounts, by user name. Default: one user, `alice`. */
  users?: Readonly<Record<string, TestUser>> | undefined;
  /**
   * Security identifiers (SIDs) by group name, for groups that have no member or need a particular SID. Other groups
   * are numbered from 200,001 up.
   */
  groups?: Readonly<Record<string, string>> | undefined;
  /**
   * The services that users can sign in to, as `HTTP/host` or `HTTP@host`. Each has its own key. Default:
   * `HTTP/localhost`.
   */
  services?: readonly string[] | undefined;
  /** For each service, the services that it may call on a user's behalf (constrained delegation). */
  allowedToDelegateTo?: Readonly<Record<string, readonly string[]>> | undefined;
  /** How long a ticket is valid. Default: 36,000 (ten hours). */
  ticketLifetimeSeconds?: number | undefined;
  /** The clock, in milliseconds since 1970. Default: `Date.now`. */
  now?: (() => number) | undefined;
}
