// Keeping a response out of shared caches (RFC 9111 §3, §5.2.2).
import { splitList } from './list.js';

/**
 * Directives to remove. They match anywhere in a directive, since some caches search the header as plain text.
 * A `private` that names fields is removed too: it lets a cache store the rest of the response.
 */
const FOR_SHARED_CACHES = /public|s-maxage|^private/i;
/** A name, with a token or a simple quoted list as its value. A stray quote could hide `private` from a parser. */
const WELL_FORMED = /^[\w-]+(=([\w.-]+|"[\w ,-]*"))?$/;

/** `private`, followed by what the application told the browser: `max-age`, `no-store` and the like. */
export function privateCacheControl(values: readonly string[]): string {
  if (values.length === 0) return 'private';
  const kept = values
    .flatMap(splitList)
    .filter((directive) => WELL_FORMED.test(directive) && !FOR_SHARED_CACHES.test(directive));
  return ['private', ...new Set(kept)].join(', ');
}

/** Whether nginx, Varnish or a CDN obeys this header in place of `Cache-Control` (RFC 9213, and vendors' own). */
export function overridesCacheControl(name: string): boolean {
  return /^(.+-cache-control|surrogate-control|edge-control|x-accel-expires)$/i.test(name);
}
