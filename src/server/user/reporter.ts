import { channel } from 'node:diagnostics_channel';
import type { ErrorCode } from '../../errors/codes.js';
import type { NegotiateError } from '../../errors/negotiate-error.js';
import { harmlessListener } from '../../util/listener.js';
import { Throttle } from '../../util/throttle.js';
import type { AuthRequest } from '../http/request.js';
import type { Identity } from './identity.js';

/**
 * The `onFailure` option. It cannot change the response. `request` is undefined for a problem that belongs to no
 * request, such as an unusable new keytab, and when `verifyPassword` was called without one.
 */
export type FailureListener<Request extends AuthRequest = AuthRequest> = (
  error: NegotiateError,
  request: Request | undefined,
) => unknown;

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
  /** The reason for the refusal. */
  readonly error: NegotiateError;
}

const LOG_INTERVAL_MS = 60_000;
/** Their messages name a user or a rule. Unauthenticated clients cannot vary them, so each is logged separately. */
const TOLD_FOR_EACH_MESSAGE: readonly ErrorCode[] = [
  'ACCESS_DENIED',
  'ACCOUNT_DISABLED',
  'ACCOUNT_STATE_UNKNOWN',
  'DIRECTORY_REQUIRED',
  'GUARD_BEFORE_SIGN_IN',
  'REALM_NOT_ALLOWED',
  'UNKNOWN_NAME',
];

/** One line a minute for each cause. */
function throttledLog(): FailureListener {
  const throttle = new Throttle(LOG_INTERVAL_MS);
  return ({ code, message }) => {
    throttle.run(TOLD_FOR_EACH_MESSAGE.includes(code) ? message : code, (heldBack) => {
      const count = heldBack > 0 ? ` (${heldBack} more since the last line)` : '';
      console.error('%s', `negotiate-sso: ${code}: ${message}${count}`);
    });
  };
}

/** Tells the operator what happened. Nothing here can change an outcome. */
export class Reporter {
  readonly #signIns = channel('negotiate-sso:sign-in');
  readonly #failures = channel('negotiate-sso:failure');
  /** Reports a problem to `onFailure` alone, and counts no failed sign-in. */
  readonly tell: (error: NegotiateError, request?: AuthRequest) => void;

  constructor(listener: FailureListener | undefined) {
    const tell = harmlessListener('onFailure', listener ?? throttledLog());
    this.tell = (error, request) => tell(error, request);
  }

  /** The time that an attempt starts, if anyone will ask how long it took. */
  start(): number | undefined {
    return this.#signIns.hasSubscribers || this.#failures.hasSubscribers ? performance.now() : undefined;
  }

  signedIn(identity: Identity, method: AttemptMethod, started: number | undefined): void {
    if (started === undefined) return;
    this.#signIns.publish({
      code: 'OK',
      method,
      durationMs: performance.now() - started,
      identity,
    } satisfies SignInEvent);
  }

  failed(
    error: NegotiateError,
    method: AttemptMethod,
    started: number | undefined,
    request?: AuthRequest,
  ): void {
    if (started !== undefined) {
      this.#failures.publish({
        code: error.code,
        method,
        durationMs: performance.now() - started,
        error,
      } satisfies FailureEvent);
    }
    this.tell(error, request);
  }

  /** Reports a refusal that is not a sign-in attempt, and so has no duration. */
  refused(error: NegotiateError, method: AttemptMethod, request: AuthRequest | undefined): void {
    this.failed(error, method, this.start(), request);
  }
}
