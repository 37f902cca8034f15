// What the AS and TGS exchanges share.
import { randomInt } from 'node:crypto';
import { Key } from '../../crypto/key.js';
import { NegotiateError, hasCode, parseAs } from '../../errors/negotiate-error.js';
import type { Clock } from '../../util/options.js';
import { configOrEmpty, type Krb5Config } from '../config/krb5-config.js';
import { MessageType, ProtocolError, protocolErrorName } from '../constants.js';
import type { HeldTicket } from '../held-ticket.js';
import { isMessage, type Timestamp } from '../messages/common.js';
import { decodeEncKdcReplyPart, decodeKdcReply, type KdcReply } from '../messages/kdc.js';
import { decodeKrbError, type KrbError } from '../messages/krb-error.js';
import { decodeTicket } from '../messages/ticket.js';
import { sameRealmIgnoringCase } from '../principal.js';

/** Why a reply is not a final answer, so that the next KDC is asked. */
export interface Objection {
  readonly problem: string;
  /** `unavailable` and `declined` mean that the KDC did not check the request. With `unreadable`, that is unknown. */
  readonly kind: 'unavailable' | 'declined' | 'unreadable';
  /** It may be a real refusal, and is reported as one if no other KDC has a clearer answer. */
  readonly mayBeRefusal?: boolean;
}

export interface SendOptions {
  /** A request that one KDC may have acted on is not sent to another. */
  readonly once?: boolean;
  readonly objectTo?: (reply: Buffer) => Objection | undefined;
}

/** Sends requests to the KDCs. The exchanges do no I/O of their own. */
export interface KdcLink {
  readonly config: Krb5Config;
  /** Equal for links to the same KDCs, which then share what they learn of refused keys. Absent for a one-off check. */
  readonly scope?: string;
  /** Whether clients go by the KDC's clock. A diagnosis or a password check leaves it out, to report a wrong clock. */
  readonly correctsClock?: boolean;
  /** The hosts that the `kdc` option or krb5.conf names as a realm's KDCs. */
  namedHosts?(realm: string): string[];
  /** Whether a plain list in the `kdc` option applies to the realm. */
  usesPlainList?(realm: string): boolean;
  send(realm: string, request: Buffer, options?: SendOptions): Promise<Buffer>;
}

export interface ClientEnvironment {
  readonly kdc: KdcLink;
  readonly now: Clock;
  readonly allowRc4: boolean;
}

/** The KDC shortens this to what its policy allows. */
export const REQUESTED_LIFETIME_MS = 24 * 3600 * 1000;
export const MAX_REFERRALS = 10;

export function newNonce(): number {
  return randomInt(1, 2 ** 31);
}

/** The microseconds below the clock's resolution are random, for peers whose replay caches go by timestamps. */
export function timestampAt(now: number): Timestamp {
  const milliseconds = Math.floor(now) % 1000;
  return { time: Math.floor(now) - milliseconds, microseconds: milliseconds * 1000 + randomInt(1000) };
}

/** How krb5.conf spells the realm of a referral. Active Directory may give its DNS name, in lower case. */
export function configuredSpelling(kdc: KdcLink, realm: string): string | undefined {
  const { realms } = configOrEmpty(() => kdc.config);
  return realms.includes(realm) ? realm : realms.find((name) => sameRealmIgnoringCase(name, realm));
}

export function badReply(problem: string): NegotiateError {
  return new NegotiateError('KDC_REPLY_INVALID', `The KDC's reply is refused: ${problem}.`);
}

export function parseFromKdc<T>(parse: () => T): T {
  return parseAs('KDC_REPLY_INVALID', "The KDC's reply", parse);
}

export function decodeAnswer(bytes: Buffer, type: number): KdcReply | KrbError {
  return parseFromKdc(() =>
    isMessage(bytes, MessageType.KRB_ERROR) ? decodeKrbError(bytes) : decodeKdcReply(bytes, type),
  );
}

/** Recognises errors that are about the KDC that sent them, and not about the client or the service. */
function objectionTo({ code, clientRealm, server }: KrbError, replyType: number): Objection | undefined {
  const problem = `it answered with ${protocolErrorName(code)}`;
  switch (code) {
    case ProtocolError.SVC_UNAVAILABLE:
      return { problem, kind: 'unavailable' };
    case ProtocolError.WRONG_REALM:
      // With another realm in it, it is a referral (RFC 6806 §7).
      return clientRealm && clientRealm !== server.realm ? undefined : { problem, kind: 'declined' };
    case ProtocolError.GENERIC:
      // This is also how MIT's KDC refuses a ticket-granting ticket whose key it no longer has.
      return { problem, kind: 'declined', mayBeRefusal: replyType === MessageType.TGS_REP };
    case ProtocolError.RESPONSE_TOO_BIG:
    case ProtocolError.FIELD_TOOLONG:
      return { problem, kind: 'declined' };
    default:
      return undefined;
  }
}

/** Sends a request, and returns the first final answer: the KDC's error, or the result of `read` for its reply. */
export async function askKdc<T extends object>(
  kdc: KdcLink,
  { realm, request, replyType, once }: { realm: string; request: Buffer; replyType: number; once?: boolean },
  read: (reply: KdcReply) => T,
): Promise<T | KrbError> {
  const verdicts = new Map<Buffer, T | KrbError>();
  const interpret = (bytes: Buffer): T | KrbError => {
    const answer = decodeAnswer(bytes, replyType);
    return 'code' in answer ? answer : read(answer);
  };
  const objectTo = (bytes: Buffer): Objection | undefined => {
    try {
      const answer = interpret(bytes);
      verdicts.set(bytes, answer);
      return 'code' in answer ? objectionTo(answer, replyType) : undefined;
    } catch (error) {
      return hasCode(error, 'KDC_REPLY_INVALID') ? { problem: error.message, kind: 'unreadable' } : undefined;
    }
  };
  const reply = await kdc.send(realm, request, { once, objectTo });
  return verdicts.get(reply) ?? interpret(reply);
}

/** The ticket in a reply whose encrypted part has been decrypted. The caller checks its names. */
export function ticketOfReply(
  reply: KdcReply,
  plaintext: Buffer,
  nonce: number,
  allowRc4: boolean,
): HeldTicket {
  return parseFromKdc(() => {
    const { nonce: echoed, key, ...part } = decodeEncKdcReplyPart(plaintext);
    if (echoed !== nonce) throw badReply('it answers another request (its nonce differs)');
    decodeTicket(reply.ticket);
    return {
      ...part,
      client: reply.client,
      ticket: reply.ticket,
      key: Key.from(key, allowRc4, "The KDC's session key"),
    };
  });
}
