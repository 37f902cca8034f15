// Gets one ticket from one KDC with a ticket-granting ticket (RFC 4120 §3.3, MS-SFU §3.1.5).
import { encode } from '../../asn1/writer.js';
import { RC4_HMAC } from '../../crypto/rc4-hmac.js';
import { allowedEncryptionTypes } from '../../crypto/registry.js';
import { NegotiateError } from '../../errors/negotiate-error.js';
import {
  KdcOption,
  KeyUsage,
  MessageType,
  PaDataType,
  PrincipalType,
  ProtocolError,
  TicketFlag,
  protocolErrorName,
} from '../constants.js';
import type { HeldTicket } from '../held-ticket.js';
import { writeApRequest, writeAuthenticator } from '../messages/ap.js';
import { seal, unseal, type TypedValue } from '../messages/common.js';
import { encodeKdcRequest, encodeKdcRequestBody, type KdcReply } from '../messages/kdc.js';
import type { KrbError } from '../messages/krb-error.js';
import { findPaData, forUser, resourceBasedDelegation } from '../messages/padata.js';
import { s4uUser, signedS4uUser } from '../messages/s4u-user.js';
import { windowsReason } from '../messages/windows-status.js';
import {
  grantedRealm,
  quotePrincipal,
  sameComponentsIgnoringCase,
  samePrincipal,
  sameRealmIgnoringCase,
  ticketGrantingService,
  type Principal,
} from '../principal.js';
import * as exchange from './exchange.js';
import { explainKdcError } from './kdc-errors.js';

export interface TgsRequest {
  /** In the realm whose KDC is asked. */
  readonly server: Principal;
  readonly forwarded?: boolean;
  /** Asks in a user's name: S4U2Proxy with `evidence` (the user's ticket to us), S4U2Self without. */
  readonly onBehalfOf?: { readonly user: Principal; readonly evidence?: Buffer };
}

function proveTgt(tgt: HeldTicket, body: Buffer, now: number): TypedValue {
  const checksum = {
    type: tgt.key.type.checksumType,
    value: tgt.key.checksum(KeyUsage.TGS_REQ_CHECKSUM, body),
  };
  const plain = writeAuthenticator({
    client: tgt.client,
    checksum,
    ...exchange.timestampAt(now),
    authorizationData: [],
  });
  const authenticator = seal(tgt.key, KeyUsage.TGS_REQ_AUTHENTICATOR, plain);
  return {
    type: PaDataType.TGS_REQ,
    value: encode(writeApRequest({ options: 0, ticket: tgt.ticket, authenticator })),
  };
}

function refusal(
  error: KrbError,
  tgt: HeldTicket,
  { server, onBehalfOf }: TgsRequest,
  { kdc, now }: exchange.ClientEnvironment,
): NegotiateError {
  const usesPlainList = kdc.usesPlainList?.(server.realm);
  const isPolicy = error.code === ProtocolError.BADOPTION || error.code === ProtocolError.POLICY;
  if (onBehalfOf?.evidence === undefined || !isPolicy)
    return explainKdcError(error, { client: onBehalfOf?.user ?? tgt.client, server, usesPlainList }, now());
  const service = quotePrincipal(tgt.client);
  return new NegotiateError(
    'DELEGATION_NOT_ALLOWED',
    `The KDC does not let ${service} call ${quotePrincipal(server)} as ${quotePrincipal(onBehalfOf.user)} (${protocolErrorName(error.code)}).${windowsReason(error)} ` +
      `Add that SPN to msDS-AllowedToDelegateTo on ${service}, or the account to msDS-AllowedToActOnBehalfOfOtherIdentity on the back end. ` +
      'That does not help for members of Protected Users, or users marked "sensitive and cannot be delegated", and impersonation also needs "use any authentication protocol".',
  );
}

/** MS-SFU §3.1.5.1.1.1. With RC4 the newer form would have a checksum with no key. */
function nameUser(user: Principal, nonce: number, { key }: HeldTicket): TypedValue[] {
  return [...(key.enctype === RC4_HMAC.id ? [] : [s4uUser(user, nonce, key)]), forUser(user, key)];
}

/** Whether the KDC signed the name of the ticket's client. One that knows only PA-FOR-USER signs nothing. */
function signsClient({ padata, client }: KdcReply, nonce: number, { key }: HeldTicket): boolean {
  const bytes = findPaData(padata, PaDataType.S4U_X509_USER);
  if (bytes === undefined) return false;
  const user = exchange.parseFromKdc(() => signedS4uUser(bytes, nonce, key));
  if (user === undefined) throw exchange.badReply('its PA-S4U-X509-USER is not signed for this request');
  if (!samePrincipal(user, client))
    throw exchange.badReply(
      `it is for ${quotePrincipal(client)}, but the KDC signed ${quotePrincipal(user)}`,
    );
  return true;
}

