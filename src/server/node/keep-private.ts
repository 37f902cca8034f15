// Makes a response private as its headers go out, whatever the application has set by then.
import { overridesCacheControl, privateCacheControl } from '../../headers/cache-control.js';
import { valuesOf } from '../../headers/values.js';
import { beforeHeaders, type NodeHeaders } from './before-headers.js';

const CACHE_CONTROL = 'cache-control';

type HeaderWriters = Pick<NodeHeaders, 'setHeader' | 'removeHeader'>;

/** Undoes what the header `name` would allow a shared cache. `writers` change the response with no lock in the way. */
function correct(response: NodeHeaders, name: string, writers: HeaderWriters): NodeHeaders {
  if (name.toLowerCase() === CACHE_CONTROL)
    writers.setHeader('Cache-Control', privateCacheControl(valuesOf(response.getHeader(CACHE_CONTROL))));
  else if (overridesCacheControl(name)) writers.removeHeader(name);
  return response;
}

function makePrivate(response: NodeHeaders): void {
  for (const name of response.getHeaderNames()) if (overridesCacheControl(name)) response.removeHeader(name);
  correct(response, CACHE_CONTROL, response);
}

/** Middleware that wrapped `writeHead` before us runs after us, so its changes are corrected as it makes them. */
function lock(response: NodeHeaders): void {
  const writers = {
    setHeader: response.setHeader.bind(response),
    appendHeader: response.appendHeader.bind(response),
    removeHeader: response.removeHeader.bind(response),
  };
  Object.assign(response, {
    setHeader(name, value) {
      writers.setHeader(name, value);
      return correct(response, name, writers);
    },
    appendHeader(name, value) {
      writers.appendHeader(name, value);
      return correct(response, name, writers);
    },
    removeHeader(name) {
      writers.removeHeader(name);
      correct(response, name, writers);
    },
  } satisfies Partial<NodeHeaders>);
}

/** hapi, and any handler that sets `Set-Cookie` itself, replaces the header. Ours go first, so that theirs can end them. */
function restoreCookies(response: NodeHeaders, ours: readonly string[]): void {
  const present = valuesOf(response.getHeader('set-cookie'));
  const lost = ours.filter((line) => !present.includes(line));
  if (lost.length > 0) response.setHeader('set-cookie', [...lost, ...present]);
}

/** It also keeps `cookies`, which always come with privacy. */
export function keepNodeResponsePrivate(response: NodeHeaders, cookies?: string | readonly string[]): void {
  // Only Node's own `writeHead` is inherited under both names. Nothing runs after that one, so it needs no lock.
  const isWrapped = Object.hasOwn(response, 'writeHead') || response.writeHead !== response.writeHeader;
  beforeHeaders(response, () => {
    if (cookies !== undefined) restoreCookies(response, valuesOf(cookies));
    makePrivate(response);
    if (isWrapped) lock(response);
  });
}

export function keepFetchHeadersPrivate(headers: Headers): void {
  for (const name of [...headers.keys()].filter(overridesCacheControl)) headers.delete(name);
  headers.set(CACHE_CONTROL, privateCacheControl([headers.get(CACHE_CONTROL) ?? '']));
}
