// Sends a hop on one connection, through every round that the proxy and the server ask for.
import { hash } from 'node:crypto';
import type { Socket } from 'node:net';
import { hostService } from '../kerberos/principal.js';
import { Connection } from './connections/connection.js';
import { openProxySocket, openSocket, openTunnel } from './connections/sockets.js';
import type { Hop, Route, Sending } from './hop.js';
import { SERVER, abandon, asksForNegotiate, discard, type Answer } from './negotiate/answer.js';
import type { ChallengeMemory } from './negotiate/challenge-memory.js';
import { isCertificateChange, sendSignedIn } from './negotiate/sign-in.js';
import { signInToProxy } from './proxy-sign-in.js';
import { isLarge } from './request/body.js';
import { sendUpload } from './upload.js';

const SAFE_METHODS = ['GET', 'HEAD', 'OPTIONS'];

/** The token was not sent: the proxy might give its signed-in connection to another user (RFC 4559 §6). */
class NeedsTunnel extends Error {}

/** Whether the proxy reads the request and passes it on, rather than opening a tunnel. */
const isForwarded = ({ url, route }: Hop<Answer>, memory: ChallengeMemory): boolean =>
  route?.proxy !== undefined && url.protocol === 'http:' && memory.proxyKeepsUsersApart !== false;

function newConnection(hop: Hop<Answer>, { undici, proxy }: Route, forwarded: boolean): Connection {
  const { url, caller } = hop;
  const { tls } = hop.settings;
  if (proxy === undefined) return new Connection(undici, url.origin, () => openSocket(undici, url, tls));
  if (forwarded) return new Connection(undici, proxy.origin, () => openProxySocket(undici, proxy, tls));
  return new Connection(undici, url.origin, async (signal): Promise<Socket> => {
    const tunnel = await openTunnel(undici, { url, proxy, tls, signal }, (send) =>
      signInToProxy(proxy, { caller, signal, canSendAgain: () => true }, send),
    );
    return url.protocol === 'https:' ? openSocket(undici, url, tls, tunnel) : tunnel;
  });
}

/** It asks on a connection that has never signed in. */
async function isOpen<A extends Answer>(hop: Hop<A>): Promise<boolean> {
  const probe = {
    ...hop,
    maySignIn: false,
    send: (sending: Sending) => hop.send({ ...sending, form: 'probe' }),
  };
  const answer = await sendHop(probe).catch(() => undefined);
  await abandon(answer);
  return answer !== undefined && !asksForNegotiate(answer, SERVER);
}

async function sendOn<A extends Answer>(
  hop: Hop<A>,
  memory: ChallengeMemory,
  connection: Connection | undefined,
): Promise<A> {
  const { url, settings, signal } = hop;
  const proxy = isForwarded(hop, memory) ? hop.route?.proxy : undefined;

  const send = async (added: Sending['added'], form: Sending['form']): Promise<A> => {
    if (proxy === undefined) return hop.send({ added, form, connection, isForProxy: false });
    if (SERVER.credentialsHeader in added && memory.proxyKeepsUsersApart !== true) throw new NeedsTunnel();
    const answer = await signInToProxy(proxy, hop, (forProxy) =>
      hop.send({ added: { ...added, ...forProxy }, form, connection, isForProxy: true }),
    );
    if (/session-based-authentication/i.test(answer.headers.get('proxy-support') ?? ''))
      memory.proxyKeepsUsersApart ??= true;
    return answer;
  };
  /** With no token there is no binding to keep, so a new certificate only costs a second try. */
  const sendUnsigned = (form: Sending['form']): Promise<A> =>
    send({}, form).catch((error: unknown) => {
      if (isCertificateChange(error)) return send({}, form);
      throw error;
    });

  if (!hop.maySignIn) return sendUnsigned('whole');
  // A proxy says what it can do only in a 401.
  if (proxy !== undefined && settings.preemptive === true && memory.proxyKeepsUsersApart === undefined)
    await discard(await sendUnsigned('probe'));

  const method = hop.method.toUpperCase();
  const waitsForChallenge = settings.preemptive === false || hop.hasCookie || hop.ownAuthorization !== null;
  return sendSignedIn({
    role: SERVER,
    origin: url.origin,
    service: settings.service ?? hostService('HTTP', url.hostname),
    resource: `${method} ${url.pathname}${url.search}`,
    isSafe: SAFE_METHODS.includes(method),
    memory,
    delegate: settings.delegate,
    requireMutual: settings.requireMutual,
    sendsTokenFirst: settings.preemptive ? 'always' : waitsForChallenge ? 'never' : 'if-known',
    connection,
    credential: hop.caller.credential,
    bind: url.protocol === 'https:' ? connection?.bind.bind(connection) : undefined,
    send(added) {
      if (SERVER.credentialsHeader in added) return send(added, 'whole');
      return isLarge(hop.body) ? sendUpload(hop, memory, sendUnsigned) : sendUnsigned('whole');
    },
    canSendAgain: hop.canSendAgain,
    isOpen: () => isOpen(hop),
    signal,
  });
}

export async function sendHop<A extends Answer>(hop: Hop<A>): Promise<A> {
  const { url, settings, caller, route, maySignIn, ownAuthorization } = hop;
  const server = JSON.stringify([url.origin, settings.key, route?.proxy]);
  const memory = caller.memoryOf(server);
  if (route === undefined) return sendOn(hop, memory, undefined);

  // The key keeps connections apart. A request that may not sign in must not use a signed-in connection, and no request
  // may use one that a different Authorization header signed in.
  const forwarded = isForwarded(hop, memory);
  const key = [server, maySignIn, forwarded, ownAuthorization && hash('sha256', ownAuthorization)].join();
  const connection = caller.connections.take(key) ?? newConnection(hop, route, forwarded);
  try {
    const answer = await sendOn(hop, memory, connection);
    caller.connections.keep(key, connection);
    return answer;
  } catch (error) {
    connection.destroy();
    if (!(error instanceof NeedsTunnel)) throw error;
    caller.memoryOf(server).proxyKeepsUsersApart = false;
    return sendHop(hop);
  }
}
