import type { Directory, PrincipalDirectory } from '../../directory/directory.js';
import { SCHEMAS, type SchemaName } from '../../directory/ldap/principal-directory.js';
import { LDAP_PORT } from '../../directory/ldap/servers.js';
import type { KeytabOption } from '../../kerberos/keytab/source.js';
import { parseAddress, type ServerAddress } from '../../network/address.js';
import { booleanOption, checkKeys, listOption, numberOption, stringOption } from '../../util/options.js';
import { accountSettings, type AccountSettings } from '../account/account-name.js';

/** The settings of the `directory` option: how to reach Active Directory, FreeIPA or OpenLDAP. */
export interface DirectoryOptions {
  /** Where the realm is not Active Directory, the kind of its directory. Groups then come from there, not from tickets. */
  schema?: 'freeipa' | 'openldap' | undefined;
  /** With `schema`: the entry that users and groups are under, such as `dc=corp,dc=test`. Default: the server's own. */
  base?: string | undefined;
  /**
   * The account that reads the directory: `websvc@CORP.TEST` or `CORP\websvc`. Default: the one in `delegation`, or
   * else the keytab's own.
   */
  principal?: string | undefined;
  /** The keytab with that account's keys. Default: the authenticator's keytab. */
  keytab?: KeytabOption | undefined;
  /** Domain controllers or LDAP servers, each as `host` or `host:port`. Default: those that DNS names. */
  servers?: string | readonly string[] | undefined;
  /** Further attributes to read into `identity.profile.attributes`. */
  attributes?: string | readonly string[] | undefined;
  /** How long an answer is cached, and so how long a disabled account can still sign in. Default: 300. */
  cacheSeconds?: number | undefined;
  /** The longest that a request waits for the directory. Default: 3000. */
  timeoutMs?: number | undefined;
  /**
   * Refuse a user whose account has not been checked within `cacheSeconds`, with a 503 during an outage. Default: false,
   * so that sign-in goes on without the directory.
   */
  required?: boolean | undefined;
}

export interface LdapSource {
  /** Undefined for Active Directory. */
  readonly schema: SchemaName | undefined;
  readonly base: string | undefined;
  readonly account: AccountSettings;
  /** Whether the `directory` option itself names the account or its keytab. */
  readonly isOwnAccount: boolean;
  readonly dnsServers: readonly string[] | undefined;
  readonly site?: string | undefined;
  readonly nearHost?: () => string | undefined;
  readonly servers: readonly ServerAddress[] | undefined;
  readonly attributes: readonly string[];
}

export interface DirectorySettings {
  readonly source:
    { readonly given: Directory } | { readonly givenByPrincipal: PrincipalDirectory } | LdapSource;
  readonly freshMs: number;
  readonly timeoutMs: number;
  readonly isRequired: boolean;
}

const KEYS = [
  'schema',
  'base',
  'principal',
  'keytab',
  'servers',
  'attributes',
  'cacheSeconds',
  'timeoutMs',
  'required',
];
const METHODS = ['findAccount', 'namesOf', 'findName'] as const;
const MAX_ATTRIBUTES = 50;

function isDirectory(option: unknown): option is Directory {
  if (typeof option !== 'object' || option === null || !METHODS.some((name) => name in option)) return false;
  if (METHODS.every((name) => typeof (option as Partial<Directory>)[name] === 'function')) return true;
  throw new TypeError(`A directory of your own needs the methods ${METHODS.join(', ')}.`);
}

function isPrincipalDirectory(option: unknown): option is PrincipalDirectory {
  if (typeof option !== 'object' || option === null || !('findPrincipal' in option)) return false;
  const { findPrincipal, findGroup = findPrincipal } = option as Record<string, unknown>;
  if (typeof findPrincipal === 'function' && typeof findGroup === 'function') return true;
  throw new TypeError('In a directory of your own, findPrincipal and findGroup must be methods.');
}

function schemaOptions(options: { schema?: unknown; base?: unknown }): Pick<LdapSource, 'schema' | 'base'> {
  const schema = stringOption(options.schema, 'directory.schema');
  const base = stringOption(options.base, 'directory.base');
  if (schema !== undefined && !Object.hasOwn(SCHEMAS, schema))
    throw new TypeError(
      "directory.schema must be 'freeipa' or 'openldap'. For Active Directory, leave it out.",
    );
  if (base !== undefined && schema === undefined)
    throw new TypeError('directory.base needs directory.schema.');
  if (base !== undefined && !/^[\w.-]+ *=./.test(base))
    throw new TypeError('directory.base must be a distinguished name, such as dc=corp,dc=test.');
  return { schema: schema as SchemaName | undefined, base };
}

function serversOption(option: unknown): ServerAddress[] | undefined {
  return listOption(option, 'directory.servers')?.map((text) => {
    const address = parseAddress(text, LDAP_PORT);
    if (address === undefined)
      throw new TypeError('Each of directory.servers must be a host or host:port, not a URL.');
    return address;
  });
}

function attributesOption(option: unknown): string[] {
  const names = listOption(option, 'directory.attributes', { allowEmpty: true }) ?? [];
  // RFC 4512 §1.4. It leaves out `*`, which would read everything.
  if (names.length > MAX_ATTRIBUTES || !names.every((name) => /^[a-z][a-z\d-]{0,255}$/i.test(name)))
    throw new TypeError(`directory.attributes takes up to ${MAX_ATTRIBUTES} LDAP names, such as department.`);
  return [...new Set(names)];
}

interface Borrowed extends Pick<LdapSource, 'dnsServers' | 'site' | 'nearHost'> {
  readonly delegation?: AccountSettings;
}

function sourceOf(
  options: DirectoryOptions | Directory | PrincipalDirectory,
  { delegation, ...finding }: Borrowed,
): DirectorySettings['source'] {
  if (isDirectory(options)) return { given: options };
  if (isPrincipalDirectory(options)) return { givenByPrincipal: options };
  checkKeys(options, KEYS, 'directory');
  const isOwnAccount = options.principal !== undefined || options.keytab !== undefined;
  return {
    ...schemaOptions(options),
    // Delegation lends its account, if this option names none.
    account: isOwnAccount ? accountSettings(options, 'directory') : (delegation ?? {}),
    isOwnAccount,
    ...finding,
    servers: serversOption(options.servers),
    attributes: attributesOption(options.attributes),
  };
}

export function directorySettings(
  option: boolean | DirectoryOptions | Directory | PrincipalDirectory | undefined,
  borrowed: Borrowed,
): DirectorySettings | undefined {
  if (option === undefined || option === false) return undefined;
  const options: DirectoryOptions | Directory | PrincipalDirectory = option === true ? {} : option;
  const seconds = { fallback: 300, min: 1, max: 86_400 };
  return {
    source: sourceOf(options, borrowed),
    isRequired: booleanOption(options.required, 'directory.required'),
    freshMs: 1000 * numberOption(options.cacheSeconds, 'directory.cacheSeconds', seconds),
    timeoutMs: numberOption(options.timeoutMs, 'directory.timeoutMs', {
      fallback: 3000,
      min: 1,
      max: 60_000,
    }),
  };
}
