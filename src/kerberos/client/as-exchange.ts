// Gets a first ticket with a password or a key (RFC 4120 §3.1).
import type { Key } from '../../crypto/key.js';
import { allowedEncryptionTypes, requireEncryptionType } from '../../crypto/registry.js';
import { NegotiateError } from '../../errors/negotiate-error.js';
import { KdcOption, KeyUsage, MessageType, PaDataType, PrincipalType, ProtocolError } from '../constants.js';
import type { HeldTicket } from '../held-ticket.js';
import { unseal, type TypedValue } from '../messages/common.js';
import { encodeKdcRequest, encodeKdcRequestBody, type KdcReply } from '../messages/kdc.js';
import { passwordService } from '../messages/kpasswd.js';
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
  sameComponents,
  samePrincipal,
  sameRealmIgnoringCase,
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

/** What the ticket is for. An expired password still gets one to change it. */
export type Purpose = 'sign-in' | 'change-password';

interface Wish {
  readonly enctypes: readonly number[];
  readonly purpose: Purpose;
}

const serverFor = (purpose: Purpose, { realm }: Principal): Principal =>
  purpose === 'sign-in' ? ticketGrantingService(realm) : passwordService(realm);

const isEnterprise = (client: Principal): boolean => client.nameType === PrincipalType.ENTERPRISE;

