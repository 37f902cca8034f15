// gss_accept_sec_context for Kerberos.
import { encode } from '../../../asn1/writer.js';
import { Key } from '../../../crypto/key.js';
import { RC4_HMAC } from '../../../crypto/rc4-hmac.js';
import * as checks from './checks.js';
import { ApOption, KeyUsage } from '../../../kerberos/constants.js';
import type { HeldTicket } from '../../../kerberos/held-ticket.js';
import * as ap from '../../../kerberos/messages/ap.js';
import { seal, unseal } from '../../../kerberos/messages/common.js';
import { decodeKrbCred } from '../../../kerberos/messages/krb-cred.js';
import { samePrincipal, ticketGrantingService } from '../../../kerberos/principal.js';
import { NegotiateError, malformed } from '../../../errors/negotiate-error.js';
import { ContextFlag, requireToken, type Handshake, type Step } from '../../core/mechanism.js';
import type { BindingPolicy } from '../../core/channel-bindings.js';
import { KERBEROS, NameType } from '../../core/oids.js';
import type { Acceptor } from './acceptor.js';
import { checkChannelBindings } from './bindings-check.js';
import { KerberosContext } from '../context.js';
import { openAuthenticator } from './open-authenticator.js';
import type { OpenedTicket } from './open-ticket.js';
import { refusalToken } from './refusal.js';
import { TokenId, decodeGssChecksum, frameToken, unframeToken, type GssChecksum } from '../tokens.js';

export interface AcceptParameters {
  readonly acceptor: Acceptor;
  readonly bindings?: BindingPolicy;
}

/** An AP-REQ that has passed every check. */
interface Verified {
  readonly request: ap.ApRequest;
  readonly ticket: OpenedTicket;
  readonly authenticator: ap.KerberosAuthenticator;
  readonly subkey: Key | undefined;
  readonly checksum: GssChecksum;
  readonly channelBound: boolean;
}

/** The acceptor's checklist (RFC 4120 §3.2.3). `openTicket` has the checks of the ticket alone. */
async function verifyApRequest(token: Buffer, { acceptor, bindings }: AcceptParameters): Promise<Verified> {
  const { id, message, framed } = unframeToken(token);
  if (id !== TokenId.AP_REQ) throw malformed('it is not a Kerberos AP-REQ');
  const request = ap.decodeApRequest(message);
  checkOptions(request); // RFC 4120 §3.7

  const ticket = acceptor.open(request.ticket);
  try {
    const authenticator = openAuthenticator(request, ticket);
    const subkey =
      authenticator.subkey && Key.from(authenticator.subkey, acceptor.policy.allowRc4, "The client's subkey");
    const moment = { now: acceptor.now(), skew: acceptor.skew };

    checks.checkClientName(ticket.client, authenticator);
    checks.checkAuthenticatorTime(authenticator, moment);
    checks.checkTicketTimes(ticket, moment);
    checks.checkAuthorizationData(authenticator.authorizationData, 'authenticator'); // RFC 4120 §5.2.6
    const checksum = decodeGssChecksum(authenticator.checksum); // RFC 4121 §4.1.1
    checkStyle(checksum, framed, acceptor); // RFC 4757 §7.1
    const channelBound = checkChannelBindings(checksum.bindingHash, authenticator, bindings); // RFC 4121 §4.1.1.2
    await checks.checkReplay(acceptor.store, request, authenticator, moment); // Last, so only a good token leaves a record.

    return { request, ticket, authenticator, subkey, checksum, channelBound };
  } catch (error) {
    if (error instanceof NegotiateError)
      Object.defineProperty(error, 'clientName', { value: ticket.clientName.text, configurable: true });
    throw error;
  }
}

function checkOptions({ options }: ap.ApRequest): void {
  if (options & ApOption.USE_SESSION_KEY) {
    throw new NegotiateError(
      'UNSUPPORTED_MECHANISM',
      'The client asks for user-to-user Kerberos, which is not supported. Register an SPN for the service.',
    );
  }
}

/** The frame is not authenticated, so it must agree with the DCE-style flag, which is authenticated. */
function checkStyle({ flags }: GssChecksum, framed: boolean, { allowDceStyle }: Acceptor): void {
  const dceStyle = Boolean(flags & ContextFlag.dceStyle);
  if (dceStyle === framed)
    throw malformed(
      framed ? 'it asks for DCE style inside a GSS-API frame' : 'it is a bare AP-REQ with no GSS-API frame',
    );
  if (dceStyle && !allowDceStyle) throw malformed('it asks for DCE style, which HTTP does not use');
}

/**
 * The forwarded ticket, if it is labelled as this client's own ticket-granting ticket; anything else is dropped.
 * The client could forge the label, but a KDC honours the ticket only under the name inside it.
 */
