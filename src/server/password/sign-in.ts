import type { Acceptor } from '../../gss/krb5/acceptor/acceptor.js';
import { kerberosMechanism } from '../../gss/krb5/mechanism.js';
import type { Established } from '../../gss/core/mechanism.js';
import type { KdcNetwork } from '../../kerberos/client/kdc-network.js';
import type { KerberosClient } from '../../kerberos/client/kerberos-client.js';
import { clientFromPassword } from '../../kerberos/client/sign-in.js';
import { TicketFlag } from '../../kerberos/constants.js';
import { copyHeldTicket } from '../../kerberos/held-ticket.js';
import {
  checkNameText,
  distinctPrincipals,
  quotePrincipal,
  type Principal,
} from '../../kerberos/principal.js';
import { tryEachSpelling } from '../../kerberos/spellings.js';
import { NegotiateError, hasCode } from '../../errors/negotiate-error.js';
import { clip } from '../../util/text.js';
import { loginOf, type Login } from '../login.js';
import { identifyAccount } from './account.js';
import type { PasswordLimit } from './password-limit.js';
import { keptTo, namedRealms, type NamedRealms } from './realms.js';
import { parseUserName } from './user-name.js';

export interface PasswordSettings {
  readonly acceptor: Acceptor;
  readonly kdc: KdcNetwork;
  /** The realms option. */
  readonly realms: readonly string[] | undefined;
  readonly keepDelegation: boolean;
  readonly limit: PasswordLimit | undefined;
}

const MAX_SERVICES_TRIED = 4;

/** The keytab's principals that a KDC is likeliest to issue tickets for, HTTP ones first. */
export function ownServices({ keys }: Acceptor): [Principal, ...Principal[]] {
  const isHttp = ({ components }: Principal): number => Number(components[0]?.toUpperCase() === 'HTTP');
  const [first, ...others] = distinctPrincipals(keys.usable.map(({ principal }) => principal))
    .sort((a, b) => isHttp(b) - isHttp(a))
    .slice(0, MAX_SERVICES_TRIED);
  if (first === undefined)
    throw new NegotiateError('KEYTAB_NO_USABLE_KEY', 'The keytab no longer has a usable key.');
  return [first, ...others];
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
    if (
      !hasCode(
        error,
        'WRONG_SPN',
        'MISSING_ENCTYPE',
        'STALE_KEYTAB',
        'STALE_TICKET',
        'WRONG_KEY',
        'AUTHENTICATOR_INVALID',
        'CLIENT_MISMATCH',
      )
    )
      throw error;
    throw new NegotiateError(
      'KDC_NOT_TRUSTED',
      `A KDC accepted the password of ${quotePrincipal(user)}, but could not prove that it is the real KDC: it is spoofed, or the keytab is wrong. ${error.message}`,
      { cause: error },
    );
  }
}

export function realmsOf({ acceptor, kdc, realms = [] }: PasswordSettings): NamedRealms {
  return namedRealms([...realms, ...ownServices(acceptor).map(({ realm }) => realm)], kdc);
}

export async function signInWithPassword(
  settings: PasswordSettings,
  user: string,
  password: string,
): Promise<Login> {
  const { acceptor, kdc, realms: allowed, keepDelegation, limit } = settings;
  const services = ownServices(acceptor);
  const { realms, shortNames } = realmsOf(settings);
  const environment = acceptor.clientEnvironment(keptTo(allowed, kdc));
  checkNameText(user);
  const { name, client } = await tryEachSpelling(user, async (spelling) => {
    const typed = parseUserName(spelling, services[0].realm, realms, { allowed, shortNames });
    const check = (): Promise<KerberosClient> => clientFromPassword(environment, typed.principal, password);
    const checked = limit ? limit.run(await identifyAccount(environment, typed.principal), check) : check();
    return { name: typed, client: await checked };
  });
  try {
    const context = await acceptOwnToken(
      acceptor,
      await tokenForOwnService(client, services),
      name.principal,
    );
    const login = loginOf(context, 'password', keepDelegation);
    context.dispose();
    if (!name.fits(login.identity)) {
      throw new NegotiateError(
        'UNKNOWN_PRINCIPAL',
        `The KDC signed "${clip(user)}" in as ${login.identity.name}, who has a different domain or UPN. Add that domain's realm to the realms option.`,
      );
    }
    if (login.delegation === undefined) return login;
    // An account that may not be delegated gets no forwardable ticket.
    const tgt = await client.homeTgt();
    return tgt.flags & TicketFlag.FORWARDABLE
      ? { ...login, delegation: { ...login.delegation, tgt: copyHeldTicket(tgt) } }
      : login;
  } finally {
    client.dispose();
  }
}
