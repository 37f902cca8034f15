import { Duplex } from 'node:stream';
import { asError } from '../errors/negotiate-error.js';
import type { SecurityLayer } from './security-layer.js';

/** A connection inside a security layer. Any fault destroys both the stream and the connection. */
export class SealedStream extends Duplex {
  /** As on a connected socket, for libraries that take one. */
  readonly readyState = 'open';
  readonly #socket: Duplex;
  readonly #layer: SecurityLayer;

  /** `split` turns plaintext into the chunks to emit, and throws to refuse it. */
  constructor(socket: Duplex, layer: SecurityLayer, split: (plaintext: Buffer) => Buffer[]) {
    super();
    this.#socket = socket;
    this.#layer = layer;
    socket.on('data', (chunk: Buffer) => {
      try {
        for (const piece of layer.unseal(chunk).flatMap(split)) this.push(piece);
      } catch (thrown) {
        this.destroy(asError(thrown));
      }
    });
    socket.on('error', (error) => this.destroy(error));
    socket.on('close', () => this.destroy(new Error('it closed the connection')));
    socket.resume();
  }

  override _read(): void {
    // The socket is never paused: `split` bounds what it takes.
  }

  override _write(plaintext: Buffer, _encoding: string, done: (error?: Error | null) => void): void {
    try {
      this.#socket.write(this.#layer.seal(plaintext), done);
    } catch (thrown) {
      done(asError(thrown));
    }
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    this.#socket.destroy();
    this.#layer.dispose();
    done(error);
  }
}
