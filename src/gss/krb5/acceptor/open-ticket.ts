import { Key } from '../../../crypto/key.js';
import * as checks from './checks.js';
import type { ServiceKey } from '../../../kerberos/keytab/service-key.js';
import type { ServiceKeys } from './service-keys.js';
import { decodeEncTicketPart, decodeTicket } from '../../../kerberos/messages/ticket.js';
import type { Principal } from '../../../kerberos/principal.js';
import { verifiedAccount, type WindowsAccount } from '../../../pac/verify.js';
import { Name } from '../../core/name.js';

export interface TicketPolicy extends checks.TransitPolicy {
  readonly allowRc4: boolean;
  readonly allowAnonymous: boolean;
}

interface TicketFacts {
  readonly serviceKey: ServiceKey;
  readonly clientName: Name;
  readonly serviceName: Name;
  readonly startTime: number;
  readonly endTime: number;
}

/**
 * A ticket that has passed every check that depends on neither the time nor the request.
 *
 * It is a class because some are cached and most last for one login. When many objects from one literal survive, V8
 * allocates all later ones as long-lived, and their ciphers would then pile up until a full collection.
 */
export class OpenedTicket implements TicketFacts {
  readonly serviceKey: ServiceKey;
  readonly client: Principal;
  readonly clientName: Name;
  readonly serviceName: Name;
  readonly startTime: number;
  readonly endTime: number;
  readonly sessionKey: Key;
  readonly windows: WindowsAccount | undefined;

  constructor(facts: TicketFacts, sessionKey: Key, windows: WindowsAccount | undefined) {
    this.serviceKey = facts.serviceKey;
    this.client = facts.clientName.principal;
    this.clientName = facts.clientName;
    this.serviceName = facts.serviceName;
    this.startTime = facts.startTime;
    this.endTime = facts.endTime;
    this.sessionKey = sessionKey;
    this.windows = windows;
  }
}

/** All tickets for a service share its name. */
const serviceNames = new WeakMap<ServiceKey, Name>();

function nameOf(serviceKey: ServiceKey): Name {
  let name = serviceNames.get(serviceKey);
  if (name === undefined) serviceNames.set(serviceKey, (name = Name.of(serviceKey.principal)));
  return name;
}

/** The ticket's half of the acceptor's checklist. Its result may be cached; `accept.ts` has the other half. */
export function openTicket(encoded: Buffer, keys: ServiceKeys, policy: TicketPolicy): OpenedTicket {
  const { serviceKey, plaintext } = keys.open(decodeTicket(encoded)); // RFC 4120 §3.2.3
  const ticket = decodeEncTicketPart(plaintext);
  const sessionKey = Key.from(ticket.key, policy.allowRc4, "The ticket's session key");

  checks.checkClientIsNamed(ticket);
  checks.checkTicketFlags(ticket); // RFC 4120 §2.2
  if (!policy.allowAnonymous) checks.checkNotAnonymous(ticket); // RFC 8062 §3
  checks.checkTransited(ticket, serviceKey.principal.realm, policy); // RFC 4120 §2.7
  checks.checkAuthorizationData(ticket.authorizationData, 'ticket'); // RFC 4120 §5.2.6
  const windows = verifiedAccount(ticket, serviceKey.key); // MS-PAC §2.7, §2.8.1

  const facts = {
    serviceKey,
    clientName: Name.of(ticket.client),
    serviceName: nameOf(serviceKey),
    startTime: ticket.startTime ?? ticket.authTime,
    endTime: ticket.endTime,
  };
  return new OpenedTicket(facts, sessionKey, windows);
}
