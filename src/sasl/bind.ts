// The SASL mechanisms GSS-SPNEGO (MS-ADTS §3.1.1.3.4.5.2), whose context's flags choose the security layer, and GSSAPI
// (RFC 4752), which has a round for that. Both end in the same encryption, so a forged fall-back gains nothing.
import { NegotiateError } from '../errors/negotiate-error.js';
import { initiateContext } from '../gss/api/contexts.js';
import type { InitiatorCredential } from '../gss/api/initiator-credential.js';
import type { SecurityContext } from '../gss/api/security-context.js';
import { Name } from '../gss/core/name.js';
import { KERBEROS, SPNEGO } from '../gss/core/oids.js';
import type { Principal } from '../kerberos/principal.js';
import { MAX_FRAME_BYTES, MAX_TOKEN_OVERHEAD, SecurityLayer } from './security-layer.js';

export type SaslMechanism = 'GSS-SPNEGO' | 'GSSAPI';
/** Kerberos takes one round, and one more if the server asks for a MIC. */
const MAX_ROUNDS = 3;
/** RFC 4752 §3.3. */
const CONFIDENTIALITY = 4;

interface Refusal {
  readonly refusal: string;
  /** The server does not offer the mechanism. */
  readonly isUnsupported?: boolean;
}

/** The server's answer to one token. Nothing but `token` is authenticated. */
export type BindReply = { readonly isDone: boolean; readonly token: Buffer | undefined } | Refusal;

type Exchange = (token: Buffer, mechanism: SaslMechanism) => Promise<BindReply>;
type Send = (token: Buffer) => Promise<BindReply>;

const unproven = (): NegotiateError =>
  new NegotiateError('MUTUAL_AUTH_FAILED', 'The server ended the bind without proving who it is.');

/** RFC 4752 §3.1. */
async function chooseEncryption(context: SecurityContext, send: Send): Promise<SecurityLayer | Refusal> {
  const reply = await send(Buffer.alloc(0));
  if ('refusal' in reply) return reply;
  if (reply.isDone || reply.token === undefined) throw unproven();
  const { message: offer, order } = context.unwrap(reply.token);
  const isOffered = order === 'in-order' && offer.length === 4 && offer.readUInt8(0) & CONFIDENTIALITY;
  const peerLimit = isOffered ? offer.readUIntBE(1, 3) : 0;
  if (peerLimit < 2 * MAX_TOKEN_OVERHEAD)
    throw new NegotiateError('PEER_REJECTED', 'The server offers no encryption after a GSSAPI bind.');

  const choice = Buffer.from([CONFIDENTIALITY, 0, 0, 0]);
  choice.writeUIntBE(MAX_FRAME_BYTES / 2, 1, 3);
  const last = await send(context.wrap(choice, { confidential: false }).token);
  if ('refusal' in last) return last;
  if (!last.isDone) throw unproven();
  return new SecurityLayer(context, { sendLimit: peerLimit });
}

async function establish(
  context: SecurityContext,
  mechanism: SaslMechanism,
  send: Send,
): Promise<SecurityLayer | Refusal> {
  let token = await context.step();
  for (let round = 0; round < MAX_ROUNDS && token !== undefined; round++) {
    const reply = await send(token);
    if ('refusal' in reply) return reply;
    token = context.complete || reply.token === undefined ? undefined : await context.step(reply.token);
    const isProven = context.complete && token === undefined;
    if (isProven && mechanism === 'GSS-SPNEGO' && reply.isDone) return new SecurityLayer(context);
    if (reply.isDone) break;
    if (isProven && mechanism === 'GSSAPI') return chooseEncryption(context, send);
  }
  throw unproven();
}

async function negotiate(
  credential: InitiatorCredential,
  service: Principal,
  exchange: Exchange,
  mechanism: SaslMechanism = 'GSS-SPNEGO',
): Promise<SecurityLayer | Refusal> {
  const context = initiateContext({
    credential,
    target: Name.of(service),
    mechanism: mechanism === 'GSSAPI' ? KERBEROS : SPNEGO,
    flags: { mutual: true, replay: true, sequence: true, confidentiality: true, integrity: true },
  });
  const result = await establish(context, mechanism, (token) => exchange(token, mechanism)).catch(
    (error: unknown) => {
      context.dispose();
      throw error;
    },
  );
  if (!('refusal' in result)) return result;
  context.dispose();
  return result.isUnsupported && mechanism === 'GSS-SPNEGO'
    ? negotiate(credential, service, exchange, 'GSSAPI')
    : result;
}

/** Signs in to `service`, which must prove itself too. `exchange` carries one token in the protocol's own message. */
export async function bind(
  credential: InitiatorCredential,
  service: Principal,
  exchange: Exchange,
): Promise<SecurityLayer> {
  const { source } = credential.initiator;
  const held = await source.ticketFor(service);
  let result = await negotiate(credential, service, exchange);
  // The server's key may have changed since the ticket was fetched.
  if ('refusal' in result && (await source.replaceTicket(service, held)))
    result = await negotiate(credential, service, exchange);
  if ('refusal' in result)
    throw new NegotiateError('PEER_REJECTED', `The server refused the bind with ${result.refusal}.`);
  return result;
}
