// Gets a ticket-granting ticket with a password or a key (RFC 4120 §3.1).
import type { Key } from '../../crypto/key.js';
import { allowedEncryptionTypes, requireEncryptionType } from '../../crypto/registry.js';
import { NegotiateError } from '../../errors/negotiate-error.js';
import { KdcOption, KeyUsage, MessageType, PaDataType, PrincipalType, ProtocolError } from '../constants.js';
import type { HeldTicket } from '../held-ticket.js';
import { unseal, type TypedValue } from '../messages/common.js';
import { encodeKdcRequest, encodeKdcRequestBody, type KdcReply } from '../messages/kdc.js';
import type { KrbError } from '../messages/krb-error.js';
import {
  decodeEtypeInfo2,
  decodeMethodData,
  encryptedTimestamp,
  findPaData,
  type KeyRecipe,
} from '../messages/padata.js';
import {
  grantedRealm,
  quotePrincipal,
  samePrincipal,
  ticketGrantingService,
  type Principal,
} from '../principal.js';
import * as exchange from './exchange.js';
import { KdcClock } from './kdc-clock.js';
import { explainKdcError, wrongPassword } from './kdc-errors.js';
import type { Secret } from './secret.js';

interface Attempt {
  /** In the realm that answered. */
  readonly client: Principal;
  readonly nonce: number;
  readonly answer: KdcReply | KrbError;
}

const isEnterprise = (client: Principal): boolean => client.nameType === PrincipalType.ENTERPRISE;

async function ask(
  { kdc, now }: exchange.ClientEnvironment,
  client: Principal,
  enctypes: readonly number[],
  proof?: TypedValue,
): Promise<Attempt> {
  const nonce = exchange.newNonce();
  const body = encodeKdcRequestBody({
    options: KdcOption.FORWARDABLE | (isEnterprise(client) ? KdcOption.CANONICALIZE : 0),
    client,
    server: ticketGrantingService(client.realm),
    till: now() + exchange.REQUESTED_LIFETIME_MS,
    nonce,
    enctypes,
    additionalTickets: [],
  });
  const request = encodeKdcRequest({ type: MessageType.AS_REQ, padata: proof ? [proof] : [], body });
  // Each KDC that sees a wrong proof counts a bad password, so a proof goes to one at most.
  const question = { realm: client.realm, request, replyType: MessageType.AS_REP, once: proof !== undefined };
  return { client, nonce, answer: await exchange.askKdc(kdc, question, (reply) => reply) };
}

/** Asks without a proof, following referrals for an enterprise name (RFC 6806 §7). */
async function probe(
  environment: exchange.ClientEnvironment,
  client: Principal,
  enctypes: readonly number[],
): Promise<Attempt> {
  let attempt = await ask(environment, client, enctypes);
  for (let hops = 0; hops < exchange.MAX_REFERRALS && isEnterprise(client); hops++) {
    const { answer } = attempt;
    if (!('code' in answer) || answer.code !== ProtocolError.WRONG_REALM || !answer.clientRealm) break;
    attempt = await ask(environment, { ...client, realm: answer.clientRealm }, enctypes);
  }
  const { answer } = attempt;
  if ('code' in answer && answer.code !== ProtocolError.PREAUTH_REQUIRED)
    throw refusal(environment, attempt.client, answer);
  return attempt;
}

function refusal({ now }: exchange.ClientEnvironment, client: Principal, error: KrbError): NegotiateError {
  // KDCs that predate PREAUTH_FAILED use this code for a wrong password.
  if (error.code === ProtocolError.BAD_INTEGRITY) return wrongPassword(client);
  return explainKdcError(error, { client, server: ticketGrantingService(client.realm) }, now());
}

function recipesIn(answer: KdcReply | KrbError): KeyRecipe[] {
  return exchange.parseFromKdc(() => {
    const padata = 'code' in answer ? (answer.data ? decodeMethodData(answer.data) : []) : answer.padata;
    const info = findPaData(padata, PaDataType.ETYPE_INFO2);
    return info === undefined ? [] : decodeEtypeInfo2(info);
  });
}

/** Asks how the KDC derives the client's keys. It sends no password, so it cannot count as a wrong one. */
export async function askForKeyRecipes(
  environment: exchange.ClientEnvironment,
  client: Principal,
  enctypes: readonly number[],
): Promise<KeyRecipe[]> {
  return recipesIn((await probe(environment, client, enctypes)).answer);
}

function chooseRecipe(
  offered: readonly KeyRecipe[],
  secret: Secret,
  client: Principal,
  allowRc4: boolean,
): KeyRecipe {
  const recipe = offered.find(({ enctype }) => secret.enctypes.includes(enctype));
  if (recipe !== undefined) return recipe;
  if (offered[0] !== undefined)
    requireEncryptionType(offered[0].enctype, allowRc4, `The key of ${quotePrincipal(client)}`);
  throw new NegotiateError(
    'KDC_REFUSED',
    `The KDC offers ${quotePrincipal(client)} no way to sign in with this password or key. Smart cards, one-time codes and FAST are not supported.`,
  );
}

function checkNames(requested: Principal, granted: HeldTicket): void {
  // Only an enterprise name asks the KDC to choose the client's name.
  if (!isEnterprise(requested) && !samePrincipal(granted.client, requested)) {
    throw exchange.badReply(
      `it is for ${quotePrincipal(granted.client)}, not ${quotePrincipal(requested)}. Realm names are case-sensitive`,
    );
  }
  if (granted.server.realm !== requested.realm || grantedRealm(granted.server) !== requested.realm) {
    throw exchange.badReply(
      `it holds a ticket for ${quotePrincipal(granted.server)}, not a ticket-granting ticket`,
    );
  }
}

export async function getInitialTicket(
  environment: exchange.ClientEnvironment,
  name: Principal,
  secret: Secret,
): Promise<HeldTicket> {
  const { allowRc4 } = environment;
  // The secret's types come first and decide the reply key; the others may serve for the session key.
  const enctypes = [
    ...new Set([...secret.enctypes, ...allowedEncryptionTypes(allowRc4).map(({ id }) => id)]),
  ];
  let attempt = await probe(environment, name, enctypes);
  const { client } = attempt;

  let key: Key | undefined;
  try {
    if ('code' in attempt.answer) {
      // As MIT does. The error's time is not authenticated, so it is used only for this proof's timestamp.
      const { now } = new KdcClock(environment).setTo(attempt.answer.serverTime);
      key = await secret.keyFor(chooseRecipe(recipesIn(attempt.answer), secret, client, allowRc4), client);
      const proof = encryptedTimestamp(key, exchange.timestampAt(now()));
      attempt = await ask({ ...environment, now }, client, enctypes, proof);
    }
    const { answer, nonce } = attempt;
    if ('code' in answer) throw refusal(environment, client, answer);

    const { enctype } = answer.encrypted;
    if (key?.enctype !== enctype) {
      key?.dispose();
      key = await secret.keyFor(
        recipesIn(answer).find((recipe) => recipe.enctype === enctype) ?? { enctype },
        answer.client,
      );
    }
    const plaintext = unseal(key, KeyUsage.AS_REP, answer.encrypted);
    if (plaintext === undefined) throw wrongPassword(client);
    const granted = exchange.ticketOfReply(answer, plaintext, nonce, allowRc4);
    checkNames(client, granted);
    return granted;
  } finally {
    key?.dispose();
  }
}
