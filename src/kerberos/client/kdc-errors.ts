import type { ErrorCode } from '../../errors/codes.js';
import { NegotiateError } from '../../errors/negotiate-error.js';
import { clip, durationText } from '../../util/text.js';
import { ProtocolError, protocolErrorName } from '../constants.js';
import type { KrbError } from '../messages/krb-error.js';
import {
  STATUS_ACCOUNT_EXPIRED,
  STATUS_INVALID_WORKSTATION,
  namesAnotherRule,
  windowsReason,
  windowsStatus,
} from '../messages/windows-status.js';
import { grantedRealm, quotePrincipal, type Principal } from '../principal.js';
import { spellingHints } from '../spellings.js';

const NOT_BY_SPN = ' On Active Directory a service signs in under its account name, not its SPN.';
const PLAIN_LIST =
  " A plain list in the kdc option is asked for every realm: if this realm has other KDCs, list them by realm, as in kdc: { 'EU.CORP.TEST': 'dc1.eu.corp.test' }.";

/** A proof was sent and no answer came back, so a KDC may have counted a bad password. */
export class UnansweredRequest extends NegotiateError {
  constructor(message: string) {
    super('KDC_UNREACHABLE', message);
  }
}

/** A password or key that was tried against the account, unlike one that we refuse unsent. */
class WrongProof extends NegotiateError {}

/** Whether a failed sign-in may have brought the account closer to being locked. */
export function mayHaveCounted(error: unknown): boolean {
  return (
    error instanceof WrongProof || error instanceof UnansweredRequest || !(error instanceof NegotiateError)
  );
}

class UnknownClient extends NegotiateError {
  readonly #realm: string;

  constructor(client: Principal, message: string) {
    super('UNKNOWN_PRINCIPAL', message);
    this.#realm = client.realm;
  }

  get realm(): string {
    return this.#realm;
  }
}

/** Whether that realm itself knows no such client, and did not refer the name to another. */
export function isUnknownIn(realm: string, error: unknown): boolean {
  return error instanceof UnknownClient && error.realm === realm;
}

/** A refusal that the client may be able to recover from. */
class MendableRefusal extends NegotiateError {
  readonly #answer: KrbError;

  constructor(code: ErrorCode, message: string, answer: KrbError) {
    super(code, message);
    this.#answer = answer;
  }

  get answer(): KrbError {
    return this.#answer;
  }
}

/** What KDCs answer to a ticket that is revoked, or is encrypted in a key that they no longer have. */
const TICKET_REFUSALS: readonly number[] = [
  ProtocolError.TGT_REVOKED,
  ProtocolError.BAD_INTEGRITY,
  ProtocolError.TKT_EXPIRED,
  ProtocolError.TKT_NYV,
  ProtocolError.NOT_US,
  ProtocolError.MODIFIED,
  ProtocolError.BADKEYVER,
  ProtocolError.NOKEY,
  ProtocolError.GENERIC,
];

/** Whether the KDC refused a ticket in the request, so that a new one may help. */
export function refusesTicket(error: unknown): boolean {
  return error instanceof MendableRefusal && TICKET_REFUSALS.includes(error.answer.code);
}

export function isClockRefusal(error: unknown): error is MendableRefusal {
  return error instanceof MendableRefusal && error.answer.code === ProtocolError.SKEW;
}

/** KDCs give POLICY for many rules. These are the ones that other clients can meet, and we cannot. */
function policyAdvice(error: KrbError, isInitial: boolean): string {
  if (error.text === 'HIGHER_AUTHENTICATION_REQUIRED')
    return ' It requires a stronger sign-in (require_auth), such as SPAKE or FAST, which are not supported. A ticket from kinit may work.';
  // Samba gives this status for an account's own list of computers, and for a policy's.
  if (isInitial && windowsStatus(error) === STATUS_INVALID_WORKSTATION)
    return ' If an authentication policy names those computers, it requires FAST (Kerberos armoring), which is not supported.';
  return isInitial && !namesAnotherRule(error)
    ? ' Most likely the domain or an authentication policy requires FAST (Kerberos armoring), which is not supported. Single sign-on still works for that account.'
    : '';
}

