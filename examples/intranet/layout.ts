import type { Response } from 'express';
import { html, type Html } from './html.js';
import type { Viewer } from './viewer.js';

export interface Page {
  readonly title: string;
  /** The link to mark as current. */
  readonly path?: string;
  readonly content: Html;
}

/** Sends a page, with the menu of the request's user. */
export type Show = (res: Response, page: Page) => Promise<void>;

function menu({ isManager, isAdmin }: Viewer, current: string | undefined): Html {
  const links = Object.entries({
    '/': 'Home',
    '/leave': 'My leave',
    '/backend': 'Days left',
    ...(isManager && { '/approvals': 'Approvals' }),
    ...(isAdmin && { '/admin': 'Admin' }),
  }).map(([path, label]) => html`<a href="${path}" aria-current="${String(path === current)}">${label}</a>`);
  return html`<nav>${links}</nav>
    <form method="post" action="/logout"><button class="quiet">Sign out</button></form>`;
}

export function layout({ title, path, content }: Page, viewer?: Viewer): string {
  return html`<!doctype html>
    <html lang="en">
      <head>
        <meta charset="utf-8" />
        <meta name="viewport" content="width=device-width, initial-scale=1" />
        <title>${title} · Intranet</title>
        <link rel="icon" href="/icon.svg" />
        <link rel="stylesheet" href="/style.css" />
      </head>
      <body>
        <header>
          <a class="brand" href="/"><img src="/icon.svg" alt="" />Intranet</a>
          ${viewer && menu(viewer, path)}
        </header>
        <main>${content}</main>
      </body>
    </html>`.markup;
}

export function listCard(heading: string, rows: readonly Html[], whenEmpty = 'None.'): Html {
  const list = html`<ul>
    ${rows}
  </ul>`;
  return html`<section class="card">
    <h2>${heading}</h2>
    ${rows.length > 0 ? list : html`<p>${whenEmpty}</p>`}
  </section>`;
}

export const factRows = (facts: Record<string, string>): Html[] =>
  Object.entries(facts).map(([label, value]) => html`<li><small>${label}</small> ${value}</li>`);
