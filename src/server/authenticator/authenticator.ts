import { NegotiateError } from '../../errors/negotiate-error.js';
import type { InitiatorCredential } from '../../gss/api/initiator-credential.js';
import { booleanOption, checkKeys } from '../../util/options.js';
import type { Delegation } from '../delegation/delegation.js';
import { FormRoutes } from '../form/routes.js';
import type { ResponseHeaders } from '../http/answer.js';
import type { AuthRequest } from '../http/request.js';
import { endPassportSession } from '../session/passport-session.js';
import { revokeSessionsOf } from '../session/revocations.js';
import type { Identity } from '../user/identity.js';
import { checkRequest, withoutCredentials } from './check-request.js';
import { buildComponents, type Components } from './components.js';
import { checkHealth, type Health } from './health.js';
import { InnerRequests } from './inner-requests.js';
import { AUTHENTICATOR_OPTION_KEYS, mountSettings, type AuthenticatorOptions } from './options.js';
import { changePassword, verifyPassword } from './password-sign-in.js';
import { hadCredentials, type AuthResult } from './result.js';
import { groupRule } from './rules.js';

/** The options of `authenticator.signOut`. */
export interface SignOutOptions {
  /**
   * Also stop the browser from signing in again automatically, until `allowSignIn`. Default: false.
   */
  staySignedOut?: boolean | undefined;
}

/** What mounts and guards need from an authenticator. It may come from another copy of the package. */
export interface AdapterAccess extends Pick<Components, 'reporter' | 'directory' | 'repeats'> {
  /** For mounts that do not set their own. */
  readonly defaults: ReturnType<typeof mountSettings>;
  readonly authenticate: (request: AuthRequest, optional: boolean) => Promise<AuthResult>;
  readonly formRoutes: FormRoutes | undefined;
  readonly innerRequests: InnerRequests;
}

/** Finds out who sent a request. `createAuthenticator` returns one, and every adapter uses one. */
export class Authenticator {
  /** @internal */
  readonly forAdapters: AdapterAccess;
  readonly #components: Components;
  #health: Promise<Health> | undefined;

