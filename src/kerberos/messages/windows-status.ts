// KERB-EXT-ERROR (MS-KILE §2.2.1): the NTSTATUS that Active Directory adds to a Kerberos error.
import type { KrbError } from './krb-error.js';

export const STATUS_INVALID_WORKSTATION = 0xc000_0070;
export const STATUS_ACCOUNT_EXPIRED = 0xc000_0193;

/** MS-ERREF §2.3.1. */
const REASONS = new Map<number, readonly [name: string, meaning: string]>([
  [
    0xc000_006e,
    ['ACCOUNT_RESTRICTION', 'a restriction on the account, such as Protected Users, forbids this'],
  ],
  [0xc000_006f, ['INVALID_LOGON_HOURS', 'the account is outside its logon hours']],
  [STATUS_INVALID_WORKSTATION, ['INVALID_WORKSTATION', 'the account may log on only to certain computers']],
  [0xc000_0071, ['PASSWORD_EXPIRED', 'the password is too old']],
  [0xc000_0072, ['ACCOUNT_DISABLED', 'the account is disabled']],
  [0xc000_00bb, ['NOT_SUPPORTED', 'the domain controller does not support the request']],
  [0xc000_015b, ['LOGON_TYPE_NOT_GRANTED', 'the account may not log on in this way']],
  [STATUS_ACCOUNT_EXPIRED, ['ACCOUNT_EXPIRED', 'the account is past its end date']],
  [0xc000_0224, ['PASSWORD_MUST_CHANGE', 'the user must change the password at next logon']],
  [0xc000_0225, ['NOT_FOUND', 'no setting allows the request']],
  [0xc000_0234, ['ACCOUNT_LOCKED_OUT', 'the account is locked out after too many wrong passwords']],
  [0xc000_0272, ['NO_MATCH', 'no setting allows the request']],
  [0xc000_02fa, ['SMARTCARD_LOGON_REQUIRED', 'the account must use a smart card']],
  [0xc000_0371, ['NO_SECRETS', "a read-only domain controller lacks the account's keys"]],
  [
    0xc000_0413,
    ['AUTHENTICATION_FIREWALL_FAILED', 'selective authentication or an authentication policy forbids this'],
  ],
]);

/** Type 3 and the start of its 12 bytes, in DER. KDCs send that pair alone or in a list, under two sets of tags. */
const MARKS = ['020103a20e040c', '020103a10e040c'].map((hex) => Buffer.from(hex, 'hex'));
const EXPIRED_BYTES = Buffer.from('930100c0', 'hex');

export function windowsStatus({ data }: KrbError): number | undefined {
  if (data === undefined) return undefined;
  for (const mark of MARKS) {
    const at = data.indexOf(mark) + mark.length;
    if (at >= mark.length && at + 12 <= data.length) return data.readUInt32LE(at) || undefined;
  }
  // This one decides an error's code, so it counts in any wrapping.
  return data.includes(EXPIRED_BYTES) ? STATUS_ACCOUNT_EXPIRED : undefined;
}

/** Whether the status gives a cause. "Not supported" and an authentication policy may still mean that FAST is needed. */
export function namesAnotherRule(error: KrbError): boolean {
  const status = windowsStatus(error) ?? 0;
  return REASONS.has(status) && ![0xc000_00bb, 0xc000_0413].includes(status);
}

/** A sentence to add to a message, with a space before it. Empty if the error has no status. */
export function windowsReason(error: KrbError): string {
  const status = windowsStatus(error);
  if (status === undefined) return '';
  const number = `0x${status.toString(16).toUpperCase().padStart(8, '0')}`;
  const [name, meaning] = REASONS.get(status) ?? [];
  return name === undefined
    ? ` The domain's reason is NTSTATUS ${number}.`
    : ` The domain's reason: ${meaning ?? ''} (STATUS_${name}, ${number}).`;
}
