/** Returns a function that turns the first thing that it is given into a process warning. */
export function warningOnce(text: string): (thrown: unknown) => void {
  let hasWarned = false;
  return (thrown) => {
    if (!hasWarned)
      process.emitWarning(`${text}: ${thrown instanceof Error ? thrown.message : 'a non-error'}`);
    hasWarned = true;
  };
}

/**
 * Wraps a user's callback so that a throw or a rejection becomes one process warning.
 * Listeners run from timers and in the middle of sign-ins, and must neither crash the process nor fail a sign-in.
 */
export function harmlessListener<Args extends unknown[]>(
  optionName: string,
  listener: (...args: Args) => unknown,
): (...args: Args) => void {
  const warn = warningOnce(`The ${optionName} listener of negotiate-sso threw`);
  return (...args) => {
    try {
      const result = listener(...args);
      if (result !== undefined) Promise.resolve(result).catch(warn);
    } catch (thrown) {
      warn(thrown);
    }
  };
}
