import { allowedEncryptionTypes } from '../../crypto/registry.js';
import { NegotiateError, hasCode } from '../../errors/negotiate-error.js';
import type { Established } from '../../gss/core/mechanism.js';
import type { Acceptor } from '../../gss/krb5/acceptor/acceptor.js';
import { kerberosMechanism } from '../../gss/krb5/mechanism.js';
import { findClient } from '../../kerberos/client/as-exchange.js';
import {
  checkNewPassword,
  sendNewPassword,
  type KpasswdLink,
} from '../../kerberos/client/change-password.js';
import type { ClientEnvironment, Objection } from '../../kerberos/client/exchange.js';
import { isUnknownIn } from '../../kerberos/client/kdc-errors.js';
import type { KdcNetwork } from '../../kerberos/client/kdc-network.js';
import type { KerberosClient } from '../../kerberos/client/kerberos-client.js';
import { clientFromPassword, ticketFromPassword } from '../../kerberos/client/sign-in.js';
import { TicketFlag } from '../../kerberos/constants.js';
import { copyHeldTicket } from '../../kerberos/held-ticket.js';
import { checkNameText, formatPrincipal, quotePrincipal, type Principal } from '../../kerberos/principal.js';
import { tryEachSpelling } from '../../kerberos/spellings.js';
import { clip } from '../../util/text.js';
import { ownServices } from '../account/account-name.js';
import { keptTo, namedRealms, sendingBy, type NamedRealms } from '../account/realms.js';
import { parseUserName, same, type TypedName } from '../account/user-name.js';
import { verifiedUserOf, type VerifiedUser } from '../user/verified-user.js';
import type { PasswordLimit } from './password-limit.js';

export interface PasswordSettings {
  readonly acceptor: Acceptor;
  readonly kdc: KdcNetwork;
  /** The realms option. */
  readonly realms: readonly string[] | undefined;
  readonly keepDelegation: boolean;
  readonly limit: PasswordLimit | undefined;
  /** Whether `bob@CORP.TEST` may mean another account with that UPN. Only for callers that learn who signed in. */
  readonly prefersUpns?: boolean;
}

/** For each set of settings, the realms' NetBIOS names, from the PACs of verified sign-ins. */
const learnedDomains = new WeakMap<PasswordSettings, Map<string, string>>();

/** One reading of a typed name. */
interface Candidate {
  readonly typed: TypedName;
  /** What the KDC is asked for. */
  readonly principal: Principal;
  readonly environment: ClientEnvironment;
}

/** After "expired", these would tell a stranger about the account, or lead to another reading of the name. */
function notProved(error: unknown): never {
  if (!hasCode(error, 'PASSWORD_EXPIRED', 'UNKNOWN_PRINCIPAL', 'UNKNOWN_SERVICE')) throw error;
  throw new NegotiateError(
    'KDC_REFUSED',
    `The KDC gives no ticket for kadmin/changepw, so an expired password cannot be checked or changed. ${error.message}`,
    { cause: error },
  );
}

/** KDCs also say "expired" to a wrong password. So that error is returned only for a right one, and thrown for none. */
async function checkPassword(
  { principal, environment }: Candidate,
  password: string,
): Promise<KerberosClient | NegotiateError> {
  try {
    return await clientFromPassword(environment, principal, password);
  } catch (error) {
    if (!hasCode(error, 'PASSWORD_EXPIRED')) throw error;
    const proof = await ticketFromPassword(environment, principal, password, 'change-password').catch(
      notProved,
    );
    proof.key.dispose();
    return error;
  }
}

/**
 * Asks the KDC which account a name means, without sending a password. The answer is the salt of the account's key,
 * which is the same for `alice`, `ALICE`, an alias and a user principal name. An invented name throws.
 */
async function findSalt(
  environment: ClientEnvironment,
  principal: Principal,
): Promise<{ realm: string; salt: string | undefined }> {
  const enctypes = allowedEncryptionTypes(environment.allowRc4).map(({ id }) => id);
  const { realm, recipes } = await findClient(environment, principal, enctypes).catch((error: unknown) => {
    if (!hasCode(error, 'PASSWORD_EXPIRED')) throw error;
    return findClient(environment, principal, enctypes, 'change-password').catch(notProved);
  });
  return { realm, salt: recipes.find((recipe) => (recipe.salt?.length ?? 0) > 0)?.salt?.toString('hex') };
}

async function identifyAccount({
  typed,
  principal,
  environment,
}: Candidate): Promise<{ id: string; label: string; realm: string }> {
  const { realm, salt } = await findSalt(environment, principal);
  const name = { ...typed.principal, realm };
  // RC4 keys have no salt. Active Directory ignores accents and letter case in names.
  const folded = formatPrincipal(name).normalize('NFKD').replace(/\p{M}/gu, '').toUpperCase();
  return { id: salt ? `salt ${salt}` : `name ${folded}`, label: quotePrincipal(name), realm };
}

