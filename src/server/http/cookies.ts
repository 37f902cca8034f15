import { parseCookie, stringifySetCookie } from 'cookie';
import { headerOf, isSecure, type AuthRequest } from './messages.js';

export interface CookieScope {
  readonly path: string;
  readonly domain?: string;
  readonly sameSite: 'lax' | 'strict' | 'none';
  /** Default: whether the request came over TLS. */
  readonly secure?: boolean;
}

export function cookiesOf(request: AuthRequest): Record<string, string | undefined> {
  const cookie = headerOf(request, 'cookie');
  if (cookie === undefined) return {};
  return parseCookie(typeof cookie === 'string' ? cookie : cookie.join('; '), { decode: (value) => value });
}

/** A Set-Cookie value. A lifetime of zero deletes the cookie. */
export function setCookie(
  request: AuthRequest,
  scope: CookieScope,
  cookie: { name: string; value: string; lifetimeMs: number },
): string {
  const { name, value, lifetimeMs } = cookie;
  const secure = scope.secure ?? isSecure(request);
  return stringifySetCookie({
    ...scope,
    name,
    value,
    secure,
    httpOnly: true,
    maxAge: Math.floor(lifetimeMs / 1000),
  });
}