/** Spells the realm that a ticket leads to as it was asked for, or else as krb5.conf does. */
function respell(granted: HeldTicket, asked: Principal, kdc: exchange.KdcLink): HeldTicket {
  const next = grantedRealm(granted.server);
  if (next === undefined) return granted;
  const goal = grantedRealm(asked);
  const realm = sameRealmIgnoringCase(goal, next) ? goal : exchange.configuredSpelling(kdc, next);
  return { ...granted, server: ticketGrantingService(realm ?? next, granted.server.realm) };
}

function checkNames(
  granted: HeldTicket,
  tgt: HeldTicket,
  { server, onBehalfOf }: TgsRequest,
  isSigned: boolean,
): void {
  const isReferral =
    grantedRealm(granted.server) !== undefined && grantedRealm(granted.server) !== server.realm;
  if (
    !sameRealmIgnoringCase(granted.server.realm, server.realm) ||
    !(isReferral || sameComponentsIgnoringCase(granted.server, server))
  ) {
    throw exchange.badReply(
      `it holds a ticket for ${quotePrincipal(granted.server)}, not ${quotePrincipal(server)}`,
    );
  }
  if (onBehalfOf && isReferral) {
    throw new NegotiateError(
      'DELEGATION_UNAVAILABLE',
      `${quotePrincipal(server)} is in another realm. Constrained delegation across realms is not supported.`,
    );
  }
  // A KDC that does not know S4U answers with a ticket in the service's own name.
  const client = onBehalfOf?.user ?? tgt.client;
  // The KDC may answer a user principal name with the account's own (MS-SFU §3.1.5.1.2).
  const mayDiffer = isSigned && client.nameType === PrincipalType.ENTERPRISE;
  const matches = onBehalfOf
    ? granted.client.realm === client.realm &&
      (mayDiffer || sameComponentsIgnoringCase(granted.client, client))
    : samePrincipal(granted.client, client);
  if (!matches)
    throw exchange.badReply(`it is for ${quotePrincipal(granted.client)}, not ${quotePrincipal(client)}`);
}

/** Returns the ticket that was asked for, or a ticket-granting ticket for a realm that is nearer to it. */
export async function requestTicket(
  { kdc, now, allowRc4 }: exchange.ClientEnvironment,
  tgt: HeldTicket,
  request: TgsRequest,
): Promise<HeldTicket> {
  const { server, onBehalfOf } = request;
  const evidence = onBehalfOf?.evidence;
  const nonce = exchange.newNonce();
  const body = encodeKdcRequestBody({
    options:
      (tgt.flags & TicketFlag.FORWARDABLE ? KdcOption.FORWARDABLE : 0) |
      (request.forwarded ? KdcOption.FORWARDED : 0) |
      (evidence ? KdcOption.CNAME_IN_ADDL_TKT : 0) |
      (grantedRealm(server) === undefined ? KdcOption.CANONICALIZE : 0),
    server,
    till: tgt.endTime,
    nonce,
    enctypes: allowedEncryptionTypes(allowRc4).map(({ id }) => id),
    additionalTickets: evidence ? [evidence] : [],
  });
  const padata = [proveTgt(tgt, body, now())];
  if (evidence) padata.push(resourceBasedDelegation());
  else if (onBehalfOf) padata.push(...nameUser(onBehalfOf.user, nonce, tgt));

  const message = encodeKdcRequest({ type: MessageType.TGS_REQ, padata, body });
  const question = { realm: server.realm, request: message, replyType: MessageType.TGS_REP };
  const answer = await exchange.askKdc(kdc, question, (reply) => {
    const plaintext = unseal(tgt.key, KeyUsage.TGS_REP, reply.encrypted);
    if (plaintext === undefined) throw exchange.badReply('it does not decrypt with the session key');
    const granted = respell(exchange.ticketOfReply(reply, plaintext, nonce, allowRc4), server, kdc);
    checkNames(
      granted,
      tgt,
      request,
      onBehalfOf !== undefined && !evidence && signsClient(reply, nonce, tgt),
    );
    return granted;
  });
  if ('code' in answer) throw refusal(answer, tgt, request, { kdc, now, allowRc4 });
  return answer;
}
