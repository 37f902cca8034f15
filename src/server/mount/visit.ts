// What is remembered on a framework's request, for later mounts and for guards.
import type { AdapterAccess } from '../authenticator/authenticator.js';
import type { AuthResult } from '../authenticator/result.js';
import type { RefusalHook } from '../http/answer.js';
import type { AuthRequest } from '../http/request.js';
import type { Identity } from '../user/identity.js';

/** What the latest mount found. */
export interface Visit {
  readonly authenticator: AdapterAccess;
  readonly request: AuthRequest;
  readonly identity: Identity | undefined;
  readonly forbidden: RefusalHook | undefined;
}

interface Notes {
  visit: Visit | undefined;
  /** The result from each authenticator that has checked this request's credentials. */
  readonly results: Map<AdapterAccess, AuthResult>;
}

// A registered symbol, so that two copies of the package find each other's notes.
const NOTES = Symbol.for('negotiate-sso.notes');

interface Marked {
  [NOTES]?: Notes;
}

export function notesOn(frameworkRequest: Marked): Notes {
  return (frameworkRequest[NOTES] ??= { visit: undefined, results: new Map() });
}

export function visitOf(frameworkRequest: object): Visit | undefined {
  return (frameworkRequest as Marked)[NOTES]?.visit;
}
