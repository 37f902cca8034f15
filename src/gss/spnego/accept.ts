// The acceptor's side of SPNEGO (RFC 4178 §3.2). It also accepts a token without SPNEGO, and answers without it.
import { NegotiateError } from '../../errors/negotiate-error.js';
import { isFramed, unframe } from '../core/framing.js';
import { findMechanism, requireToken, type Handshake, type Mechanism, type Step } from '../core/mechanism.js';
import { SPNEGO } from '../core/oids.js';
import { encodeNegotiationToken, readOffer, readResponse, type ReceivedOffer } from './codec.js';
import { isNtlm, noKerberos, ntlmRefused } from './other-mechanisms.js';
import { payloadOf } from './payload.js';
import { disposeState, establishedIn, receiveMic, sendMic, stepMechanism, type State } from './states.js';
import { micFailure, type UnverifiedContext } from './unverified-context.js';

export class SpnegoAcceptance<AcceptWith> implements Handshake {
  readonly #mechanisms: readonly Mechanism<AcceptWith>[];
  readonly #parameters: AcceptWith;
  readonly #allowBare: boolean;
  #state: State = { name: 'new' };

  constructor(
    mechanisms: readonly Mechanism<AcceptWith>[],
    parameters: AcceptWith,
    { allowBare = true } = {},
  ) {
    this.#allowBare = allowBare;
    this.#mechanisms = mechanisms;
    this.#parameters = parameters;
  }

  /** Continues, perhaps in another process, a handshake that was left in the state `awaiting-mic`. */
  static resume(context: UnverifiedContext): Handshake {
    const acceptance = new SpnegoAcceptance([], undefined);
    acceptance.#state = { name: 'awaiting-mic', context };
    return acceptance;
  }

  get state(): State {
    return this.#state;
  }

  async step(input: Buffer | undefined): Promise<Step> {
    const token = requireToken(input);
    switch (this.#state.name) {
      case 'new':
        return await this.#readFirstToken(token);
      case 'bare':
        return this.#state.handshake.step(token);
      default:
        return this.#continue(token);
    }
  }

  refusal(error: NegotiateError): Buffer {
    const state = this.#state;
    const responseToken = 'handshake' in state ? state.handshake.refusal?.(error) : undefined;
    return state.name === 'bare' && responseToken
      ? responseToken
      : encodeNegotiationToken({ type: 'NegTokenResp', negState: 'reject', responseToken });
  }

  dispose(): void {
    disposeState(this.#state);
  }

  #readFirstToken(token: Buffer): Promise<Step> {
    if (isNtlm(token)) throw ntlmRefused();
    // With no frame it can only be DCE style, which the first mechanism will judge.
    const framed = isFramed(token) ? unframe(token) : undefined;
    if (framed?.mechanism.equals(SPNEGO)) return this.#answerOffer(readOffer(framed.inner));
    if (!this.#allowBare)
      throw new NegotiateError(
        'UNSUPPORTED_MECHANISM',
        'The token is not SPNEGO, and only SPNEGO is accepted here.',
      );
    const chosen = framed ? findMechanism(this.#mechanisms, framed.mechanism) : this.#mechanisms[0];
    if (chosen === undefined) throw noKerberos(framed ? [framed.mechanism] : []);
    const handshake = chosen.accept(this.#parameters);
    this.#state = { name: 'bare', handshake };
    return handshake.step(token);
  }

  async #answerOffer({ token: offer, mechanisms, mechTypesBytes }: ReceivedOffer): Promise<Step> {
    const oid = mechanisms.find((offered) => findMechanism(this.#mechanisms, offered));
    const chosen = oid && findMechanism(this.#mechanisms, oid);
    if (oid === undefined || chosen === undefined) throw noKerberos(mechanisms);

    // The optimistic token is for the client's first choice. Choosing another could be a downgrade attack, so the MICs
    // are then required.
    const isFirstChoice = oid === mechanisms[0];
    this.#state = {
      name: 'running',
      mechTypes: mechTypesBytes,
      handshake: chosen.accept(this.#parameters),
      micRequired: !isFirstChoice,
    };
    const { token, mic } = payloadOf({ responseToken: offer.mechToken, mechListMIC: offer.mechListMIC });
    let responseToken: Buffer | undefined;
    if (isFirstChoice && token !== undefined) {
      if (isNtlm(token)) throw ntlmRefused();
      [this.#state, responseToken] = await stepMechanism(this.#state, token);
    }
    // The client's own spelling of the OID is echoed: Windows expects it.
    return this.#reply({ mic, responseToken, supportedMech: oid.dotted }, !isFirstChoice);
  }

  async #continue(input: Buffer): Promise<Step> {
    const response = readResponse(input);
    if (response.negState === 'reject')
      throw new NegotiateError(
        'PEER_REJECTED',
        'The client gave up the negotiation. It has no Kerberos ticket for this service.',
      );
    const { token, mic } = payloadOf(response);
    const answersOurMic = this.#state.name === 'awaiting-mic';
    // Each round must bring its proof, which also bounds the number of rounds.
    if (answersOurMic && mic === undefined) throw micFailure('is missing');
    if (token !== undefined && isNtlm(token)) throw ntlmRefused();
    let responseToken: Buffer | undefined;
    if (token !== undefined || !answersOurMic)
      [this.#state, responseToken] = await stepMechanism(this.#state, token);
    const step = this.#reply({ mic, responseToken });
    // A client that says it has finished expects no further token (RFC 4178 §5, b.I).
    return answersOurMic && response.negState === 'accept-completed'
      ? { established: step.established }
      : step;
  }

  #reply(
    { mic, responseToken, supportedMech }: { mic?: Buffer; responseToken?: Buffer; supportedMech?: string },
    requestsMic = false,
  ): Step {
    if (mic !== undefined) this.#state = receiveMic(this.#state, mic);
    // Where the client sends the mechanism's last token, its MIC must come with it (RFC 4178 §5, c.V).
    if (this.#state.name === 'mics-due' && responseToken === undefined) throw micFailure('is missing');
    const [state, mechListMIC] = sendMic(this.#state);
    this.#state = state;
    const established = establishedIn(state);
    const negState = established ? 'accept-completed' : requestsMic ? 'request-mic' : 'accept-incomplete';
    return {
      token: encodeNegotiationToken({
        type: 'NegTokenResp',
        negState,
        supportedMech,
        responseToken,
        mechListMIC,
      }),
      established,
    };
  }
}
