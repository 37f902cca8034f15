import { randomBytes } from 'node:crypto';
import type { Clock } from '../../util/options.js';
import type { ResponseHeaders } from '../http/answer.js';
import { cookiesOf, setCookie, type CookieScope } from '../http/cookies.js';
import type { AuthRequest } from '../http/request.js';

export const HANDSHAKE_LIFETIME_MS = 30_000;
const HANDSHAKE_COOKIE_PREFIX = 'negotiate-sso-handshake.';

/** What a client or its connection holds between two requests of a handshake. None of it is trusted. */
export interface Handle {
  /** The prefix, the time in base 36, a dot, and random characters. */
  readonly name: string;
  readonly value: string;
}

const SCOPE: CookieScope = { path: '/', sameSite: 'lax' };
const MAX_CANDIDATES = 16;

const issuedAt = ({ name }: Handle): number =>
  Number.parseInt(name.slice(HANDSHAKE_COOKIE_PREFIX.length), 36);

/**
 * Finds an unfinished handshake again: by a cookie, since proxies keep no connections, or by the connection, since
 * curl keeps no cookies. Each handshake has a cookie of its own, so that a browser's parallel ones do not collide.
 */
export class HandshakeHandles {
  readonly #now: Clock;
  readonly #skew: number;
  readonly #byConnection = new WeakMap<object, Handle>();

  /** `skew` is how far ahead the clock of the server that issued a cookie may be. */
  constructor(now: Clock, skew: number) {
    this.#now = now;
    this.#skew = skew;
  }

  issue(request: AuthRequest, headers: ResponseHeaders, value: string): void {
    const name = `${HANDSHAKE_COOKIE_PREFIX}${Math.floor(this.#now()).toString(36)}.${randomBytes(9).toString('base64url')}`;
    if (request.socket) this.#byConnection.set(request.socket, { name, value });
    setCookie(request, headers, {
      name,
      scope: SCOPE,
      value,
      lifetimeMs: HANDSHAKE_LIFETIME_MS,
      isFirst: true,
    });
  }

  /** A fresh first token starts over. */
  forget({ socket }: AuthRequest): void {
    if (socket) this.#byConnection.delete(socket);
  }

  /** The live handles that this request may be continuing, likeliest first. */
  candidates(request: AuthRequest): Handle[] {
    const onConnection = request.socket && this.#byConnection.get(request.socket);
    const inCookies = Object.entries(cookiesOf(request)).flatMap(([name, value]) =>
      name.startsWith(HANDSHAKE_COOKIE_PREFIX) && value ? [{ name, value }] : [],
    );
    // A client that has cookies has its own handle among them; the connection's may be another user's, behind a proxy.
    const handles = inCookies.length > 0 ? inCookies : onConnection ? [onConnection] : [];
    const rank = (handle: Handle): number =>
      handle.name === onConnection?.name ? Number.MAX_SAFE_INTEGER : issuedAt(handle);
    const now = this.#now();
    return handles
      .filter(
        (handle) => issuedAt(handle) > now - HANDSHAKE_LIFETIME_MS && issuedAt(handle) <= now + this.#skew,
      )
      .sort((a, b) => rank(b) - rank(a))
      .slice(0, MAX_CANDIDATES);
  }

  retire(request: AuthRequest, headers: ResponseHeaders, { name }: Handle): void {
    if (request.socket && this.#byConnection.get(request.socket)?.name === name) this.forget(request);
    if (/^[\w.-]{1,80}$/.test(name)) setCookie(request, headers, { name, scope: SCOPE });
  }
}
