// The Negotiate scheme (RFC 4559): the GSS-API accept loop, spread over requests.
import { hash } from 'node:crypto';
import { NegotiateError, malformed } from '../../errors/negotiate-error.js';
import { NEGOTIABLE } from '../../gss/api/mechanisms.js';
import type { Step } from '../../gss/core/mechanism.js';
import type { AcceptParameters } from '../../gss/krb5/acceptor/accept.js';
import type { Acceptor } from '../../gss/krb5/acceptor/acceptor.js';
import { SpnegoAcceptance } from '../../gss/spnego/accept.js';
import { encodeOffer } from '../../gss/spnego/codec.js';
import type { State } from '../../gss/spnego/states.js';
import { isFirstUse } from '../../store/store.js';
import type { ResponseHeaders } from '../http/answer.js';
import type { AuthRequest } from '../http/request.js';
import type { SealedRecords } from '../records/sealed-records.js';
import { verifiedUserOf, type VerifiedUser } from '../user/verified-user.js';
import { HANDSHAKE_LIFETIME_MS, HandshakeHandles, type Handle } from './handshake-handles.js';
import { finishHandshake, saveHandshake, type FinishedHandshake } from './handshake-record.js';
import { chooseRound, handshakeNotFound, offerHandleValue, recordHandleValue, recordIdOf } from './rounds.js';
import type { TlsBinding } from './tls-binding.js';

interface SchemeSettings {
  readonly acceptor: Acceptor;
  readonly records: SealedRecords;
  readonly tls: TlsBinding | undefined;
  readonly keepDelegation: boolean;
}

function addToken(headers: ResponseHeaders, token: Buffer | undefined): void {
  if (token !== undefined) headers['www-authenticate'] = `Negotiate ${token.toString('base64')}`;
}

export class NegotiateScheme {
  readonly #settings: SchemeSettings;
  readonly #handles: HandshakeHandles;

  constructor(settings: SchemeSettings) {
    this.#settings = settings;
    this.#handles = new HandshakeHandles(settings.acceptor.now, settings.acceptor.skew);
  }

  /** Returns the user once the handshake has ended, and undefined while it needs another request. */
  accept(token: Buffer, request: AuthRequest, headers: ResponseHeaders): Promise<VerifiedUser | undefined> {
    const round = chooseRound(token, () => this.#handles.candidates(request));
    switch (round.name) {
      case 'offer':
        this.#handles.forget(request);
        return this.#run(request, headers, (handshake) => handshake.step(token));
      case 'ticket':
        return this.#run(request, headers, async (handshake) => {
          await handshake.step(encodeOffer(round.mechTypes));
          const step = await handshake.step(token);
          await this.#spendOffer(round.handles, request, headers);
          return step;
        });
      case 'mic':
        return this.#spendRecord(round.handles, token, request, headers);
    }
  }

  /** Runs a new handshake as far as `steps` take it. If it has not ended, the client gets a handle for the next round. */
  async #run(
    request: AuthRequest,
    headers: ResponseHeaders,
    steps: (handshake: SpnegoAcceptance<AcceptParameters>) => Promise<Step>,
  ): Promise<VerifiedUser | undefined> {
    const { acceptor, tls, keepDelegation } = this.#settings;
    const handshake = new SpnegoAcceptance(NEGOTIABLE, { acceptor, bindings: tls?.policyFor(request) });
    try {
      const { token, established } = await steps(handshake);
      if (established === undefined)
        this.#handles.issue(request, headers, await this.#suspend(handshake.state));
      addToken(headers, token);
      established?.dispose();
      return established && verifiedUserOf(established, 'kerberos', keepDelegation);
    } finally {
      handshake.dispose();
    }
  }

  /** Returns the value of the handle that finds the handshake again. */
  async #suspend(state: State): Promise<string> {
    if (state.name === 'running') return offerHandleValue(state.mechTypes);
    if (state.name !== 'awaiting-mic')
      throw malformed('it needs more rounds than HTTP allows without SPNEGO');
    const { records, keepDelegation } = this.#settings;
    const saved = saveHandshake(state.context, keepDelegation);
    return recordHandleValue(await records.create('handshake', saved, HANDSHAKE_LIFETIME_MS));
  }

  /** An offer is used once. It is marked only after a ticket has passed, so unauthenticated clients write no records. */
  async #spendOffer(
    handles: readonly Handle[],
    request: AuthRequest,
    headers: ResponseHeaders,
  ): Promise<void> {
    for (const handle of handles) {
      this.#handles.retire(request, headers, handle);
      if (await isFirstUse(this.#settings.acceptor.store, hash('sha256', handle.name), HANDSHAKE_LIFETIME_MS))
        return;
    }
    throw handshakeNotFound();
  }

  /** A record is used once. The MIC consumes the record that it verifies against, or else the likeliest one. */
  async #spendRecord(
    handles: readonly Handle[],
    token: Buffer,
    request: AuthRequest,
    headers: ResponseHeaders,
  ): Promise<VerifiedUser> {
    const { records, acceptor } = this.#settings;
    let chosen: { handle: Handle; outcome: FinishedHandshake | NegotiateError } | undefined;
    // One at a time, so that a request with invented cookies has no more than one read under way.
    for (const handle of handles) {
      const record = await records.get('handshake', recordIdOf(handle));
      if (record === undefined) continue;
      const outcome = await finishHandshake(record, token, acceptor.now);
      const fits = !(outcome instanceof NegotiateError);
      if (fits || chosen === undefined) chosen = { handle, outcome };
      if (fits) break;
    }
    if (chosen === undefined) throw handshakeNotFound();
    this.#handles.retire(request, headers, chosen.handle);
    if ((await records.take('handshake', recordIdOf(chosen.handle))) === undefined) throw handshakeNotFound();
    if (chosen.outcome instanceof NegotiateError) throw chosen.outcome;
    addToken(headers, chosen.outcome.token);
    return chosen.outcome.verified;
  }
}
