// Which site a request is for, and which site's page caused it.
import { textOf } from './client-kind.js';
import { isSecure, type AuthRequest } from './request.js';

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
