// The flags of RFC 2744 §5.19.

/** For `flags`: forward the user's credential, so that the server can act as the user towards any service. */
export const GSS_C_DELEG_FLAG = 1;
/** For `flags`: the server must prove its identity. */
export const GSS_C_MUTUAL_FLAG = 2;
/** For `flags`: refuse a message that was received before. */
export const GSS_C_REPLAY_FLAG = 4;
/** For `flags`: refuse a message that is repeated or out of order. */
export const GSS_C_SEQUENCE_FLAG = 8;
/** For `flags`: messages can be encrypted. Kerberos always allows that, so it changes nothing. */
export const GSS_C_CONF_FLAG = 16;
/** For `flags`: messages can be signed. Kerberos always allows that, so it changes nothing. */
export const GSS_C_INTEG_FLAG = 32;
/** Asks for an anonymous sign-in. It is ignored in `flags`. */
export const GSS_C_ANON_FLAG = 64;
/** Means that messages can be protected before the sign-in is complete. It is ignored in `flags`. */
export const GSS_C_PROT_READY_FLAG = 128;
/** Means that a context can be moved to another process. It is ignored in `flags`. */
export const GSS_C_TRANS_FLAG = 256;

// The values of the mechOID option.

/** For `mechOID`: the default, which is plain Kerberos. */
export const GSS_C_NO_OID = 0;
/** For `mechOID`: plain Kerberos tokens, as databases use. */
export const GSS_MECH_OID_KRB5 = 9;
/** For `mechOID`: Kerberos inside SPNEGO, as HTTP Negotiate uses. */
export const GSS_MECH_OID_SPNEGO = 6;

/** The version of npm `kerberos` that this API follows. */
export const version: string = '7.1.0';

/** Returns the version of Node-API that npm `kerberos` is built for. Nothing native is loaded here. */
export function definedNapiVersion(): string {
  return '9';
}
