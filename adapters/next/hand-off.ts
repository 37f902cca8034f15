// Carries the result of Next.js's proxy file to the page or route that serves the same request. The two are bundled
// apart and share only the process and the request's headers, so a header holds a random key to a table in the process.
import { randomUUID } from 'node:crypto';
import { subscribe } from 'node:diagnostics_channel';
import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Authenticator } from '../../src/server/authenticator/authenticator.js';
import type { Visit } from '../../src/server/mount/visit.js';
import { MemoryStore } from '../../src/store/memory.js';
import { setBounded } from '../../src/util/recent.js';
import { countChunks } from './cut-body.js';

export const HAND_OFF_HEADER = 'x-negotiate-sso-request';

export interface HandOff {
  readonly visit: Visit;
  readonly authenticator: Authenticator;
}

interface Watched {
  readonly response: ServerResponse;
  readonly chunkedBytes: (() => number) | undefined;
  handOff?: HandOff;
}

/** It outlives hot reloads, and every copy of the package finds it. */
interface ProcessState {
  store?: MemoryStore;
  isWatching?: true;
  /** Requests that Node's HTTP server is answering now. */
  readonly watched: Map<string, Watched>;
  /**
   * Requests whose end cannot be observed: they arrived before the proxy file was loaded, or through another server.
   */
  readonly unwatched: Map<string, { readonly expiresAt: number; readonly handOff: HandOff }>;
}

const UNWATCHED_LIFETIME_MS = 60_000;
const MAX_UNWATCHED = 10_000;
const STATE = Symbol.for('negotiate-sso.next.1');

function processState(): ProcessState {
  const holder = process as { [STATE]?: ProcessState };
  return (holder[STATE] ??= { watched: new Map(), unwatched: new Map() });
}

/** One replay cache and one set of sessions for the process. */
export function processStore(): MemoryStore {
  return (processState().store ??= new MemoryStore());
}

/**
 * Records Node's response for each request. The proxy file does not get it, and only that object can be kept private
 * whatever a page sets later.
 */
export function watchRequests(): void {
  const state = processState();
  if (state.isWatching) return;
  state.isWatching = true;
  subscribe('http.server.request.start', (message) => {
    const { request, response } = message as { request: IncomingMessage; response: ServerResponse };
    const key = randomUUID();
    // This also replaces a value that the client sent.
    request.headers[HAND_OFF_HEADER] = key;
    state.watched.set(key, { response, chunkedBytes: countChunks(request) });
    // Node sets `request.socket` to null when a handler stops reading an upload.
    const { socket } = request;
    const forget = (): void => {
      state.watched.delete(key);
      socket.off('close', forget);
    };
    // A pipelined request's response never closes if the connection ends before its turn.
    if (response.socket === null) socket.setMaxListeners(0).once('close', forget);
    response.once('close', forget);
  });
}

/** What Node knows of the request, and Next.js does not give to the proxy file. */
export function watchedIn(headers: Headers): Watched | undefined {
  return processState().watched.get(headers.get(HAND_OFF_HEADER) ?? '');
}

/** Stores the result under the key in `headers`, or under a new one. Returns Node's response, if it is known. */
export function handOver(headers: Headers, handOff: HandOff): ServerResponse | undefined {
  const { unwatched } = processState();
  const entry = watchedIn(headers);
  if (entry !== undefined) {
    entry.handOff = handOff;
    return entry.response;
  }
  const key = randomUUID();
  headers.set(HAND_OFF_HEADER, key);
  setBounded(
    unwatched,
    key,
    { handOff, expiresAt: performance.now() + UNWATCHED_LIFETIME_MS },
    MAX_UNWATCHED,
  );
  setTimeout(() => unwatched.delete(key), UNWATCHED_LIFETIME_MS).unref();
  return undefined;
}

export function handOffIn(headers: Pick<Headers, 'get'>): HandOff | undefined {
  const { watched, unwatched } = processState();
  const key = headers.get(HAND_OFF_HEADER) ?? '';
  // A serverless host freezes timers between requests, so the time is checked too.
  const other = unwatched.get(key);
  return (
    watched.get(key)?.handOff ?? (other && other.expiresAt > performance.now() ? other.handOff : undefined)
  );
}
