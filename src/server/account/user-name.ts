// The names that people type into a login form.
import { PrincipalType } from '../../kerberos/constants.js';
import { badName, checkNameText, parsePrincipal, type Principal } from '../../kerberos/principal.js';
import { splitName } from '../../kerberos/spellings.js';
import type { Identity } from '../user/identity.js';
import { isAmong, type NamedRealms } from './realms.js';

export interface TypedName {
  readonly principal: Principal;
  /** The text as a user principal name, for each realm to ask before `principal` is tried. */
  readonly upns?: readonly Principal[];
  /** The text had to be trimmed, or its domain is not known to be the principal's realm. */
  readonly isGuess: boolean;
  /** A typed domain that is not a realm's full name. It is likely if it is the first label of this realm alone. */
  readonly shortDomain?: { readonly text: string; readonly isLikely: boolean };
  /** Whether a sign-in is that of the person named. The KDC may have read a domain or a UPN in its own way. */
  fits(identity: Identity): boolean;
}

interface RealmHints extends Partial<Pick<NamedRealms, 'shortNames'>> {
  /** NetBIOS names from PACs, with their realms. They come before any guess. */
  readonly learned?: readonly (readonly [name: string, realm: string])[];
  /** The realms option. */
  readonly allowed?: readonly string[];
}

const fold = (text: string): string => text.normalize('NFC').toLowerCase();
export const same = (a: string | undefined, b: string): boolean => a !== undefined && fold(a) === fold(b);

/** A NetBIOS name is usually the first label of one realm. The PAC confirms it, where there is one. */
function findDomain(
  domain: string,
  realms: readonly string[],
  meant: string | undefined,
): { realm: string; isExact: boolean; isClear: boolean } | undefined {
  const exact = realms.find((realm) => same(realm, domain));
  if (exact !== undefined) return { realm: exact, isExact: true, isClear: true };
  const [likely, rival] = new Set(realms.filter((realm) => same(realm.split('.')[0], domain)));
  const realm = realms.find((name) => name === meant) ?? likely;
  if (realm === undefined) return undefined;
  return { realm, isExact: false, isClear: realm === likely && rival === undefined };
}

/**
 * Reads `alice`, `alice@corp.test` or `CORP\alice`. Only the service's realm and `otherRealms` are ever chosen, so
 * what an attacker types cannot make the server contact a KDC of theirs.
 */
export function parseUserName(
  typed: string,
  homeRealm: string,
  otherRealms: readonly string[],
  { allowed, learned = [], shortNames = new Map<string, string>() }: RealmHints = {},
): TypedName {
  checkNameText(typed);
  const text = typed.trim();
  const { domain, account, suffix } = splitName(text) ?? {};
  if (account === undefined || (domain && suffix) || /\p{Cc}/u.test(text))
    throw badName(text, 'write it as name, name@domain or DOMAIN\\name');
  const isGuess = text !== typed;
  const known = [homeRealm, ...otherRealms];
  const realms = known.filter((realm) => isAmong(realm, allowed));
  // Where a name whose domain is not known is looked up.
  const [nearest = homeRealm] = realms;

  if (domain !== undefined) {
    const meant = [...learned, ...shortNames].find(([name]) => same(name, domain))?.[1];
    // A realm that is not allowed is still chosen, and then refused, so that the password is not tried on a same-named account elsewhere.
    const found = findDomain(domain, realms, meant) ?? findDomain(domain, known, meant);
    const { realm = nearest, isExact = false, isClear = false } = found ?? {};
    return {
      principal: parsePrincipal(account, realm),
      isGuess: isGuess || !isClear,
      shortDomain: isExact ? undefined : { text: domain, isLikely: isClear },
      fits: ({ windows }) => (!isExact && windows ? same(windows.domain, domain) : isClear),
    };
  }
  const suffixes = [...realms, ...shortNames.keys()].filter((realm) => isAmong(realm, allowed));
  const realm =
    suffix === undefined
      ? homeRealm
      : (suffixes.find((name) => name === suffix) ?? suffixes.find((name) => same(name, suffix)));
  // A user principal name is looked up by the KDC (RFC 6806 §5).
  const upnIn = (asked: string): Principal => ({
    nameType: PrincipalType.ENTERPRISE,
    components: [text],
    realm: asked,
  });
  const hasUpn = ({ name, realm: found, windows }: Identity): boolean =>
    same(name, text) ||
    (windows !== undefined &&
      [windows.upn, `${windows.accountName}@${found}`, `${windows.accountName}@${windows.domain}`].some(
        (upn) => same(upn, text),
      ));
  if (realm === undefined) return { principal: upnIn(nearest), isGuess, fits: hasUpn };

  const principal = parsePrincipal(account, realm);
  if (suffix === undefined || !realms.includes(realm) || principal.components.length > 1)
    return { principal, isGuess, fits: () => true };
  // Users all over a forest have the root's suffix. The root prefers an account of its own that has the bare name
  // (MS-KILE §3.3.5.6.1), so a service in a domain below it asks at home first, as Windows does.
  const asked = nearest.endsWith(`.${realm}`) ? [nearest, realm] : [realm];
  return {
    principal,
    upns: asked.map(upnIn),
    isGuess,
    fits: (identity) => same(identity.realm, realm) || hasUpn(identity),
  };
}
