// Opens a socket and signs in (an LDAP bind). Everything after the bind is encrypted.
import { once } from 'node:events';
import { connect, type Socket } from 'node:net';
import { malformed, parseAs } from '../../errors/negotiate-error.js';
import type { InitiatorCredential } from '../../gss/api/initiator-credential.js';
import type { Principal } from '../../kerberos/principal.js';
import type { ServerAddress } from '../../network/address.js';
import { bind, type BindReply, type SaslMechanism } from '../../sasl/bind.js';
import { FrameReader } from '../../sasl/frame-reader.js';
import type { SecurityLayer } from '../../sasl/security-layer.js';
import { decodeBindResponse, encodeBindRequest, measureMessage } from './messages.js';

const MAX_BIND_RESPONSE_BYTES = 64 * 1024;

export interface BoundSocket {
  /** Paused. */
  readonly socket: Socket;
  readonly layer: SecurityLayer;
}

async function exchange(
  socket: Socket,
  id: number,
  token: Buffer,
  mechanism: SaslMechanism,
  signal: AbortSignal,
): Promise<BindReply> {
  const reader = new FrameReader(measureMessage, MAX_BIND_RESPONSE_BYTES);
  socket.write(encodeBindRequest(id, token, mechanism));
  for (;;) {
    const chunk = socket.read() as Buffer | null;
    if (chunk === null) {
      await once(socket, 'readable', { signal });
      continue;
    }
    const reply = parseAs('PEER_REJECTED', 'Its reply to the bind', () => {
      const [response, ...more] = reader.read(chunk);
      if (response === undefined) return undefined;
      if (more.length > 0 || reader.held > 0) throw malformed('unsealed bytes follow it');
      return decodeBindResponse(id, response);
    });
    if (reply !== undefined) return reply;
  }
}

/** When `signal` aborts before the bind is done, it closes the socket and rejects at once. */
export function connectAndBind(
  { host, port }: ServerAddress,
  credential: InitiatorCredential,
  service: Principal,
  signal: AbortSignal,
): Promise<BoundSocket> {
  return new Promise((resolve, reject) => {
    const started = performance.now();
    const socket = connect({ host, port, noDelay: true });
    const ended = new AbortController();
    const fail = (error: Error): void => {
      reject(error);
      ended.abort();
      socket.destroy();
    };
    const giveUp = (): void => {
      fail(new Error(`no answer within ${Math.round(performance.now() - started)} ms`));
    };
    signal.addEventListener('abort', giveUp);
    socket.on('error', fail).on('close', () => fail(new Error('it closed the connection')));
    socket.once('connect', () => {
      let id = 0;
      bind(credential, service, (token, mechanism) =>
        exchange(socket, ++id, token, mechanism, ended.signal),
      ).then((layer) => {
        signal.removeEventListener('abort', giveUp);
        if (ended.signal.aborted) layer.dispose();
        else resolve({ socket, layer });
      }, fail);
    });
  });
}
