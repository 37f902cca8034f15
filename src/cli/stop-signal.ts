const SIGNALS = ['SIGTERM', 'SIGINT'] as const;
/** npx passes on a signal that the whole process group has had already. */
const ECHO_MS = 1000;

/** Calls `stop` at the first SIGTERM or SIGINT. A second one, a second later, ends the process at once. */
export function onStopSignal(stop: () => void): { forget(): void } {
  const forget = (): void => {
    for (const signal of SIGNALS) process.off(signal, listener);
  };
  const listener = (): void => {
    setTimeout(forget, ECHO_MS).unref();
    stop();
  };
  for (const signal of SIGNALS) process.on(signal, listener);
  return { forget };
}
