// Opens the directory that the options name. An LDAP server is read as the service's own account.
import { LdapDirectory } from '../../directory/ldap/ldap-directory.js';
import { LdapPrincipalDirectory } from '../../directory/ldap/principal-directory.js';
import { unavailable } from '../../directory/outage.js';
import { NegotiateError } from '../../errors/negotiate-error.js';
import { InitiatorCredential } from '../../gss/api/initiator-credential.js';
import { loadKeytab } from '../../kerberos/keytab/source.js';
import { quotePrincipal, type Principal } from '../../kerberos/principal.js';
import { listOf } from '../../util/text.js';
import { ownServices } from '../account/account-name.js';
import { ServiceAccount, type Service } from '../account/service-account.js';
import { MemberDirectory } from './member-directory.js';
import type { DirectorySettings, LdapSource } from './settings.js';
import { SidDirectory } from './sid-directory.js';
import type { UserDirectory } from './user-directory.js';

/** With keys of several realms, the account says which of them is meant. */
function realmOf({ schema, account }: LdapSource, name: Principal, { acceptor: { keys } }: Service): string {
  if (schema === undefined) {
    const services = ownServices(keys.usable);
    return (services.find((own) => own.realm === name.realm) ?? services[0]).realm;
  }
  // This realm's alice gets `uid=alice`, so the order of a keytab must not choose it.
  const realms =
    account.keytab === undefined
      ? keys.realms
      : loadKeytab(account.keytab).entries.map(({ principal }) => principal.realm);
  if (new Set(realms).size > 1 && !account.name?.principal.realm) {
    throw new TypeError(
      `The keytab has keys of ${listOf([...new Set(realms)])}. Set directory.principal to a name with the realm of the directory's users.`,
    );
  }
  return name.realm;
}

function openLdap(source: LdapSource, settings: DirectorySettings, service: Service): UserDirectory {
  const account = new ServiceAccount(service, source.account);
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

  const realm = realmOf(source, name, service);
  const ldap = { ...source, realm, timeoutMs: settings.timeoutMs, now: environment.now, signIn };
  const directory =
    source.schema === undefined
      ? new LdapDirectory(ldap)
      : new LdapPrincipalDirectory({ ...ldap, schema: source.schema, kdc: service.kdc });
  const connection = {
    ping: (): Promise<void> => directory.ping(),
    dispose: (): void => {
      directory.dispose();
      account.dispose();
    },
  };
  return directory instanceof LdapDirectory
    ? new SidDirectory(directory, settings, service, connection)
    : new MemberDirectory(directory, settings, service, connection);
}

export function openDirectory(settings: DirectorySettings, service: Service): UserDirectory {
  const { source } = settings;
  if ('given' in source) return new SidDirectory(source.given, settings, service);
  if ('givenByPrincipal' in source) return new MemberDirectory(source.givenByPrincipal, settings, service);
  return openLdap(source, settings, service);
}
