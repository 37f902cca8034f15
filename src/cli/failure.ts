import { NegotiateError } from '../errors/negotiate-error.js';

export const ExitCode = Object.freeze({ OK: 0, FAILED: 1, USAGE: 2, INTERRUPTED: 130 });

type Code = 'USAGE' | 'BAD_INPUT' | 'FILE_EXISTS' | 'FILE_UNWRITABLE' | 'READER_NOT_ALLOWED' | 'INTERRUPTED';

/** A failure that only the command can have. The library's own are `NegotiateError`s. */
export class CommandError extends Error {
  readonly code: Code;

  constructor(code: Code, message: string) {
    super(message);
    this.code = code;
  }
}

export interface Problem {
  readonly code: string;
  readonly message: string;
}

export function describeFailure(error: unknown): Problem & { exitCode: number } {
  if (error instanceof CommandError || error instanceof NegotiateError) {
    const { code, message } = error;
    const isUsage = code === 'USAGE' || code === 'BAD_NAME';
    const exitCode = isUsage
      ? ExitCode.USAGE
      : code === 'INTERRUPTED'
        ? ExitCode.INTERRUPTED
        : ExitCode.FAILED;
    return { code, message, exitCode };
  }
  // Another module's message could quote its input.
  const kind = error instanceof Error ? error.name : typeof error;
  const message = `An unexpected ${kind} stopped the command. Please report it.`;
  return { code: 'INTERNAL_ERROR', message, exitCode: ExitCode.FAILED };
}

/** Returns a `NegotiateError` instead of throwing it, for reports that continue after one. */
export function attempt<T>(work: () => T): T | NegotiateError {
  try {
    return work();
  } catch (error) {
    return asRefusal(error);
  }
}

/** The same for a promise: `work.catch(asRefusal)`. */
export function asRefusal(error: unknown): NegotiateError {
  if (error instanceof NegotiateError) return error;
  throw error;
}
