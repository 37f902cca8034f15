import { once } from 'node:events';
import { createServer, type RequestListener } from 'node:http';
import type { AddressInfo, Server, Socket } from 'node:net';
import { onTestFinished } from 'vitest';

/** Listens on a free loopback port until `close`. */
export async function listen(server: Server, scheme = 'http') {
  const sockets = new Set<Socket>();
  server.on('connection', (socket) => sockets.add(socket.on('close', () => sockets.delete(socket))));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address() as AddressInfo;
  const close = () => {
    for (const socket of sockets) socket.destroy();
    return new Promise<void>((resolve) => server.close(() => resolve()));
  };
  return { server, port, url: `${scheme}://localhost:${port}`, close };
}

/** Listens until the current test ends. */
export async function serve(handler: RequestListener | Server, scheme = 'http') {
  const served = await listen(
    typeof handler === 'function' ? createServer({ maxHeaderSize: 128 * 1024 }, handler) : handler,
    scheme,
  );
  onTestFinished(served.close);
  return served;
}

export const negotiateHeader = (token: Uint8Array) => `Negotiate ${Buffer.from(token).toString('base64')}`;
export const tokenOf = (header: unknown) =>
  Buffer.from(/Negotiate ([\w+/=]+)/.exec(String(header))?.[1] ?? '', 'base64');

/** The Cookie header that a client would send after these Set-Cookie headers. */
export function cookieHeader(setCookie: string | string[] | undefined) {
  const pairs = [setCookie ?? []].flat().map((cookie) => cookie.split(';')[0]);
  return pairs.filter((pair) => !pair.endsWith('=')).join('; ');
}

/** What a browser sends when it opens a page over TLS. */
export const NAVIGATION = { 'sec-fetch-mode': 'navigate' };
