// gss_init_sec_context for Kerberos.
import { encode } from '../../asn1/writer.js';
import { Key } from '../../crypto/key.js';
import { RandomPool } from '../../crypto/random-pool.js';
import { timestampAt } from '../../kerberos/client/exchange.js';
import { ApOption, KeyUsage, protocolErrorName } from '../../kerberos/constants.js';
import { copyHeldTicket, type HeldTicket } from '../../kerberos/held-ticket.js';
import * as ap from '../../kerberos/messages/ap.js';
import { seal, unseal, type Timestamp } from '../../kerberos/messages/common.js';
import { encodeKrbCred } from '../../kerberos/messages/krb-cred.js';
import { decodeKrbError } from '../../kerberos/messages/krb-error.js';
import { decodeTicket } from '../../kerberos/messages/ticket.js';
import { quotePrincipal } from '../../kerberos/principal.js';
import { NegotiateError, hasCode, malformed } from '../../errors/negotiate-error.js';
import type { Clock } from '../../util/options.js';
import {
  ContextFlag,
  requireToken,
  type Handshake,
  type InitiateParameters,
  type Step,
} from '../core/mechanism.js';
import { Name } from '../core/name.js';
import { KERBEROS } from '../core/oids.js';
import { KerberosContext } from './context.js';
import { MAX_FORWARDED_BYTES, TokenId, encodeGssChecksum, frameToken, unframeToken } from './tokens.js';

const random = new RandomPool();

/** What the AP-REQ said, for checking the reply. */
interface Sent extends Timestamp {
  /** A copy, since the credential may drop the ticket before the reply comes. */
  readonly held: HeldTicket;
  /** The credential's own session key, which keeps its ciphers from one handshake to the next. */
  readonly sharedKey: Key;
  readonly subkey: Key;
  readonly sequenceNumber: number;
  readonly flags: number;
  readonly now: Clock;
  /** The KDC's clock minus `now`. */
  readonly clockOffsetMs: number;
  readonly allowRc4: boolean;
}

function establish(sent: Sent, firstReceived: number, acceptorKey?: Key): KerberosContext {
  const { held, flags } = sent;
  held.key.dispose();
  // A cache may file a ticket under an empty realm.
  const server = held.server.realm === '' ? decodeTicket(held.ticket).server : held.server;
  const expiresAt = held.endTime - sent.clockOffsetMs;
  // Only the acceptor knows whether the bindings were checked.
  const details = {
    mechanism: KERBEROS,
    isInitiator: true,
    initiator: Name.of(held.client),
    acceptor: Name.of(server),
    flags,
    expiresAt,
    channelBound: false,
  };
  return new KerberosContext(
    {
      details,
      initiatorKey: sent.subkey,
      acceptorKey,
      firstSent: sent.sequenceNumber,
      firstReceived,
      usableUntil: expiresAt,
    },
    sent.now,
  );
}

/** RFC 4120 §3.2.5. */
function readReply(token: Buffer, sent: Sent): Step {
  const server = (): string => quotePrincipal(sent.held.server);
  const { id, message } = unframeToken(token);
  if (id === TokenId.KRB_ERROR) {
    throw new NegotiateError(
      'PEER_REJECTED',
      `${server()} refused the ticket (${protocolErrorName(decodeKrbError(message).code)}). Its log says why.`,
    );
  }
  if (id !== TokenId.AP_REP) throw malformed('it is not a Kerberos AP-REP');

  const sessionKey = sent.sharedKey.isDisposed ? sent.held.key : sent.sharedKey;
  const plaintext = unseal(sessionKey, KeyUsage.AP_REP, ap.decodeApReply(message));
  const reply = plaintext && ap.decodeEncApReplyPart(plaintext);
  if (reply?.time !== sent.time || reply.microseconds !== sent.microseconds) {
    throw new NegotiateError(
      'MUTUAL_AUTH_FAILED',
      `The reply does not prove that it comes from ${server()}: it is forged, or answers another request.`,
    );
  }
  const { sequenceNumber = 0, subkey } = reply;
  const acceptorKey = subkey && Key.from(subkey, sent.allowRc4, "The server's subkey");
  if (!(sent.flags & ContextFlag.dceStyle))
    return { established: establish(sent, sequenceNumber, acceptorKey) };

  const echo = seal(
    sessionKey,
    KeyUsage.AP_REP,
    ap.writeEncApReplyPart({ ...timestampAt(sent.now() + sent.clockOffsetMs), sequenceNumber }),
  );
  return { token: encode(ap.writeApReply(echo)), established: establish(sent, sequenceNumber, acceptorKey) };
}