function forwardedTgtOf({ checksum, ticket, subkey }: Verified, allowRc4: boolean): HeldTicket | undefined {
  if (checksum.forwarded === undefined) return undefined;
  try {
    const held = decodeKrbCred(
      checksum.forwarded,
      subkey ? [ticket.sessionKey, subkey] : [ticket.sessionKey],
    );
    const isOwnTgt =
      samePrincipal(held.client, ticket.client) &&
      samePrincipal(held.server, ticketGrantingService(ticket.client.realm));
    return isOwnTgt ? { ...held, key: Key.from(held.key, allowRc4, 'The forwarded ticket') } : undefined;
  } catch (error) {
    if (error instanceof NegotiateError) return undefined;
    throw error;
  }
}

function grantedFlags({ checksum, request, ticket }: Verified, delegated: boolean): number {
  const { mutual, replay, sequence, dceStyle, confidentiality, integrity, delegation, anonymous } =
    ContextFlag;
  let flags = (checksum.flags & (mutual | replay | sequence | dceStyle)) | confidentiality | integrity;
  if (flags & dceStyle || request.options & ApOption.MUTUAL_REQUIRED) flags |= mutual;
  if (ticket.clientName.type === NameType.anonymous) flags |= anonymous;
  return delegated ? flags | delegation : flags;
}

export class KerberosAcceptance implements Handshake {
  readonly #parameters: AcceptParameters;
  /** DCE style has a third token, in which the client echoes our sequence number. */
  #awaitingEcho: { context: KerberosContext; sessionKey: Key; sequenceNumber: number } | undefined;

  constructor(parameters: AcceptParameters) {
    this.#parameters = parameters;
  }

  async step(token: Buffer | undefined): Promise<Step> {
    if (this.#awaitingEcho === undefined)
      return this.#answer(await verifyApRequest(requireToken(token), this.#parameters));

    const { context, sessionKey, sequenceNumber } = this.#awaitingEcho;
    const plaintext = unseal(sessionKey, KeyUsage.AP_REP, ap.decodeApReply(requireToken(token)));
    const echo = plaintext && ap.decodeEncApReplyPart(plaintext);
    // Our own reply has the right number too, but also a subkey.
    if (echo?.sequenceNumber !== sequenceNumber || echo.subkey !== undefined) {
      throw new NegotiateError(
        'MUTUAL_AUTH_FAILED',
        "The client's third DCE-style token does not answer our reply.",
      );
    }
    this.#awaitingEcho = undefined;
    return { established: context };
  }

  refusal({ code }: NegotiateError): Buffer {
    return refusalToken(code, this.#parameters.acceptor.now());
  }

  dispose(): void {
    this.#awaitingEcho?.context.dispose();
  }

  #answer(verified: Verified): Step {
    const { request, ticket, authenticator, subkey, channelBound } = verified;
    const { random, now, skew, policy } = this.#parameters.acceptor;
    const { serviceKey, sessionKey, windows, endTime } = ticket;
    const forwardedTgt = forwardedTgtOf(verified, policy.allowRc4);
    const flags = grantedFlags(verified, forwardedTgt !== undefined);
    const mutual = Boolean(flags & ContextFlag.mutual);
    const dceStyle = Boolean(flags & ContextFlag.dceStyle);

    const initiatorKey = subkey ?? sessionKey.copy();
    const { type } = initiatorKey;
    // MIT's initiator ignores an RC4 subkey outside DCE style, so the two sides would sign with different keys.
    const acceptorKey = mutual && (type !== RC4_HMAC || dceStyle) ? Key.random(type, random) : undefined;
    const firstReceived = authenticator.sequenceNumber ?? 0;
    const firstSent = mutual ? random.sequenceNumber() : firstReceived;

    const context = new KerberosContext(
      {
        details: {
          mechanism: KERBEROS,
          isInitiator: false,
          initiator: ticket.clientName,
          acceptor: ticket.serviceName,
          flags,
          expiresAt: endTime,
          channelBound,
        },
        acceptedTicket: { serviceKey, windows, ticket: request.ticket, forwardedTgt },
        initiatorKey,
        acceptorKey,
        firstSent,
        firstReceived,
        usableUntil: endTime + skew,
      },
      now,
    );
    if (!mutual) return { established: context };

    // RFC 4120 §3.2.4.
    const { time, microseconds } = authenticator;
    const part = ap.writeEncApReplyPart({
      time,
      microseconds,
      subkey: acceptorKey ?? subkey,
      sequenceNumber: firstSent,
    });
    const reply = ap.writeApReply(
      seal(sessionKey, KeyUsage.AP_REP, part, random.take(sessionKey.type.confounderLength)),
    );
    if (!dceStyle) return { token: frameToken(TokenId.AP_REP, reply), established: context };
    this.#awaitingEcho = { context, sessionKey, sequenceNumber: firstSent };
    return { token: encode(reply) };
  }
}
