import type { ErrorCode } from '../../errors/codes.js';
import type { NegotiateError } from '../../errors/negotiate-error.js';
import type { Identity } from './identity.js';

/** How a request tried to sign in: with a Kerberos ticket, a password or a session cookie. */
export type AttemptMethod = Identity['method'] | 'session';

/** A successful sign-in, as published on the `node:diagnostics_channel` named `negotiate-sso:sign-in`. */
export interface SignInEvent {
  /** Always `OK`, so that one counter can take both this and a `FailureEvent`. */
  readonly code: 'OK';
  /** How the user signed in. */
  readonly method: AttemptMethod;
  /** How long the check took. */
  readonly durationMs: number;
  /** True for a ticket or a password, and false for a request on a session. */
  readonly isNew: boolean;
  /** The client's address, as your framework reports it. Undefined where there is no request, or it has none. */
  readonly ip: string | undefined;
  /** Who signed in. */
  readonly identity: Identity;
}

/** A refusal, as published on the `node:diagnostics_channel` named `negotiate-sso:failure`. */
export interface FailureEvent {
  /** The same as `error.code`. */
  readonly code: ErrorCode;
  /** How the request tried to sign in. */
  readonly method: AttemptMethod;
  /** How long the check took. */
  readonly durationMs: number;
  /** The client's address, as your framework reports it. Undefined where there is no request, or it has none. */
  readonly ip: string | undefined;
  /**
   * Whom the request claimed to be, if a name is known. It is unverified text: a client can type anything. It is cut at
   * 200 characters, and control characters are escaped.
   */
  readonly user?: string;
  /** The reason for the refusal. */
  readonly error: NegotiateError;
}

/** The end of a session, as published on the `node:diagnostics_channel` named `negotiate-sso:sign-out`. */
export interface SignOutEvent {
  /** Why it ended. `revoked` and `disabled` end all of the user's sessions. */
  readonly reason: 'sign-out' | 'revoked' | 'disabled' | 'password-changed' | 'idle';
  /** The client's address, as your framework reports it. Undefined where there is no request, or it has none. */
  readonly ip: string | undefined;
  /** Whose session it was. After `revokeSessions` it has only `id`. */
  readonly identity: Pick<Identity, 'id'> & Partial<Identity>;
}