async function ask(
  { kdc, now }: exchange.ClientEnvironment,
  client: Principal,
  { enctypes, purpose }: Wish,
  proof?: TypedValue,
): Promise<Attempt> {
  const nonce = exchange.newNonce();
  const isSignIn = purpose === 'sign-in';
  const body = encodeKdcRequestBody({
    options: (isSignIn ? KdcOption.FORWARDABLE : 0) | (isEnterprise(client) ? KdcOption.CANONICALIZE : 0),
    client,
    server: serverFor(purpose, client),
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
  wish: Wish,
): Promise<Attempt> {
  let attempt = await ask(environment, client, wish);
  for (let hops = 0; hops < exchange.MAX_REFERRALS && isEnterprise(client); hops++) {
    const { answer } = attempt;
    if (!('code' in answer) || answer.code !== ProtocolError.WRONG_REALM || !answer.clientRealm) break;
    const realm =
      exchange.configuredSpelling(environment.kdc, answer.clientRealm) ?? answer.clientRealm.toUpperCase();
    attempt = await ask(environment, { ...client, realm }, wish);
  }
  const { answer } = attempt;
  if ('code' in answer && answer.code !== ProtocolError.PREAUTH_REQUIRED)
    throw refusal(environment, attempt.client, answer, wish);
  return attempt;
}

function refusal(
  { kdc, now }: exchange.ClientEnvironment,
  client: Principal,
  error: KrbError,
  { purpose }: Wish,
): NegotiateError {
  // KDCs that predate PREAUTH_FAILED use this code for a wrong password.
  if (error.code === ProtocolError.BAD_INTEGRITY) return wrongPassword(client);
  const usesPlainList = kdc.usesPlainList?.(client.realm);
  return explainKdcError(
    error,
    { client, server: serverFor(purpose, client), isInitial: true, usesPlainList },
    now(),
  );
}

/** Callers answer UNKNOWN_PRINCIPAL with another spelling of the name, which must not follow a proof. */
function refusalOfProof(
  environment: exchange.ClientEnvironment,
  client: Principal,
  error: KrbError,
  wish: Wish,
): NegotiateError {
  if (error.code !== ProtocolError.C_PRINCIPAL_UNKNOWN) return refusal(environment, client, error, wish);
  return new NegotiateError(
    'KDC_REFUSED',
    `A KDC asked for the password of ${quotePrincipal(client)}, and then did not know that name. The account may be new, or just deleted.`,
  );
}

function padataIn(answer: KdcReply | KrbError): readonly TypedValue[] {
  if (!('code' in answer)) return answer.padata;
  return exchange.parseFromKdc(() => (answer.data ? decodeMethodData(answer.data) : []));
}

function recipesIn(answer: KdcReply | KrbError): KeyRecipe[] {
  const info = findPaData(padataIn(answer), PaDataType.ETYPE_INFO2);
  return info === undefined ? [] : exchange.parseFromKdc(() => decodeEtypeInfo2(info));
}

/** Asks which realm has the client, and how it derives its keys. It sends no password, so it cannot count as a wrong one. */
export async function findClient(
  environment: exchange.ClientEnvironment,
  name: Principal,
  enctypes: readonly number[],
  purpose: Purpose = 'sign-in',
): Promise<{ realm: string; recipes: KeyRecipe[] }> {
  const { client, answer } = await probe(environment, name, { enctypes, purpose });
  return { realm: client.realm, recipes: recipesIn(answer) };
}

export async function askForKeyRecipes(
  environment: exchange.ClientEnvironment,
  client: Principal,
  enctypes: readonly number[],
): Promise<KeyRecipe[]> {
  return (await findClient(environment, client, enctypes)).recipes;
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
    `The KDC offers ${quotePrincipal(client)} no way to sign in with this password or key. Smart cards, one-time codes, SPAKE and FAST are not supported.`,
  );
}

/** A KDC that has turned encrypted timestamps off would answer one as if the password were wrong. */
function checkTakesTimestamp(answer: KrbError, client: Principal): void {
  const offers = (type: number): boolean => findPaData(padataIn(answer), type) !== undefined;
  if (offers(PaDataType.ENC_TIMESTAMP)) return;
  // A KDC that can do FAST always says so, also when it wants something else.
  const other = offers(PaDataType.PK_AS_REQ)
    ? 'a smart card (PKINIT) or a one-time code'
    : 'FAST (Kerberos armoring)';
  const method = offers(PaDataType.SPAKE) ? 'SPAKE' : offers(PaDataType.FX_FAST) && other;
  if (method === false) return;
  throw new NegotiateError(
    'KDC_REFUSED',
    `The KDC lets ${quotePrincipal(client)} sign in only with ${method}, which is not supported. The password or key was not checked. Allow encrypted timestamps, or use a ticket from kinit.`,
  );
}

function checkNames(requested: Principal, granted: HeldTicket, { purpose }: Wish): void {
  // Only an enterprise name asks the KDC to choose the client's name.
  if (!isEnterprise(requested) && !samePrincipal(granted.client, requested)) {
    throw exchange.badReply(
      `it is for ${quotePrincipal(granted.client)}, not ${quotePrincipal(requested)}. Realm names are case-sensitive`,
    );
  }
  const isAsked = (realm: string | undefined): boolean =>
    isEnterprise(requested) ? sameRealmIgnoringCase(realm, requested.realm) : realm === requested.realm;
  const isWanted =
    purpose === 'sign-in'
      ? isAsked(grantedRealm(granted.server))
      : sameComponents(granted.server, serverFor(purpose, requested));
  if (!isWanted || !isAsked(granted.server.realm)) {
    throw exchange.badReply(
      `it holds a ticket for ${quotePrincipal(granted.server)}, not ${purpose === 'sign-in' ? 'a ticket-granting ticket' : 'one for kadmin/changepw'}`,
    );
  }
}

export async function getInitialTicket(
  environment: exchange.ClientEnvironment,
  name: Principal,
  secret: Secret,
  purpose: Purpose = 'sign-in',
): Promise<HeldTicket> {
  const { allowRc4 } = environment;
  // The secret's types come first and decide the reply key; the others may serve for the session key.
  const enctypes = [
    ...new Set([...secret.enctypes, ...allowedEncryptionTypes(allowRc4).map(({ id }) => id)]),
  ];
  const wish = { enctypes, purpose };
  let attempt = await probe(environment, name, wish);
  const { client } = attempt;

  let key: Key | undefined;
  try {
    if ('code' in attempt.answer) {
      // As MIT does. The error's time is not authenticated, so it is used only for this proof's timestamp.
      const { now } = new KdcClock(environment).setTo(attempt.answer.serverTime);
      const recipe = chooseRecipe(recipesIn(attempt.answer), secret, client, allowRc4);
      checkTakesTimestamp(attempt.answer, client);
      key = await secret.keyFor(recipe, client);
      const proof = encryptedTimestamp(key, exchange.timestampAt(now()));
      attempt = await ask({ ...environment, now }, client, wish, proof);
    }
    const { answer, nonce } = attempt;
    if ('code' in answer) throw refusalOfProof(environment, client, answer, wish);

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
    checkNames(client, granted, wish);
    return granted;
  } finally {
    key?.dispose();
  }
}
