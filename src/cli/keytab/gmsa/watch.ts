// When `keytab gmsa --watch` reads the password again.
import { hasCode } from '../../../errors/negotiate-error.js';
import { describeFailure } from '../../failure.js';
import { isoTime, printLines, type Report } from '../../output.js';
import { onStopSignal } from '../../stop-signal.js';
import type { System } from '../../system.js';

const MIN_PAUSE_MS = 5000;
/** A pause after a failure is short enough for several tries in the five minutes before a change. */
const MAX_RETRY_PAUSE_MS = 60_000;
const MAX_PAUSE_MS = 3_600_000;
const TICK_MS = 1000;

/** Goes by the clock, because a timer stands still while the machine is suspended. A clock that is set back ends it. */
async function pause(milliseconds: number, { now }: System, isStopped: () => boolean): Promise<void> {
  const start = now();
  do await new Promise((resolve) => setTimeout(resolve, TICK_MS));
  while (!isStopped() && now() >= start && now() < start + milliseconds);
}

/**
 * Repeats `refresh`, which returns the time until which its result is fresh, until a signal comes. A refresh that is
 * under way is finished, unless a second signal comes.
 */
export async function keepFresh(
  refresh: () => Promise<number>,
  system: System,
  deliver: (report: Report) => void,
): Promise<void> {
  let isStopped = false;
  const signals = onStopSignal(() => (isStopped = true));

  let hasWorked = false;
  let failures = 0;
  /** Returns how long to pause. */
  const round = async (): Promise<number> => {
    // The hour counts from here, in case the machine is suspended during the refresh.
    const latest = system.now() + MAX_PAUSE_MS;
    try {
      const freshUntil = await refresh();
      [hasWorked, failures] = [true, 0];
      return Math.max(Math.min(freshUntil + MIN_PAUSE_MS, latest) - system.now(), MIN_PAUSE_MS);
    } catch (error) {
      // A mistake in the set-up must not look like a service that runs.
      if (!hasWorked && !hasCode(error, 'KDC_UNREACHABLE', 'DIRECTORY_UNAVAILABLE')) throw error;
      const pauseMs = Math.min(MIN_PAUSE_MS * 2 ** failures++, MAX_RETRY_PAUSE_MS);
      const { code, message } = describeFailure(error);
      // For --json. A read that will be tried again does not decide the exit code.
      deliver({ ok: true, json: { error: { code, message } }, lines: [] });
      const text = `${message} The next try is at ${isoTime(system.now() + pauseMs)}.`;
      printLines(system.stderr, [{ label: 'error: ', colour: 'red', text }]);
      return pauseMs;
    }
  };
  const wasStopped = (): boolean => isStopped;
  try {
    while (!wasStopped()) await pause(await round(), system, wasStopped);
  } finally {
    signals.forget();
  }
}
