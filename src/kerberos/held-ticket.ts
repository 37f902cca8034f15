import { Key } from '../crypto/key.js';
import type { Fields } from '../util/fields.js';
import type { TicketTimes } from './messages/ticket.js';
import { restorePrincipal, type Principal } from './principal.js';

/** A ticket with what its holder needs to use it: RFC 4120's "credentials". */
export interface HeldTicket<K = Key> extends TicketTimes {
  readonly client: Principal;
  readonly server: Principal;
  readonly key: K;
  readonly flags: number;
  /** The encoded Ticket. */
  readonly ticket: Buffer;
}

/** As JSON, with the session key in the clear. */
export function saveHeldTicket(held: HeldTicket): object {
  const { client, server, key, flags, authTime, endTime, ticket } = held;
  return { client, server, key: key.save(), flags, authTime, endTime, ticket: ticket.toString('base64') };
}

export function restoreHeldTicket(fields: Fields): HeldTicket {
  return {
    client: restorePrincipal(fields.object('client')),
    server: restorePrincipal(fields.object('server')),
    key: Key.restore(fields.object('key')),
    flags: fields.integer('flags'),
    authTime: fields.integer('authTime'),
    endTime: fields.integer('endTime'),
    ticket: fields.bytes('ticket'),
  };
}

/** A copy whose key can be disposed of without harm to the original. */
export function copyHeldTicket(held: HeldTicket): HeldTicket {
  return { ...held, key: held.key.copy() };
}
