import { html, type Html } from '../html.js';
import { factRows, listCard, type Page } from '../layout.js';
import type { BalanceResult } from './balance.js';
import type { Dates, LeaveRequest } from './requests.js';

const DATE = new Intl.DateTimeFormat('en-GB', { dateStyle: 'medium', timeZone: 'UTC' });

function period({ from, to, days }: LeaveRequest): Html {
  const dates = DATE.formatRange(new Date(from), new Date(to));
  return html`${dates} <small>(${days === 1 ? '1 day' : `${days} days`})</small>`;
}

function stateOf({ decision }: LeaveRequest): string {
  return decision ? `${decision.isApproved ? 'Approved' : 'Declined'} by ${decision.by}` : 'Waiting';
}

/** `refused` is what the user has just sent, with the reason. */
export function leavePage(requests: readonly LeaveRequest[], refused?: Dates & { problem: string }): Page {
  const rows = requests.map(
    (request) => html`<li><span>${period(request)}</span><span class="tag">${stateOf(request)}</span></li>`,
  );
  return {
    title: 'My leave',
    path: '/leave',
    content: html`<h1>My leave</h1>
      <p>Only you and the managers see your requests.</p>
      <div class="columns">
        <form class="card stacked" method="post" action="/leave">
          <h2>Ask for leave</h2>
          ${refused && html`<p role="alert">${refused.problem}</p>`}
          <label for="from">First day</label>
          <input id="from" name="from" type="date" value="${refused?.from}" required />
          <label for="to">Last day</label>
          <input id="to" name="to" type="date" value="${refused?.to}" required />
          <button>Send the request</button>
        </form>
        ${listCard('Your requests', rows, 'None yet.')}
      </div>`,
  };
}

export function approvalsPage(waiting: readonly LeaveRequest[]): Page {
  const rows = waiting.map(
    (request) =>
      html`<li>
        <span><strong>${request.ownerName}</strong><br />${period(request)}</span>
        <form method="post" action="/approvals/${request.id}">
          <button name="decision" value="approve">Approve</button>
          <button name="decision" value="decline" class="quiet">Decline</button>
        </form>
      </li>`,
  );
  return {
    title: 'Approvals',
    path: '/approvals',
    content: html`<h1>Approvals</h1>
      <p>Your own requests go to the other managers.</p>
      ${listCard('Waiting for you', rows, 'Nothing.')}`,
  };
}

function balanceContent(result: BalanceResult | undefined, requests: readonly LeaveRequest[]): Html {
  if (result === undefined)
    return html`<p>No back end is set. Start the app with its address in <code>BACKEND_URL</code>.</p>`;
  if (!result.ok) return html`<p role="alert">The call to the back end failed. ${result.problem}</p>`;
  const { user, daysPerYear, daysTaken } = result.balance;
  const approved = requests.reduce((sum, { decision, days }) => sum + (decision?.isApproved ? days : 0), 0);
  const facts = factRows({
    'Days a year': String(daysPerYear),
    'Taken so far': String(daysTaken),
    'Approved here': String(approved),
  });
  return html`<p>
      This app asked the personnel system with a ticket in your name. It saw <strong>${user}</strong>.
    </p>
    <div class="columns">
      <section class="card">
        <h2>You have</h2>
        <p><strong class="figure">${String(daysPerYear - daysTaken - approved)}</strong> days left</p>
      </section>
      ${listCard('How that adds up', facts)}
    </div>`;
}

export function balancePage(result: BalanceResult | undefined, requests: readonly LeaveRequest[]): Page {
  return {
    title: 'Days left',
    path: '/backend',
    content: html`<h1>Days left</h1>
      ${balanceContent(result, requests)}`,
  };
}
