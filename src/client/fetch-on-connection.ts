// Makes one call of fetch travel on a connection of ours.
import type { Dispatcher } from 'undici';
import { NegotiateError } from '../errors/negotiate-error.js';
import type { Connection } from './connections/connection.js';
import type { Sending } from './hop.js';
import { PROXY, SERVER, headersFrom } from './negotiate/answer.js';

type Handler = Dispatcher.DispatchHandler;

/** `fetch` turns a 407 into an error with no headers, so they are read on their way to it. */
function watchFor407(handler: Handler, found: (headers: Headers) => void): Handler {
  const watcher = Object.create(handler) as Handler;
  if (handler.onResponseStart !== undefined) {
    watcher.onResponseStart = (controller, status, headers, message) => {
      if (status === PROXY.status) found(headersFrom(headers));
      handler.onResponseStart?.call(watcher, controller, status, headers, message);
    };
    return watcher;
  }
  /* eslint-disable @typescript-eslint/no-deprecated -- the fetch of Node 20 to 24 has this kind of handler */
  watcher.onHeaders = (status, raw, resume, message) => {
    if (status === PROXY.status) {
      const texts = raw.map((bytes) => bytes.toString('latin1'));
      found(
        new Headers(
          texts.flatMap((text, index) => (index % 2 === 0 ? [[text, texts[index + 1] ?? '']] : [])),
        ),
      );
    }
    return handler.onHeaders?.call(watcher, status, raw, resume, message) ?? true;
  };
  /* eslint-enable @typescript-eslint/no-deprecated */
  return watcher;
}

async function fetchOn(
  connection: Connection,
  { isForProxy, form }: Sending,
  url: URL,
  call: (dispatcher: RequestInit['dispatcher']) => Promise<Response>,
  keepsAlive: boolean,
): Promise<Response> {
  let proxyChallenge: Headers | undefined;
  const dispatch = (options: Dispatcher.DispatchOptions, handler: Handler): boolean => {
    if (String(options.origin) !== url.origin)
      throw new Error(`A wrapper around fetch sent a request for ${url.origin} to another origin.`);
    const headers = { ...(options.headers as Record<string, string>) };
    if (keepsAlive) delete headers.connection;
    const body =
      typeof form === 'object' ? form.pass(options.body as AsyncIterable<Uint8Array>) : options.body;
    const sent = { ...options, headers, body } as Dispatcher.DispatchOptions;
    if (!isForProxy) return connection.dispatch(sent, handler);
    return connection.dispatch(
      { ...sent, path: url.origin + options.path, headers: { ...headers, host: url.host } },
      watchFor407(handler, (found) => (proxyChallenge = found)),
    );
  };
  try {
    return await call({ dispatch } as unknown as RequestInit['dispatcher']);
  } catch (error) {
    // Signing in to a tunnel happens inside fetch, which wraps what that throws.
    if (error instanceof Error && error.cause instanceof NegotiateError) throw error.cause;
    if (proxyChallenge === undefined) throw error;
    // Nobody will read that response's body.
    connection.disconnect();
    return new Response(null, { status: PROXY.status, headers: proxyChallenge });
  }
}

/**
 * A token always goes with `Connection: close`, and only a connection of ours removes that again. So no pool that
 * others use is left with a signed-in connection, even where a wrapper around `fetch` drops our dispatcher.
 */
export function sendWithFetch(
  fetch: typeof globalThis.fetch,
  target: { readonly url: URL; readonly input: URL | Request },
  init: RequestInit & { headers: Headers },
  sending: Sending,
): Promise<Response> {
  const { connection, added } = sending;
  const hasToken = SERVER.credentialsHeader in added || PROXY.credentialsHeader in added;
  const addsClose = hasToken && init.headers.get('connection')?.toLowerCase() !== 'close';
  if (addsClose) init.headers.set('connection', 'close');
  if (connection === undefined) return fetch(target.input, init);
  return fetchOn(
    connection,
    sending,
    target.url,
    (dispatcher) => fetch(target.url, Object.assign(init, { dispatcher })),
    addsClose,
  );
}
