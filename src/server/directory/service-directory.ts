// Opens the directory that the options name. An LDAP server is read as the service's own account.
import type { PrincipalDirectory } from '../../directory/directory.js';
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
function domainOf(name: Principal, { acceptor }: Service): string {
  const services = ownServices(acceptor.keys.usable);
  return (services.find((own) => own.realm === name.realm) ?? services[0]).realm;
}

/** This realm's alice gets `uid=alice`, so neither the order of a keytab nor `delegation` may choose it. */
function checkRealmIsChosen(
  { account, isOwnAccount }: LdapSource,
  name: Principal,
  { acceptor }: Service,
): void {
  if (isOwnAccount && account.name?.principal.realm) return;
  const candidates =
    isOwnAccount && account.keytab !== undefined
      ? loadKeytab(account.keytab).entries.map(({ principal }) => principal.realm)
      : acceptor.keys.realms;
  const realms = [...new Set([...candidates, name.realm])];
  if (realms.length === 1) return;
  throw new TypeError(
    `The directory's users could be those of ${listOf(realms)}. Set directory.principal to a name with their realm.`,
  );
}

/** A keytab that is replaced by another realm's must not leave the entries with the first realm's users. */
function whileKeytabHas(
  realm: string,
  directory: LdapPrincipalDirectory,
  { acceptor }: Service,
): PrincipalDirectory {
  return {
    findGroup: (name) => directory.findGroup(name),
    findPrincipal: (name, sid) =>
      acceptor.keys.hasRealm(realm)
        ? directory.findPrincipal(name, sid)
        : Promise.reject(unavailable(`the keytab no longer has a key of ${realm}. Restart the server`)),
  };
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

  if (source.schema !== undefined) checkRealmIsChosen(source, name, service);
  const realm = source.schema === undefined ? domainOf(name, service) : name.realm;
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
  if (directory instanceof LdapDirectory) return new SidDirectory(directory, settings, service, connection);
  const members = service.acceptor.keys.hasRealm(realm)
    ? whileKeytabHas(realm, directory, service)
    : directory;
  return new MemberDirectory(members, settings, service, connection);
}

export function openDirectory(settings: DirectorySettings, service: Service): UserDirectory {
  const { source } = settings;
  if ('given' in source) return new SidDirectory(source.given, settings, service);
  if ('givenByPrincipal' in source) return new MemberDirectory(source.givenByPrincipal, settings, service);
  return openLdap(source, settings, service);
}
