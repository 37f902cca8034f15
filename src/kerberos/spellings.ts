// Names as people write them.
import { hasCode } from '../errors/negotiate-error.js';
import { unwrapValue } from '../util/environment.js';
import { badName, parsePrincipal, type Principal } from './principal.js';

/** An account as it was written, before a keytab has said which realm is meant. */
export interface AccountName {
  readonly principal: Principal;
  readonly domain?: string;
}

/** Splits `CORP\alice` and `alice@corp.test`. A group has no suffix, so its name may hold an `@`. */
export function splitName(
  text: string,
  kind: 'user' | 'group' = 'user',
): { domain?: string; account: string; suffix?: string } | undefined {
  const form = kind === 'group' ? /^(?:([^\\]+)\\)?([^\\]+)$/ : /^(?:([^\\@]+)\\)?([^\\@]+)(?:@([^\\@]+))?$/;
  const [, domain, account, suffix] = form.exec(text) ?? [];
  return account === undefined ? undefined : { domain, account, suffix };
}

/** In Kerberos's own syntax a backslash is an escape, and `CORP\websvc` would read as `CORPwebsvc`. */
export function parseAccountName(text: string): AccountName {
  const domain = text.includes('/') ? undefined : splitName(text)?.domain;
  return { principal: parsePrincipal(domain === undefined ? text : text.slice(domain.length + 1)), domain };
}

/** Parses the name to sign in as. Nothing is corrected, because the caller may treat the text as who signed in. */
export function parseClientName(text: string): Principal {
  if (unwrapValue(text) !== text) throw badName(text, 'it has quotes or white space around it');
  const { principal, domain } = parseAccountName(text);
  if (domain !== undefined)
    throw badName(text, 'a backslash does not separate a domain here. Write it as name@REALM');
  return principal;
}

/** Sentences to add where a name was not found, about what is easy to overlook in it. */
export function spellingHints({ components, realm }: Principal): string {
  const hasAccents = components.some((part) => part !== part.normalize('NFC'));
  return (
    (hasAccents ? ' The name has combining accents: try its composed form (Unicode NFC).' : '') +
    (realm === realm.toUpperCase() ? '' : ' Letter case counts in a realm, and most are in upper case.')
  );
}

/**
 * `ö` can be one character, or `o` and a combining accent. Keyboards differ, and most KDCs compare bytes. The name is
 * tried as given, so two accounts that differ only in this stay apart. Another spelling is tried only when the KDC
 * knows no such account, which counts no bad password.
 */
export async function tryEachSpelling<T>(name: string, signIn: (spelling: string) => Promise<T>): Promise<T> {
  let unknown: unknown;
  for (const spelling of new Set([name, name.normalize('NFC'), name.normalize('NFD')])) {
    try {
      return await signIn(spelling);
    } catch (error) {
      if (!hasCode(error, 'UNKNOWN_PRINCIPAL')) throw error;
      unknown ??= error;
    }
  }
  throw unknown;
}
