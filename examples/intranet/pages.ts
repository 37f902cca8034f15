import type { Identity } from 'negotiate-sso';
import { html } from './html.js';
import { factRows, listCard, type Page } from './layout.js';
import { displayNameOf } from './viewer.js';

const METHODS = { kerberos: 'Kerberos ticket', password: 'Password' };

export function homePage(identity: Identity): Page {
  const { name, windows, profile, method, service, expiresAt } = identity;
  const facts = factRows({
    ...(profile?.email !== undefined && { 'E-mail': profile.email }),
    'Signed in by': METHODS[method],
    Service: service,
    'Ticket ends': `${expiresAt.slice(0, 16).replace('T', ' ')} UTC`,
  });
  const groups = (profile?.groups ?? windows?.groups ?? []).map(
    (group) => html`<li><code>${group}</code></li>`,
  );
  return {
    title: 'Home',
    path: '/',
    content: html`<h1>Hello, ${displayNameOf(identity)}</h1>
      <p>You are signed in as <strong>${name}</strong>.</p>
      <div class="columns">
        ${listCard('This sign-in', facts)}
        ${listCard('Your groups', groups, 'Your ticket lists none. Active Directory’s tickets do.')}
      </div>`,
  };
}

export function problemPage(title: string, explanation: string): Page {
  return {
    title,
    content: html`<h1>${title}</h1>
      <p>${explanation}</p>`,
  };
}
