// A request to upgrade to a WebSocket has a socket, and no response.
import { STATUS_CODES } from 'node:http';
import type { Duplex } from 'node:stream';
import type { ResponseHeaders } from '../http/answer.js';
import { headerLines } from './response-headers.js';

/** How long a refused client has to read the answer and close. */
const LINGER_MS = 5000;

export function upgradeHeaderLines(headers: ResponseHeaders): string[] {
  return headerLines(headers).map(([name, value]) => `${name}: ${value}`);
}

/** Node has removed its own listener, and a reset while we wait would otherwise end the process. */
export function surviveReset(socket: Duplex): void {
  socket.on('error', () => socket.destroy());
}

/** Node no longer parses HTTP on this socket, so the client is told to try again on a new one. */
export function refuseUpgrade(socket: Duplex, status: number, headers: ResponseHeaders): void {
  const head = [
    `HTTP/1.1 ${status} ${STATUS_CODES[status] ?? ''}`,
    ...upgradeHeaderLines(headers),
    'connection: close',
    'content-length: 0',
  ];
  const timer = setTimeout(() => socket.destroy(), LINGER_MS).unref();
  socket.once('close', () => clearTimeout(timer));
  surviveReset(socket);
  socket.resume().end(`${head.join('\r\n')}\r\n\r\n`);
}

/** Socket.IO runs middleware on an upgrade with a stand-in for the response, which can send no status. */
export function bareSocketOf(request: object, response: object): Duplex | undefined {
  const { upgrade, socket } = request as { upgrade?: unknown; socket?: Duplex };
  return upgrade === true && !('getHeaderNames' in response) ? socket : undefined;
}
