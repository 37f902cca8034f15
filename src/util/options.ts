import { printable } from '../errors/printable.js';
import { clip } from './text.js';

/** The same options, each of which may be left out or set to `undefined`. */
export type Optional<Options> = { [Key in keyof Options]?: Options[Key] | undefined };

/** Refuses unknown keys: a misspelt `realms` must not silently let every realm in. */
export function checkKeys(options: unknown, known: readonly string[], name: string): void {
  // A promise or a Map has no keys, and would pass for the defaults.
  if (
    typeof options !== 'object' ||
    options === null ||
    Object.prototype.toString.call(options) !== '[object Object]'
  ) {
    throw new TypeError(
      `Expected an object for ${name}${options instanceof Promise ? ', and got a promise: await it' : ''}.`,
    );
  }
  const unknown = Object.keys(options).find((key) => !known.includes(key));
  if (unknown !== undefined) {
    throw new TypeError(
      `Unknown key "${printable(clip(unknown))}" in ${name}. Known keys: ${known.join(', ')}.`,
    );
  }
}

/** Reads an option that is `false`, `true` or an object of settings. Returns undefined if it is off. */
export function featureOptions<Options extends object>(
  option: boolean | Options | undefined,
  known: readonly (keyof Options & string)[],
  name: string,
): Partial<Options> | undefined {
  if (typeof option === 'boolean' || option === undefined) return option ? {} : undefined;
  checkKeys(option, known, name);
  return option;
}

/** Gives a copy of `options` their prototype, so that inherited options count and a promise is still refused. */
export const withPrototypeOf = <Copy extends object>(options: object, copy: Copy): Copy =>
  Object.setPrototypeOf(copy, Object.getPrototypeOf(options) as object | null) as Copy;

export function booleanOption(value: unknown, name: string, fallback = false): boolean {
  if (value === undefined) return fallback;
  if (typeof value !== 'boolean') throw new TypeError(`${name} must be true or false.`);
  return value;
}

export function numberOption(
  value: unknown,
  name: string,
  range: { fallback: number; min: number; max: number },
): number {
  if (value === undefined) return range.fallback;
  if (typeof value !== 'number' || !(value >= range.min && value <= range.max)) {
    throw new TypeError(`${name} must be a number from ${range.min} to ${range.max}.`);
  }
  return value;
}

export function stringOption(value: unknown, name: string): string | undefined {
  if (value === undefined) return undefined;
  if (typeof value !== 'string' || value === '') throw new TypeError(`${name} must be a non-empty string.`);
  return value;
}

export function functionOption<T>(value: T | undefined, name: string): T | undefined {
  if (value !== undefined && typeof value !== 'function') throw new TypeError(`${name} must be a function.`);
  return value;
}

/** One string or several, copied so that the caller cannot change a policy later. */
export function listOption(value: unknown, name: string, { allowEmpty = false } = {}): string[] | undefined {
  if (value === undefined) return undefined;
  const items: unknown[] = Array.isArray(value) ? value : [value];
  const strings = items.filter((item): item is string => typeof item === 'string' && item !== '');
  if (strings.length !== items.length || (strings.length === 0 && !allowEmpty)) {
    throw new TypeError(`${name} must be a non-empty string or a list of them.`);
  }
  return strings;
}

/** Milliseconds since 1970, like `Date.now`. */
export type Clock = () => number;

export function clockOption(value: Clock | undefined): Clock {
  const clock = functionOption(value, 'now');
  if (clock === undefined) return () => Date.now();
  const checked = (): number => {
    const time = clock();
    // Every comparison with NaN is false, which would pass the time checks.
    if (!Number.isFinite(time))
      throw new TypeError('now must return milliseconds since 1970, as Date.now does.');
    return time;
  };
  checked();
  return checked;
}
