import { NegotiateError, malformed } from '../errors/negotiate-error.js';
import type { Fields } from '../util/fields.js';
import { clip } from '../util/text.js';
import { PrincipalType } from './constants.js';

export interface Principal {
  readonly nameType: number;
  readonly components: readonly string[];
  /** Empty while it is not known. */
  readonly realm: string;
  /** It was given as a service and a host with no domain, to which krb5.conf may add one. */
  readonly hasShortHost?: true;
}

const MAX_NAME_LENGTH = 1024;
// eslint-disable-next-line no-control-regex -- these are the control characters that MIT escapes
const SPECIAL = /[/@\\\x00\x08\t\n]/;
const ESCAPES: Readonly<Record<string, string>> = { '\0': '0', '\b': 'b', '\t': 't', '\n': 'n' };
const UNESCAPES: Readonly<Record<string, string>> = { '0': '\0', b: '\b', t: '\t', n: '\n' };

function escapeComponent(text: string): string {
  return SPECIAL.test(text)
    ? text.replace(new RegExp(SPECIAL, 'g'), (found) => `\\${ESCAPES[found] ?? found}`)
    : text;
}

/** The text form, escaped as MIT does it (RFC 1964 §2.1.1). */
export function formatPrincipal({ components, realm }: Principal): string {
  const name = components.map(escapeComponent).join('/');
  return realm === '' ? name : `${name}@${escapeComponent(realm)}`;
}

/** The text form for a message: a name from a token can be any length. */
export function quotePrincipal(principal: Principal): string {
  return clip(formatPrincipal(principal));
}

export function badName(text: string, reason: string): NegotiateError {
  return new NegotiateError('BAD_NAME', `"${clip(text)}" is not a valid name: ${reason}.`);
}

export function checkNameText(text: string): void {
  if (text.length > MAX_NAME_LENGTH) throw badName(text, `it is longer than ${MAX_NAME_LENGTH} characters`);
  if (/\p{Cs}/u.test(text)) throw badName(text, 'it is not valid Unicode');
}

export function parsePrincipal(text: string, defaultRealm = ''): Principal {
  checkNameText(text);
  const components: string[] = [];
  let current = '';
  let inRealm = false;
  for (let index = 0; index < text.length; index++) {
    const character = text.charAt(index);
    if (character === '\\') {
      if (++index === text.length) throw badName(text, 'it ends in a backslash');
      current += UNESCAPES[text.charAt(index)] ?? text.charAt(index);
    } else if (character === '/' || character === '@') {
      if (inRealm) throw badName(text, `its realm contains "${character}"`);
      components.push(current);
      current = '';
      inRealm = character === '@';
    } else current += character;
  }
  if (!inRealm) components.push(current);
  if (components[0] === '') throw badName(text, 'it is empty or starts with a separator');
  if (inRealm && current === '') throw badName(text, 'its realm is empty');
  return { nameType: PrincipalType.PRINCIPAL, components, realm: inRealm ? current : defaultRealm };
}

export function hostService(service: string, host: string): Principal {
  return {
    nameType: PrincipalType.SRV_HST,
    components: [service, host.toLowerCase().replace(/\.$/, '')],
    realm: '',
    // A second colon means an IPv6 address.
    ...(/^[^.:]+(:[^:]+)?$/.test(host) && { hasShortHost: true }),
  };
}

/** `HTTP@host`, `HTTP/host` or `HTTP/host@REALM`. */
export function parseServiceName(text: string): Principal {
  const principal = parsePrincipal(text);
  const [service = '', host] = principal.components;
  if (host === undefined && principal.realm !== '') return hostService(service, principal.realm);
  if (!host) throw badName(text, 'write a service as HTTP@host, HTTP/host or HTTP/host@REALM');
  return { ...principal, nameType: PrincipalType.SRV_HST };
}

/** Name types are hints, and do not tell principals apart (RFC 4120 §6.2). */
export function sameComponents(a: Principal, b: Principal): boolean {
  return (
    a.components.length === b.components.length &&
    a.components.every((part, index) => part === b.components[index])
  );
}

export function samePrincipal(a: Principal, b: Principal): boolean {
  return a.realm === b.realm && sameComponents(a, b);
}

/** As Active Directory compares realms. */
export function sameRealmIgnoringCase(a: string | undefined, b: string): boolean {
  return a?.toUpperCase() === b.toUpperCase();
}

/** Each name once, in the order in which they first appear. */
export function distinctPrincipals(principals: readonly Principal[]): Principal[] {
  return [...new Map(principals.map((principal) => [formatPrincipal(principal), principal])).values()];
}

/** As Active Directory compares service names. */
export function sameComponentsIgnoringCase(a: Principal, b: Principal): boolean {
  return (
    a.components.length === b.components.length &&
    a.components.every((part, index) => part.toLowerCase() === b.components[index]?.toLowerCase())
  );
}

/** The ticket-granting service of `realm`, as `issuer` knows it. */
export function ticketGrantingService(realm: string, issuer = realm): Principal {
  return { nameType: PrincipalType.SRV_INST, components: ['krbtgt', realm], realm: issuer };
}

/** If `server` is a ticket-granting service, returns the realm that it grants tickets for. */
export function grantedRealm({ components }: Principal): string | undefined {
  return components.length === 2 && components[0] === 'krbtgt' ? components[1] : undefined;
}

/** RFC 8062 §3. */
export const ANONYMOUS: Principal = {
  nameType: PrincipalType.WELLKNOWN,
  components: ['WELLKNOWN', 'ANONYMOUS'],
  realm: 'WELLKNOWN:ANONYMOUS',
};

export function isAnonymous(principal: Principal): boolean {
  return sameComponents(principal, ANONYMOUS);
}

/** RFC 4120 §4. */
export function defaultSalt({ realm, components }: Principal): Buffer {
  return Buffer.from(realm + components.join(''));
}

/** Reads a principal that was saved as JSON. */
export function restorePrincipal(fields: Fields): Principal {
  const components = fields.strings('components');
  if (components.length === 0) throw malformed('a name is empty');
  return { nameType: fields.integer('nameType') | 0, components, realm: fields.string('realm') };
}
