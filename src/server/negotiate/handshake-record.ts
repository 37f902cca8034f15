// The store record of a handshake whose ticket has passed, and whose MIC is still to come.
import { NegotiateError } from '../../errors/negotiate-error.js';
import { restoreContext, saveContext } from '../../gss/api/context-export.js';
import { SpnegoAcceptance } from '../../gss/spnego/accept.js';
import { UnverifiedContext } from '../../gss/spnego/unverified-context.js';
import type { Clock } from '../../util/options.js';
import type { OpenedRecord } from '../records/sealed-records.js';
import { restoreUser, saveUnverifiedUser, type SavedUser, type VerifiedUser } from '../user/verified-user.js';
import { handshakeNotFound } from './rounds.js';

export interface FinishedHandshake {
  readonly verified: VerifiedUser;
  /** The last token for the client. */
  readonly token: Buffer | undefined;
}

export function saveHandshake(context: UnverifiedContext, keepDelegation: boolean): SavedUser {
  const snapshot = context.snapshot();
  const { serviceKey, json } = saveUnverifiedUser(snapshot, keepDelegation);
  const mechTypes = snapshot.mechTypes.toString('base64url');
  return { serviceKey, json: { ...json, mechTypes, context: saveContext(snapshot) } };
}

/** Reads the user from the record only after the MIC in `micToken` is verified. A wrong MIC is returned, not thrown. */
export async function finishHandshake(
  { fields, serviceKey }: OpenedRecord,
  micToken: Buffer,
  now: Clock,
): Promise<FinishedHandshake | NegotiateError> {
  const handshake = SpnegoAcceptance.resume(
    new UnverifiedContext(restoreContext(fields.object('context'), now), fields.bytes('mechTypes')),
  );
  try {
    const { token, established } = await handshake.step(micToken);
    return established === undefined
      ? handshakeNotFound()
      : { verified: restoreUser(fields, serviceKey), token };
  } catch (error) {
    if (error instanceof NegotiateError) return error;
    throw error;
  } finally {
    handshake.dispose();
  }
}
