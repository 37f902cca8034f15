import type { Directory, PrincipalDirectory } from '../../directory/directory.js';
import type { AcceptorOptions } from '../../gss/krb5/acceptor/options.js';
import { KDC_OPTION_KEYS, type KdcOptions } from '../../kerberos/client/kdc-network.js';
import { booleanOption, functionOption } from '../../util/options.js';
import type { DelegationOptions } from '../delegation/delegation.js';
import type { DirectoryOptions } from '../directory/settings.js';
import type { LoginFormOptions } from '../form/settings.js';
import type { RefusalHook } from '../http/answer.js';
import type { CsrfOptions } from '../http/csrf.js';
import type { AuthRequest } from '../http/request.js';
import type { ChallengeRule } from '../negotiate/challenges.js';
import type { ChannelBindingOptions } from '../negotiate/tls-binding.js';
import type { PasswordLimitOptions } from '../password/password-limit.js';
import type { SealedSettings } from '../records/record-policy.js';
import type { SessionOptions } from '../session/settings.js';
import type { FailureListener } from '../user/reporter.js';

/** The options that can differ between two uses of `negotiate` that share one authenticator. */
export interface MountOptions<Hook extends RefusalHook = RefusalHook> {
  /** Let a request with no credentials continue without an identity, and do not ask it to sign in. Default: false. */
  optional?: boolean | undefined;
  /** Writes the body of a 401, such as a login form. The status and the challenge are already set. */
  unauthorized?: Hook | undefined;
  /** Writes the body of a 403, from `realms`, `requireGroup` or `requireUser`. The status is already set. */
  forbidden?: Hook | undefined;
}

/** The options of `createAuthenticator`, and of every adapter's `negotiate`. */
export interface AuthenticatorOptions<
  Hook extends RefusalHook = RefusalHook,
  Request extends AuthRequest = AuthRequest,
>
  extends AcceptorOptions, KdcOptions, MountOptions<Hook> {
  /**
   * Allow only users from these realms (Kerberos domains, such as `CORP.TEST`). Others get a 403. Default: every realm
   * that your domain trusts.
   */
  realms?: string | readonly string[] | undefined;
  /**
   * Refuse a ticket, password or session that has no Windows account data (the PAC). Set it on Active Directory, where
   * a user can otherwise ask for a ticket without it, and then choose how their name is spelt. Leave it off with MIT
   * Kerberos. Default: false.
   */
  requirePac?: boolean | undefined;
  /**
   * Decides whether a 401 asks the browser for Kerberos (`WWW-Authenticate: Negotiate`). It never lets anyone in, and a
   * valid token still signs in. Default: always ask.
   */
  challenge?: ChallengeRule<Request> | undefined;
  /**
   * Refuse requests that can change something, and WebSockets, from pages of other origins. Browsers send Kerberos
   * credentials on those too. Default: false.
   */
  csrf?: boolean | CsrfOptions | undefined;
  /** Set a session cookie at sign-in, so that later requests need no Kerberos token. Default: false. */
  session?: boolean | SessionOptions | undefined;
  /**
   * Serve a password form to browsers that cannot sign in automatically, and a sign-out route. Needs `session`.
   * Default: false.
   */
  loginForm?: boolean | LoginFormOptions<Request> | undefined;
  /**
   * Stop checking an account's password after a few wrong ones, before the domain locks the account. Default: false.
   */
  passwordLimit?: boolean | PasswordLimitOptions | undefined;
  /** Also accept a user's domain password by HTTP Basic, over TLS only. Default: false. */
  basic?: boolean | undefined;
  /** Turn on `delegate` and `impersonate`, with which the app calls other services as a user. Default: false. */
  delegation?: boolean | DelegationOptions | undefined;
  /**
   * Read group names and profiles from Active Directory, FreeIPA or OpenLDAP, and refuse disabled accounts. On Active
   * Directory it implies `requirePac`. Default: false.
   */
  directory?: boolean | DirectoryOptions | Directory | PrincipalDirectory | undefined;
  /** Tie tokens to the TLS certificate, so that they cannot be relayed from another site. Default: false. */
  channelBinding?: boolean | ChannelBindingOptions | undefined;
  /** Called with the reason for each refused request. Default: one line a minute on stderr for each cause. */
  onFailure?: FailureListener<Request> | undefined;
}

/** A stored sign-in, such as a session, opens only under the same values of these. */
const SEALED = [
  'allowRc4',
  'transitRealms',
  'channelBinding',
  'basic',
  'session',
] satisfies (keyof SealedSettings)[];
/** These apply again each time that a stored sign-in is used. */
const CHECKED_AGAIN = ['keytab', 'service', 'realms', 'requirePac', 'directory', 'csrf'] as const;
/** These have no say in whether a stored sign-in still counts. */
const OTHERS = [
  ...(['clockSkewSeconds', 'now', 'store', 'optional', 'unauthorized', 'forbidden', 'challenge'] as const),
  ...(['loginForm', 'passwordLimit', 'delegation', 'onFailure', ...KDC_OPTION_KEYS] as const),
];
const LISTED = [...SEALED, ...CHECKED_AGAIN, ...OTHERS];

/** It does not compile while an option is in none of the lists above. */
export const AUTHENTICATOR_OPTION_KEYS: keyof AuthenticatorOptions extends (typeof LISTED)[number]
  ? string[]
  : never = LISTED;

export function mountSettings(
  options: MountOptions,
  defaults?: MountOptions,
): MountOptions & { optional: boolean } {
  return {
    optional: booleanOption(options.optional, 'optional', defaults?.optional),
    unauthorized: functionOption(options.unauthorized, 'unauthorized') ?? defaults?.unauthorized,
    forbidden: functionOption(options.forbidden, 'forbidden') ?? defaults?.forbidden,
  };
}
