import { Status } from './status.js';

type Definition = readonly [minor: number, major: number, summary: string];

const { BAD_BINDINGS, BAD_MECH, BAD_MIC, CREDENTIALS_EXPIRED, DEFECTIVE_CREDENTIAL } = Status;
const { DEFECTIVE_TOKEN, FAILURE, NO_CONTEXT, NO_CRED, UNAUTHORIZED, UNAVAILABLE } = Status;

/** Every error code. Codes and minor numbers are stable: add to them, never renumber. */
export const ERROR_CODES = {
  MALFORMED_HEADER: [101, DEFECTIVE_TOKEN, 'The HTTP authentication header is malformed'],
  MALFORMED_TOKEN: [102, DEFECTIVE_TOKEN, 'The token is malformed'],
  TOKEN_TOO_LARGE: [103, DEFECTIVE_TOKEN, 'The token is too large'],
  NTLM_NOT_SUPPORTED: [104, BAD_MECH, 'The client sent NTLM instead of Kerberos'],
  UNSUPPORTED_MECHANISM: [105, BAD_MECH, 'The mechanism is not supported'],
  HANDSHAKE_NOT_FOUND: [106, NO_CONTEXT, 'The token continues an unknown handshake'],
  MECH_LIST_MIC_INVALID: [107, DEFECTIVE_TOKEN, 'The proof of the mechanism list is missing or wrong'],
  PEER_REJECTED: [108, FAILURE, 'The peer refused the authentication'],
  MUTUAL_AUTH_FAILED: [109, FAILURE, 'The server did not prove its identity'],

  WRONG_SPN: [201, NO_CRED, 'The ticket is for a service that is not in the keytab'],
  MISSING_ENCTYPE: [202, NO_CRED, "The keytab has no key of the ticket's encryption type"],
  STALE_KEYTAB: [203, NO_CRED, 'The keytab is older than the ticket'],
  STALE_TICKET: [204, NO_CRED, 'The ticket is older than the keytab'],
  WRONG_KEY: [205, FAILURE, "The keytab's key does not decrypt the ticket"],
  RC4_NOT_ALLOWED: [206, FAILURE, 'RC4-HMAC is not allowed'],
  DES_NOT_SUPPORTED: [207, FAILURE, 'DES is never accepted'],
  UNSUPPORTED_ENCTYPE: [208, FAILURE, 'The encryption type is not supported'],

  AUTHENTICATOR_INVALID: [301, FAILURE, 'The Kerberos authenticator does not belong to the ticket'],
  CLIENT_MISMATCH: [302, FAILURE, 'The ticket and the Kerberos authenticator name different clients'],
  CLOCK_SKEW: [303, FAILURE, 'The clocks are too far apart'],
  TICKET_EXPIRED: [304, CREDENTIALS_EXPIRED, 'The ticket has expired'],
  TICKET_NOT_YET_VALID: [305, FAILURE, 'The ticket is not yet valid'],
  TRANSIT_NOT_ALLOWED: [306, FAILURE, 'The ticket passed through an untrusted realm'],
  ANONYMOUS_NOT_ALLOWED: [307, UNAUTHORIZED, 'The ticket is anonymous'],
  UNKNOWN_AUTHORIZATION_DATA: [308, FAILURE, 'The token carries an unknown restriction'],
  REPLAY: [309, FAILURE | Status.DUPLICATE_TOKEN, 'The token was used before'],
  PAC_INVALID: [310, DEFECTIVE_CREDENTIAL, "The ticket's PAC is invalid"],
  CHANNEL_BINDING_MISMATCH: [311, BAD_BINDINGS, 'The token is bound to another channel'],
  CHANNEL_BINDING_MISSING: [312, BAD_BINDINGS, 'The token is not bound to the channel'],
  REALM_NOT_ALLOWED: [313, UNAUTHORIZED, "The client's realm is not allowed"],
  PAC_REQUIRED: [314, UNAUTHORIZED, 'The ticket has no Windows logon information'],
  ACCESS_DENIED: [315, UNAUTHORIZED, 'The user is signed in, but a rule denies them access'],
  GUARD_BEFORE_SIGN_IN: [316, UNAUTHORIZED, 'A guard ran before anyone was signed in'],
  CROSS_SITE_REQUEST: [317, UNAUTHORIZED, 'Another site posted to the login form'],
  SIGNED_OUT: [318, UNAUTHORIZED, 'The browser has signed out, or has chosen another user'],

  KEYTAB_UNREADABLE: [401, NO_CRED, 'The keytab cannot be read'],
  KEYTAB_INVALID: [402, DEFECTIVE_CREDENTIAL, 'The file is not an intact keytab'],
  KEYTAB_NO_USABLE_KEY: [403, NO_CRED, 'The keytab has no usable key'],
  CCACHE_UNAVAILABLE: [404, NO_CRED, 'The credential cache cannot be read or written'],
  CCACHE_INVALID: [405, DEFECTIVE_CREDENTIAL, 'The file is not an intact credential cache'],
  CCACHE_TYPE_UNSUPPORTED: [406, UNAVAILABLE, 'The type of credential cache is not supported'],
  CONFIG_INVALID: [407, FAILURE, 'The Kerberos configuration is invalid'],
  NO_CREDENTIAL: [408, NO_CRED, 'There is no usable credential'],
  CREDENTIAL_EXPIRED: [409, CREDENTIALS_EXPIRED, 'The credential has expired'],

  STORE_UNAVAILABLE: [501, FAILURE, 'The store is unavailable'],
  REPLAY_CACHE_FULL: [502, FAILURE, 'The replay cache is full'],
  KDC_UNREACHABLE: [503, FAILURE, 'No KDC is reachable'],
  TOO_MANY_PASSWORD_CHECKS: [504, FAILURE, 'Too many password checks are under way'],

  WRONG_PASSWORD: [601, FAILURE, 'The password or key is wrong'],
  UNKNOWN_PRINCIPAL: [602, FAILURE, 'The KDC does not know the client'],
  UNKNOWN_SERVICE: [603, FAILURE, 'The KDC does not know the service'],
  ACCOUNT_LOCKED: [604, FAILURE, 'The account is locked or disabled'],
  ACCOUNT_EXPIRED: [605, FAILURE, 'The account has expired'],
  PASSWORD_EXPIRED: [606, FAILURE, 'The password has expired'],
  KDC_REFUSED: [607, FAILURE, 'The KDC refused the request'],
  KDC_REPLY_INVALID: [608, FAILURE, "The KDC's reply does not fit the request"],
  KDC_NOT_TRUSTED: [609, FAILURE, "The KDC's ticket does not match the keytab"],
  BASIC_REQUIRES_TLS: [610, UNAUTHORIZED, 'A password was sent without TLS'],
  DELEGATION_NOT_ALLOWED: [611, UNAUTHORIZED, 'The KDC does not allow this delegation'],
  DELEGATION_UNAVAILABLE: [612, NO_CRED, 'There is nothing to delegate with'],
  BODY_NOT_REPLAYABLE: [613, FAILURE, 'The request body is a stream and cannot be sent again'],
  TOO_MANY_WRONG_PASSWORDS: [630, FAILURE, 'The account has had too many wrong passwords'],
  PASSWORD_REJECTED: [631, FAILURE, 'The new password was refused'],
  PASSWORD_CHANGE_UNKNOWN: [632, FAILURE, 'The password may or may not have been changed'],
  CHANGED_BUT_NOT_SIGNED_IN: [633, FAILURE, 'The password was changed, but the sign-in after it failed'],

  BAD_NAME: [701, Status.BAD_NAME, 'The name is malformed'],
  BAD_NAMETYPE: [702, Status.BAD_NAMETYPE, 'The name type is not supported'],
  NAME_NOT_CANONICAL: [703, Status.NAME_NOT_MN, 'The name has no realm yet'],
  BAD_OID: [704, FAILURE, 'The object identifier is malformed'],
  BAD_STATUS: [705, Status.BAD_STATUS, 'The status value is unknown'],
  BAD_QOP: [706, Status.BAD_QOP, 'The quality of protection is not supported'],
  BAD_MIC: [707, BAD_MIC, 'The message failed its integrity check'],
  DUPLICATE_TOKEN: [708, Status.DUPLICATE_TOKEN, 'The message was received before'],
  OLD_TOKEN: [709, Status.OLD_TOKEN, 'The message is too old to check for duplication'],
  NO_CONTEXT: [710, NO_CONTEXT, 'The security context is not usable'],
  CONTEXT_EXPIRED: [711, Status.CONTEXT_EXPIRED, 'The security context has expired'],
  MESSAGE_OUT_OF_ORDER: [712, Status.UNSEQ_TOKEN, 'The message is not the next in sequence'],

  DIRECTORY_UNAVAILABLE: [801, FAILURE, 'The directory is unavailable'],
  ACCOUNT_DISABLED: [
    802,
    UNAUTHORIZED,
    'The directory says that the account is disabled, expired or deleted',
  ],
  ACCOUNT_STATE_UNKNOWN: [803, FAILURE, 'The directory cannot say whether the account is disabled'],
  UNKNOWN_NAME: [804, Status.BAD_NAME, 'The directory has no user or group of that name'],
  DIRECTORY_REQUIRED: [805, UNAUTHORIZED, "A rule has a group's name, and there is no directory"],

  INTERNAL_ERROR: [901, FAILURE, 'An unexpected error occurred'],
} as const satisfies Record<string, Definition>;

/** The stable name of a failure. `docs/reference/troubleshooting.md` has an entry for each. */
export type ErrorCode = keyof typeof ERROR_CODES;
