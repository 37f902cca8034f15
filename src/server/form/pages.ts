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
  /** A sentence for the user, after a failed attempt. Until the password is proved, it says nothing about the account. */
  readonly error?: string | undefined;
  /** The same problem as a code, so that you can write your own text. */
  readonly problem?:
    'refused' | 'unavailable' | 'expired' | 'mismatch' | 'rejected' | 'unconfirmed' | 'changed' | undefined;
  /** With the problem `rejected`: the domain's reason, which `error` also has. */
  readonly reason?: string | undefined;
  /** True if the form must also POST `newPassword` and `confirmPassword`. Only with `changePassword`. */
  readonly asksNewPassword?: boolean | undefined;
  /** True if the user has signed out, and has not asked to sign in since. */
  readonly signedOut: boolean;
  /** True if the page is the body of a 401 that asked for Kerberos. Whoever sees it sent no usable ticket. */
  readonly challenged: boolean;
  /** Whether to show the password field. It is false with `passwords: false`, and without TLS except on localhost. */
  readonly takesPasswords: boolean;
}

const PROBLEM_TEXTS = {
  refused: 'That user name and password were not accepted. After several wrong tries, wait a while.',
  unavailable: 'Passwords cannot be checked right now. Try again in a moment.',
  expired: 'Your password has expired, and must be changed before you can sign in.',
  mismatch: 'The two new passwords are not the same.',
  rejected: 'The new password was not accepted.',
  unconfirmed:
    'No answer came, so it is unknown whether your password was changed. Try the new one first, and then the old one.',
  changed: 'Your password was changed, but you could not be signed in. Use the new one from now on.',
} as const;

export function errorText({
  problem,
  reason,
}: Pick<LoginFormState, 'problem' | 'reason'>): string | undefined {
  return problem && PROBLEM_TEXTS[problem] + (reason === undefined ? '' : ` ${reason}`);
}

export function confirmSignOutPage(action: string): string {
  return `<!doctype html><html lang="en"><meta charset="utf-8"><title>Sign out</title><h1>You are not signed out yet</h1>
<form method="post" action="${action}"><button>Sign out</button></form></html>
`;
}

/** The server never sees a `#fragment`. Browsers carry that of a form's action through the redirects that follow. */
const KEEP_FRAGMENT = 'for (const form of document.forms) form.action += location.hash;';
/** The second request of a double click may reach another process, which would find the old password wrong. */
const SUBMIT_ONCE =
  'let sentAt = -Infinity; document.forms[0].onsubmit = (event) => { if (event.timeStamp < sentAt + 5000) return false; sentAt = event.timeStamp; };';
const SCRIPT = `${KEEP_FRAGMENT} ${SUBMIT_ONCE}`;

/** They replace the app's own policy, which would usually block that script, with one that allows no other. */
export const DEFAULT_PAGE_HEADERS = {
  'content-security-policy': `default-src 'self'; script-src 'sha256-${hash('sha256', SCRIPT, 'base64')}'; base-uri 'none'; frame-ancestors 'self'`,
};

const NEW_PASSWORD_FIELDS = `<p><label>New password<br><input name="newPassword" type="password" autocomplete="new-password" required></label></p>
<p><label>New password again<br><input name="confirmPassword" type="password" autocomplete="new-password" required></label></p>
<p><button>Change password</button></p>`;

export function defaultLoginPage(form: LoginFormState): string {
  const title = form.asksNewPassword
    ? 'Change your password'
    : form.signedOut
      ? 'You are signed out'
      : 'Sign in';
  const next = `<input type="hidden" name="next" value="${escapeHtml(form.next)}">`;
  const passwordForm = `<form method="post" action="${form.action}">${next}
<p><label>User name<br><input name="user" value="${escapeHtml(form.user ?? '')}" autocomplete="username" autocapitalize="none" required></label></p>
<p><label>${form.asksNewPassword ? 'Current password' : 'Password'}<br><input name="password" type="password" autocomplete="current-password" required></label></p>
${form.asksNewPassword ? NEW_PASSWORD_FIELDS : '<p><button>Sign in</button></p>'}</form>`;
  return `<!doctype html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width"><meta name="color-scheme" content="light dark">
<title>${title}</title><h1>${title}</h1>
${form.challenged ? '<p>Your browser sent no usable Kerberos ticket.</p>' : ''}
${form.error === undefined ? '' : `<p role="alert">${escapeHtml(form.error)}</p>`}
${form.takesPasswords ? passwordForm : ''}
<form method="post" action="${form.ticketAction}">${next}<p><button>Use single sign-on</button></p></form>
<script>${SCRIPT}</script></html>
`;
}
