// Which account the service signs in as, for delegation, the directory and the commands alike.
import { NegotiateError, hasCode } from '../../errors/negotiate-error.js';
import type { KeytabEntry } from '../../kerberos/keytab/codec.js';
import { loadKeytab, type KeytabOption } from '../../kerberos/keytab/source.js';
import { distinctPrincipals, samePrincipal, type Principal } from '../../kerberos/principal.js';
import { parseAccountName, type AccountName } from '../../kerberos/spellings.js';
import { unwrapValue } from '../../util/environment.js';
import { stringOption } from '../../util/options.js';

export interface AccountSettings {
  readonly name?: AccountName;
  readonly keytab?: KeytabOption;
}

const MAX_SERVICES_TRIED = 4;

/** Reads the `principal` and `keytab` of the option called `optionName`. */
export function accountSettings(
  { principal, keytab }: { principal?: string; keytab?: KeytabOption },
  optionName: string,
): AccountSettings {
  const text = stringOption(principal, `${optionName}.principal`);
  // Read once now, so that a bad path throws at construction.
  if (keytab !== undefined) loadKeytab(keytab);
  try {
    return { name: text === undefined ? undefined : parseAccountName(unwrapValue(text)), keytab };
  } catch (error) {
    throw hasCode(error, 'BAD_NAME') ? new TypeError(`${optionName}.principal: ${error.message}`) : error;
  }
}

/** The principals of these keys that a KDC is likeliest to issue tickets for, HTTP ones first. */
export function ownServices(keys: readonly { principal: Principal }[]): [Principal, ...Principal[]] {
  const isHttp = ({ components }: Principal): number => Number(components[0]?.toUpperCase() === 'HTTP');
  const [first, ...others] = distinctPrincipals(keys.map(({ principal }) => principal))
    .sort((a, b) => isHttp(b) - isHttp(a))
    .slice(0, MAX_SERVICES_TRIED);
  if (first === undefined) throw new NegotiateError('KEYTAB_NO_USABLE_KEY', 'The keytab has no usable key.');
  return [first, ...others];
}

/** `realms` are those of the keytab, the likeliest first. A domain's short name need not resemble its realm. */
function withRealm({ principal, domain = '' }: AccountName, realms: readonly string[]): Principal {
  const written = principal.realm || domain;
  const matches = (name = ''): boolean => name.toUpperCase() === written.toUpperCase();
  const realm =
    realms.find((known) => known === written) ??
    realms.find(matches) ??
    (principal.realm || (realms.find((known) => matches(known.split('.')[0])) ?? realms[0]));
  return { ...principal, realm: realm ?? '' };
}

/**
 * Active Directory lets a service sign in under its account's name. Its SPN works only if ktpass made it the user
 * principal name too. Only the account that owns `service` can delegate, and that one has the same keys.
 */
export function chooseAccount(
  entries: readonly KeytabEntry[],
  service: Principal,
  { name, mustOwnService = false }: { name?: AccountName; mustOwnService?: boolean },
): Principal {
  const realms = entries
    .map(({ principal }) => principal.realm)
    .sort((a, b) => Number(b === service.realm) - Number(a === service.realm));
  if (name !== undefined) return withRealm(name, realms);
  const serviceKeys = mustOwnService
    ? entries.filter(({ principal }) => samePrincipal(principal, service))
    : [];
  const account = entries.find(
    ({ principal, key }) =>
      principal.realm === realms[0] &&
      principal.components.length === 1 &&
      (serviceKeys.length === 0 || serviceKeys.some((entry) => entry.key.bytes.equals(key.bytes))),
  );
  return account?.principal ?? service;
}
