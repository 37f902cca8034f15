// Reads a group managed service account from a controller of its domain, over sealed LDAP.
import { readForest, type Searcher } from '../../../directory/ldap/forest.js';
import { Link, SPN_ADVICE } from '../../../directory/ldap/link.js';
import { textOf, textsOf, type LdapEntry } from '../../../directory/ldap/search.js';
import { NamingDns, domainControllers } from '../../../directory/ldap/servers.js';
import { NegotiateError, hasCode, isError, parseAs } from '../../../errors/negotiate-error.js';
import { InitiatorCredential } from '../../../gss/api/initiator-credential.js';
import type { KerberosClient } from '../../../kerberos/client/kerberos-client.js';
import { quotePrincipal, type Principal } from '../../../kerberos/principal.js';
import { DNS_SHARE_OF_TIME } from '../../../network/dns.js';
import { ServerHealth } from '../../../network/server-health.js';
import { Sites } from '../../../network/sites.js';
import { secretFromText, useAndWipe } from '../../../util/secret-bytes.js';
import type { DirectoryFlags } from '../../directory-access.js';
import { CommandError } from '../../failure.js';
import { dnsServersOf } from '../../kdc-access.js';
import type { System } from '../../system.js';
import { decodePasswordBlob, type ManagedPasswords } from './password-blob.js';

export interface ManagedAccount {
  /** In the directory's spelling. */
  readonly name: Principal;
  readonly spns: readonly string[];
  readonly isDisabled: boolean;
  readonly kvno: number;
  readonly passwords: ManagedPasswords;
}

const PASSWORD = 'msDS-ManagedPassword';
const VERSION = 'msDS-KeyVersionNumber';
const ACCOUNT_DISABLED = 2;
const OPERATIONS_ERROR = 1;

const isOperationsError = (error: unknown): boolean =>
  isError(error) && (('code' in error && error.code === OPERATIONS_ERROR) || isOperationsError(error.cause));

/** A reader that is not allowed gets no such attribute, or by MS-ADTS §3.1.1.4.5.39 an operations error. */
async function readPassword(
  search: Searcher,
  dn: string,
): Promise<{ blob: Buffer; kvno: number } | undefined> {
  const [entry] = await search({ base: dn, scope: 'base', attributes: [PASSWORD, VERSION] }).catch(
    (error: unknown): LdapEntry[] => {
      if (isOperationsError(error)) return [];
      throw error;
    },
  );
  const [value] = entry?.values.get(PASSWORD.toLowerCase()) ?? [];
  if (entry === undefined || value === undefined) return undefined;
  const version = textOf(entry, VERSION) ?? '';
  return {
    // ldapts decodes a value that happens to be valid UTF-8.
    blob: typeof value === 'string' ? secretFromText(value) : value,
    kvno: /^\d{1,9}$/.test(version) ? Number(version) : 1,
  };
}

export async function findManagedAccount(
  search: Searcher,
  account: Principal,
  reader: Principal,
): Promise<ManagedAccount> {
  const { home } = await readForest(search, account.realm);
  const typed = account.components.join('/');
  const [entry] = await search({
    base: home.dn,
    filter: {
      and: [
        { attribute: 'objectClass', equals: 'msDS-GroupManagedServiceAccount' },
        { attribute: 'sAMAccountName', equals: typed },
      ],
    },
    attributes: ['sAMAccountName', 'servicePrincipalName', 'userAccountControl'],
  });
  if (entry === undefined) {
    throw new CommandError(
      'BAD_INPUT',
      `The directory has no group managed service account ${quotePrincipal(account)}. For another kind of account, use keytab create.`,
    );
  }

  // The first read after a change is what stores the new password, and still shows the old version.
  (await readPassword(search, entry.dn))?.blob.fill(0);
  const found = await readPassword(search, entry.dn);
  if (found === undefined) {
    throw new CommandError(
      'READER_NOT_ALLOWED',
      `${quotePrincipal(reader)} is not allowed to read the password of ${quotePrincipal(account)}. Add it to that account's ` +
        'PrincipalsAllowedToRetrieveManagedPassword (msDS-GroupMSAMembership). After joining a group, run kinit again.',
    );
  }
  return {
    name: { ...account, components: [textOf(entry, 'sAMAccountName') ?? typed] },
    spns: textsOf(entry, 'servicePrincipalName').sort(),
    isDisabled: (Number(textOf(entry, 'userAccountControl')) & ACCOUNT_DISABLED) !== 0,
    kvno: found.kvno,
    passwords: useAndWipe(found.blob, (blob) =>
      parseAs('PEER_REJECTED', "The directory's managed password", () => decodePasswordBlob(blob)),
    ),
  };
}

export async function readManagedAccount(
  reader: KerberosClient,
  account: Principal,
  { server, site, timeout }: DirectoryFlags,
  { resolver, now }: System,
): Promise<ManagedAccount> {
  const timeoutMs = timeout * 1000;
  const credential = InitiatorCredential.of(reader, reader.environment);
  const dns = new NamingDns({
    servers: dnsServersOf(resolver),
    timeoutMs: timeoutMs * DNS_SHARE_OF_TIME,
    now,
  });
  const link = new Link(domainControllers(account.realm, server), {
    dns,
    sites: new Sites(dns, { site, timeoutMs, now }),
    health: new ServerHealth(now),
    timeoutMs,
    signIn: () => Promise.resolve(credential),
  });
  try {
    return await findManagedAccount((search) => link.search(search), account, reader.client);
  } catch (error) {
    // The KDC does not know a name that --server gave. That is no outage, so --watch must not wait for it to end.
    if (server && hasCode(error, 'DIRECTORY_UNAVAILABLE') && error.message.includes(SPN_ADVICE))
      throw new NegotiateError('UNKNOWN_SERVICE', error.message, { cause: error });
    throw error;
  } finally {
    link.dispose();
  }
}
