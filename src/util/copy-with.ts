/**
 * `{ ...base, ...changes }`, for code that runs on every request. On Node 20 a spread that adds a key makes a new hidden
 * class each time, which slows both the copy and all code that reads it. Neither may have a key named `__proto__`.
 */
export function copyWith<Base extends object, Changes extends object>(
  base: Base,
  changes: Changes,
): Omit<Base, keyof Changes> & Changes {
  return Object.assign({}, base, changes);
}
