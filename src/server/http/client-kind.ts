// What a request's headers say about its sender. Browsers send Sec-Fetch-* only over TLS and to localhost.
import { headerOf, type AuthRequest } from './request.js';

export const textOf = (request: AuthRequest, name: string): string | undefined =>
  headerOf(request, name)?.toString();

export const isRead = ({ method }: AuthRequest): boolean => method === 'GET' || method === 'HEAD';

export const isFromBrowser = (request: AuthRequest): boolean =>
  textOf(request, 'user-agent')?.startsWith('Mozilla/') === true;

/** Whether a person will see the answer. A script would follow a redirect to the form, and take its 200 for success. */
export function isNavigation(request: AuthRequest): boolean {
  const mode = textOf(request, 'sec-fetch-mode');
  if (mode !== undefined) return mode === 'navigate';
  if (textOf(request, 'upgrade-insecure-requests') === '1') return true;
  // Scripts can ask for HTML too, so this counts only for text browsers, which send neither header and run none.
  return isRead(request) && !isFromBrowser(request) && /^text\/html\b/.test(textOf(request, 'accept') ?? '');
}
