import { hash } from 'node:crypto';
import { escapeHtml } from '../http/escape-html.js';

/** What your `loginForm.page` function gets, to build the page from. */
export interface LoginFormState {
  /** Where to POST the fields `user`, `password` and `next`. */
  readonly action: string;
  /** Where to POST the field `next`, to sign in with Kerberos again. */
  readonly ticketAction: string;
  /** The path on this site to go to afterwards. */
  readonly next: string;
  /** The host name in the browser's address bar, as the request states it. */
  readonly host: string;
  /** The name that was typed, after a failed attempt. */
  readonly user?: string | undefined;
  /** A sentence for the user, after a failed attempt. It never says whether the account exists. */
  readonly error?: string | undefined;
  /** The same problem as a code, so that you can write your own text. */
  readonly problem?: 'refused' | 'unavailable' | undefined;
  /** True if the user has signed out, and has not asked to sign in since. */
  readonly signedOut: boolean;
  /** True if the page is the body of a 401 that asked for Kerberos. Whoever sees it sent no usable ticket. */
  readonly challenged: boolean;
  /** Whether to show the password field. It is false with `passwords: false`, and without TLS except on localhost. */
  readonly takesPasswords: boolean;
}

export const PROBLEM_TEXTS = {
  refused: 'That user name and password were not accepted. After several wrong tries, wait a while.',
  unavailable: 'Passwords cannot be checked right now. Try again in a moment.',
} as const;

export function confirmSignOutPage(action: string): string {
  return `<!doctype html><html lang="en"><meta charset="utf-8"><title>Sign out</title><h1>You are not signed out yet</h1>
<form method="post" action="${action}"><button>Sign out</button></form></html>
`;
}

/** The server never sees a `#fragment`. Browsers carry that of a form's action through the redirects that follow. */
const KEEP_FRAGMENT = 'for (const form of document.forms) form.action += location.hash;';

/** They replace the app's own policy, which would usually block that script, with one that allows no other. */
export const DEFAULT_PAGE_HEADERS = {
  'content-security-policy': `default-src 'self'; script-src 'sha256-${hash('sha256', KEEP_FRAGMENT, 'base64')}'; base-uri 'none'; frame-ancestors 'self'`,
};

export function defaultLoginPage(form: LoginFormState): string {
  const title = form.signedOut ? 'You are signed out' : 'Sign in';
  const next = `<input type="hidden" name="next" value="${escapeHtml(form.next)}">`;
  const passwordForm = `<form method="post" action="${form.action}">${next}
<p><label>User name<br><input name="user" value="${escapeHtml(form.user ?? '')}" autocomplete="username" autocapitalize="none" required></label></p>
<p><label>Password<br><input name="password" type="password" autocomplete="current-password" required></label></p>
<p><button>Sign in</button></p></form>`;
  return `<!doctype html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width"><meta name="color-scheme" content="light dark">
<title>${title}</title><h1>${title}</h1>
${form.challenged ? '<p>Your browser sent no usable Kerberos ticket.</p>' : ''}
${form.error === undefined ? '' : `<p role="alert">${form.error}</p>`}
${form.takesPasswords ? passwordForm : ''}
<form method="post" action="${form.ticketAction}">${next}<p><button>Use single sign-on</button></p></form>
<script>${KEEP_FRAGMENT}</script></html>
`;
}
