import { setImmediate } from 'node:timers/promises';
import { vi } from 'vitest';

/** As a user would have written it: the four methods of the first release, each of which waits. */
export function ownStore(now = Date.now) {
  const records = new Map();
  const read = (name) => (records.get(name)?.expiresAt > now() ? records.get(name).value : null);
  const write = (name, value, ttlMs) => void records.set(name, { value, expiresAt: now() + ttlMs });
  const later = (method) => vi.fn((...args) => setImmediate().then(() => method(...args)));
  return {
    addReplayRecord: later((key, ttlMs) => read(key) === null && (write(key, '1', ttlMs), true)),
    set: later((kind, key, value, ttlMs) => write(kind + key, value, ttlMs)),
    get: later((kind, key) => read(kind + key)),
    take: later((kind, key) => [read(kind + key) ?? undefined, records.delete(kind + key)][0]),
  };
}
