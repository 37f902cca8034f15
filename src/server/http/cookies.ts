import { parseCookie, stringifySetCookie } from 'cookie';
import { valuesOf } from '../../headers/values.js';
import type { ResponseHeaders } from './answer.js';
import { headerOf, isSecure, type AuthRequest } from './request.js';

export interface CookieScope {
  readonly path: string;
  readonly domain?: string;
  readonly sameSite: 'lax' | 'strict' | 'none';
  /** Default: whether the request came over TLS. */
  readonly secure?: boolean;
}

interface Cookie {
  readonly name: string;
  readonly scope: CookieScope;
  /** Without one, the cookie is deleted. */
  readonly value?: string;
  /** Without one, the cookie ends with the browser. */
  readonly lifetimeMs?: number;
  /** A session's or a handshake's cookie goes first, since some proxies pass on only one. */
  readonly isFirst?: boolean;
}

export function cookiesOf(request: AuthRequest): Record<string, string | undefined> {
  const cookie = headerOf(request, 'cookie');
  if (cookie === undefined) return {};
  return parseCookie(typeof cookie === 'string' ? cookie : cookie.join('; '), { decode: (value) => value });
}

/** Adds the cookie to `headers`, and keeps shared caches from storing the response. */
export function setCookie(request: AuthRequest, headers: ResponseHeaders, cookie: Cookie): void {
  const { name, scope, value = '', lifetimeMs, isFirst } = cookie;
  const secure = scope.secure ?? isSecure(request);
  const maxAge = value === '' ? 0 : lifetimeMs && Math.floor(lifetimeMs / 1000);
  const line = stringifySetCookie({ ...scope, name, value, secure, httpOnly: true, maxAge });
  const others = valuesOf(headers['set-cookie']);
  headers['set-cookie'] = isFirst ? [line, ...others] : [...others, line];
  headers['cache-control'] = 'private';
}
