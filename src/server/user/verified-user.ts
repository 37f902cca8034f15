import { NegotiateError } from '../../errors/negotiate-error.js';
import type { Established } from '../../gss/core/mechanism.js';
import type { UnverifiedSnapshot } from '../../gss/spnego/unverified-context.js';
import { restoreHeldTicket, saveHeldTicket, type HeldTicket } from '../../kerberos/held-ticket.js';
import type { ServiceKey } from '../../kerberos/keytab/service-key.js';
import { restorePrincipal, type Principal } from '../../kerberos/principal.js';
import type { Fields } from '../../util/fields.js';
import {
  identityOf,
  restoreIdentity,
  saveIdentity,
  saveUnverifiedClient,
  type Identity,
} from './identity.js';

/** What it takes to call a back end as the user. */
export interface DelegationMaterial {
  readonly user: Principal;
  /** The user's ticket to us. */
  readonly evidence: Buffer;
  readonly tgt?: HeldTicket;
}

/** An identity, with what the authenticator knows of it and the application must not see. */
export interface VerifiedUser {
  readonly identity: Identity;
  readonly serviceKey: ServiceKey;
  readonly delegation?: DelegationMaterial;
}

/** The part of a store record that holds a user, and the key that the record is sealed under. */
export interface SavedUser {
  readonly serviceKey: ServiceKey;
  readonly json: object;
}

/** Everything in a user but its identity. A forwarded ticket that is not kept is wiped. */
function keptFrom(
  { details, acceptedTicket }: Established | UnverifiedSnapshot,
  keepDelegation: boolean,
): Omit<VerifiedUser, 'identity'> {
  if (acceptedTicket === undefined)
    throw new NegotiateError(
      'INTERNAL_ERROR',
      'The mechanism set no acceptedTicket on its context, which a sign-in over HTTP needs.',
    );
  const { serviceKey, ticket, forwardedTgt } = acceptedTicket;
  const delegation = { user: details.initiator.principal, evidence: ticket, tgt: forwardedTgt };
  if (!keepDelegation) forwardedTgt?.key.dispose();
  return { serviceKey, delegation: keepDelegation ? delegation : undefined };
}

export function verifiedUserOf(
  context: Established,
  method: Identity['method'],
  keepDelegation: boolean,
): VerifiedUser {
  const { serviceKey, delegation } = keptFrom(context, keepDelegation);
  return { identity: identityOf(context, method), serviceKey, delegation };
}

function save(identity: object, { serviceKey, delegation }: Omit<VerifiedUser, 'identity'>): SavedUser {
  if (delegation === undefined) return { serviceKey, json: { identity } };
  const { user, evidence, tgt } = delegation;
  const saved = { user, evidence: evidence.toString('base64'), tgt: tgt && saveHeldTicket(tgt) };
  return { serviceKey, json: { identity, delegation: saved } };
}

export function saveUser(verified: VerifiedUser): SavedUser {
  return save(saveIdentity(verified.identity), verified);
}

/** What the user will be if the client's MIC proves right. */
export function saveUnverifiedUser(snapshot: UnverifiedSnapshot, keepDelegation: boolean): SavedUser {
  return save(saveUnverifiedClient(snapshot), keptFrom(snapshot, keepDelegation));
}

export function restoreUser(fields: Fields, serviceKey: ServiceKey): VerifiedUser {
  return {
    identity: restoreIdentity(fields.object('identity')),
    serviceKey,
    delegation: fields.optional('delegation', (saved) => ({
      user: restorePrincipal(saved.object('user')),
      evidence: saved.bytes('evidence'),
      tgt: saved.optional('tgt', restoreHeldTicket),
    })),
  };
}
