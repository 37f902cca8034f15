// One SPNEGO handshake over HTTP, from the first token to the last answer (RFC 4559 §4).
import { NegotiateError, hasCode } from '../../errors/negotiate-error.js';
import type { InitiatorCredential } from '../../gss/api/initiator-credential.js';
import { NEGOTIABLE } from '../../gss/api/mechanisms.js';
import { ContextFlag, type Handshake } from '../../gss/core/mechanism.js';
import { isResponse, readResponse } from '../../gss/spnego/codec.js';
import { SpnegoInitiation } from '../../gss/spnego/initiate.js';
import { payloadOf } from '../../gss/spnego/payload.js';
import { decodeToken } from '../../headers/authentication.js';
import type { Principal } from '../../kerberos/principal.js';
import { abortable } from '../request/abortable.js';
import { abandon, discard, negotiateChallenge, type Answer, type Role, type Send } from './answer.js';

/** A server or a proxy, and the way to it. */
export interface Peer<A extends Answer> {
  readonly role: Role;
  /** For messages. */
  readonly origin: string;
  readonly service: Principal;
  readonly delegate: boolean;
  readonly send: Send<A>;
  credential(): InitiatorCredential | Promise<InitiatorCredential>;
  /** The channel binding of the connection that will carry the token. */
  bind?(): Promise<Buffer | undefined>;
  /** Ends the wait for a ticket when the request is aborted. */
  readonly signal: AbortSignal | undefined;
}

/** A handshake whose first token is ready. Nothing has been sent yet. */
export interface Started {
  readonly handshake: Handshake;
  readonly token: Buffer | undefined;
  /** Call it if the peer refuses the ticket. Returns whether a new one was fetched. */
  readonly replaceTicket: () => Promise<boolean>;
}

export interface Outcome<A extends Answer> {
  readonly answer: A;
  /** Whether the peer proved its identity, and so accepted the ticket. A wrong proof throws. */
  readonly isProven: boolean;
  /** Whether the peer asked for more before this answer, and so owes a proof. */
  readonly wasChallenged: boolean;
}

const MAX_ROUNDS = 5;

export function unproven(origin: string, problem: string, cause?: unknown): NegotiateError {
  return new NegotiateError('MUTUAL_AUTH_FAILED', `${origin} did not prove its identity: ${problem}`, {
    cause,
  });
}

export function startHandshake(peer: Peer<Answer>): Promise<Started> {
  const start = async (): Promise<Started> => {
    const { service: target, delegate } = peer;
    const { initiator } = await peer.credential();
    const ticket = await initiator.source.ticketFor(target);
    const flags = ContextFlag.mutual | ContextFlag.replay | (delegate ? ContextFlag.delegation : 0);
    const handshake = new SpnegoInitiation(NEGOTIABLE, {
      initiator,
      target,
      flags,
      bindingHash: await peer.bind?.(),
    });
    const { token } = await handshake.step(undefined);
    return {
      handshake,
      token,
      replaceTicket: () => abortable(initiator.source.replaceTicket(target, ticket), peer.signal),
    };
  };
  return abortable(start(), peer.signal);
}

/** The peer's token, unless it holds only a status. gokrb5's servers send such tokens, which prove nothing. */
function tokenIn(answer: Answer, role: Role): Buffer | undefined {
  const token68 = negotiateChallenge(answer, role)?.token68;
  const token = token68 === undefined ? undefined : decodeToken(token68);
  if (token === undefined || !isResponse(token)) return token;
  const response = readResponse(token);
  const { token: inner, mic } = payloadOf(response);
  const isVerdictOnly =
    inner === undefined &&
    mic === undefined &&
    (response.negState === 'accept-completed' ||
      (response.negState === 'accept-incomplete' && answer.status === role.status));
  return isVerdictOnly ? undefined : token;
}

/** Passes the peer's token to the handshake. Returns our next token, and whether the peer is now verified. */
async function step(
  peer: Peer<Answer>,
  handshake: Handshake,
  answer: Answer,
): Promise<{ next?: Buffer | undefined; isProven: boolean }> {
  const isChallenge = answer.status === peer.role.status;
  try {
    const input = tokenIn(answer, peer.role);
    if (input === undefined) return { isProven: false };
    const { token, established } = await handshake.step(input);
    if (isChallenge || established !== undefined) return { next: token, isProven: established !== undefined };
  } catch (error) {
    if (answer.status >= 400 && hasCode(error, 'PEER_REJECTED')) return { isProven: false };
    if (isChallenge) throw error;
    throw unproven(peer.origin, error instanceof Error ? error.message : 'its token is wrong.', error);
  }
  throw unproven(peer.origin, 'it answered before the handshake had ended.');
}

export async function runHandshake<A extends Answer>(peer: Peer<A>, started: Started): Promise<Outcome<A>> {
  const { handshake } = started;
  let { token } = started;
  let isProven = false;
  let answer: A | undefined;
  try {
    for (let round = 0; round < MAX_ROUNDS; round++) {
      answer = await peer.send({
        [peer.role.credentialsHeader]: `Negotiate ${token?.toString('base64') ?? ''}`,
      });
      if (isProven) return { answer, isProven, wasChallenged: round > 0 };
      ({ next: token, isProven } = await step(peer, handshake, answer));
      if (token === undefined || answer.status !== peer.role.status)
        return { answer, isProven, wasChallenged: round > 0 };
      await discard(answer);
    }
    throw unproven(peer.origin, `the handshake had not ended after ${MAX_ROUNDS} rounds.`);
  } catch (error) {
    await abandon(answer);
    throw error;
  } finally {
    handshake.dispose();
  }
}