/** What a KDC's refusal means for the request that caused it. */
export function explainKdcError(
  error: KrbError,
  request: { client: Principal; server: Principal; isInitial?: boolean; usesPlainList?: boolean },
  now: number,
): NegotiateError {
  const client = quotePrincipal(request.client);
  const server = quotePrincipal(request.server);
  const reason = windowsReason(error);
  const expired = (): NegotiateError =>
    new NegotiateError(
      'ACCOUNT_EXPIRED',
      `The account ${client} has expired. An administrator must extend it.${reason}`,
    );

  switch (error.code) {
    case ProtocolError.PREAUTH_FAILED:
      return wrongPassword(request.client);
    case ProtocolError.C_PRINCIPAL_UNKNOWN:
      return new UnknownClient(
        request.client,
        `The KDC does not know the principal ${client}.${request.client.components.length > 1 ? NOT_BY_SPN : ''}${spellingHints(request.client)}${reason}`,
      );
    case ProtocolError.S_PRINCIPAL_UNKNOWN:
      return new NegotiateError(
        'UNKNOWN_SERVICE',
        `The KDC does not know the service ${server}. Register that SPN on exactly one account, or use the host name that is registered.${reason}`,
      );
    case ProtocolError.NAME_EXP:
      return expired();
    case ProtocolError.CLIENT_REVOKED:
      if (windowsStatus(error) === STATUS_ACCOUNT_EXPIRED) return expired();
      return new NegotiateError(
        'ACCOUNT_LOCKED',
        reason
          ? `The account ${client} may not sign in.${reason}`
          : `The account ${client} is locked or disabled. An administrator must unlock it.`,
      );
    case ProtocolError.KEY_EXPIRED:
      return new NegotiateError(
        'PASSWORD_EXPIRED',
        `The password of ${client} has expired, and must be changed first.${reason}`,
      );
    case ProtocolError.SKEW:
      return new MendableRefusal(
        'CLOCK_SKEW',
        `This machine's clock is ${durationText(now - error.serverTime)} ${now > error.serverTime ? 'ahead of' : 'behind'} the KDC's. Synchronise both with NTP.`,
        error,
      );
    case ProtocolError.TKT_EXPIRED:
      return new MendableRefusal(
        'CREDENTIAL_EXPIRED',
        `The ticket of ${client} has expired. Sign in again (kinit).`,
        error,
      );
    case ProtocolError.SVC_UNAVAILABLE:
      return new NegotiateError(
        'KDC_UNREACHABLE',
        `The KDC of ${clip(request.server.realm)} says that it is unavailable.`,
      );
    case ProtocolError.ETYPE_NOSUPP:
      return new NegotiateError(
        'KDC_REFUSED',
        `The KDC has no encryption type in common with us for ${client} or ${server}. Enable AES on both accounts ` +
          `(msDS-SupportedEncryptionTypes, then reset the password), or set allowRc4. A member of Protected Users can use only AES.${reason}`,
      );
    default: {
      const text = error.text === undefined ? '' : `: "${clip(error.text)}"`;
      const mayBeStale = TICKET_REFUSALS.includes(error.code) && grantedRealm(request.server) === undefined;
      const advice = mayBeStale
        ? ' If it no longer accepts the ticket that the user holds, the user must sign in again (kinit).'
        : '';
      const hints =
        error.code === ProtocolError.WRONG_REALM
          ? spellingHints(request.client) + (request.usesPlainList ? PLAIN_LIST : '')
          : '';
      const policy =
        error.code === ProtocolError.POLICY ? policyAdvice(error, request.isInitial ?? false) : '';
      return new MendableRefusal(
        'KDC_REFUSED',
        `The KDC refused ${client} a ticket for ${server} (${protocolErrorName(error.code)}${text}).${reason}${policy}${advice}${hints}`,
        error,
      );
    }
  }
}

export function wrongPassword(client: Principal): NegotiateError {
  return new WrongProof('WRONG_PASSWORD', `The password or key of ${quotePrincipal(client)} is wrong.`);
}
