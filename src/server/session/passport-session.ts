import { NegotiateError, reasonOf } from '../../errors/negotiate-error.js';
import type { Identity } from '../user/identity.js';

/** What Passport adds to Express's request, and koa-passport to Koa's context. */
interface PassportHolder {
  readonly ctx?: PassportHolder;
  readonly session?: { readonly passport?: { readonly user?: unknown } } | null;
  logOut?(done: (error?: unknown) => void): unknown;
}

/** Passport's own session skips the authenticator, so it would keep its user after ours has ended. */
export async function endPassportSession(request: object): Promise<void> {
  const holder = [request, (request as PassportHolder).ctx].find(
    (candidate?: PassportHolder) => candidate?.logOut && candidate.session?.passport?.user !== undefined,
  ) as PassportHolder | undefined;
  if (holder === undefined) return;
  const failure = await new Promise((resolve) => {
    Promise.resolve(holder.logOut?.(resolve)).catch(resolve);
  });
  if (failure)
    throw new NegotiateError(
      'STORE_UNAVAILABLE',
      `Passport's session cannot be ended (${reasonOf(failure)}).`,
    );
}

/** A slow response from before a sign-out can bring Passport's session back. Its user is known only by their identity. */
export function restoredIdentityOf(request: object): Identity | undefined {
  const { identity, user } = request as { identity?: Identity; user?: { identity?: Identity } | null };
  const restored = identity ?? user?.identity;
  // Another strategy's user may have an `identity` too.
  return typeof restored?.id === 'string' && typeof restored.nameType === 'string' ? restored : undefined;
}
