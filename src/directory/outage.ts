// Keeps a directory that is down from slowing every request.
import { NegotiateError, hasCode, reasonOf } from '../errors/negotiate-error.js';
import { withTimeout } from '../util/io-timeout.js';
import type { Clock } from '../util/options.js';
import { isRecent } from '../util/recent.js';
import { clip } from '../util/text.js';

/** The pause after a failure is this many times as long as the failure took, so that few requests meet a retry. */
const PAUSE_FACTOR = 5;
const MIN_PAUSE_MS = 1000;
const MAX_PAUSE_MS = 30_000;
/** Other callers wait this long for a retry, which is enough for a directory that is back. */
const RETRY_PATIENCE_MS = 250;

export function unavailable(problem: string, cause?: unknown): NegotiateError {
  const message = `The directory is unavailable: ${problem.replace(/\.$/, '')}.`;
  return new NegotiateError('DIRECTORY_UNAVAILABLE', message, { cause });
}

/** A part of the directory is down, which is no reason to stop asking the rest. */
export class PartialOutage extends NegotiateError {}

/** Resolves when `work` settles, or when the time is up. */
export async function waitAtMost(work: Promise<unknown>, milliseconds: number): Promise<void> {
  await withTimeout(work, milliseconds).catch(() => undefined);
}

/** Runs work with a time limit. After a failure it fails at once for a while, and then lets one caller try again. */
export class OutageGuard {
  readonly #timeoutMs: number;
  readonly #now: Clock;
  #down: { error: NegotiateError; at: number; pauseMs: number } | undefined;
  #retry: { brieflyAwaited: Promise<void> } | undefined;

  constructor(timeoutMs: number, now: Clock) {
    this.#timeoutMs = timeoutMs;
    this.#now = now;
  }

  /** Rejects with `DIRECTORY_UNAVAILABLE`. Work that is too slow goes on, and ends the outage if it succeeds. */
  async run<T>(work: () => Promise<T>): Promise<T> {
    if (this.#retry !== undefined) await this.#retry.brieflyAwaited;
    if (this.#down === undefined) return this.#attempt(work);
    this.#throwIfPaused();
    const attempt = this.#attempt(work);
    this.#retry = { brieflyAwaited: waitAtMost(attempt, RETRY_PATIENCE_MS) };
    try {
      return await attempt;
    } finally {
      this.#retry = undefined;
    }
  }

  /** Rejects if `run` would now do so without trying. */
  async rejectIfPaused(): Promise<void> {
    await this.#retry?.brieflyAwaited;
    this.#throwIfPaused();
  }

  #throwIfPaused(): void {
    const down = this.#down;
    if (down && (this.#retry !== undefined || isRecent(down.at, down.pauseMs, this.#now()))) throw down.error;
  }

  async #attempt<T>(work: () => Promise<T>): Promise<T> {
    const started = performance.now();
    const late = (): NegotiateError => unavailable(`it gave no answer within ${this.#timeoutMs} ms`);
    const running = (async () => work())().then(
      (answer) => {
        this.#down = undefined;
        return answer;
      },
      (thrown: unknown) => {
        const error = hasCode(thrown, 'DIRECTORY_UNAVAILABLE') ? thrown : explain(thrown);
        // It says more than the time-out that may have come first.
        if (this.#down !== undefined && !isPartial(error)) this.#down = { ...this.#down, error };
        throw error;
      },
    );
    try {
      return await withTimeout(running, this.#timeoutMs, late);
    } catch (error) {
      if (error instanceof NegotiateError && !isPartial(error)) {
        const pauseMs = Math.min(MAX_PAUSE_MS, PAUSE_FACTOR * (performance.now() - started));
        this.#down = { error, at: this.#now(), pauseMs: Math.max(MIN_PAUSE_MS, pauseMs) };
      }
      throw error;
    }
  }
}

const isPartial = (error: NegotiateError): boolean => error instanceof PartialOutage;

/** The words for an error, where a `NegotiateError`'s code would say less than its message. */
export const problemOf = (thrown: unknown): string =>
  thrown instanceof NegotiateError ? thrown.message : clip(reasonOf(thrown));

const explain = (thrown: unknown): NegotiateError => unavailable(problemOf(thrown), thrown);
