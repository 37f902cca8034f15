import { html, type Html } from './html.js';
import { layout } from './layout.js';
import type { DemoAccount } from './settings.js';
import { TICKET_FRAGMENT, ticketHelp } from './ticket-help.js';

export interface LoginForm {
  /** Where to go afterwards. */
  readonly next: string;
  /** The host name in the browser's address bar. */
  readonly host: string;
  readonly user?: string;
  readonly error?: string;
  readonly signedOut: boolean;
  /** The form is the body of a 401. */
  readonly challenged: boolean;
  readonly takesPasswords: boolean;
  /** The password was right, and has expired. */
  readonly asksNewPassword?: boolean;
  readonly demoAccounts: readonly DemoAccount[];
}

const NEW_PASSWORD_FIELDS = html`<label for="new">New password</label>
  <input id="new" name="newPassword" type="password" autocomplete="new-password" required />
  <label for="again">New password again</label>
  <input id="again" name="confirmPassword" type="password" autocomplete="new-password" required />`;

function passwordForm({ next, user, asksNewPassword }: LoginForm): Html {
  return html`<form method="post" action="/login">
    <input type="hidden" name="next" value="${next}" />
    <label for="user">User name</label>
    <input id="user" name="user" value="${user}" autocomplete="username" autocapitalize="none" required />
    <label for="password">${asksNewPassword ? 'Current password' : 'Password'}</label>
    <input id="password" name="password" type="password" autocomplete="current-password" required />
    ${asksNewPassword && NEW_PASSWORD_FIELDS}
    <button>${asksNewPassword ? 'Change the password' : 'Sign in'}</button>
  </form>`;
}

function demoList(accounts: readonly DemoAccount[]): Html {
  const rows = accounts.map(
    ({ user, password, note }) =>
      html`<li>
        <span><code>${user}</code> / <code>${password}</code></span
        ><small>${note}</small>
      </li>`,
  );
  return html`<section class="card">
    <h2>Demo accounts</h2>
    <ul>
      ${rows}
    </ul>
  </section>`;
}

export function loginPage(form: LoginForm): string {
  const { next, host, error, signedOut, challenged, takesPasswords, demoAccounts } = form;
  const heading = signedOut ? 'You are signed out' : 'Sign in';
  return layout({
    title: 'Sign in',
    content: html`<div class="narrow">
      <h1>${form.asksNewPassword ? 'Change your password' : heading}</h1>
      <p>
        ${challenged ? 'Your browser sent no usable Kerberos ticket.' : 'Sign in with your work account.'}
        ${challenged && html`<a href="#${TICKET_FRAGMENT}">See how to let it send one.</a>`}
      </p>
      <section class="card">
        ${error !== undefined && html`<p role="alert">${error}</p>`}
        ${takesPasswords ? passwordForm(form) : html`<p role="alert">Passwords are taken only over HTTPS.</p>`}
        <form method="post" action="/login/ticket#${TICKET_FRAGMENT}">
          <input type="hidden" name="next" value="${next}" />
          <button class="quiet">Use my Kerberos ticket</button>
        </form>
      </section>
      ${demoAccounts.length > 0 && demoList(demoAccounts)}
      ${challenged && ticketHelp(host, demoAccounts.length > 0)}
    </div>`,
  });
}
