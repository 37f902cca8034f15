const STEPS = 10;

/**
 * A time-out for an answer from the network. Returns the function that cancels it. After a busy event loop, a plain
 * timer fires before the request is written or the answer is read. This one counts steps, and a stall costs only one.
 */
export function ioTimeout(onTimeout: () => void, milliseconds: number): () => void {
  const stepMs = Math.max(1, Math.ceil(milliseconds / STEPS));
  let stepsLeft = STEPS;
  let afterReading: NodeJS.Immediate | undefined;
  const step = (): void => {
    if (--stepsLeft > 0) timer = setTimeout(step, stepMs);
    else afterReading = setImmediate(onTimeout);
  };
  let timer = setTimeout(step, stepMs);
  return () => {
    clearTimeout(timer);
    clearImmediate(afterReading);
  };
}

/** Settles as `work` does, or rejects with `late()` when the time is up. The work itself goes on. */
export function withTimeout<T>(
  work: Promise<T>,
  milliseconds: number,
  late = (): Error => new Error('The time is up.'),
): Promise<T> {
  return new Promise((resolve, reject) => {
    const cancel = ioTimeout(() => reject(late()), milliseconds);
    work.finally(cancel).then(resolve, reject);
  });
}
