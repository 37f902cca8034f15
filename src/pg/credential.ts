import { NegotiateError } from '../errors/negotiate-error.js';
import { acquireInitiatorCredential } from '../gss/api/credentials.js';
import type { InitiatorCredential } from '../gss/api/initiator-credential.js';

/** Lends a credential for one sign-in. */
export type Lender = <T>(use: (credential: InitiatorCredential) => Promise<T>) => Promise<T>;

/** The default credential is read for each connection, as psql does, but one pool never mixes two users. */
export function lenderOf(given: InitiatorCredential | undefined): Lender {
  if (given !== undefined) return (use) => use(given);
  let owner: string | undefined;
  return async (use) => {
    const credential = await acquireInitiatorCredential();
    try {
      const { text } = credential.name;
      if (text === (owner ??= text)) return await use(credential);
      throw new NegotiateError(
        'NO_CREDENTIAL',
        `These connections belong to ${owner}, but the default credential is now that of ${text}.`,
      );
    } finally {
      credential.dispose();
    }
  };
}
