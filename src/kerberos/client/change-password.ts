// Changes a password with a ticket for kadmin/changepw (RFC 3244).
import { encode } from '../../asn1/writer.js';
import { Key } from '../../crypto/key.js';
import { NegotiateError, hasCode, malformed } from '../../errors/negotiate-error.js';
import { secretFromText, useAndWipe } from '../../util/secret-bytes.js';
import { KeyUsage, protocolErrorName } from '../constants.js';
import type { HeldTicket } from '../held-ticket.js';
import { decodeApReply, decodeEncApReplyPart, writeApRequest, writeAuthenticator } from '../messages/ap.js';
import { seal, unseal, type Timestamp } from '../messages/common.js';
import * as kpasswd from '../messages/kpasswd.js';
import { decodeKrbError } from '../messages/krb-error.js';
import { quotePrincipal } from '../principal.js';
import { newNonce, timestampAt } from './exchange.js';
import { MAX_PASSWORD_BYTES } from './sign-in.js';
import type { TcpResult } from './tcp.js';

/** Sends a request to one of a realm's password servers, once. It throws if it could send it to none. */
export interface KpasswdLink {
  send(realm: string, request: Buffer): Promise<TcpResult>;
}

interface Sent {
  readonly sessionKey: Key;
  readonly subkey: Key;
  readonly timestamp: Timestamp;
  readonly body: Buffer;
}

interface Verdict {
  readonly isChanged: boolean;
  /** For the log. */
  readonly detail: string;
  /** For the user. */
  readonly reason?: string;
}

function rejection(message: string, reason: string): NegotiateError {
  return Object.assign(new NegotiateError('PASSWORD_REJECTED', message), { reason });
}

/** MIT's server would cut a password at a NUL, and a lone surrogate would turn into another character. */
export function checkNewPassword(password: string): void {
  if (password !== '' && !/[\0\p{Cs}]/u.test(password) && Buffer.byteLength(password) <= MAX_PASSWORD_BYTES)
    return;
  const reason = `It must be text of 1 to ${MAX_PASSWORD_BYTES} bytes, with no NUL character.`;
  throw rejection(`The new password was not sent. ${reason}`, reason);
}

/** Anyone on the network can forge an error, so its text is not for the user, and it never means success. */
function readError(bytes: Buffer): Verdict {
  const { code, data = Buffer.alloc(0) } = decodeKrbError(bytes);
  if (data.length >= 2 && data.readUInt16BE(0) === kpasswd.ChangeResult.SUCCESS)
    throw malformed('an error claims success');
  const text = data.subarray(2);
  const detail = `${protocolErrorName(code)}: ${kpasswd.resultText(text) ?? 'no text'}`;
  return { isChanged: false, detail, reason: kpasswd.windowsPolicyText(text) };
}

function readReply(bytes: Buffer, sent: Sent): Verdict {
  const { ap, body } = kpasswd.decodeKpasswdPacket(bytes);
  if (ap.length === 0) return readError(body);
  const plaintext = unseal(sent.sessionKey, KeyUsage.AP_REP, decodeApReply(ap));
  const proof = plaintext && decodeEncApReplyPart(plaintext);
  if (proof?.time !== sent.timestamp.time || proof.microseconds !== sent.timestamp.microseconds)
    throw malformed('it does not prove the server');
  // Both directions use one key, and our own message would read as a refusal that quotes the new password.
  if (body.includes(sent.body.subarray(-16))) throw malformed('it is a copy of the request');
  const result = kpasswd.decodeKrbPriv(sent.subkey, body, proof.sequenceNumber);
  if (result.length < 2) throw malformed('it has no result');
  const code = result.readUInt16BE(0);
  const text = kpasswd.resultText(result.subarray(2));
  const isPolicy = code === kpasswd.ChangeResult.SOFT_ERROR || code === kpasswd.ChangeResult.ACCESS_DENIED;
  return {
    isChanged: code === kpasswd.ChangeResult.SUCCESS,
    detail: `result ${code}: ${text ?? 'no text'}`,
    reason: isPolicy ? (text ?? "It does not meet the domain's rules.") : undefined,
  };
}

function writeRequest(
  held: HeldTicket,
  subkey: Key,
  password: string,
  now: number,
): { request: Buffer; sent: Sent } {
  const [timestamp, sequenceNumber] = [timestampAt(now), newNonce()];
  const plain = writeAuthenticator({
    client: held.client,
    ...timestamp,
    subkey,
    sequenceNumber,
    authorizationData: [],
  });
  const authenticator = seal(held.key, KeyUsage.AP_REQ_AUTHENTICATOR, plain);
  const ap = encode(writeApRequest({ options: 0, ticket: held.ticket, authenticator }));
  const body = useAndWipe(secretFromText(password), (bytes) =>
    kpasswd.encodeKrbPriv(subkey, bytes, sequenceNumber),
  );
  return {
    request: kpasswd.encodeKpasswdPacket({ ap, body }),
    sent: { sessionKey: held.key, subkey, timestamp, body },
  };
}

/** Resolves only if the server has proved that it made the change. */
export async function sendNewPassword(
  link: KpasswdLink,
  held: HeldTicket,
  password: string,
  now: number,
): Promise<void> {
  const user = quotePrincipal(held.client);
  const unknown = (problem: string): NegotiateError =>
    new NegotiateError(
      'PASSWORD_CHANGE_UNKNOWN',
      `The outcome is unknown: the password of ${user} may or may not have been changed. The request was sent once, and is not repeated. ${problem}`,
    );
  const subkey = Key.random(held.key.type);
  let verdict: Verdict;
  try {
    const { request, sent } = writeRequest(held, subkey, password, now);
    const result = await link.send(held.server.realm, request);
    if ('problem' in result) throw unknown(`The server failed: ${result.problem}.`);
    try {
      verdict = readReply(result.reply, sent);
    } catch (error) {
      throw hasCode(error, 'MALFORMED_TOKEN')
        ? unknown(error.message.replace('The token', 'The reply'))
        : error;
    }
  } finally {
    subkey.dispose();
  }
  if (verdict.isChanged) return;
  throw rejection(
    `The domain refused to change the password of ${user} (${verdict.detail}).`,
    verdict.reason ?? 'The domain could not make the change. Ask your administrator.',
  );
}