/**
 * Active Directory takes its own NetBIOS name in place of its realm. So this asks the realm's KDCs for the account
 * under both names, without a password, and compares the answers.
 */
async function answersTo(domain: string, { principal, environment }: Candidate): Promise<boolean> {
  const { kdc } = environment;
  const aliased = sendingBy(kdc, (_, request, options) => {
    // "Wrong realm" is the answer here, and no reason to ask every other KDC.
    const objectTo = (reply: Buffer): Objection | undefined => {
      const objection = options?.objectTo?.(reply);
      return objection?.kind === 'declined' ? undefined : objection;
    };
    return kdc.send(principal.realm, request, { objectTo });
  });
  const answerOf = (asking: ReturnType<typeof findSalt>): Promise<string | undefined> =>
    asking.then(
      ({ salt }) => salt,
      (error: unknown) => {
        if (hasCode(error, 'ACCOUNT_LOCKED', 'ACCOUNT_EXPIRED')) return error.code;
        throw error;
      },
    );
  const own = await answerOf(findSalt(environment, principal));
  try {
    const alias = { ...principal, realm: domain.toUpperCase() };
    return own === (await answerOf(findSalt({ ...environment, kdc: aliased }, alias)));
  } catch (error) {
    if (hasCode(error, 'UNKNOWN_PRINCIPAL', 'UNKNOWN_SERVICE', 'KDC_REFUSED')) return false;
    throw error;
  }
}

/** The password of `EU\bob` must not count against a bob in the realm that was only guessed for `EU`. */
async function checkDomain(settings: PasswordSettings, candidate: Candidate): Promise<void> {
  const { shortDomain, principal } = candidate.typed;
  if (shortDomain === undefined) return;
  const { text, isLikely } = shortDomain;
  const learned = learnedDomains.get(settings)?.get(principal.realm);
  if (learned === undefined ? isLikely || (await answersTo(text, candidate)) : same(learned, text)) return;
  throw new NegotiateError(
    'UNKNOWN_PRINCIPAL',
    `The domain "${clip(text)}" is not known to be ${clip(principal.realm)}, so the password was not checked. Type the name as name@its.dns.domain, or add that domain's realm to the realms option.`,
  );
}

/** A KDC may answer differently the second time, and the password must go to the account that was counted. */
function heldIn(realm: string, { typed, principal, environment }: Candidate): Candidate {
  const refusal = (other: string): NegotiateError =>
    new NegotiateError(
      'KDC_REFUSED',
      `The KDCs placed ${quotePrincipal(typed.principal)} in ${clip(realm)} and then in ${clip(other)}. The password was not checked.`,
    );
  const kdc = keptTo([realm], environment.kdc, refusal);
  return { typed, principal: { ...principal, realm }, environment: { ...environment, kdc } };
}

async function tokenForOwnService(
  client: KerberosClient,
  services: readonly Principal[],
): Promise<Buffer | undefined> {
  const { now, allowRc4 } = client.environment;
  const initiator = { source: client, now, allowRc4 };
  for (const [index, target] of services.entries()) {
    try {
      const { token, established } = await kerberosMechanism
        .initiate({ initiator, target, flags: 0 })
        .step(undefined);
      established?.dispose();
      return token;
    } catch (error) {
      if (!hasCode(error, 'UNKNOWN_SERVICE') || index === services.length - 1) throw error;
    }
  }
  return undefined;
}

const KEY_FAILURES = ['WRONG_SPN', 'MISSING_ENCTYPE', 'STALE_KEYTAB', 'STALE_TICKET', 'WRONG_KEY'] as const;

/** A KDC that merely knows the password proves nothing: only the real one can issue a ticket that our keytab decrypts. */
async function acceptOwnToken(
  acceptor: Acceptor,
  token: Buffer | undefined,
  user: Principal,
): Promise<Established> {
  try {
    const { established } = await kerberosMechanism.accept({ acceptor }).step(token);
    if (established === undefined)
      throw new NegotiateError('INTERNAL_ERROR', 'A one-token exchange did not end.');
    return established;
  } catch (error) {
    if (!hasCode(error, ...KEY_FAILURES, 'AUTHENTICATOR_INVALID', 'CLIENT_MISMATCH')) throw error;
    throw new NegotiateError(
      'KDC_NOT_TRUSTED',
      `A KDC accepted the password of ${quotePrincipal(user)}, but could not prove that it is the real KDC: it is spoofed, or the keytab is wrong. ${error.message}`,
      { cause: error },
    );
  }
}

