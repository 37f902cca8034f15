// The checks that a login form needs around the password itself.
import { isSecure, type AuthRequest } from '../messages.js';
import { isFromBrowser, textOf } from './client-kind.js';

/** The host in the browser's address bar. A page on another site can set neither header. */
export function hostOf(request: AuthRequest): string {
  const host =
    textOf(request, 'x-forwarded-host')?.split(',', 1)[0] ??
    textOf(request, 'host') ??
    // HTTP/2 has no Host header, and a Fetch request may have only its URL.
    (request.url !== undefined && URL.canParse(request.url)
      ? new URL(request.url).host
      : (request.headers as Record<string, string | undefined>)[':authority']);
  return host?.trim().toLowerCase() ?? '';
}

/**
 * Browsers say which site caused a POST. A client that sends neither header is not a browser, so CSRF does not apply.
 */
export function isCrossSite(request: AuthRequest): boolean {
  const site = textOf(request, 'sec-fetch-site');
  if (site !== undefined) return site !== 'same-origin' && site !== 'none';
  const origin = textOf(request, 'origin');
  if (origin === undefined) return false;
  const host = hostOf(request);
  return origin !== `https://${host}` && (origin !== `http://${host}` || isSecure(request));
}

/** Over plain HTTP, `Referrer-Policy: no-referrer` leaves a form's own page as nameless as any other site's. */
export const hidesItsOrigin = (request: AuthRequest): boolean =>
  textOf(request, 'origin') === 'null' && textOf(request, 'sec-fetch-site') === undefined;

const PROXY_HEADERS = ['x-forwarded-for', 'x-forwarded-proto', 'x-real-ip', 'forwarded', 'via'];

/**
 * A proxy on this machine connects from loopback, and by default names a loopback host too. A browser that is really
 * here says so with `Sec-Fetch-Site`. nginx speaks HTTP/1.0 unless it is told otherwise.
 */
function mayBeProxied(request: AuthRequest, httpVersion: string | undefined): boolean {
  const has = (name: string): boolean => textOf(request, name) !== undefined;
  if (has('sec-fetch-site')) return false;
  if (isFromBrowser(request)) return textOf(request, 'origin') !== `http://${hostOf(request)}`;
  return !has('x-forwarded-host') && (httpVersion === '1.0' || PROXY_HEADERS.some(has));
}

/** Over TLS, or when the client is on this machine. */
export function isSafeForPasswords(request: AuthRequest, httpVersion: string | undefined): boolean {
  if (isSecure(request)) return true;
  return (
    /^(::1$|(::ffff:)?127\.)/.test(request.ip ?? '::1') &&
    /^(localhost|127\.0\.0\.1|\[::1\])(:\d+)?$/.test(hostOf(request)) &&
    !mayBeProxied(request, httpVersion)
  );
}

/** A path on this site, or else `/`. Browsers take `//host` and `/\host` for other sites, and skip tabs. */
export function localPath(target: unknown): string {
  if (typeof target !== 'string' || !/^\/(?![/\\])[!-~]{0,2047}$/.test(target)) return '/';
  // Next.js and some proxies resolve the dots of a redirect, which turns `/.//host` into `//host`.
  return new URL(target, 'http://localhost').pathname.startsWith('//') ? '/' : target;
}
