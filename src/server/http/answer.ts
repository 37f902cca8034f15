import { STATUS_CODES } from 'node:http';

/** Headers to add to the response, with names in lower case. Append them: do not replace those already set. */
export type ResponseHeaders = Record<string, string | string[]>;

/** Writes the body of a refusal. Its arguments are those of the adapter that mounts the authenticator. */
// eslint-disable-next-line @typescript-eslint/no-explicit-any -- the framework is not known yet, and `unknown` would refuse `res.send()`
export type RefusalHook = (...args: any[]) => unknown;

/** A whole response, which an adapter sends in place of the application's. */
export interface Answer {
  readonly status: number;
  /** Added to those that the response already has. */
  readonly headers: ResponseHeaders;
  /** The body, and the headers that belong to it. They replace those that the response has. */
  readonly content: { readonly headers: Readonly<Record<string, string>>; readonly text: string };
  /** The application's function that writes the body instead. */
  readonly hook?: RefusalHook | undefined;
  /** Absent for the login form's own answers. */
  readonly cause?: 'no-credentials' | 'handshake' | 'refusal';
}

const TEXT_TYPE = 'text/plain; charset=utf-8';

/** The body names only the status. The reason is for the operator alone. */
export function plainAnswer(status: number, headers: ResponseHeaders = {}, hook?: RefusalHook): Answer {
  const text = `${STATUS_CODES[status] ?? 'Error'}\n`;
  return { status, headers, hook, content: { headers: { 'content-type': TEXT_TYPE }, text } };
}

export function redirectAnswer(location: string, headers: ResponseHeaders = {}): Answer {
  const content = {
    headers: { 'content-type': TEXT_TYPE, 'cache-control': 'no-store', location },
    text: `Redirecting to ${location}\n`,
  };
  return { status: 303, headers, content };
}

export function pageAnswer(
  status: number,
  html: string,
  headers: ResponseHeaders = {},
  more: Record<string, string> = {},
): Answer {
  const pageHeaders = {
    'content-type': 'text/html; charset=utf-8',
    'cache-control': 'no-store',
    'x-frame-options': 'SAMEORIGIN',
    // Under helmet's `no-referrer`, the page's forms would post with `Origin: null`.
    'referrer-policy': 'same-origin',
    ...more,
  };
  return { status, headers, content: { headers: pageHeaders, text: html } };
}
