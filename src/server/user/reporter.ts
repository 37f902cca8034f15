import { channel } from 'node:diagnostics_channel';
import type { ErrorCode } from '../../errors/codes.js';
import type { NegotiateError } from '../../errors/negotiate-error.js';
import { printable } from '../../errors/printable.js';
import { harmlessListener } from '../../util/listener.js';
import { clip } from '../../util/text.js';
import { Throttle } from '../../util/throttle.js';
import { addressOf, type AuthRequest } from '../http/request.js';
import type { AttemptMethod, FailureEvent, SignInEvent, SignOutEvent } from './events.js';
import type { Identity } from './identity.js';

/**
 * The `onFailure` option. It cannot change the response. `request` is undefined for a problem that belongs to no
 * request, such as an unusable new keytab, and when `verifyPassword` was called without one.
 */
export type FailureListener<Request extends AuthRequest = AuthRequest> = (
  error: NegotiateError,
  request: Request | undefined,
) => unknown;

const LOG_INTERVAL_MS = 60_000;
/** Behind a trusted proxy, the address is the text of a header. */
const MAX_ADDRESS_LENGTH = 64;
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

const print = (line: string): void => {
  console.error('%s', `negotiate-sso: ${line}`);
};

/** One line a minute for each cause. */
function throttledLog(): FailureListener {
  const throttle = new Throttle(LOG_INTERVAL_MS);
  return ({ code, message }, request) => {
    const hasOwnLine = TOLD_FOR_EACH_MESSAGE.includes(code);
    const topic = hasOwnLine ? `${code}: ${message}` : code;
    const countOf = (heldBack: number): string =>
      heldBack > 0 ? ` (${heldBack} more since the last line)` : '';
    const tell = (heldBack: number): void => {
      const ip = addressOf(request);
      print(
        `${code}: ${message}${ip ? ` (from ${printable(clip(ip, MAX_ADDRESS_LENGTH))})` : ''}${countOf(heldBack)}`,
      );
    };
    throttle.run(topic, tell, (heldBack) => {
      print(topic + countOf(heldBack));
    });
  };
}

/** One check of a request or a password. Its caller fills in what it learns. */
export interface Attempt {
  readonly request: AuthRequest | undefined;
  readonly ip: string | undefined;
  /** Undefined if nobody listens. */
  readonly started: number | undefined;
  method: AttemptMethod;
  user?: unknown;
}

/** Tells the operator what happened. Nothing here can change an outcome. */
export class Reporter {
  /** Reports a problem to `onFailure` alone, and counts no failed sign-in. */
  readonly tell: (error: NegotiateError, request?: AuthRequest) => void;
  readonly #signIns = channel('negotiate-sso:sign-in');
  readonly #failures = channel('negotiate-sso:failure');
  readonly #signOuts = channel('negotiate-sso:sign-out');

  constructor(listener: FailureListener | undefined) {
    const tell = harmlessListener('onFailure', listener ?? throttledLog());
    this.tell = (error, request) => tell(error, request);
  }

  start(method: AttemptMethod, request: AuthRequest | undefined, user?: unknown): Attempt {
    const started =
      this.#signIns.hasSubscribers || this.#failures.hasSubscribers ? performance.now() : undefined;
    return { request, ip: addressOf(request), started, method, user };
  }

  signedIn(identity: Identity, { method, ip, started }: Attempt): void {
    if (started === undefined) return;
    const durationMs = performance.now() - started;
    const isNew = method !== 'session';
    this.#signIns.publish({ code: 'OK', method, durationMs, isNew, ip, identity } satisfies SignInEvent);
  }

  failed(error: NegotiateError, { method, ip, started, request, user = error.clientName }: Attempt): void {
    if (started !== undefined) {
      const durationMs = performance.now() - started;
      const claim = typeof user === 'string' && user !== '' ? { user: printable(clip(user)) } : {};
      this.#failures.publish({
        code: error.code,
        method,
        durationMs,
        ip,
        ...claim,
        error,
      } satisfies FailureEvent);
    }
    this.tell(error, request);
  }

  /** Reports a refusal that is not a sign-in attempt, and so has no duration. */
  refused(
    error: NegotiateError,
    method: AttemptMethod,
    request: AuthRequest | undefined,
    user?: string,
  ): void {
    this.failed(error, this.start(method, request, user));
  }

  signedOut(identity: SignOutEvent['identity'], reason: SignOutEvent['reason'], request?: AuthRequest): void {
    this.#signOuts.publish({ reason, ip: addressOf(request), identity } satisfies SignOutEvent);
  }
}
