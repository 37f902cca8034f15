import type { IncomingHttpHeaders } from 'node:http';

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
  /** The client's address, which behind a proxy is not the socket's. It goes to `challenge`, `onFailure` and events. */
  readonly ip?: string | undefined;
}

/** The request that `challenge` and `onFailure` get from the adapters for Koa, Fastify and Node. */
export interface NodeAuthRequest extends AuthRequest {
  /** The request's headers, by name in lower case. */
  readonly headers: IncomingHttpHeaders;
}

/** The fields that a body parser has already made, or else the unread body. It is text if an encoding was set. */
export type FormSource =
  { readonly parsed: unknown } | { readonly stream: AsyncIterable<Uint8Array | string> | null };

/** Marks a request that a proxy may ask about again, within `lifetimeMs`. The id is the secret that finds its record. */
export interface Repeat {
  readonly id: string;
  readonly lifetimeMs: number;
  readonly onFound: () => void;
}

/** A request as an adapter gives it to its mount. */
export interface RoutedRequest {
  readonly request: AuthRequest;
  /** The path from the site's root, and the query. */
  readonly target: string;
  readonly form: () => FormSource;
  readonly httpVersion?: string;
  /** What may hold a session of Passport's, if `request` does not. */
  readonly passportHolder?: object;
  readonly repeat?: Repeat;
}

// Not `instanceof`: naming the global makes Node load its whole fetch implementation.
const isFetchHeaders = (headers: AuthRequest['headers']): headers is Headers =>
  typeof headers.get === 'function';

export function headerOf({ headers }: AuthRequest, name: string): string | readonly string[] | undefined {
  return isFetchHeaders(headers) ? (headers.get(name) ?? undefined) : headers[name];
}

/** The client's address. Node forgets a socket's once it closes, unless it has been read before. */
export function addressOf(request: AuthRequest | undefined): string | undefined {
  try {
    return request?.ip ?? (request?.socket as { remoteAddress?: string } | undefined)?.remoteAddress;
  } catch {
    // Express's `ip` throws once the request has no socket.
    return undefined;
  }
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
