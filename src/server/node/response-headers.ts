import { valuesOf } from '../../headers/values.js';
import type { ResponseHeaders } from '../http/answer.js';
import type { NodeHeaders } from './before-headers.js';
import { keepNodeResponsePrivate } from './keep-private.js';

export function headerLines(headers: ResponseHeaders): [name: string, value: string][] {
  const lines: [string, string][] = [];
  for (const [name, values] of Object.entries(headers))
    for (const value of valuesOf(values)) lines.push([name, value]);
  return lines;
}

/** A response that `appendHeaders` can write to, such as Node's or Express's. */
export interface HeaderTarget {
  /** Returns the header's current value, or undefined if it is not set. */
  getHeader(name: string): number | string | readonly string[] | undefined;
  /** Replaces the header. A list is sent as one line for each item. */
  setHeader(name: string, value: string | string[]): unknown;
}

const isNodeResponse = (target: object): target is NodeHeaders =>
  'writeHead' in target && 'getHeaderNames' in target && 'appendHeader' in target;

export const asksForPrivate = (headers: ResponseHeaders): boolean => headers['cache-control'] === 'private';

function append(target: HeaderTarget, name: string, ours: string | string[]): void {
  const present = valuesOf(target.getHeader(name));
  target.setHeader(name, present.length === 0 ? ours : [...new Set([...present, ...valuesOf(ours)])]);
}

/** Adds all but `Cache-Control`: static file servers leave their `max-age` out where that is already set. */
export function appendAllButCaching(target: HeaderTarget, headers: ResponseHeaders): void {
  for (const [name, ours] of Object.entries(headers))
    if (name !== 'cache-control') append(target, name, ours);
}

/** How an adapter puts a result's headers on a Node response. `target` is the framework's own view of them. */
export function applyHeaders(
  response: HeaderTarget,
  headers: ResponseHeaders,
  target: HeaderTarget = response,
): void {
  appendAllButCaching(target, headers);
  if (!asksForPrivate(headers)) return;
  if (isNodeResponse(response)) keepNodeResponsePrivate(response, headers['set-cookie']);
  // Socket.IO's stand-in for the response to an upgrade.
  else append(target, 'cache-control', 'private');
}

/**
 * Adds the headers from an authenticator's method to a response, and keeps other middleware's challenges and cookies.
 *
 * If they include `Cache-Control: private`, a Node response stays private whatever is set later. With any other kind of
 * response, you must ensure that yourself.
 *
 * @throws What `response.setHeader` throws, such as when the headers have already been sent.
 *
 * @example
 * import express from 'express';
 * import { appendHeaders, createAuthenticator } from 'negotiate-sso';
 *
 * const auth = createAuthenticator({ session: true });
 * express().post('/logout', async (req, res) => {
 *   appendHeaders(res, await auth.signOut(req));
 *   res.send('Your session has ended.');
 * });
 */
export function appendHeaders(response: HeaderTarget, headers: ResponseHeaders): void {
  for (const [name, ours] of Object.entries(headers)) append(response, name, ours);
  if (asksForPrivate(headers) && isNodeResponse(response))
    keepNodeResponsePrivate(response, headers['set-cookie']);
}
