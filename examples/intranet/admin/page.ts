import { html, type Html } from '../html.js';
import { listCard, type Page } from '../layout.js';
import type { Activity, Entry } from './activity.js';

function row({ time, who, what, ip }: Entry, action?: Html): Html {
  const details = [`${time.toISOString().slice(0, 19).replace('T', ' ')} UTC`, what, ip].filter(Boolean);
  return html`<li>
    <span><strong>${who}</strong><br /><small>${details.join(' · ')}</small></span>
    ${action}
  </li>`;
}

const endSessions = (id: string): Html =>
  html`<form method="post" action="/admin/end-sessions">
    <button name="id" value="${id}" class="quiet">End sessions</button>
  </form>`;

export function adminPage({ signIns, failures, signOuts }: Activity): Page {
  const users = [...signIns].map(([id, entry]) => row(entry, endSessions(id))).reverse();
  const newestFirst = (entries: readonly Entry[]): Html[] => entries.map((entry) => row(entry)).reverse();
  return {
    title: 'Admin',
    path: '/admin',
    content: html`<h1>Admin</h1>
      <p>
        Ending a user’s sessions signs them out everywhere. A browser with a ticket signs in again by itself,
        so to keep somebody out, disable their account.
      </p>
      ${listCard('Sign-ins', users)}
      <div class="columns">
        ${listCard('Failures', newestFirst(failures))} ${listCard('Sign-outs', newestFirst(signOuts))}
      </div>`,
  };
}
