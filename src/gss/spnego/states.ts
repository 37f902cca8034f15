// The states of a SPNEGO negotiation, and the moves between them that both roles share (RFC 4178 §3.2, §5).
// docs/contributing/audit.md has the diagram.
import { malformed } from '../../errors/negotiate-error.js';
import type { Established, Handshake } from '../core/mechanism.js';
import { UnverifiedContext, micFailure } from './unverified-context.js';

export type State =
  /** No token has been sent or received. */
  | { readonly name: 'new' }
  /** Acceptor only: the client addressed a mechanism without SPNEGO. */
  | { readonly name: 'bare'; readonly handshake: Handshake }
  /** Initiator only: the offer is out. `ifAccepted` applies if the acceptor takes our first choice. */
  | { readonly name: 'offered'; readonly mechTypes: Buffer; readonly ifAccepted: State }
  /** The chosen mechanism needs more tokens. */
  | {
      readonly name: 'running';
      readonly mechTypes: Buffer;
      readonly handshake: Handshake;
      readonly micRequired: boolean;
    }
  /** The initiator's first choice has finished, and nobody has asked for MICs. */
  | { readonly name: 'no-mic-needed'; readonly mechTypes: Buffer; readonly context: Established }
  /** The mechanism has finished, and both MICs are still to come. */
  | { readonly name: 'mics-due'; readonly context: UnverifiedContext }
  /** Our MIC is out, and the peer's is still to come. */
  | { readonly name: 'awaiting-mic'; readonly context: UnverifiedContext }
  /** The peer's MIC is verified, and ours is still to go. */
  | { readonly name: 'owing-mic'; readonly mechTypes: Buffer; readonly context: Established }
  /** Both MICs are done. */
  | { readonly name: 'verified'; readonly context: Established };

/** Passes the peer's token to the mechanism. Returns the next state, and the mechanism's answer. */
export async function stepMechanism(
  state: State,
  token: Buffer | undefined,
): Promise<[State, Buffer | undefined]> {
  if (state.name !== 'running') throw malformed('it has a token for a mechanism that has finished');
  const { token: answer, established } = await state.handshake.step(token);
  if (established === undefined) return [state, answer];
  const finished: State = { name: 'no-mic-needed', mechTypes: state.mechTypes, context: established };
  return [state.micRequired ? requireMic(finished) : finished, answer];
}

export function requireMic(state: State): State {
  if (state.name === 'running') return { ...state, micRequired: true };
  if (state.name !== 'no-mic-needed') return state;
  return { name: 'mics-due', context: new UnverifiedContext(state.context, state.mechTypes) };
}

/** A MIC that arrives is verified even where none was required, and is then answered. */
export function receiveMic(current: State, mic: Buffer): State {
  const state = requireMic(current);
  if (state.name !== 'mics-due' && state.name !== 'awaiting-mic')
    throw micFailure('arrived when it could not be checked');
  const context = state.context.verifyMechListMic(mic);
  return state.name === 'awaiting-mic'
    ? { name: 'verified', context }
    : { name: 'owing-mic', mechTypes: state.context.mechTypes, context };
}

/** Returns the next state, and our own MIC if it is time to send it. */
export function sendMic(state: State): [State, Buffer | undefined] {
  if (state.name === 'mics-due')
    return [{ name: 'awaiting-mic', context: state.context }, state.context.signMechList()];
  if (state.name === 'owing-mic')
    return [{ name: 'verified', context: state.context }, state.context.getMic(state.mechTypes)];
  return [state, undefined];
}

/** The context, once the peer has nothing left to prove. */
export function establishedIn(state: State): Established | undefined {
  return state.name === 'no-mic-needed' || state.name === 'owing-mic' || state.name === 'verified'
    ? state.context
    : undefined;
}

export function disposeState(state: State): void {
  if (state.name === 'offered') disposeState(state.ifAccepted);
  else if ('handshake' in state) state.handshake.dispose();
  else if ('context' in state) state.context.dispose();
}
