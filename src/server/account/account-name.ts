import { hasCode } from '../../errors/negotiate-error.js';
import { loadKeytab, type KeytabOption } from '../../kerberos/keytab/source.js';
import { parsePrincipal, type Principal } from '../../kerberos/principal.js';
import { splitDomain } from '../../kerberos/spellings.js';
import { unwrapValue } from '../../util/environment.js';
import { checkKeys, stringOption } from '../../util/options.js';

/** The settings of the `delegation` option. */
export interface DelegationOptions {
  /** The account that the service signs in as: `websvc@CORP.TEST` or `CORP\websvc`. Default: the keytab's principal. */
  principal?: string | undefined;
  /** The keytab with that account's keys. Default: the authenticator's keytab. */
  keytab?: KeytabOption | undefined;
}

/** An account as it was written in an option, before the keytab has said which realm is meant. */
export interface AccountName {
  readonly principal: Principal;
  /** The part before a backslash. */
  readonly domain?: string;
}

export interface DelegationSettings {
  readonly account?: AccountName;
  readonly keytab?: KeytabOption;
}

function parseAccountName(text: string): AccountName {
  const { domain, account } = splitDomain(text) ?? {};
  return { principal: parsePrincipal(account ?? text), domain };
}

/** `realms` are those of the keytab, the likeliest first. A domain's short name need not resemble its realm. */
export function resolveAccount(
  { principal, domain = '' }: AccountName,
  realms: readonly string[],
): Principal {
  const written = principal.realm || domain;
  const matches = (name = ''): boolean => name.toUpperCase() === written.toUpperCase();
  const realm =
    realms.find((known) => known === written) ??
    realms.find(matches) ??
    (principal.realm || (realms.find((known) => matches(known.split('.')[0])) ?? realms[0]));
  return { ...principal, realm: realm ?? '' };
}

export function delegationSettings(
  option: boolean | DelegationOptions | undefined,
): DelegationSettings | undefined {
  if (option === undefined || option === false) return undefined;
  const options = option === true ? {} : option;
  checkKeys(options, ['principal', 'keytab'], 'delegation');
  const name = stringOption(options.principal, 'delegation.principal');
  // Read once now, so that a bad path throws at construction.
  if (options.keytab !== undefined) loadKeytab(options.keytab);
  try {
    return {
      account: name === undefined ? undefined : parseAccountName(unwrapValue(name)),
      keytab: options.keytab,
    };
  } catch (error) {
    throw hasCode(error, 'BAD_NAME') ? new TypeError(`delegation.principal: ${error.message}`) : error;
  }
}
