import type { NegotiateError } from '../../errors/negotiate-error.js';
import { DEFAULT_CLOCK_SKEW_SECONDS } from '../../gss/krb5/acceptor/options.js';
import type { ServiceKeys } from '../../gss/krb5/acceptor/service-keys.js';
import type { ClientEnvironment } from '../../kerberos/client/exchange.js';
import type { KerberosClient } from '../../kerberos/client/kerberos-client.js';
import type { Problem } from '../failure.js';
import type { ConfiguredKdcs } from '../kdc-access.js';
import type { TicketsSeen } from './tickets-seen.js';

export type CheckId =
  | 'keytab-readable'
  | 'keytab-private'
  | 'keytab-aes'
  | 'keytab-names'
  | 'key-current'
  | 'kdc-discovery'
  | 'token-ticket'
  | 'token-user'
  | 'token-time'
  | 'url-spn'
  | 'url-challenge'
  | 'url-clock'
  | 'url-sign-in'
  | 'url-header-limit'
  | 'directory-bind'
  | 'directory-state'
  | 'require-pac';

/** One line of the checklist. */
export interface Check {
  readonly id: CheckId;
  readonly status: 'pass' | 'warn' | 'fail' | 'skip';
  readonly message: string;
  readonly details?: readonly string[];
  readonly fix?: string;
  /** The library's error code, where the finding is one of its errors. */
  readonly code?: string;
}

/** What the checks that use the network share. */
export interface Surroundings {
  readonly environment: ClientEnvironment & { readonly kdc: ConfiguredKdcs };
  /** Undefined where the keytab is unusable, or none was asked for. */
  readonly keys: ServiceKeys | undefined;
  /** The server's option. As a client, `doctor` takes RC4 tickets as browsers do. */
  readonly allowRc4: boolean;
  /** Each check adds the tickets that it decrypts. */
  readonly seen: TicketsSeen;
  /** The user who ran kinit, or why there is none. */
  readonly user: KerberosClient | NegotiateError;
}

export const ALLOWED_SKEW_MS = DEFAULT_CLOCK_SKEW_SECONDS * 1000;

export const pass = (id: CheckId, message: string): Check => ({ id, status: 'pass', message });

export function skip(id: CheckId, message: string, fix?: string): Check {
  return { id, status: 'skip', message, fix };
}

export function warn(id: CheckId, message: string, fix: string, code?: string): Check {
  return { id, status: 'warn', message, fix, code };
}

export function fail(id: CheckId, message: string, fix: string, code?: string): Check {
  return { id, status: 'fail', message, fix, code };
}

/** Splits a message into the finding (its first sentence) and the fix. `fallback` is the fix if there is no more. */
export function failWith(id: CheckId, { code, message }: Problem, fallback: string): Check {
  const end = message.indexOf('. ') + 1;
  if (end === 0) return fail(id, message, fallback, code);
  return fail(id, message.slice(0, end), message.slice(end + 1), code);
}