export class KerberosInitiation implements Handshake {
  readonly #parameters: InitiateParameters;
  #sent: Sent | undefined;

  constructor(parameters: InitiateParameters) {
    this.#parameters = parameters;
  }

  async step(token: Buffer | undefined): Promise<Step> {
    const sent = this.#sent;
    if (sent === undefined) return this.#request();
    try {
      const step = readReply(requireToken(token), sent);
      this.#sent = undefined;
      return step;
    } catch (error) {
      // This context has failed, but the next one need not send the same ticket.
      const { initiator, target } = this.#parameters;
      if (hasCode(error, 'PEER_REJECTED')) await initiator.source.replaceTicket(target, sent.held);
      throw error;
    }
  }

  dispose(): void {
    this.#sent?.held.key.dispose();
    this.#sent?.subkey.dispose();
  }

  /** RFC 4120 §3.2.2, RFC 4121 §4.1.1. */
  async #request(): Promise<Step> {
    const { initiator, target, bindingHash, flags: requested } = this.#parameters;
    const { source, now, allowRc4 } = initiator;
    const { mutual, replay, sequence, dceStyle, confidentiality, integrity, delegation } = ContextFlag;
    const ticket = await source.ticketFor(target);
    const tgt = requested & delegation ? await source.forwardedTgt() : undefined;
    const forwarded = tgt && encodeKrbCred(tgt, ticket.key);
    tgt?.key.dispose();
    if (forwarded !== undefined && forwarded.length > MAX_FORWARDED_BYTES) {
      throw new NegotiateError(
        'TOKEN_TOO_LARGE',
        `The ticket to forward has ${forwarded.length} bytes; a token holds ${MAX_FORWARDED_BYTES}.`,
      );
    }

    const held = copyHeldTicket(ticket);
    const flags =
      (requested & (mutual | replay | sequence | dceStyle)) |
      confidentiality |
      integrity |
      (requested & dceStyle ? mutual : 0) |
      (forwarded ? delegation : 0);
    const { clockOffsetMs } = source;
    const { time, microseconds } = timestampAt(now() + clockOffsetMs);
    const sharedKey = ticket.key;
    const { type } = sharedKey;
    const subkey = Key.random(type, random);
    const sequenceNumber = random.sequenceNumber();
    const checksum = encodeGssChecksum({ bindingHash, flags, forwarded });
    const authenticator = ap.writeAuthenticator({
      time,
      microseconds,
      subkey,
      sequenceNumber,
      client: held.client,
      checksum,
      authorizationData: [],
    });
    const request = ap.writeApRequest({
      options: flags & mutual ? ApOption.MUTUAL_REQUIRED : 0,
      ticket: held.ticket,
      authenticator: seal(
        sharedKey,
        KeyUsage.AP_REQ_AUTHENTICATOR,
        authenticator,
        random.take(type.confounderLength),
      ),
    });

    const token = flags & dceStyle ? encode(request) : frameToken(TokenId.AP_REQ, request);
    const sent = {
      time,
      microseconds,
      subkey,
      sequenceNumber,
      held,
      sharedKey,
      flags,
      now,
      clockOffsetMs,
      allowRc4,
    };
    if (!(flags & mutual)) return { token, established: establish(sent, sent.sequenceNumber) };
    this.#sent = sent;
    return { token };
  }
}
