/** Returns the key's value. If there is none, sets it to the result of `create` first. */
export function getOrCreate<K, V>(map: Map<K, V>, key: K, create: () => NoInfer<V>): V {
  let value = map.get(key);
  if (value === undefined) map.set(key, (value = create()));
  return value;
}

/** Joins the work that is under way for the key, or starts it. `running` holds it until it settles. */
export function joinOrStart<K, T>(running: Map<K, Promise<T>>, key: K, start: () => Promise<T>): Promise<T> {
  return getOrCreate(running, key, () => start().finally(() => running.delete(key)));
}
