// For a host with ways of its own to refuse: Passport tries its next strategy, and then its `failureRedirect`.
import { pageAnswer, type Answer, type ResponseHeaders } from '../http/answer.js';
import { isFromBrowser, isNavigation } from '../http/client-kind.js';
import { escapeHtml } from '../http/escape-html.js';
import type { AuthRequest } from '../http/request.js';

/** A refusal that is left to the host. */
export interface Decline extends Pick<Answer, 'status' | 'headers'> {
  /** What to send if the host then redirects to its address. */
  readonly insteadOfRedirect: Answer | undefined;
}

/** A browser that can sign in answers the challenge, and never shows this page. */
function pageLeadingTo(address: string, status: number, headers?: ResponseHeaders): Answer {
  const link = escapeHtml(address);
  const html = `<!doctype html><meta http-equiv="refresh" content="0; url=${link}"><title>Sign in</title><a href="${link}">Sign in</a>\n`;
  return pageAnswer(status, html, headers);
}

export function declineOrAnswer(
  answer: Answer,
  request: AuthRequest,
  address: string | undefined,
): Answer | Decline {
  const { status, headers, cause, hook } = answer;
  // Another strategy or a redirect must not interrupt a handshake, or make an outage look like bad credentials.
  if (cause === 'handshake') return address === undefined ? answer : pageLeadingTo(address, status, headers);
  const hasOwnPage = cause === undefined || (hook !== undefined && address === undefined);
  if (hasOwnPage || status === 503) return answer;

  // A browser signs in only after a 401, and a script would take the page that it is sent to for a success.
  const isChallenge = cause === 'no-credentials' && 'www-authenticate' in headers;
  const needsStatus = isChallenge || (isFromBrowser(request) && !isNavigation(request));
  const insteadOfRedirect = address !== undefined && needsStatus ? pageLeadingTo(address, status) : undefined;
  return { status, headers, insteadOfRedirect };
}