export function realmsOf({ acceptor, kdc, realms = [] }: PasswordSettings): NamedRealms {
  return namedRealms([...realms, ...ownServices(acceptor.keys.usable).map(({ realm }) => realm)], kdc);
}

/** Runs `use` on the account that a typed name means. It runs again only if the name was unknown, so no password was sent. */
function withTypedName<T>(
  settings: PasswordSettings,
  user: string,
  use: (candidate: Candidate) => Promise<T>,
): Promise<T> {
  const { acceptor, kdc, realms: allowed, prefersUpns = false } = settings;
  const [{ realm }] = ownServices(acceptor.keys.usable);
  const { realms, shortNames } = realmsOf(settings);
  const environment = acceptor.clientEnvironment(keptTo(allowed, kdc));
  // Only the keytab's realms may claim a short name: another could otherwise collect its users' password proofs.
  const learned = [...(learnedDomains.get(settings) ?? [])]
    .filter(([own]) => acceptor.keys.hasRealm(own))
    .map(([own, name]) => [name, own] as const);
  checkNameText(user);
  return tryEachSpelling(user, async (spelling) => {
    const typed = parseUserName(spelling, realm, realms, { allowed, learned, shortNames });
    for (const principal of (prefersUpns && typed.upns) || []) {
      try {
        return await use({ typed, principal, environment });
      } catch (error) {
        // MIT's KDC knows no user principal names.
        if (!isUnknownIn(principal.realm, error)) throw error;
      }
    }
    const candidate = { typed, principal: typed.principal, environment };
    await checkDomain(settings, candidate);
    return use(candidate);
  });
}

/** Runs `check`, which throws unless the password is right, on the account that `user` means and within its limit. */
function withinLimit<T>(
  settings: PasswordSettings,
  user: string,
  check: (candidate: Candidate) => Promise<T>,
): Promise<{ name: TypedName; result: T }> {
  const { limit } = settings;
  return withTypedName(settings, user, async (candidate) => {
    const name = candidate.typed;
    if (limit === undefined) return { name, result: await check(candidate) };
    const account = await identifyAccount(candidate);
    return { name, result: await limit.run(account, () => check(heldIn(account.realm, candidate))) };
  });
}

export async function changePassword(
  settings: PasswordSettings,
  link: KpasswdLink,
  { user, oldPassword, newPassword }: { user: string; oldPassword: string; newPassword: string },
): Promise<void> {
  checkNewPassword(newPassword);
  const { result: ticket } = await withinLimit(settings, user, ({ principal, environment }) =>
    ticketFromPassword(environment, principal, oldPassword, 'change-password').catch((error: unknown) => {
      if (hasCode(error, 'UNKNOWN_PRINCIPAL')) throw error;
      return notProved(error);
    }),
  );
  try {
    await sendNewPassword(link, ticket, newPassword, settings.acceptor.now());
  } finally {
    ticket.key.dispose();
  }
}

export async function resetLimit(settings: PasswordSettings, user: unknown): Promise<void> {
  const { limit } = settings;
  if (limit === undefined) throw new TypeError('resetPasswordLimit needs the passwordLimit option.');
  if (typeof user !== 'string') throw new TypeError('resetPasswordLimit needs the name of a user.');
  await withTypedName(settings, user, async (candidate) => limit.reset(await identifyAccount(candidate)));
}

export async function signInWithPassword(
  settings: PasswordSettings,
  user: string,
  password: string,
): Promise<VerifiedUser> {
  const { acceptor, keepDelegation } = settings;
  const services = ownServices(acceptor.keys.usable);
  const { name, result: client } = await withinLimit(settings, user, (candidate) =>
    checkPassword(candidate, password),
  );
  if (client instanceof NegotiateError) throw client;
  try {
    const token = await tokenForOwnService(client, services);
    const context = await acceptOwnToken(acceptor, token, name.principal);
    const verified = verifiedUserOf(context, 'password', keepDelegation);
    context.dispose();
    const { realm, windows } = verified.identity;
    if (windows?.domain)
      learnedDomains.set(
        settings,
        (learnedDomains.get(settings) ?? new Map<string, string>()).set(realm, windows.domain),
      );
    if (!name.fits(verified.identity)) {
      throw new NegotiateError(
        'UNKNOWN_PRINCIPAL',
        `The KDC signed "${clip(user)}" in as ${verified.identity.name}, who has a different domain or UPN. If that is the right person, they must type that name.`,
      );
    }
    if (verified.delegation === undefined) return verified;
    // An account that may not be delegated gets no forwardable ticket.
    const tgt = await client.homeTgt();
    return tgt.flags & TicketFlag.FORWARDABLE
      ? { ...verified, delegation: { ...verified.delegation, tgt: copyHeldTicket(tgt) } }
      : verified;
  } finally {
    client.dispose();
  }
}
