import type { Request, RequestHandler } from 'express';
import type { Authenticator } from 'negotiate-sso';
import type { Show } from './layout.js';
import type { Backend } from './settings.js';

/** What the app gives each of its sections. */
export interface Parts {
  readonly auth: Authenticator;
  readonly show: Show;
  readonly managersOnly: RequestHandler;
  readonly adminsOnly: RequestHandler;
  readonly backend: Backend | undefined;
}

/** A field that is missing or repeated reads as empty. */
export function fieldOf(req: Request, name: string): string {
  const value = (req.body as Record<string, unknown> | undefined)?.[name];
  return typeof value === 'string' ? value : '';
}
