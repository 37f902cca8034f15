// A server that follows a script, for what the real PostgreSQL never does.
import { once } from 'node:events';
import { createServer, type Socket } from 'node:net';
import { acceptContext, acquireAcceptorCredential } from 'negotiate-sso/gss';
import { serve } from '../support/http.js';

export const int32 = (value: number) => Buffer.from(value.toString(16).padStart(8, '0'), 'hex');
export const join = (...parts: (Buffer | string)[]) => Buffer.concat(parts.map((part) => Buffer.from(part)));
export const message = (type: string, body: Buffer | string) => join(type, int32(4 + body.length), body);
export const request = (code: number, data: Buffer | string = '') => message('R', join(int32(code), data));
export const frame = (token: Buffer) => join(int32(token.length), token);
export const READY = join(request(0), message('Z', 'I'));

function peerOn(socket: Socket, keytab: Buffer) {
  const context = acceptContext({ credential: acquireAcceptorCredential({ keytab }) });
  const received: Buffer[] = [];
  async function read(length: number) {
    for (;;) {
      const bytes = socket.read(length);
      if (bytes !== null) return received[received.push(bytes) - 1];
      await once(socket, 'readable');
    }
  }
  const readSized = async (own: number) => read((await read(4)).readUInt32BE() - own);
  const peer = {
    socket,
    context,
    received,
    read,
    send: (...parts: (Buffer | string)[]) => socket.write(join(...parts)),
    /** A first message, which has no type. */
    readStartup: () => readSized(4),
    readFrame: async () => context.unwrap(await readSized(0)).message,
    seal: (bytes: Buffer, confidential = true) => frame(context.wrap(bytes, { confidential }).token),
    /** Runs the plain exchange, and returns the proof without sending it. */
    async plainProof() {
      await peer.readStartup();
      peer.send(request(7));
      await read(1);
      return context.step(await readSized(4));
    },
    /** The same for encryption. */
    async encryptionProof() {
      await peer.readStartup();
      peer.send('G');
      return context.step(await readSized(0));
    },
    /** Goes as far as the encrypted startup message. */
    async encrypt() {
      peer.send(frame(await peer.encryptionProof()));
      return peer.readFrame();
    },
  };
  return peer;
}

export type Script = (peer: ReturnType<typeof peerOn>) => unknown;

export async function mockServer(keytab: Buffer, script: Script, create = createServer) {
  const peers: ReturnType<typeof peerOn>[] = [];
  const { port } = await serve(
    create((socket) => {
      const peer = peerOn(
        socket.on('error', () => {}),
        keytab,
      );
      peers.push(peer);
      // The client hangs up in the middle of most scripts.
      Promise.resolve(script(peer)).catch(() => socket.destroy());
    }),
  );
  return { config: { host: 'localhost', port, user: 'alice' }, peers };
}
