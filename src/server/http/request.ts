// What goes into the authenticator, and what comes out.
import type { IncomingHttpHeaders } from 'node:http';
import type { NegotiateError } from '../errors/negotiate-error.js';
import type { Identity } from './identity.js';

/** A request's headers as Node holds them, by name in lower case. */
type HeaderRecord = Readonly<Record<string, string | readonly string[] | undefined>>;

/** The parts of a request that authentication needs. Node's `IncomingMessage` fits, and so does a Fetch `Request`. */
export interface AuthRequest {
  /** The HTTP method, such as `GET`. */
  readonly method?: string | undefined;
  /** The path and query of a Node request, or the whole URL of a Fetch request. */
  readonly url?: string | undefined;
  /** The request's headers. In a plain object, the names must be in lower case. */
  readonly headers: HeaderRecord | Headers;
  /**
   * The connection. It lets a client without cookies finish a sign-in that takes several requests, and provides the TLS
   * certificate for `channelBinding`.
   */
  readonly socket?: object | undefined;
  /**
   * Whether the client used TLS. Set it behind a proxy that ends TLS. Default: whether `socket` is a TLS socket, or the
   * URL of a Fetch request is `https:`.
   */
  readonly secure?: boolean | undefined;
  /** The client's address, which behind a proxy is not the socket's. It is passed on to `challenge` and `onFailure`. */
  readonly ip?: string | undefined;
}

/** The request that `challenge` and `onFailure` get from the adapters for Koa, Fastify and Node. */
export interface NodeAuthRequest extends AuthRequest {
  /** The request's headers, by name in lower case. */
  readonly headers: IncomingHttpHeaders;
}

/** Headers to add to the response, with names in lower case. Append them: do not replace those already set. */
export type ResponseHeaders = Record<string, string | string[]>;

/** What `authenticator.authenticate` returns. Check `outcome`, and send `headers` in every case. */
export type AuthResult =
  | {
      /** A user is signed in. Continue with the request. */
      readonly outcome: 'authenticated';
      /** The headers to add to the response, with `appendHeaders`. */
      readonly headers: ResponseHeaders;
      /** Who signed in. */
      readonly identity: Identity;
    }
  | {
      /** Nobody is signed in, and `optional` is on. Continue with the request. */
      readonly outcome: 'anonymous';
      /** The headers to add to the response, with `appendHeaders`. */
      readonly headers: ResponseHeaders;
    }
  | {
      /** The client must send credentials, or its next token. Answer with `status`. */
      readonly outcome: 'challenge';
      /** The headers to add to the response, with `appendHeaders`. */
      readonly headers: ResponseHeaders;
      /** The HTTP status to answer with. */
      readonly status: 401;
      /** True if the client has begun to sign in and needs this response to continue, so you must not redirect it. */
      readonly midHandshake: boolean;
    }
  | {
      /** The credentials were refused, or could not be checked. Answer with `status`. */
      readonly outcome: 'rejected';
      /** The headers to add to the response, with `appendHeaders`. */
      readonly headers: ResponseHeaders;
      /**
       * The HTTP status to answer with: 401 for bad credentials, 403 for a user who is not allowed in, 503 for an
       * outage.
       */
      readonly status: 401 | 403 | 503;
      /** The reason, for your logs. Never send its message to the client. */
      readonly error: NegotiateError;
    };

export function hadCredentials(result: AuthResult): boolean {
  return result.outcome === 'challenge' ? result.midHandshake : result.outcome !== 'anonymous';
}

// Not `instanceof`: naming the global makes Node load its whole fetch implementation.
const isFetchHeaders = (headers: AuthRequest['headers']): headers is Headers =>
  typeof headers.get === 'function';

export function headerOf({ headers }: AuthRequest, name: string): string | readonly string[] | undefined {
  return isFetchHeaders(headers) ? (headers.get(name) ?? undefined) : headers[name];
}

export function isSecure(request: AuthRequest): boolean {
  try {
    const { secure, socket, headers, url } = request;
    // The client writes the URL of a Node request, so it cannot be trusted. The server writes that of a Fetch request.
    const direct = isFetchHeaders(headers)
      ? url?.startsWith('https:')
      : (socket as { encrypted?: unknown } | undefined)?.encrypted;
    // Exactly true: the text of a forwarded header must not count.
    return (secure ?? direct) === true;
  } catch {
    // The socket of an HTTP/2 session throws on every access once the client has gone.
    return false;
  }
}

/** The headers of one response, as they accumulate. */
export class Reply {
  /** The Negotiate token to send. */
  token: Buffer | undefined;
  readonly cookies: string[] = [];
  /** Keeps shared caches from storing the response. One that sets a cookie always does. */
  isPrivate = false;

  /** `challenges` go out unless there is a token. */
  headers(challenges: readonly string[] = []): ResponseHeaders {
    const headers: ResponseHeaders = {};
    const [only, second] = challenges;
    if (this.token !== undefined) headers['www-authenticate'] = `Negotiate ${this.token.toString('base64')}`;
    else if (only !== undefined) headers['www-authenticate'] = second === undefined ? only : [...challenges];
    if (this.cookies.length > 0) headers['set-cookie'] = this.cookies;
    if (this.isPrivate || this.cookies.length > 0) headers['cache-control'] = 'private';
    return headers;
  }
}
