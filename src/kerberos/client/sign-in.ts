// The three ways to become a client: a credential cache, a keytab, a password.
import { NegotiateError } from '../../errors/negotiate-error.js';
import { secretFromText } from '../../util/secret-bytes.js';
import { warnOf } from '../../util/warning.js';
import { readCache } from '../ccache/file.js';
import type { HeldTicket } from '../held-ticket.js';
import type { KeytabEntry } from '../keytab/codec.js';
import { quotePrincipal, type Principal } from '../principal.js';
import { getInitialTicket, type Purpose } from './as-exchange.js';
import { CacheOrigin } from './cache-origin.js';
import type { ClientEnvironment } from './exchange.js';
import { KdcClock } from './kdc-clock.js';
import { KerberosClient } from './kerberos-client.js';
import { signInWithKeytab, withoutRepeats, type ProblemListener } from './key-guard.js';
import { passwordSecret } from './secret.js';

export const MAX_PASSWORD_BYTES = 1024;

export async function clientFromCache(
  environment: ClientEnvironment,
  cacheName: string,
): Promise<KerberosClient> {
  const cache = await readCache(cacheName, () => environment.kdc.config);
  const origin = new CacheOrigin(environment, cacheName, cache);
  return new KerberosClient(environment, origin.client, origin);
}

/**
 * `readKeytab` is called for each new ticket-granting ticket, so that rotated keys are picked up.
 * `onRenewalProblem` is called when a renewal fails, because no caller sees that while the old ticket is valid.
 */
export async function clientFromKeytab(
  environment: ClientEnvironment,
  name: Principal,
  readKeytab: () => readonly KeytabEntry[],
  onRenewalProblem: ProblemListener = withoutRepeats(warnOf),
): Promise<KerberosClient> {
  const clock = new KdcClock(environment);
  const signIn = async (): Promise<HeldTicket> => {
    const tgt = await signInWithKeytab(environment, name, readKeytab());
    clock.setTo(tgt.authTime);
    return tgt;
  };
  const reload = async (): Promise<HeldTicket[]> => {
    try {
      return [await signIn()];
    } catch (error) {
      onRenewalProblem(error);
      throw error;
    }
  };
  const tgt = await signIn();
  return new KerberosClient(environment, tgt.client, { tickets: [tgt], clock, reload });
}

export async function ticketFromPassword(
  environment: ClientEnvironment,
  name: Principal,
  password: string,
  purpose: Purpose,
): Promise<HeldTicket> {
  const bytes = secretFromText(password);
  try {
    // HMAC pads its key with zeros, so NULs alone would derive the key of the empty password.
    if (bytes.length === 0 || bytes.at(-1) === 0 || bytes.length > MAX_PASSWORD_BYTES) {
      throw new NegotiateError(
        'WRONG_PASSWORD',
        `The password given for ${quotePrincipal(name)} is empty, ends in NUL, or is longer than ${MAX_PASSWORD_BYTES} bytes.`,
      );
    }
    return await getInitialTicket(environment, name, passwordSecret(bytes, environment.allowRc4), purpose);
  } finally {
    bytes.fill(0);
  }
}

/** The password is not kept, so the client lasts as long as its first ticket. */
export async function clientFromPassword(
  environment: ClientEnvironment,
  name: Principal,
  password: string,
): Promise<KerberosClient> {
  const tgt = await ticketFromPassword(environment, name, password, 'sign-in');
  return new KerberosClient(environment, tgt.client, {
    tickets: [tgt],
    clock: new KdcClock(environment).setTo(tgt.authTime),
  });
}
