// Kerberos over TCP (RFC 4120 §7.2.2): each message follows its length.
import { connect, type Socket } from 'node:net';
import { reasonOf } from '../../errors/negotiate-error.js';
import type { ServerAddress } from '../../network/address.js';

export type TcpResult = { readonly reply: Buffer } | { readonly problem: string; readonly sent: boolean };

const MAX_MESSAGE_BYTES = 1024 * 1024;

export function frame(message: Buffer): Buffer {
  const length = Buffer.alloc(4);
  length.writeUInt32BE(message.length);
  return Buffer.concat([length, message]);
}

/** Calls back with the first message. One that is too large destroys the socket before it is read. */
export function readFrame(socket: Socket, onMessage: (message: Buffer) => void): void {
  const chunks: Buffer[] = [];
  let received = 0;
  let length: number | undefined;
  const onData = (chunk: Buffer): void => {
    chunks.push(chunk);
    received += chunk.length;
    if (received >= 4) length ??= Buffer.concat(chunks, 4).readUInt32BE(0);
    if (length === undefined) return;
    if (length > MAX_MESSAGE_BYTES) socket.destroy(new Error('its message is larger than 1 MiB'));
    else if (received >= 4 + length) {
      socket.off('data', onData);
      onMessage(Buffer.concat(chunks).subarray(4, 4 + length));
    }
  };
  socket.on('data', onData);
}

export function exchangeOverTcp(
  { host, port }: ServerAddress,
  request: Buffer,
  signal: AbortSignal,
  onOpen?: () => void,
): Promise<TcpResult> {
  return new Promise((resolve) => {
    let sent = false;
    const socket = connect({ host, port, noDelay: true }, () => {
      sent = true;
      onOpen?.();
      socket.write(frame(request));
    });
    const finish = (result: TcpResult): void => {
      socket.destroy();
      resolve(result);
    };
    const fail = (problem: string): void => finish({ problem, sent });
    const started = performance.now();
    signal.addEventListener('abort', () => {
      fail(`no answer within ${Math.round(performance.now() - started)} ms`);
    });
    socket.on('error', (error) => fail(reasonOf(error)));
    socket.on('close', () => fail('it closed the connection'));
    readFrame(socket, (reply) => finish({ reply }));
  });
}
