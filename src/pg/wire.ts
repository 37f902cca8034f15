import { Socket } from 'node:net';
import { connect, type ConnectionOptions } from 'node:tls';
import { NegotiateError, asError, malformed } from '../errors/negotiate-error.js';
import type { SecurityContext } from '../gss/api/security-context.js';
import { SecurityLayer } from '../sasl/security-layer.js';

/** The protocol fixes a frame's size. */
const FRAME_LIMITS = { sendLimit: 16_384, receiveLimit: 16_384 };
const MAX_UNREAD_BYTES = 256 * 1024;

export interface Receiver {
  data(plaintext: Buffer): void;
  /** There is no error if the server closed the connection. */
  end(error?: Error): void;
}

/** A connection to the server, in plaintext terms. The sign-in reads it piece by piece, and then hands it over. */
export class Wire {
  readonly tcp = new Socket();
  /** The TCP socket, or the TLS socket around it. */
  socket = this.tcp;
  #layer: SecurityLayer | undefined;
  #unread: Buffer = Buffer.alloc(0);
  #ended: { readonly error: Error | undefined } | undefined;
  #wake: (() => void) | undefined;
  #receiver: Receiver | undefined;

  constructor() {
    this.#listen();
  }

  write(plaintext: Buffer, done?: (error?: Error | null) => void): void {
    this.socket.write(this.#layer?.seal(plaintext) ?? plaintext, done);
  }

  async read(length: number): Promise<Buffer> {
    await this.#until(() => this.#unread.length >= length);
    const bytes = this.#unread.subarray(0, length);
    this.#unread = this.#unread.subarray(length);
    return bytes;
  }

  async startTls(options: ConnectionOptions): Promise<void> {
    this.checkNothingUnread();
    this.tcp.removeAllListeners('data');
    this.socket = connect({ ...options, socket: this.tcp });
    this.#listen();
    let isSecure = false;
    this.socket.once('secureConnect', () => {
      isSecure = true;
      this.#wake?.();
    });
    await this.#until(() => isSecure);
  }

  /** The wire owns the context from now on. */
  startEncryption(context: SecurityContext): void {
    this.#layer = new SecurityLayer(context, FRAME_LIMITS);
    this.checkNothingUnread();
  }

  /** Anyone on the path could have written such bytes, and they would be read as if they had been encrypted. */
  checkNothingUnread(): void {
    if (this.#unread.length > 0)
      throw new NegotiateError('MUTUAL_AUTH_FAILED', 'PostgreSQL sent data before the encryption began.');
  }

  /** The receiver gets `first`, and then all that has not been read. */
  handOver(receiver: Receiver, first: Buffer): void {
    this.#receiver = receiver;
    receiver.data(Buffer.concat([first, this.#unread]));
    if (this.#ended) receiver.end(this.#ended.error);
  }

  close(): void {
    this.socket.destroy();
    this.tcp.destroy();
    this.#layer?.dispose();
  }

  #listen(): void {
    this.socket.on('data', (chunk: Buffer) => this.#receive(chunk));
    this.socket.on('error', (error) => this.#end(error));
    this.socket.on('end', () => this.#end());
    this.socket.on('close', () => this.#end());
  }

  #receive(chunk: Buffer): void {
    if (this.#ended) return;
    let pieces: Buffer[];
    try {
      pieces = this.#layer?.unseal(chunk) ?? [chunk];
    } catch (thrown) {
      this.#end(asError(thrown));
      return;
    }
    if (this.#receiver) {
      for (const piece of pieces) this.#receiver.data(piece);
      return;
    }
    this.#unread = Buffer.concat([this.#unread, ...pieces]);
    if (this.#unread.length > MAX_UNREAD_BYTES)
      this.#end(malformed('PostgreSQL sent over 256 KiB during the sign-in'));
    this.#wake?.();
  }

  #end(error?: Error): void {
    // An error counts even after the server's end: a write may still be under way.
    if (this.#ended && !error) return;
    this.#ended ??= { error };
    this.#receiver?.end(error);
    this.#wake?.();
  }

  async #until(isReady: () => boolean): Promise<void> {
    while (!isReady()) {
      if (this.#ended) {
        throw (
          this.#ended.error ??
          new NegotiateError('PEER_REJECTED', 'PostgreSQL closed the connection during the sign-in.')
        );
      }
      await new Promise<void>((resolve) => (this.#wake = resolve));
    }
  }
}
