// Active Directory as the service's own account sees it.
import { LdapDirectory } from '../../directory/ldap/ldap-directory.js';
import { unavailable } from '../../directory/outage.js';
import { NegotiateError, hasCode } from '../../errors/negotiate-error.js';
import { InitiatorCredential } from '../../gss/api/initiator-credential.js';
import type { Acceptor } from '../../gss/krb5/acceptor/acceptor.js';
import type { ClientEnvironment } from '../../kerberos/client/exchange.js';
import { quotePrincipal, type Principal } from '../../kerberos/principal.js';
import { resolveAccount, type DelegationSettings } from '../delegation/settings.js';
import { ownServices } from '../password/sign-in.js';
import { ServiceAccount } from '../service-account.js';
import type { LdapSource } from './settings.js';

export interface ServiceSurroundings {
  readonly acceptor: Acceptor;
  readonly kdc: ClientEnvironment['kdc'];
  readonly dnsServers: readonly string[] | undefined;
  readonly timeoutMs: number;
  /** Told of a stale keytab while an older ticket is still valid. */
  readonly onRenewalProblem: (error: unknown) => void;
}

/**
 * Active Directory lets a service sign in under its account's name. An SPN works only if ktpass made it the user
 * principal name too.
 */
export function accountIn(
  entries: Acceptor['entries'],
  { account }: DelegationSettings,
  own: Principal,
): Principal {
  const names = entries.map(({ principal }) => principal);
  const realms = names
    .map(({ realm }) => realm)
    .sort((a, b) => Number(b === own.realm) - Number(a === own.realm));
  if (account !== undefined) return resolveAccount(account, realms);
  const likeliest = names.filter(({ realm }) => realm === realms[0]);
  return likeliest.find(({ components }) => components.length === 1) ?? own;
}

export function serviceDirectory(
  { signIn: settings, servers, attributes }: LdapSource,
  { acceptor, kdc, dnsServers, timeoutMs, onRenewalProblem }: ServiceSurroundings,
): { directory: LdapDirectory; dispose: () => void } {
  const environment = acceptor.clientEnvironment(kdc);
  const service = new ServiceAccount(acceptor, settings.keytab, environment, onRenewalProblem);
  const services = ownServices(acceptor);
  const account = accountIn(service.readKeytab(), settings, services[0]);

  const signIn = async (): Promise<InitiatorCredential> => {
    try {
      return InitiatorCredential.of(await service.signIn(() => account), environment);
    } catch (error) {
      if (!(error instanceof NegotiateError)) throw error;
      const advice = hasCode(error, 'UNKNOWN_PRINCIPAL')
        ? " Set directory.principal to the account's name."
        : '';
      throw unavailable(
        `${quotePrincipal(account)} cannot sign in (${error.code}). ${error.message}${advice}`,
        error,
      );
    }
  };

  // With keys of several realms, the account says which of them is meant.
  const { realm } = services.find((service) => service.realm === account.realm) ?? services[0];
  const { now } = environment;
  const directory = new LdapDirectory({ realm, servers, dnsServers, attributes, timeoutMs, now, signIn });
  const dispose = (): void => {
    directory.dispose();
    service.dispose();
  };
  return { directory, dispose };
}