  /** @internal */
  constructor(options: AuthenticatorOptions) {
    checkKeys(options, AUTHENTICATOR_OPTION_KEYS, 'the options of negotiate-sso');
    const defaults = mountSettings(options);
    const components = (this.#components = buildComponents(options));
    const { reporter, directory, repeats, form } = components;
    const formRoutes = form && new FormRoutes(form, this, components);
    // Through the public method, which an application or its tests may have wrapped.
    const authenticate = async (request: AuthRequest, optional: boolean): Promise<AuthResult> => {
      const result = await this.authenticate(request);
      const stands = optional === defaults.optional || hadCredentials(result);
      return stands ? result : withoutCredentials(components, request, optional);
    };
    const innerRequests = new InnerRequests();
    this.forAdapters = { defaults, authenticate, reporter, directory, repeats, formRoutes, innerRequests };
  }

  /**
   * Checks a request's credentials: a Kerberos token, a Basic password or a session cookie. It never throws for
   * anything that a client sends.
   *
   * @returns The outcome, with the user or the status to answer. Send its `headers` whatever the outcome.
   */
  authenticate(request: AuthRequest): Promise<AuthResult> {
    return checkRequest(this.#components, request, this.forAdapters.defaults.optional);
  }

  /**
   * Checks a user's password with the domain, for a login form of your own. `user` is `alice`, `alice@corp.test` or
   * `CORP\alice`. `request` is passed on to `onFailure`.
   *
   * @returns The user. Pass the result to `startSession` to keep them signed in.
   * @throws Rejects with a `NegotiateError`. Its `httpStatus` is 503 for an outage, and 401 or 403 for a refusal.
   */
  verifyPassword(user: string, password: string, request?: AuthRequest): Promise<Identity> {
    return verifyPassword(this.#components, { user, password, request });
  }

  /**
   * Changes a user's password in the domain, also one that has expired. It then checks the new one as `verifyPassword`
   * does, and ends the user's older sessions.
   *
   * @returns The user. Pass the result to `startSession` to keep them signed in.
   * @throws Rejects as `verifyPassword` does for the old password. Or with `PASSWORD_REJECTED`, whose `reason` is for the
   * user; `PASSWORD_CHANGE_UNKNOWN` if no answer came; or `CHANGED_BUT_NOT_SIGNED_IN`.
   */
  changePassword(
    user: string,
    oldPassword: string,
    newPassword: string,
    request?: AuthRequest,
  ): Promise<Identity> {
    return changePassword(this.#components, { user, password: oldPassword, request }, newPassword);
  }

  /**
   * Starts a session for an identity from `verifyPassword`. Pass that object itself, not a copy. When the session ends,
   * the browser does not sign in automatically as somebody else.
   *
   * @returns The headers that set the session cookie. Send them with `appendHeaders`.
   * @throws Rejects with a `TypeError` without the `session` option, or with a `NegotiateError` if the identity is not
   * from this authenticator (`NO_CREDENTIAL`) or the store is down (`STORE_UNAVAILABLE`).
   */
  async startSession(identity: Identity, request: AuthRequest): Promise<ResponseHeaders> {
    const { sessions, admission, choices } = this.#components;
    if (sessions === undefined) throw new TypeError('startSession needs the session option.');
    const headers: ResponseHeaders = {};
    const user = admission.userOf(identity);
    const earlier = (request as { identity?: Identity }).identity;
    if (earlier !== undefined && earlier.id !== identity.id) await endPassportSession(request);
    await sessions.start(user, request, headers);
    if (identity.method === 'password') choices.choosePassword(request, headers, identity);
    else if (choices.choiceIn(request) !== undefined) choices.chooseSingleSignOn(request, headers);
    return headers;
  }

  /**
   * Ends the request's session, and Passport's too. Without `staySignedOut`, a browser with a Kerberos ticket signs in
   * again at its next request.
   *
   * @returns The headers that update the cookies. Send them with `appendHeaders`.
   * @throws Rejects with a `NegotiateError` (`STORE_UNAVAILABLE`) if the store is down. The session may then still be
   * valid.
   *
   * @example
   * import express from 'express';
   * import { appendHeaders, createAuthenticator } from 'negotiate-sso';
   *
   * const auth = createAuthenticator({ session: true });
   * express().post('/logout', async (req, res) => {
   *   appendHeaders(res, await auth.signOut(req, { staySignedOut: true }));
   *   res.send('You are signed out.');
   * });
   */
  async signOut(request: AuthRequest, options: SignOutOptions = {}): Promise<ResponseHeaders> {
    checkKeys(options, ['staySignedOut'], 'the options of signOut');
    const stays = booleanOption(options.staySignedOut, 'staySignedOut');
    const headers: ResponseHeaders = {};
    const { sessions, choices, reporter } = this.#components;
    await endPassportSession(request);
    // Without a session of ours, an adapter or Passport may have said who this is.
    const identity = (await sessions?.end(request, headers)) ?? (request as { identity?: Identity }).identity;
    if (identity !== undefined) reporter.signedOut(identity, 'sign-out', request);
    if (stays) choices.signOut(request, headers);
    else if (choices.choiceIn(request)?.reach === 'user') choices.chooseSingleSignOn(request, headers);
    return headers;
  }

  /**
   * Returns whether a user is in at least one of the groups, as `requireGroup` decides it, for a menu, a loader or a
   * resolver. Nobody (`undefined`) is in no group. A false is not reported as a failure.
   *
   * @throws Rejects with a `TypeError` if no group is given or one is malformed. Rejects with a `NegotiateError` if the
   * answer depends on a name that cannot be looked up (`DIRECTORY_UNAVAILABLE`, `DIRECTORY_REQUIRED`).
   */
  async isInGroup(identity: Identity | undefined, ...groups: string[]): Promise<boolean> {
    const rule = groupRule(groups);
    return identity ? rule.allows(identity, this.#components.directory) : false;
  }

  /**
   * Ends all of one user's sessions at once, in every process on the store. `id` is their `identity.id`. It does not
   * stop them from signing in again, which a browser with a ticket does by itself.
   *
   * @throws Rejects with a `TypeError` for text that cannot be an id, or a `NegotiateError` (`STORE_UNAVAILABLE`).
   */
  async revokeSessions(id: string): Promise<void> {
    const { acceptor, admission, session, reporter } = this.#components;
    const userId = admission.checkedId(id);
    await revokeSessionsOf(userId, acceptor.store, session?.maxAgeMs);
    reporter.signedOut({ id: userId }, 'revoked');
  }

  /**
   * Clears an account's count of wrong passwords, for a help desk. `user` is `alice`, `alice@corp.test` or
   * `CORP\alice`. If the domain has locked the account too, unlock it there first.
   *
   * @throws Rejects with a `TypeError` without the `passwordLimit` option, or with a `NegotiateError` for an unknown or
   * locked account, or an outage.
   */
  resetPasswordLimit(user: string): Promise<void> {
    return this.#components.passwords.resetLimit(user);
  }

  /**
   * Checks the keytab, the store and the directory, for a readiness probe. It takes two seconds at most, and never
   * rejects. Calls that overlap share one check.
   */
  health(): Promise<Health> {
    const { acceptor, directory } = this.#components;
    return (this.#health ??= checkHealth(acceptor, directory).finally(() => (this.#health = undefined)));
  }

  /** Returns whether the browser was signed out with `staySignedOut`, and has not asked to sign in since. */
  isSignedOut(request: AuthRequest): boolean {
    const choice = this.#components.choices.choiceIn(request);
    return choice !== undefined && choice.user === undefined;
  }

  /**
   * Returns the headers that choose single sign-on, after `staySignedOut` or a password. Once they are sent, the browser
   * can sign in automatically again.
   */
  allowSignIn(request: AuthRequest): ResponseHeaders {
    const headers: ResponseHeaders = {};
    const { sessions, choices } = this.#components;
    // startSession has just made a later choice.
    if (sessions?.wasStartedBy(request)) return {};
    choices.chooseSingleSignOn(request, headers);
    if (choices.choiceIn(request) !== undefined) sessions?.deleteCookie(request, headers);
    return headers;
  }

  /**
   * Gets a credential for calling other services as a signed-in user. It uses the ticket that the user forwarded, or
   * else constrained delegation (S4U2Proxy). Pass `req.identity` itself, not a copy.
   *
   * @returns The credential to pass to `createFetch`.
   * @throws Rejects with a `NegotiateError`: without the `delegation` option (`DELEGATION_UNAVAILABLE`), for a copied
   * identity (`NO_CREDENTIAL`), if the user's ticket has expired (`CREDENTIAL_EXPIRED`), or if the service cannot sign
   * in.
   */
  async delegate(identity: Identity): Promise<InitiatorCredential> {
    return this.#requireDelegation().delegate(this.#components.admission.userOf(identity));
  }

  /**
   * Gets a credential for calling other services as a user who has not signed in with Kerberos (S4U2Self). Never pass
   * it a name that you have not verified.
   *
   * @returns The credential to pass to `createFetch`.
   * @throws Rejects with a `NegotiateError`: without the `delegation` option or for a user of another realm
   * (`DELEGATION_UNAVAILABLE`), for an unknown user (`UNKNOWN_PRINCIPAL`), or if the domain refuses.
   */
  async impersonate(name: string): Promise<InitiatorCredential> {
    if (typeof name !== 'string') throw new TypeError('impersonate needs the name of a user.');
    return this.#requireDelegation().impersonate(name, this.#components.passwords.realms);
  }

  /** Wipes the keys and stops watching the keytab. Every later sign-in fails. A process can exit without calling it. */
  dispose(): void {
    this.#components.acceptor.dispose();
    this.#components.delegation?.dispose();
    this.#components.directory?.dispose?.();
  }

  #requireDelegation(): Delegation {
    if (this.#components.delegation === undefined)
      throw new NegotiateError(
        'DELEGATION_UNAVAILABLE',
        'To call other services as a user, set the delegation option. Without it, no ticket is kept.',
      );
    return this.#components.delegation;
  }
}

/**
 * Creates an authenticator, which signs users in with Kerberos and works with any framework. Use it to share one
 * configuration between several `negotiate` mounts, to call methods such as `signOut` and `delegate`, or to check
 * requests yourself.
 *
 * @returns The authenticator. Pass it to an adapter's `negotiate`, or call its `authenticate`.
 * @throws `TypeError` for a bad option. `NegotiateError` if the keytab cannot be used.
 *
 * @example
 * import express from 'express';
 * import { createAuthenticator } from 'negotiate-sso';
 * import { negotiate } from 'negotiate-sso/express';
 *
 * const auth = createAuthenticator({ keytab: '/etc/http.keytab', requirePac: true });
 * express().use(negotiate(auth));
 */
export function createAuthenticator(options: AuthenticatorOptions = {}): Authenticator {
  return new Authenticator(options);
}
