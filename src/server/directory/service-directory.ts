// Active Directory as the service's own account sees it.
import { LdapDirectory } from '../../directory/ldap/ldap-directory.js';
import { unavailable } from '../../directory/outage.js';
import { NegotiateError } from '../../errors/negotiate-error.js';
import { InitiatorCredential } from '../../gss/api/initiator-credential.js';
import { quotePrincipal } from '../../kerberos/principal.js';
import { ownServices } from '../account/account-name.js';
import { ServiceAccount, type Service } from '../account/service-account.js';
import type { LdapSource } from './settings.js';

export function serviceDirectory(
  { account: settings, ...source }: LdapSource,
  service: Service,
  timeoutMs: number,
): { directory: LdapDirectory; dispose: () => void } {
  const account = new ServiceAccount(service, settings);
  const { name, environment } = account;

  const signIn = async (): Promise<InitiatorCredential> => {
    try {
      return InitiatorCredential.of(await account.signIn(), environment);
    } catch (error) {
      if (!(error instanceof NegotiateError)) throw error;
      const advice =
        error.code === 'UNKNOWN_PRINCIPAL' ? " Set directory.principal to the account's name." : '';
      throw unavailable(
        `${quotePrincipal(name)} cannot sign in (${error.code}). ${error.message}${advice}`,
        error,
      );
    }
  };

  // With keys of several realms, the account says which of them is meant.
  const services = ownServices(service.acceptor.keys.usable);
  const { realm } = services.find((own) => own.realm === name.realm) ?? services[0];
  const directory = new LdapDirectory({ ...source, realm, timeoutMs, now: environment.now, signIn });
  const dispose = (): void => {
    directory.dispose();
    account.dispose();
  };
  return { directory, dispose };
}
