// The checks that a login form needs around the password itself.
import { isFromBrowser, textOf } from '../http/client-kind.js';
import { hostOf } from '../http/origin.js';
import { isSecure, type AuthRequest } from '../http/request.js';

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

export const isUnder = (target: string, basePath: string): boolean =>
  target.startsWith(basePath) && /^([/?#]|$)/.test(target.slice(basePath.length));

/** A path in this app, or else its root. Browsers take `//host` and `/\host` for other sites, and skip tabs. */
export function localPath(target: unknown, basePath: string): string {
  const root = `${basePath}/`;
  if (typeof target !== 'string' || !/^\/(?![/\\])[!-~]{0,2047}$/.test(target)) return root;
  // Next.js and some proxies resolve the dots of a redirect, which turns `/.//host` into `//host`.
  const { pathname } = new URL(target, 'http://localhost');
  // Before they resolve dots and choose an app, proxies decode slashes, join them, and drop a segment's `;` part.
  const plain = target.replace(/;[^/]*/g, '').replace(/(%2f|%5c|[/\\])+/gi, '/');
  const decoded = new URL(`http://localhost${plain}`).pathname;
  const staysInside = isUnder(pathname, basePath) && isUnder(decoded, basePath);
  return staysInside && !pathname.startsWith('//') ? target : root;
}
