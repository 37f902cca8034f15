// What is remembered on a framework's request, for later mounts and for guards.
import type { AdapterAccess } from '../adapter-access.js';
import type { Identity } from '../identity.js';
import type { AuthRequest, AuthResult } from '../messages.js';
import type { RefusalHook } from '../options.js';

/** What the latest mount found. */
export interface Visit {
  readonly authenticator: AdapterAccess;
  readonly request: AuthRequest;
  readonly identity: Identity | undefined;
  readonly forbidden: RefusalHook | undefined;
}

interface Notes {
  visit: Visit | undefined;
  readonly results: Map<AdapterAccess, AuthResult>;
}

// A registered symbol, so that two copies of the package find each other's notes.
// Only one, since adding a property to an Express request is slow.
const NOTES = Symbol.for('negotiate-sso.notes');

interface Marked {
  [NOTES]?: Notes;
}

function notesOn(frameworkRequest: Marked): Notes {
  return (frameworkRequest[NOTES] ??= { visit: undefined, results: new Map() });
}

export function visitOf(frameworkRequest: object): Visit | undefined {
  return (frameworkRequest as Marked)[NOTES]?.visit;
}

export function recordVisit(frameworkRequest: object, visit: Visit): void {
  notesOn(frameworkRequest).visit = visit;
}

/** The result from each authenticator that has checked this request's credentials. */
export function resultsOf(frameworkRequest: object): Map<AdapterAccess, AuthResult> {
  return notesOn(frameworkRequest).results;
}
