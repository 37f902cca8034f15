// Ends all of one user's sessions, which the store cannot list. A revocation is one record with a new random value, and
// a session counts only if it began under that value. So no two clocks need to agree.
import { hash, randomUUID } from 'node:crypto';
import { NegotiateError } from '../../errors/negotiate-error.js';
import { askStore, type Store } from '../../store/store.js';

/** Longer than any usual ticket, and so than any session. It is below the 24 days at which `setTimeout` overflows. */
const KEPT_MS = 21 * 86_400_000;

export const revocationKeyOf = (userId: string): string =>
  hash('sha256', `negotiate-sso revocation ${userId}`);

export async function revokeSessionsOf(userId: string, store: Store, maxAgeMs = 0): Promise<void> {
  const key = revocationKeyOf(userId);
  await askStore(() => store.set('session', key, `1.${randomUUID()}`, Math.max(KEPT_MS, maxAgeMs), true));
  // Reading also protects it in a store that drops unread records first.
  if (typeof (await askStore(() => store.get('session', key))) !== 'string')
    throw new NegotiateError(
      'STORE_UNAVAILABLE',
      'The store did not keep a revocation, so the sessions still work.',
    );
}
