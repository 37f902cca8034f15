// RFC 4120 §5.3.
import { DerReader } from '../../asn1/reader.js';
import * as der from '../../asn1/writer.js';
import type { KeyBlock } from '../../crypto/key.js';
import { malformed } from '../../errors/negotiate-error.js';
import { AuthorizationDataType, MessageType } from '../constants.js';
import type { Principal } from '../principal.js';
import * as common from './common.js';

export interface Ticket {
  /** Neither encrypted nor authenticated, so it is only a hint. */
  readonly server: Principal;
  readonly encrypted: common.EncryptedData;
}

export interface TicketTimes {
  readonly authTime: number;
  readonly startTime?: number;
  readonly endTime: number;
  readonly renewTill?: number;
}

export interface EncTicketPart extends TicketTimes {
  readonly flags: number;
  readonly key: KeyBlock;
  readonly client: Principal;
  readonly transited: common.TypedValue;
  readonly authorizationData: readonly common.TypedValue[];
}

export function decodeTicket(bytes: Buffer): Ticket {
  const fields = common.openStructure(bytes, MessageType.TICKET);
  common.readVersion(fields.field(0));
  const server = common.readPrincipal(fields.field(1), fields.field(2));
  const encrypted = common.readEncrypted(fields.field(3));
  fields.endAfter(3);
  return { server, encrypted };
}

export function writeTicket({ server, encrypted }: Ticket): der.Der {
  return common.structure(MessageType.TICKET, [
    common.writeVersion(),
    ...common.writePrincipal(server),
    common.writeEncrypted(encrypted),
  ]);
}

export function writeTimes(times: TicketTimes): (der.Der | undefined)[] {
  const { authTime, startTime, endTime, renewTill } = times;
  return [authTime, startTime, endTime, renewTill].map((time) => der.optional(time, der.time));
}

export function decodeEncTicketPart(bytes: Buffer): EncTicketPart {
  const fields = common.openStructure(bytes, MessageType.ENC_TICKET_PART);
  const flags = fields.field(0).flags();
  const key = common.readKey(fields.field(1));
  const client = common.readPrincipal(fields.field(2), fields.field(3));
  const transited = common.readTypedValue(fields.field(4));
  const authTime = fields.field(5).time();
  const startTime = fields.optional(6)?.time();
  const endTime = fields.field(7).time();
  const renewTill = fields.optional(8)?.time();
  fields.optional(9); // Addresses mean nothing behind NAT and proxies.
  const authorizationData = common.readTypedValues(fields.optional(10));
  fields.endAfter(10);
  return { flags, key, client, transited, authTime, startTime, endTime, renewTill, authorizationData };
}

export function writeEncTicketPart(part: EncTicketPart): der.Der {
  return common.structure(MessageType.ENC_TICKET_PART, [
    der.flags(part.flags),
    common.writeKey(part.key),
    ...common.writePrincipal(part.client),
    common.writeTypedValue(part.transited),
    ...writeTimes(part),
    undefined,
    common.writeTypedValues(part.authorizationData),
  ]);
}

/** The elements directly inside top-level AD-IF-RELEVANT containers (RFC 4120 §5.2.6.1). */
export function ifRelevantElements(authorizationData: readonly common.TypedValue[]): common.TypedValue[] {
  const elements: common.TypedValue[] = [];
  for (const { type, value } of authorizationData) {
    if (type !== AuthorizationDataType.IF_RELEVANT) continue;
    const container = new DerReader(value);
    elements.push(...common.readTypedValues(container));
    if (!container.done) throw malformed('bytes follow an AD-IF-RELEVANT element');
  }
  return elements;
}

export function ifRelevant(...elements: common.TypedValue[]): common.TypedValue {
  const value = der.encode(der.list(elements.map((element) => common.writeTypedValue(element))));
  return { type: AuthorizationDataType.IF_RELEVANT, value };
}
