import { Oid } from '../../asn1/oid.js';

export const KERBEROS = Oid.of('1.2.840.113554.1.2.2');
/** Kerberos under the number that Windows 2000 truncated, and Windows still lists first. */
export const MICROSOFT_KERBEROS = Oid.of('1.2.840.48018.1.2.2');
export const SPNEGO = Oid.of('1.3.6.1.5.5.2');
export const NTLM = Oid.of('1.3.6.1.4.1.311.2.2.10');
/** Kerberos for a client that cannot reach a KDC, with the server passing its messages on. */
export const IAKERB = Oid.of('1.3.6.1.5.2.5');
export const NEGOEX = Oid.of('1.3.6.1.4.1.311.2.2.30');

/** The mechanisms that nearly every token names, which are recognised without decoding. */
export const COMMON_MECHANISMS: readonly Oid[] = [SPNEGO, KERBEROS, MICROSOFT_KERBEROS, NEGOEX, NTLM];

/** The ways in which a name can be written, for `importName` (RFC 2743 §4, RFC 1964 §2.1). */
export const NameType = Object.freeze({
  /** A user: `alice` or `alice@CORP.TEST`. */
  user: Oid.of('1.2.840.113554.1.2.1.1'),
  /** A numeric user id, in the machine's byte order. */
  machineUid: Oid.of('1.2.840.113554.1.2.1.2'),
  /** A numeric user id, as decimal text. */
  stringUid: Oid.of('1.2.840.113554.1.2.1.3'),
  /** A service: `service@host`, or `service` for this host. */
  hostBasedService: Oid.of('1.2.840.113554.1.2.1.4'),
  /** A user or a service as Kerberos writes it: `alice@CORP.TEST` or `HTTP/host@REALM`. */
  kerberosPrincipal: Oid.of('1.2.840.113554.1.2.2.1'),
  /** A name that the KDC looks up, such as the user principal name `alice@corp.test`. `@REALM` may follow it. */
  enterprise: Oid.of('1.2.840.113554.1.2.2.6'),
  /** The name of a client that does not reveal who it is. The input is ignored. */
  anonymous: Oid.of('1.3.6.1.5.6.3'),
  /** The output of `name.export()`. */
  exported: Oid.of('1.3.6.1.5.6.4'),
});
