// The latest events of this process. Each kind has its own list, so that a flood of failures hides no sign-in.
import { subscribe } from 'node:diagnostics_channel';
import type { FailureEvent, SignInEvent, SignOutEvent } from 'negotiate-sso';

export interface Entry {
  readonly time: Date;
  readonly who: string;
  readonly what: string;
  readonly ip: string | undefined;
}

export interface Activity {
  /** Each user's latest, by `identity.id`. */
  readonly signIns: ReadonlyMap<string, Entry>;
  readonly failures: readonly Entry[];
  readonly signOuts: readonly Entry[];
}

const MAX_USERS = 200;
const MAX_ENTRIES = 20;

const METHODS = { kerberos: 'ticket', password: 'password' };
const ENDINGS = {
  'sign-out': 'signed out',
  revoked: 'ended by an admin',
  disabled: 'account disabled',
  'password-changed': 'password changed',
  idle: 'idle',
};

function append(entries: Entry[], entry: Omit<Entry, 'time'>): void {
  if (entries.push({ time: new Date(), ...entry }) > MAX_ENTRIES) entries.shift();
}

/**
 * Starts listening, for the life of the process. The lists are oldest first. The demo's back end runs in this process
 * too, and its sign-ins are left out.
 */
export function recordActivity(backendService: string | undefined): Activity {
  const signIns = new Map<string, Entry>();
  const failures: Entry[] = [];
  const signOuts: Entry[] = [];

  subscribe('negotiate-sso:sign-in', (event) => {
    const { identity, isNew, ip } = event as SignInEvent;
    if (!isNew || identity.service.split('@')[0] === backendService) return;
    const what = METHODS[identity.method];
    signIns.delete(identity.id);
    signIns.set(identity.id, { time: new Date(), who: identity.name, what, ip });
    const [oldest = ''] = signIns.keys();
    if (signIns.size > MAX_USERS) signIns.delete(oldest);
  });
  subscribe('negotiate-sso:failure', (event) => {
    // The name is only what the client claimed.
    const { user = 'No name', code, ip } = event as FailureEvent;
    append(failures, { who: user, what: code, ip });
  });
  subscribe('negotiate-sso:sign-out', (event) => {
    const { identity, reason, ip } = event as SignOutEvent;
    const who = identity.name ?? signIns.get(identity.id)?.who ?? identity.id;
    append(signOuts, { who, what: ENDINGS[reason], ip });
  });
  return { signIns, failures, signOuts };
}
