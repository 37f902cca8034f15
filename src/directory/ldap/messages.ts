// The few LDAP messages (RFC 4511 §4) that ldapts cannot write, or must not be given unchecked.
import { DerReader } from '../../asn1/reader.js';
import { Tag } from '../../asn1/tags.js';
import { element, encode, integer, list, octets } from '../../asn1/writer.js';
import { NegotiateError, malformed } from '../../errors/negotiate-error.js';
import type { BindReply, SaslMechanism } from '../../sasl/bind.js';
import { clip } from '../../util/text.js';

export const LdapTag = Object.freeze({
  BOOLEAN: 0x01,
  SET: 0x31,
  BIND_REQUEST: 0x60,
  BIND_RESPONSE: 0x61,
  SEARCH_ENTRY: 0x64,
  SEARCH_DONE: 0x65,
  SEARCH_REFERENCE: 0x73,
  EXTENDED_RESPONSE: 0x78,
  SERVER_CREDENTIALS: 0x87,
  CONTROLS: 0xa0,
  SASL_CREDENTIALS: 0xa3,
  REFERRAL: 0xa3,
});

const VERSION = 3;
const SUCCESS = 0;
const METHOD_NOT_SUPPORTED = 7;
const BIND_IN_PROGRESS = 14;
const PAGED_RESULTS = '1.2.840.113556.1.4.319';

/** For `FrameReader`. Active Directory writes every length in four bytes. */
export function measureMessage(head: Buffer): number | undefined {
  const [tag, first] = head;
  if (first === undefined) return undefined;
  const extra = first < 0x80 ? 0 : first - 0x80;
  if (tag !== Tag.SEQUENCE || first === 0x80 || extra > 4) throw malformed('it is not LDAP');
  if (head.length < 2 + extra) return undefined;
  return 2 + extra + (extra === 0 ? first : head.readUIntBE(2, extra));
}

export function encodeBindRequest(id: number, token: Buffer, mechanism: SaslMechanism): Buffer {
  const credentials = element(LdapTag.SASL_CREDENTIALS, [octets(Buffer.from(mechanism)), octets(token)]);
  const request = element(LdapTag.BIND_REQUEST, [integer(VERSION), octets(Buffer.alloc(0)), credentials]);
  return encode(list([integer(id), request]));
}

export function decodeBindResponse(id: number, bytes: Buffer): BindReply {
  const message = DerReader.open(bytes, Tag.SEQUENCE);
  if (message.integer() !== id) throw malformed('it does not answer the bind');
  const response = message.enter(LdapTag.BIND_RESPONSE);
  const code = response.integer(Tag.ENUMERATED);
  response.octets();
  const diagnosis = response.octets().toString().replaceAll('\0', '').trim();
  if (code !== SUCCESS && code !== BIND_IN_PROGRESS)
    return {
      refusal: `LDAP error ${code}${diagnosis && ` (${clip(diagnosis)})`}`,
      isUnsupported: code === METHOD_NOT_SUPPORTED,
    };
  const token = response.done ? undefined : response.octets(LdapTag.SERVER_CREDENTIALS);
  return { isDone: code === SUCCESS, token: token?.length ? token : undefined };
}

function passStrings(strings: DerReader): void {
  while (!strings.done) strings.octets();
}

function checkEnd(reader: DerReader): void {
  if (!reader.done) throw malformed('an element holds more than it should');
}

function checkEntry(entry: DerReader): void {
  entry.octets();
  for (const attributes = entry.sequence(); !attributes.done;) {
    const attribute = attributes.sequence();
    attribute.octets();
    passStrings(attribute.enter(LdapTag.SET));
    checkEnd(attribute);
  }
  checkEnd(entry);
}

function checkResult(result: DerReader): void {
  result.integer(Tag.ENUMERATED);
  result.octets();
  result.octets();
  if (!result.done) passStrings(result.enter(LdapTag.REFERRAL));
  checkEnd(result);
}

function checkControls(controls: DerReader): void {
  while (!controls.done) {
    const control = controls.sequence();
    if (control.octets().toString() !== PAGED_RESULTS)
      throw malformed('it has a control that was not asked for');
    if (control.nextTag === LdapTag.BOOLEAN) control.element();
    if (!control.done) control.octets();
    checkEnd(control);
  }
}

/** Throws unless this is a well-formed reply to a search. ldapts loops for ever on an element that is cut short. */
export function checkSearchReply(bytes: Buffer): void {
  const message = DerReader.open(bytes, Tag.SEQUENCE);
  message.integer();
  const tag = message.nextTag;
  // RFC 4511 §4.4.1. Active Directory sends it when the connection's ticket has ended (MS-ADTS §5.1.1.6).
  if (tag === LdapTag.EXTENDED_RESPONSE)
    throw new NegotiateError('PEER_REJECTED', 'it sent a notice of disconnection');
  if (tag === LdapTag.SEARCH_ENTRY) checkEntry(message.enter(tag));
  else if (tag === LdapTag.SEARCH_REFERENCE) passStrings(message.enter(tag));
  else checkResult(message.enter(LdapTag.SEARCH_DONE));
  if (!message.done) checkControls(message.enter(LdapTag.CONTROLS));
  checkEnd(message);
}
