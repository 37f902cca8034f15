// The checks of RFC 4120 §3.2.3, one function each. accept.ts and open-ticket.ts call them in order.
import { hash } from 'node:crypto';
import { isFirstUse, type Store } from '../../../store/store.js';
import { NegotiateError, malformed } from '../../../errors/negotiate-error.js';
import { clip, durationText } from '../../../util/text.js';
import { AuthorizationDataType, TicketFlag } from '../../../kerberos/constants.js';
import type { ApRequest, KerberosAuthenticator } from '../../../kerberos/messages/ap.js';
import type { TypedValue } from '../../../kerberos/messages/common.js';
import type { EncTicketPart } from '../../../kerberos/messages/ticket.js';
import { isAnonymous, quotePrincipal, samePrincipal, type Principal } from '../../../kerberos/principal.js';
import { hierarchicalPath } from '../../../kerberos/realm-path.js';
import { transitedRealms } from './transited.js';

/** The server's time, and how far another clock may be from it, in milliseconds. */
export interface Moment {
  readonly now: number;
  readonly skew: number;
}

const iso = (time: number): string => new Date(time).toISOString();

export function checkTicketFlags({ flags, client }: EncTicketPart): void {
  if (flags & TicketFlag.INVALID) {
    throw new NegotiateError(
      'TICKET_NOT_YET_VALID',
      `The ticket of ${quotePrincipal(client)} is marked invalid: it is postdated, and the KDC has not validated it (kinit -v).`,
    );
  }
}

export function checkClientIsNamed({ client }: EncTicketPart): void {
  if (client.realm === '' || !client.components[0]) throw malformed("its client's name or realm is empty");
}

export function checkNotAnonymous({ client, flags }: EncTicketPart): void {
  if (isAnonymous(client) || flags & TicketFlag.ANONYMOUS) {
    throw new NegotiateError(
      'ANONYMOUS_NOT_ALLOWED',
      `The ticket is anonymous (${quotePrincipal(client)}), so it names no user. Sign in without \`kinit -n\`.`,
    );
  }
}

export interface TransitPolicy {
  /** Trusted on the way from any realm. */
  readonly transitRealms: readonly string[];
  /** From [capaths]. As in MIT, a path that is given there replaces the hierarchical one. */
  readonly realmsBetween: (from: string, to: string) => readonly string[] | undefined;
}

const MAX_REALMS_SUGGESTED = 10;

/** RFC 4120 §2.7. Active Directory never sets the flag, so the path is checked here. */
export function checkTransited(
  { flags, transited, client }: EncTicketPart,
  serviceRealm: string,
  { transitRealms, realmsBetween }: TransitPolicy,
): void {
  if (flags & TicketFlag.TRANSITED_POLICY_CHECKED || transited.value.length === 0) return;
  const between = realmsBetween(client.realm, serviceRealm);
  const path = between
    ? [client.realm, ...between, serviceRealm]
    : hierarchicalPath(client.realm, serviceRealm);
  const strangers = transitedRealms(transited, client.realm, serviceRealm).filter(
    (realm) => !path.includes(realm) && !transitRealms.includes(realm),
  );
  const [stranger] = strangers;
  if (stranger !== undefined) {
    const wanted = [...transitRealms, ...[...new Set(strangers)].slice(0, MAX_REALMS_SUGGESTED)];
    const line = `transitRealms: [${wanted.map((realm) => `'${clip(realm).replace(/['\\]/g, '\\$&')}'`).join(', ')}]`;
    throw new NegotiateError(
      'TRANSIT_NOT_ALLOWED',
      `The ticket of ${quotePrincipal(client)} passed through the realm ${clip(stranger)}, which is not on the ${between ? '[capaths]' : 'hierarchical'} path to ` +
        `${serviceRealm}. If the realms on its way may vouch for users of other realms, as the domains of one forest do, add them to [capaths] in krb5.conf, or set this option: ${line}`,
    );
  }
}

