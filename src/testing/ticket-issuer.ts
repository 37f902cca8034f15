import { encode } from '../asn1/writer.js';
import { Key } from '../crypto/key.js';
import { AuthorizationDataType, KeyUsage } from '../kerberos/constants.js';
import type { HeldTicket } from '../kerberos/held-ticket.js';
import { seal } from '../kerberos/messages/common.js';
import { ifRelevant, writeEncTicketPart, writeTicket } from '../kerberos/messages/ticket.js';
import { KEY_TYPE, KEY_VERSION, type Account } from './directory.js';
import { clientInfoPart, signPac } from './pac-builder.js';

/** The terms of a ticket. Names are spelt as they were asked for. */
type Terms = Omit<HeldTicket, 'key' | 'ticket'>;

export function issueTicket(
  terms: Terms,
  accounts: { client: Account; server: Account },
  kdcKey: Key,
): HeldTicket {
  const { client, server, authTime } = terms;
  const key = Key.random(KEY_TYPE);
  const parts = accounts.client.pacParts;
  const pac =
    parts &&
    signPac([...parts, clientInfoPart(client.components.join('/'), authTime)], accounts.server.key, kdcKey);
  const part = writeEncTicketPart({
    ...terms,
    key,
    transited: { type: 1, value: Buffer.alloc(0) },
    authorizationData: pac ? [ifRelevant({ type: AuthorizationDataType.PAC, value: pac })] : [],
  });
  const encrypted = { ...seal(accounts.server.key, KeyUsage.TICKET, part), kvno: KEY_VERSION };
  return { ...terms, key, ticket: encode(writeTicket({ server, encrypted })) };
}
