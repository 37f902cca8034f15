// The three requests that a handshake can take over HTTP. Most clients bring their ticket in the first, and stop there.
import { NegotiateError } from '../../errors/negotiate-error.js';
import { isResponse, readResponse } from '../../gss/spnego/codec.js';
import { isRecordId } from '../records/sealed-records.js';
import type { Handle } from './handshake-handles.js';

export type Round =
  /** The client's list of mechanisms, usually with its ticket. */
  | { readonly name: 'offer' }
  /** The ticket, after an offer that had none. `handles` are those that hold this offer's list. */
  | { readonly name: 'ticket'; readonly mechTypes: Buffer; readonly handles: readonly Handle[] }
  /** The client's signature over its list. `handles` name the records that it may belong to. */
  | { readonly name: 'mic'; readonly handles: readonly Handle[] };

const OFFER = 'offer.';
const RECORD = 'record.';

/**
 * The handle after an offer is the client's own list, so unauthenticated clients cause no writes to the store.
 * The MICs cover the list, so a forged one gains nothing.
 */
export const offerHandleValue = (mechTypes: Buffer): string => OFFER + mechTypes.toString('base64url');
/** The handle after a ticket is the id of a sealed record. */
export const recordHandleValue = (id: string): string => RECORD + id;
export const recordIdOf = ({ value }: Handle): string => value.slice(RECORD.length);

export function chooseRound(token: Buffer, findHandles: () => readonly Handle[]): Round {
  if (!isResponse(token)) return { name: 'offer' };
  const handles = findHandles();
  const offer = handles.find(({ value }) => value.startsWith(OFFER));
  const records = handles.filter(
    (handle) => handle.value.startsWith(RECORD) && isRecordId(recordIdOf(handle)),
  );
  // A browser with parallel handshakes sends all their cookies, so the token decides which kind it continues.
  if (offer === undefined || (records.length > 0 && !readResponse(token).responseToken?.length))
    return { name: 'mic', handles: records };
  return {
    name: 'ticket',
    mechTypes: Buffer.from(offer.value.slice(OFFER.length), 'base64url'),
    handles: handles.filter(({ value }) => value === offer.value),
  };
}

export function handshakeNotFound(): NegotiateError {
  return new NegotiateError(
    'HANDSHAKE_NOT_FOUND',
    'The token continues a handshake that is unknown, used, or older than 30 s. The client must keep its connection or ' +
      'its cookies, and processes behind a load balancer must share a store.',
  );
}
