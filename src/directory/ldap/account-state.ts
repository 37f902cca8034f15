// The state of an account in FreeIPA or OpenLDAP. A value that cannot be read counts against the user.
import type { PrincipalAccount } from '../directory.js';
import { textOf, textsOf, type LdapEntry } from './search.js';

/** Some are operational attributes, which a server sends only when they are asked for by name. */
export const STATE_ATTRIBUTES = [
  'nsAccountLock',
  'pwdAccountLockedTime',
  'krbTicketFlags',
  'krbPrincipalExpiration',
  'krbLastPwdChange',
];

/** An administrator's lock in OpenLDAP's password policy. Any other time is a lockout, which anyone can cause. */
const LOCKED_FOR_GOOD = '000001010000Z';
/** What kadmin's `-allow_tix` sets. */
const DISALLOW_ALL_TICKETS = 0x40;

/** RFC 4517 §3.3.13, without fractions. NaN for text that is not a time. */
function timeOf(entry: LdapEntry, attribute: string): number | undefined {
  const text = textOf(entry, attribute);
  if (text === undefined) return undefined;
  const parts = /^(\d{4})(\d\d)(\d\d)(\d\d)(\d\d)?(\d\d)?(?:[.,]\d+)?(?:Z|([+-]\d\d)(\d\d)?)$/.exec(text);
  if (parts === null) return NaN;
  const [
    ,
    year = '',
    month = '',
    day = '',
    hour = '',
    minute = '00',
    second = '00',
    east = '+00',
    eastMinutes = '00',
  ] = parts;
  return Date.parse(`${year}-${month}-${day}T${hour}:${minute}:${second}${east}:${eastMinutes}`);
}

function statusOf(entry: LdapEntry, now: number): PrincipalAccount['status'] {
  if (
    textsOf(entry, 'nsAccountLock').some((value) => value.toUpperCase() !== 'FALSE') ||
    textOf(entry, 'pwdAccountLockedTime') === LOCKED_FOR_GOOD ||
    Number(textOf(entry, 'krbTicketFlags')) & DISALLOW_ALL_TICKETS
  )
    return 'disabled';
  // To MIT Kerberos, zero means never.
  const endsAt = timeOf(entry, 'krbPrincipalExpiration') ?? 0;
  return endsAt === 0 || endsAt > now ? 'enabled' : 'expired';
}

export function stateOf(
  entry: LdapEntry,
  now: number,
): Pick<PrincipalAccount, 'status' | 'passwordChangedAt'> {
  const changedAt = timeOf(entry, 'krbLastPwdChange');
  // The end of that second, so that a session from earlier in it ends too.
  return { status: statusOf(entry, now), passwordChangedAt: changedAt ? changedAt + 999 : undefined };
}
