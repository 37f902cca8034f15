import type { Established } from '../gss/core/mechanism.js';
import type { UnverifiedSnapshot } from '../gss/spnego/unverified-context.js';
import type { ServiceKey } from '../kerberos/keytab/service-key.js';
import { restoreHeldTicket, saveHeldTicket, type HeldTicket } from '../kerberos/held-ticket.js';
import { restorePrincipal, type Principal } from '../kerberos/principal.js';
import { NegotiateError } from '../errors/negotiate-error.js';
import type { Fields } from '../util/fields.js';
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
export interface Login {
  readonly identity: Identity;
  readonly serviceKey: ServiceKey;
  readonly delegation?: DelegationMaterial;
}

/** The part of a store record that holds a login, and the key that the record is sealed under. */
export interface SavedLogin {
  readonly serviceKey: ServiceKey;
  readonly json: object;
}

/** Everything in a login but its identity. A forwarded ticket that is not kept is wiped. */
function keptFrom(
  { details, acceptedTicket }: Established | UnverifiedSnapshot,
  keepDelegation: boolean,
): Omit<Login, 'identity'> {
  if (acceptedTicket === undefined)
    throw new NegotiateError(
      'INTERNAL_ERROR',
      'The mechanism set no acceptedTicket on its context, which a sign-in over HTTP needs.',
    );
  const { serviceKey, ticket, forwardedTgt } = acceptedTicket;
  if (!keepDelegation) forwardedTgt?.key.dispose();
  return {
    serviceKey,
    delegation: keepDelegation
      ? { user: details.initiator.principal, evidence: ticket, tgt: forwardedTgt }
      : undefined,
  };
}

export function loginOf(context: Established, method: Identity['method'], keepDelegation: boolean): Login {
  const { serviceKey, delegation } = keptFrom(context, keepDelegation);
  return { identity: identityOf(context, method), serviceKey, delegation };
}

function save(identity: object, { serviceKey, delegation }: Omit<Login, 'identity'>): SavedLogin {
  if (delegation === undefined) return { serviceKey, json: { identity } };
  const { user, evidence, tgt } = delegation;
  const saved = { user, evidence: evidence.toString('base64'), tgt: tgt && saveHeldTicket(tgt) };
  return { serviceKey, json: { identity, delegation: saved } };
}

export function saveLogin(login: Login): SavedLogin {
  return save(saveIdentity(login.identity), login);
}

/** What the login will be if the client's MIC proves right. */
export function saveUnverifiedLogin(snapshot: UnverifiedSnapshot, keepDelegation: boolean): SavedLogin {
  return save(saveUnverifiedClient(snapshot), keptFrom(snapshot, keepDelegation));
}

export function restoreLogin(fields: Fields, serviceKey: ServiceKey): Login {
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