const TICKET_DATA_TYPES: readonly number[] = [
  AuthorizationDataType.IF_RELEVANT,
  AuthorizationDataType.KDC_ISSUED,
];
/** A client may also send a PAC, which is ignored, and the hints of RFC 4537 and MS-KILE §2.2, which restrict nothing. */
const AUTHENTICATOR_DATA_TYPES: readonly number[] = [
  ...TICKET_DATA_TYPES,
  AuthorizationDataType.PAC,
  AuthorizationDataType.ETYPE_NEGOTIATION,
  AuthorizationDataType.TOKEN_RESTRICTIONS,
  AuthorizationDataType.LOCAL,
  AuthorizationDataType.AP_OPTIONS,
  AuthorizationDataType.TARGET_PRINCIPAL,
];

/** RFC 4120 §5.2.6: authorization data can restrict a ticket's use, so an unknown type must be refused. */
export function checkAuthorizationData(
  elements: readonly TypedValue[],
  holder: 'ticket' | 'authenticator',
): void {
  const known = holder === 'ticket' ? TICKET_DATA_TYPES : AUTHENTICATOR_DATA_TYPES;
  for (const { type } of elements) {
    if (known.includes(type)) continue;
    throw new NegotiateError(
      'UNKNOWN_AUTHORIZATION_DATA',
      `The ${holder === 'ticket' ? holder : 'Kerberos authenticator'} carries authorization data of type ${type} outside AD-IF-RELEVANT. It is a restriction that this server cannot apply.`,
    );
  }
}

export function checkClientName(client: Principal, authenticator: KerberosAuthenticator): void {
  if (!samePrincipal(client, authenticator.client)) {
    throw new NegotiateError(
      'CLIENT_MISMATCH',
      `The ticket belongs to ${quotePrincipal(client)}, but its Kerberos authenticator names ${quotePrincipal(authenticator.client)}. The client is faulty or dishonest.`,
    );
  }
}

export function checkAuthenticatorTime({ time, client }: KerberosAuthenticator, { now, skew }: Moment): void {
  if (Math.abs(time - now) <= skew) return;
  throw new NegotiateError(
    'CLOCK_SKEW',
    `The clock of ${quotePrincipal(client)} is ${durationText(time - now)} ${time > now ? 'ahead of' : 'behind'} this server's ` +
      `(client ${iso(time)}, server ${iso(now)}); ${durationText(skew)} is allowed. Synchronise both with NTP.`,
  );
}

export function checkTicketTimes(
  ticket: { client: Principal; startTime: number; endTime: number },
  { now, skew }: Moment,
): void {
  const { client, startTime, endTime } = ticket;
  if (!(startTime <= now + skew)) {
    throw new NegotiateError(
      'TICKET_NOT_YET_VALID',
      `The ticket of ${quotePrincipal(client)} starts at ${iso(startTime)}, ${durationText(startTime - now)} from now. ` +
        "It is postdated, or this server's clock is behind the KDC's: synchronise them with NTP.",
    );
  }
  if (!(now <= endTime + skew)) {
    throw new NegotiateError(
      'TICKET_EXPIRED',
      `The ticket of ${quotePrincipal(client)} expired at ${iso(endTime)}, ${durationText(now - endTime)} ago. ` +
        "The user needs a new one (kinit, or lock and unlock Windows), unless this server's clock is ahead.",
    );
  }
}

/**
 * The replay key is a hash of the Kerberos authenticator's ciphertext alone. An attacker can rewrite the bytes around
 * it, and two honest requests can have the same timestamp.
 */
export async function checkReplay(
  store: Store,
  request: ApRequest,
  authenticator: KerberosAuthenticator,
  { now, skew }: Moment,
): Promise<void> {
  const key = hash('sha256', request.authenticator.cipher);
  if (await isFirstUse(store, key, Math.ceil(authenticator.time + skew - now) + 1)) return;
  throw new NegotiateError(
    'REPLAY',
    `This token of ${quotePrincipal(authenticator.client)} was used before, so it is a replay. Each request needs a new one: ` +
      'look for a client that keeps its Authorization header, a proxy that retries, or two authenticators on one route and store.',
  );
}
