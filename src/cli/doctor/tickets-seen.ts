import { NegotiateError } from '../../errors/negotiate-error.js';
import type { ServiceKey } from '../../kerberos/keytab/service-key.js';
import type { EncTicketPart } from '../../kerberos/messages/ticket.js';
import { quotePrincipal } from '../../kerberos/principal.js';
import { verifiedAccount } from '../../pac/verify.js';
import { attempt } from '../failure.js';

/** The clients of the tickets that were decrypted, by whether the ticket had Windows logon information. */
export class TicketsSeen {
  readonly withLogonInfo: string[] = [];
  readonly without: string[] = [];

  add(ticket: EncTicketPart, { key }: ServiceKey): void {
    const account = attempt(() => verifiedAccount(ticket, key));
    const isPresent = account !== undefined && !(account instanceof NegotiateError);
    (isPresent ? this.withLogonInfo : this.without).push(quotePrincipal(ticket.client));
  }
}
