import { types } from 'node:util';
import { recogniseAcrossCopies } from './across-copies.js';
import { ERROR_CODES, type ErrorCode } from './codes.js';
import { printable } from './printable.js';

const OUTAGES: readonly ErrorCode[] = [
  'STORE_UNAVAILABLE',
  'REPLAY_CACHE_FULL',
  'KDC_UNREACHABLE',
  'TOO_MANY_PASSWORD_CHECKS',
  'PASSWORD_CHANGE_UNKNOWN',
  'CONFIG_INVALID',
  'DIRECTORY_UNAVAILABLE',
];
const FORBIDDEN: readonly ErrorCode[] = [
  'REALM_NOT_ALLOWED',
  'ACCESS_DENIED',
  'GUARD_BEFORE_SIGN_IN',
  'CROSS_SITE_REQUEST',
  'ACCOUNT_DISABLED',
  'ACCOUNT_STATE_UNKNOWN',
  'DIRECTORY_REQUIRED',
];

/**
 * The error for every failure in this package, except a wrong argument or option, which is a `TypeError`. Check `code`
 * to tell failures apart. The message is for your logs: never send it to an HTTP client.
 *
 * @example
 * import { NegotiateError } from 'negotiate-sso';
 *
 * function report(error: unknown) {
 *   if (error instanceof NegotiateError) console.error(error.code, error.message);
 * }
 */
export class NegotiateError extends Error {
  /** The name of the class, as on any `Error`. */
  override readonly name = 'NegotiateError';
  /** What went wrong, such as `CLOCK_SKEW`. Codes never change, and `docs/reference/troubleshooting.md` explains each. */
  readonly code: ErrorCode;
  /** The general kind of failure as a GSS-API number: one of `Status`. Most programs need only `code`. */
  readonly major: number;
  /** The number of `code`, for programs that expect a GSS-API minor status. */
  readonly minor: number;
  /** With `PASSWORD_REJECTED`: why, as plain text that you may show to the user. Escape it for HTML. */
  declare readonly reason?: string;
  #outputToken: Buffer | undefined;
  /** @internal Whose ticket was refused, if it got as far as being decrypted. */
  declare clientName?: string;

  static {
    recogniseAcrossCopies(this, 'NegotiateError');
  }

  /** Creates an error with one of this package's codes. Control characters in `message` are made safe to print. */
  constructor(
    code: ErrorCode,
    message: string,
    options?: {
      /** The error that led to this one. */
      cause?: unknown;
    },
  ) {
    // Messages quote names from tokens, so this one place makes them all safe to print.
    super(printable(message), options);
    this.code = code;
    [this.minor, this.major] = ERROR_CODES[code];
  }

  /**
   * The HTTP status to answer with: 503 for an outage, 403 for a user who is known but not allowed in, otherwise 401.
   */
  get httpStatus(): 401 | 403 | 503 {
    return OUTAGES.includes(this.code) ? 503 : FORBIDDEN.includes(this.code) ? 403 : 401;
  }

  /** After a failed `context.step()`: the token to send to the other side to tell it so, if there is one. */
  get outputToken(): Buffer | undefined {
    return this.#outputToken;
  }

  /** @internal */
  setOutputToken(token: Buffer | undefined): void {
    this.#outputToken = token;
  }
}

export function hasCode(error: unknown, ...codes: ErrorCode[]): error is NegotiateError {
  return error instanceof NegotiateError && codes.includes(error.code);
}

export function malformed(what: string): NegotiateError {
  return new NegotiateError('MALFORMED_TOKEN', `The token is malformed: ${what}.`);
}

/** Runs a shared parser. If it finds the input malformed, the error gets the caller's `code` and `subject`. */
export function parseAs<T>(code: ErrorCode, subject: string, parse: () => T): T {
  try {
    return parse();
  } catch (error) {
    if (!hasCode(error, 'MALFORMED_TOKEN')) throw error;
    throw new NegotiateError(
      code,
      error.message.replace('The token', () => subject),
    );
  }
}

/** `instanceof` alone misses Node's own errors inside a sandbox such as Jest's, which has another Error class. */
export function isError(value: unknown): value is Error {
  return value instanceof Error || types.isNativeError(value);
}

/** `next(undefined)` or `destroy(undefined)` would go on as if nothing had failed, so always pass an Error. */
export function asError(thrown: unknown): Error {
  return isError(thrown)
    ? thrown
    : new Error('Something that is not an Error was thrown.', { cause: thrown });
}

/** The system's code for an I/O error (`ENOENT`), or else the message. */
export function reasonOf(error: unknown): string {
  if (!isError(error)) return 'unknown error';
  return 'code' in error && typeof error.code === 'string' ? error.code : error.message;
}
