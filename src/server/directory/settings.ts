import type { Directory } from '../../directory/directory.js';
import { LDAP_PORT } from '../../directory/ldap/servers.js';
import type { KeytabOption } from '../../kerberos/keytab/source.js';
import { parseAddress, type ServerAddress } from '../../network/address.js';
import { booleanOption, checkKeys, listOption, numberOption } from '../../util/options.js';
import { accountSettings, type AccountSettings } from '../account/account-name.js';

/** The settings of the `directory` option: how to reach Active Directory. */
export interface DirectoryOptions {
  /**
   * The account that reads the directory: `websvc@CORP.TEST` or `CORP\websvc`. Default: the one in `delegation`, or
   * else the keytab's own.
   */
  principal?: string | undefined;
  /** The keytab with that account's keys. Default: the authenticator's keytab. */
  keytab?: KeytabOption | undefined;
  /** Domain controllers, each as `host` or `host:port`. Default: those that DNS names. */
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
  readonly account: AccountSettings;
  readonly dnsServers: readonly string[] | undefined;
  readonly site?: string | undefined;
  readonly nearHost?: () => string | undefined;
  readonly servers: readonly ServerAddress[] | undefined;
  readonly attributes: readonly string[];
}

export interface DirectorySettings {
  readonly source: { readonly given: Directory } | LdapSource;
  readonly freshMs: number;
  readonly timeoutMs: number;
  readonly isRequired: boolean;
}

const KEYS = ['principal', 'keytab', 'servers', 'attributes', 'cacheSeconds', 'timeoutMs', 'required'];
const METHODS = ['findAccount', 'namesOf', 'findName'] as const;
const MAX_ATTRIBUTES = 50;

function isDirectory(option: unknown): option is Directory {
  if (typeof option !== 'object' || option === null || !METHODS.some((name) => name in option)) return false;
  if (METHODS.every((name) => typeof (option as Partial<Directory>)[name] === 'function')) return true;
  throw new TypeError(`A directory of your own needs the methods ${METHODS.join(', ')}.`);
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

export function directorySettings(
  option: boolean | DirectoryOptions | Directory | undefined,
  {
    delegation,
    ...finding
  }: { delegation?: AccountSettings } & Pick<LdapSource, 'dnsServers' | 'site' | 'nearHost'>,
): DirectorySettings | undefined {
  if (option === undefined || option === false) return undefined;
  const options = option === true ? {} : option;
  const isGiven = isDirectory(options);
  if (!isGiven) checkKeys(options, KEYS, 'directory');
  const seconds = { fallback: 300, min: 1, max: 86_400 };
  return {
    source: isGiven
      ? { given: options }
      : {
          // Delegation lends its account, if this option names none.
          account:
            options.principal === undefined && options.keytab === undefined
              ? (delegation ?? {})
              : accountSettings(options, 'directory'),
          ...finding,
          servers: serversOption(options.servers),
          attributes: attributesOption(options.attributes),
        },
    isRequired: booleanOption(options.required, 'directory.required'),
    freshMs: 1000 * numberOption(options.cacheSeconds, 'directory.cacheSeconds', seconds),
    timeoutMs: numberOption(options.timeoutMs, 'directory.timeoutMs', {
      fallback: 3000,
      min: 1,
      max: 60_000,
    }),
  };
}
