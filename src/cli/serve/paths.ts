// What the path of a proxy's question says. A client could forge a header, but not the start of the path.

/** By asking under this path, nginx says that X-Request-Id is its own. */
export const NGINX_PREFIX = /^\/nginx(?=\/auth)/;

/**
 * Envoy appends the client's path and query to its prefix. So the prefix ends in `/-`, with which no location's name
 * can start, and nothing after that is read.
 */
const ENVOY_PREFIX = /^\/envoy(\/auth(?:\/[a-zA-Z\d][\w-]*)?)\/-/;

export const isFromEnvoy = (url = ''): boolean => url.startsWith('/envoy/');

/** The route that a path asks for. It is never decoded or normalised. Caddy passes on the client's query. */
export function routeOf(url = ''): string {
  const query = url.indexOf('?');
  return ENVOY_PREFIX.exec(url)?.[1] ?? (query < 0 ? url : url.slice(0, query)).replace(NGINX_PREFIX, '');
}
