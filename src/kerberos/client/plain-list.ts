// A plain list in `kdc` is asked for every realm. This learns which realms it does not serve.
import { setBounded } from '../../util/recent.js';
import { MessageType, ProtocolError } from '../constants.js';
import { isMessage } from '../messages/common.js';
import { decodeKdcReply } from '../messages/kdc.js';
import { decodeKrbError } from '../messages/krb-error.js';
import { decodeTicket } from '../messages/ticket.js';
import { grantedRealm } from '../principal.js';

/** The list has answered for the realm, or has only referred to it, or is not asked for it any more. */
type State = 'served' | 'referred' | 'left';

const MAX_REALMS = 1000;
/** Samba and MIT answer so for a realm that is not theirs, where Windows says that the realm is wrong. */
const UNKNOWN: readonly unknown[] = [ProtocolError.C_PRINCIPAL_UNKNOWN, ProtocolError.S_PRINCIPAL_UNKNOWN];

function read(reply: Buffer): { code?: number; refersTo?: string | undefined } {
  try {
    if (isMessage(reply, MessageType.TGS_REP))
      return {
        refersTo: grantedRealm(decodeTicket(decodeKdcReply(reply, MessageType.TGS_REP).ticket).server),
      };
    if (!isMessage(reply, MessageType.KRB_ERROR)) return {};
    const { code, clientRealm } = decodeKrbError(reply);
    return { code, refersTo: code === ProtocolError.WRONG_REALM ? clientRealm : undefined };
  } catch {
    // The exchange reports a reply that cannot be read.
    return {};
  }
}

/**
 * The list is left only for a realm that something vouches for. A mistyped realm must not send a password to whoever
 * owns that name in DNS.
 */
export class PlainList {
  readonly #realms = new Map<string, State>();

  /** Whether the realm's own KDCs are to be asked, if it has any. */
  hasLeft(realm: string): boolean {
    return this.#realms.get(realm.toUpperCase()) === 'left';
  }

  /** Call it when the realm's own KDCs fail, or it has none. */
  comeBack(realm: string): void {
    if (this.hasLeft(realm)) this.#set(realm, 'referred');
  }

  /** Learns from a final answer. Returns true if the realm's own KDCs may know better. */
  noteAnswer(realm: string, reply: Buffer): boolean {
    const { code, refersTo } = read(reply);
    const state = this.#realms.get(realm.toUpperCase());
    const isLeaving = UNKNOWN.includes(code) && state === 'referred';
    if (isLeaving) this.#set(realm, 'left');
    else if (!UNKNOWN.includes(code) && state !== 'left') this.#set(realm, 'served');
    if (refersTo && !this.#realms.has(refersTo.toUpperCase())) this.#set(refersTo, 'referred');
    return isLeaving;
  }

  /** Learns from replies that were not final. `isVouchedFor` is for a realm that no KDC may have named yet. */
  noteRefusals(realm: string, replies: readonly Buffer[], isVouchedFor: () => boolean): void {
    if (!replies.some((reply) => read(reply).code === ProtocolError.WRONG_REALM)) return;
    if (this.#realms.get(realm.toUpperCase()) === 'referred' || isVouchedFor()) this.#set(realm, 'left');
  }

  #set(realm: string, state: State): void {
    setBounded(this.#realms, realm.toUpperCase(), state, MAX_REALMS);
  }
}
