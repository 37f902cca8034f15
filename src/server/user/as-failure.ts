import { NegotiateError } from '../../errors/negotiate-error.js';

/** Wraps an unexpected error, so that even a bug in this package refuses the request. */
export function asFailure(error: unknown): NegotiateError {
  if (error instanceof NegotiateError) return error;
  const kind = error instanceof Error ? error.name : typeof error;
  return new NegotiateError(
    'INTERNAL_ERROR',
    `An unexpected ${kind} stopped the sign-in; its cause has the details. Please report it.`,
    { cause: error },
  );
}
