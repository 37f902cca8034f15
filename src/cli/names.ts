// Principals as operators type them.
import { isIP } from 'node:net';
import {
  formatPrincipal,
  hostService,
  parsePrincipal,
  parseServiceName,
  quotePrincipal,
  type Principal,
} from '../kerberos/principal.js';
import { parseAccountName } from '../kerberos/spellings.js';
import { shellWord } from '../util/shell.js';
import { clip } from '../util/text.js';
import { CommandError } from './failure.js';

export function isServiceName({ components }: Principal): boolean {
  return components.length > 1;
}

export function looksLikeUrl(text: string): boolean {
  return /^\s*["']?(?:HTTP\/)?https?:\/\//i.test(text);
}

/** Kerberos allows nearly any text in a name, so these typing mistakes would each become a name that no KDC knows. */
function refuseSlips(flag: string, text: string): void {
  if (looksLikeUrl(text)) {
    // Only the host is quoted, because a URL can hold a password.
    const url = text.slice(text.search(/https?:\/\//i));
    const host = URL.canParse(url) ? clip(new URL(url).hostname) : 'HOST';
    throw new CommandError('USAGE', `${flag} takes a name, not a URL. That URL's SPN is HTTP/${host}.`);
  }
  if (/^[\s"'‘“]|[\s"'’”]$|[\p{Cc}\p{Cf}]/u.test(text)) {
    throw new CommandError(
      'USAGE',
      `The value of ${flag} has a quotation mark or a space at one end, or an invisible character. Type it again. cmd.exe removes only double quotes.`,
    );
  }
}

function checkedSpn(flag: string, text: string, parse: (text: string) => Principal): Principal {
  refuseSlips(flag, text);
  const name = parse(text);
  const hasBadPart =
    isServiceName(name) && name.components.some((part) => part === '' || /[\s,;]/.test(part));
  if (!hasBadPart && !/^HTTP\\/i.test(text)) return name;
  throw new CommandError(
    'USAGE',
    `${flag} takes one name, such as HTTP/app.corp.test, with no space, comma, backslash or final slash. Repeat ${flag} for more names.`,
  );
}

/** A principal, or `HTTP@host` as the library's `service` option takes it. */
export function parseKeytabName(text: string): Principal {
  return checkedSpn('--principal', text, /^HTTP@/i.test(text) ? parseServiceName : parsePrincipal);
}

export function parseServiceFlag(text: string): Principal {
  return checkedSpn('--service', text, parseServiceName);
}

/** `websvc`, `CORP\websvc` or `websvc@corp.test`. Active Directory's realms are in upper case. */
export function parseAccountFlag(text: string): Principal {
  refuseSlips('--account', text);
  const account = parseAccountName(text).principal;
  return { ...account, realm: account.realm.toUpperCase() };
}

/** The SPN that browsers ask for at a host. */
export function webSpn(host: string): string {
  return clip(formatPrincipal(hostService('HTTP', host)));
}

/** Why browsers would not ask for a name that was meant for them, if that is so. */
export function spnDoubt(name: Principal): string | undefined {
  const [service = '', address] = name.components;
  if (address === undefined || !/^https?$/i.test(service)) return undefined;
  const host = address.replace(/:\d+$/, '');
  if (isIP(host) !== 0)
    return `${quotePrincipal(name)} has an IP address, for which Windows asks for no ticket. Use a host name.`;
  if (service.toUpperCase() === 'HTTP' && host === address) return undefined;
  return `Browsers ask for ${webSpn(host)} whatever the URL's scheme and port, not for ${quotePrincipal(name)}.`;
}

/** How to make the KDC know an SPN. */
export function registration(spn: Principal, account = 'ACCOUNT'): string {
  const word = shellWord(formatPrincipal({ ...spn, realm: '' }));
  return `Active Directory: setspn -S ${word} ${shellWord(account)}; MIT: kadmin addprinc -randkey ${word}`;
}
