import { NegotiateError } from '../errors/negotiate-error.js';
import { checkKeys, functionOption } from '../util/options.js';
import { FETCH_TAKES_DISPATCHER, globalDispatcherKind } from './connections/global-dispatcher.js';
import { proxyFromVariables } from './connections/proxy.js';
import { proxyRefused } from './connections/sockets.js';
import { loadUndici } from './connections/undici.js';
import { sendWithFetch } from './fetch-on-connection.js';
import type { Route } from './hop.js';
import { PROXY, discard } from './negotiate/answer.js';
import {
  CLIENT_OPTION_KEYS,
  clientSettings,
  isHttp,
  originsOption,
  type ClientOptions,
  type ClientSettings,
} from './options.js';
import { abortable } from './request/abortable.js';
import { readArguments } from './request/fetch-arguments.js';
import { fetchFailed } from './request/fetch-failed.js';
import { checkIntegrity } from './request/integrity.js';
import { Outgoing } from './request/outgoing.js';
import { sendHop } from './send-hop.js';

/** The options of `createFetch`. */
export interface FetchOptions extends ClientOptions {
  /** Other origins, such as `https://standby.corp.test`, to sign in to when a redirect leads there. Default: none. */
  trustedOrigins?: readonly string[] | undefined;
  /** The `fetch` that sends the requests. Its connections are closed after each token. Default: the global `fetch`. */
  fetch?: typeof globalThis.fetch | undefined;
}

const REDIRECT_STATUSES = [301, 302, 303, 307, 308];

/** Marks a request that a client has prepared. If the `fetch` underneath is another client, that one must not sign in. */
const PREPARED = Symbol.for('negotiate-sso.prepared-request');

const needsOurConnections = ({ proxy, tls }: ClientSettings): boolean =>
  proxy !== undefined || tls !== undefined;

let hasWarned = false;

/** The caller did not choose this: any library can set a global dispatcher, and a new undici may have an unknown one. */
function warnOfNoBinding(): void {
  if (hasWarned) return;
  hasWarned = true;
  process.emitWarning(
    "createFetch sends through a global dispatcher that is not undici's default, so its tokens have no channel " +
      'binding. Pass tls: {} to bind them and bypass that dispatcher, or pass the fetch option to keep using it.',
    { code: 'NEGOTIATE_SSO_NO_CHANNEL_BINDING' },
  );
}

/** Returns undefined if the program has its own way of connecting, which is then used. */
async function routeTo(
  url: URL,
  settings: ClientSettings,
  bringsOwnWay: boolean,
): Promise<Route | undefined> {
  const global = globalDispatcherKind();
  if (!needsOurConnections(settings)) {
    if (bringsOwnWay || !FETCH_TAKES_DISPATCHER) return undefined;
    if (global === 'custom') {
      if (url.protocol === 'https:') warnOfNoBinding();
      return undefined;
    }
  }
  const proxy = settings.proxy ?? (global === 'proxy-variables' ? proxyFromVariables(url) : undefined);
  return { undici: await loadUndici(), proxy };
}

function markRedirected(response: Response): Response {
  const clone = response.clone.bind(response);
  return Object.defineProperties(response, {
    redirected: { value: true },
    clone: { value: () => markRedirected(clone()) },
  });
}

/**
 * Creates a `fetch` that signs in with Kerberos when a server or a proxy asks for Negotiate. It also verifies the
 * server's identity.
 *
 * @returns A function to use like `fetch`. It rejects as `fetch` does, or with a `NegotiateError` if the sign-in fails.
 * @throws `TypeError` for a bad option.
 *
 * @example
 * import { createFetch } from 'negotiate-sso/client';
 *
 * const fetch = createFetch();
 * const response = await fetch('https://app.corp.test/api/me');
 */
export function createFetch(options: FetchOptions = {}): typeof globalThis.fetch {
  checkKeys(options, [...CLIENT_OPTION_KEYS, 'trustedOrigins', 'fetch'], 'the options of createFetch');
  const settings = clientSettings(options);
  const trustedOrigins = originsOption(options.trustedOrigins, 'trustedOrigins') ?? [];
  const givenFetch = functionOption(options.fetch, 'fetch');
  const fetch = givenFetch ?? globalThis.fetch;
  if (needsOurConnections(settings) && !FETCH_TAKES_DISPATCHER)
    throw new TypeError(
      "The proxy and tls options need Node.js. On Bun and Deno, pass a fetch that sets the runtime's own.",
    );

  return async (input, givenInit) => {
    if (PREPARED in Object(givenInit)) return fetch(input, givenInit);
    const call = readArguments(input, givenInit);
    const { init, bodyOwner, opaqueRequest } = call;
    if (!isHttp(call.url)) return fetch(input, givenInit);
    if (init.dispatcher !== undefined && needsOurConnections(settings))
      throw new TypeError(
        'A request with a dispatcher cannot use the proxy or tls option. Set those on the dispatcher.',
      );
    const signal = init.signal ?? undefined;
    const request = new Outgoing(call, trustedOrigins);
    if (bodyOwner !== undefined)
      request.body = new Uint8Array(await abortable(bodyOwner.arrayBuffer(), signal));
    const caller = await abortable(Promise.resolve(settings.caller()), signal);
    // A Request works only with the fetch implementation that it belongs to, and only that one can read its dispatcher.
    const original =
      opaqueRequest instanceof Request === (givenFetch === undefined) ? opaqueRequest : undefined;
    const bringsOwnWay = givenFetch !== undefined || init.dispatcher !== undefined || original !== undefined;

    const sendOnce = async (): Promise<Response> => {
      const { url, method, body, maySignIn, ownAuthorization, hasCookie } = request;
      const route = await routeTo(url, settings, bringsOwnWay);
      const response = await sendHop<Response>({
        url,
        method,
        body,
        maySignIn,
        ownAuthorization,
        hasCookie,
        signal,
        settings,
        caller,
        route,
        canSendAgain: () => request.canSendAgain,
        send: async (sending) => {
          const isProbe = sending.form === 'probe';
          const target = { url, input: request.redirects === 0 && !isProbe ? (original ?? url) : url };
          const sent = isProbe ? request.probe(sending.added) : request.nextSend(sending.added);
          const answer = await sendWithFetch(
            fetch,
            target,
            Object.assign(sent, { [PREPARED]: true }),
            sending,
          );
          if (!isProbe && answer.status !== PROXY.status) request.keepCookies(answer);
          return answer;
        },
      }).catch((error: unknown) => {
        // We open some sockets ourselves, and report their failures as fetch would.
        const isOurs = route !== undefined && error instanceof Error && error !== signal?.reason;
        throw isOurs && !(error instanceof TypeError || error instanceof NegotiateError)
          ? fetchFailed(error)
          : error;
      });
      if (route?.proxy && response.status === PROXY.status)
        throw fetchFailed(proxyRefused(route.proxy, response, url));
      return response;
    };

    for (;;) {
      const response = await sendOnce();
      const location = response.headers.get('location');
      const isRedirect = REDIRECT_STATUSES.includes(response.status) && init.redirect !== 'manual';
      if (!isRedirect || (location === null && init.redirect !== 'error')) {
        if (init.integrity) await checkIntegrity(response, init.integrity);
        return request.redirects === 0 ? response : markRedirected(response);
      }
      await discard(response);
      if (init.redirect === 'error' || location === null) throw fetchFailed('unexpected redirect');
      request.follow(response.status, location);
    }
  };
}
