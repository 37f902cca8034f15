import { hostService } from '../kerberos/principal.js';
import type { Proxy } from './connections/proxy.js';
import type { Hop } from './hop.js';
import { PROXY, type Answer, type Send } from './negotiate/answer.js';
import { sendSignedIn } from './negotiate/sign-in.js';

/** Repeats `send` until the proxy stops asking. Proxies such as Squid send no mutual token, and none needs to act as the user. */
export function signInToProxy<A extends Answer>(
  proxy: Proxy,
  { caller, signal, canSendAgain }: Pick<Hop<Answer>, 'caller' | 'signal' | 'canSendAgain'>,
  send: Send<A>,
): Promise<A> {
  const basic = proxy.basic === undefined ? undefined : { [PROXY.credentialsHeader]: proxy.basic };
  return sendSignedIn({
    role: PROXY,
    origin: proxy.origin,
    service: hostService('HTTP', proxy.hostname),
    // A proxy guards every request alike.
    resource: '',
    isSafe: false,
    memory: caller.memoryOf(`proxy ${proxy.origin}`),
    delegate: false,
    requireMutual: false,
    sendsTokenFirst: 'if-known',
    connection: undefined,
    credential: caller.credential,
    send: (added) => send({ ...basic, ...added }),
    canSendAgain,
    signal,
  });
}
