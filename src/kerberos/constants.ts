/** RFC 4120 §7.5.1, RFC 4121 §2, MS-PAC §2.8.1, MS-SFU §2.2.2. */
export const KeyUsage = Object.freeze({
  ENCRYPTED_TIMESTAMP: 1,
  TICKET: 2,
  AS_REP: 3,
  TGS_REQ_CHECKSUM: 6,
  TGS_REQ_AUTHENTICATOR: 7,
  TGS_REP: 8,
  TGS_REP_SUBKEY: 9,
  AP_REQ_AUTHENTICATOR: 11,
  AP_REP: 12,
  KRB_PRIV: 13,
  KRB_CRED: 14,
  NON_KERBEROS_CHECKSUM: 17,
  ACCEPTOR_SEAL: 22,
  ACCEPTOR_SIGN: 23,
  INITIATOR_SEAL: 24,
  INITIATOR_SIGN: 25,
  S4U_USER_REQUEST: 26,
  S4U_USER_REPLY: 27,
});

/** Application tag numbers (RFC 4120 §5.10). */
export const MessageType = Object.freeze({
  TICKET: 1,
  AUTHENTICATOR: 2,
  ENC_TICKET_PART: 3,
  AS_REQ: 10,
  AS_REP: 11,
  TGS_REQ: 12,
  TGS_REP: 13,
  AP_REQ: 14,
  AP_REP: 15,
  KRB_PRIV: 21,
  KRB_CRED: 22,
  ENC_AS_REP_PART: 25,
  ENC_TGS_REP_PART: 26,
  ENC_AP_REP_PART: 27,
  ENC_KRB_PRIV_PART: 28,
  ENC_KRB_CRED_PART: 29,
  KRB_ERROR: 30,
});

const bit = (number: number): number => 2 ** (31 - number);

/** RFC 4120 §5.3, RFC 8062 §3. */
export const TicketFlag = Object.freeze({
  FORWARDABLE: bit(1),
  INVALID: bit(7),
  INITIAL: bit(9),
  PRE_AUTHENT: bit(10),
  TRANSITED_POLICY_CHECKED: bit(12),
  ANONYMOUS: bit(16),
});

/** RFC 4120 §5.4.1, RFC 6806 §3, MS-SFU §2.2.3. */
export const KdcOption = Object.freeze({
  FORWARDABLE: bit(1),
  FORWARDED: bit(2),
  CNAME_IN_ADDL_TKT: bit(14),
  CANONICALIZE: bit(15),
});

/** RFC 4120 §5.5.1. */
export const ApOption = Object.freeze({ USE_SESSION_KEY: bit(1), MUTUAL_REQUIRED: bit(2) });

/** RFC 4120 §6.2, RFC 6806 §5. */
export const PrincipalType = Object.freeze({
  PRINCIPAL: 1,
  SRV_INST: 2,
  SRV_HST: 3,
  ENTERPRISE: 10,
  WELLKNOWN: 11,
});

/** RFC 4120 §7.5.4, RFC 4537 §3, MS-KILE §2.2. */
export const AuthorizationDataType = Object.freeze({
  IF_RELEVANT: 1,
  KDC_ISSUED: 4,
  PAC: 128,
  ETYPE_NEGOTIATION: 129,
  TOKEN_RESTRICTIONS: 141,
  LOCAL: 142,
  AP_OPTIONS: 143,
  TARGET_PRINCIPAL: 144,
});

/** RFC 4120 §7.5.2, RFC 6113, RFC 9588, MS-SFU §2.2. */
export const PaDataType = Object.freeze({
  TGS_REQ: 1,
  ENC_TIMESTAMP: 2,
  PK_AS_REQ: 16,
  ETYPE_INFO2: 19,
  FOR_USER: 129,
  S4U_X509_USER: 130,
  FX_FAST: 136,
  SPAKE: 151,
  PAC_OPTIONS: 167,
});

/** RFC 4120 §7.5.9, RFC 6806 §7. */
export const ProtocolError = Object.freeze({
  NAME_EXP: 1,
  C_PRINCIPAL_UNKNOWN: 6,
  S_PRINCIPAL_UNKNOWN: 7,
  POLICY: 12,
  BADOPTION: 13,
  ETYPE_NOSUPP: 14,
  CLIENT_REVOKED: 18,
  TGT_REVOKED: 20,
  KEY_EXPIRED: 23,
  PREAUTH_FAILED: 24,
  PREAUTH_REQUIRED: 25,
  SVC_UNAVAILABLE: 29,
  BAD_INTEGRITY: 31,
  TKT_EXPIRED: 32,
  TKT_NYV: 33,
  REPEAT: 34,
  NOT_US: 35,
  BADMATCH: 36,
  SKEW: 37,
  MODIFIED: 41,
  BADKEYVER: 44,
  NOKEY: 45,
  RESPONSE_TOO_BIG: 52,
  GENERIC: 60,
  FIELD_TOOLONG: 61,
  WRONG_REALM: 68,
});

export function protocolErrorName(code: number): string {
  const name = Object.entries(ProtocolError).find(([, value]) => value === code)?.[0];
  return name === undefined ? `Kerberos error ${code}` : `Kerberos error ${code}, ${name}`;
}
