import type { ErrorCode } from '../../errors/codes.js';
import { NegotiateError } from '../../errors/negotiate-error.js';
import { clip, durationText } from '../../util/text.js';
import { ProtocolError, protocolErrorName } from '../constants.js';
import type { KrbError } from '../messages/krb-error.js';
import { grantedRealm, quotePrincipal, type Principal } from '../principal.js';
import { spellingHints } from '../spellings.js';

/**
 * NTSTATUS 0xC0000193, little-endian. Active Directory uses one Kerberos error for locked and expired accounts, and
 * adds this for an expired one.
 */
const STATUS_ACCOUNT_EXPIRED = Buffer.from([0x93, 0x01, 0x00, 0xc0]);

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

/** What a KDC's refusal means for the request that caused it. */
export function explainKdcError(
  error: KrbError,
  request: { client: Principal; server: Principal },
  now: number,
): NegotiateError {
  const client = quotePrincipal(request.client);
  const server = quotePrincipal(request.server);
  const expired = (): NegotiateError =>
    new NegotiateError(
      'ACCOUNT_EXPIRED',
      `The account ${client} has expired. An administrator must extend it.`,
    );

  switch (error.code) {
    case ProtocolError.PREAUTH_FAILED:
      return wrongPassword(request.client);
    case ProtocolError.C_PRINCIPAL_UNKNOWN:
      return new NegotiateError(
        'UNKNOWN_PRINCIPAL',
        `The KDC does not know the principal ${client}. On Active Directory a service signs in under its account name, not its SPN.${spellingHints(request.client)}`,
      );
    case ProtocolError.S_PRINCIPAL_UNKNOWN:
      return new NegotiateError(
        'UNKNOWN_SERVICE',
        `The KDC does not know the service ${server}. Register that SPN on exactly one account, or use the host name that is registered.`,
      );
    case ProtocolError.NAME_EXP:
      return expired();
    case ProtocolError.CLIENT_REVOKED:
      if (error.data?.includes(STATUS_ACCOUNT_EXPIRED)) return expired();
      return new NegotiateError(
        'ACCOUNT_LOCKED',
        `The account ${client} is locked or disabled. An administrator must unlock it.`,
      );
    case ProtocolError.KEY_EXPIRED:
      return new NegotiateError(
        'PASSWORD_EXPIRED',
        `The password of ${client} has expired, and must be changed first.`,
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
          '(msDS-SupportedEncryptionTypes, then reset the password), or set allowRc4.',
      );
    default: {
      const text = error.text === undefined ? '' : `: "${clip(error.text)}"`;
      const mayBeStale = TICKET_REFUSALS.includes(error.code) && grantedRealm(request.server) === undefined;
      const advice = mayBeStale
        ? ' If it no longer accepts the ticket that the user holds, the user must sign in again (kinit).'
        : '';
      const hints =
        error.code === ProtocolError.WRONG_REALM ? spellingHints(request.client) + PLAIN_LIST : '';
      return new MendableRefusal(
        'KDC_REFUSED',
        `The KDC refused ${client} a ticket for ${server} (${protocolErrorName(error.code)}${text}).${advice}${hints}`,
        error,
      );
    }
  }
}

export function wrongPassword(client: Principal): NegotiateError {
  return new WrongProof('WRONG_PASSWORD', `The password or key of ${quotePrincipal(client)} is wrong.`);
}
