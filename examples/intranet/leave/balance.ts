import { NegotiateError, type Authenticator, type Identity } from 'negotiate-sso';
import { createFetch } from 'negotiate-sso/client';
import type { Backend } from '../settings.js';

/** What the back end must answer, as JSON. */
export interface Balance {
  /** Whom it saw. */
  readonly user: string;
  readonly daysPerYear: number;
  readonly daysTaken: number;
}

export type BalanceResult = { ok: true; balance: Balance } | { ok: false; problem: string };

const TIMEOUT_MS = 10_000;

function resultFrom(body: unknown): BalanceResult {
  const { user, daysPerYear, daysTaken } = (body ?? {}) as Partial<Record<keyof Balance, unknown>>;
  return typeof user === 'string' && typeof daysPerYear === 'number' && typeof daysTaken === 'number'
    ? { ok: true, balance: { user, daysPerYear, daysTaken } }
    : { ok: false, problem: 'Its answer is not JSON with user, daysPerYear and daysTaken.' };
}

/** Calls the back end as the user, so that it sees the user's name and not this app's. */
export async function fetchBalance(
  auth: Authenticator,
  identity: Identity,
  { url, service }: Backend,
): Promise<BalanceResult> {
  try {
    const fetchAsUser = createFetch({ credential: await auth.delegate(identity), service });
    const response = await fetchAsUser(url, { signal: AbortSignal.timeout(TIMEOUT_MS) });
    const body: unknown = await response.json().catch(() => undefined);
    return response.ok ? resultFrom(body) : { ok: false, problem: `It answered ${response.status}.` };
  } catch (error) {
    // The reason names accounts and settings, so it goes to the log and not to the page.
    const isKerberos = error instanceof NegotiateError;
    console.error(`Calling ${url} failed:`, isKerberos ? `${error.code}: ${error.message}` : error);
    const problem = isKerberos ? 'This app could not sign in to it as you.' : 'It did not answer.';
    return { ok: false, problem: `${problem} The server’s log has the reason.` };
  }
}
