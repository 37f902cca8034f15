// The SASL security layer (RFC 4422 §3.7): each frame is a four-byte length and a wrap token.
import { NegotiateError } from '../errors/negotiate-error.js';
import type { SecurityContext } from '../gss/api/security-context.js';
import { FrameReader } from './frame-reader.js';

const LENGTH_BYTES = 4;
/** GSS-SPNEGO agrees on no size, so a server may put a whole reply in one frame. */
export const MAX_FRAME_BYTES = 8 * 1024 * 1024;
/** With a token's overhead, this fits the 65,536 bytes that servers commonly accept. */
const MAX_PLAINTEXT_BYTES = 65_000;
export const MAX_TOKEN_OVERHEAD = 128;

const measureFrame = (head: Buffer): number | undefined =>
  head.length < LENGTH_BYTES ? undefined : LENGTH_BYTES + head.readUInt32BE(0);

/** Encrypts and decrypts a stream. Frames need not end where the messages inside them do. */
export class SecurityLayer {
  readonly #context: SecurityContext;
  readonly #frames: FrameReader;
  readonly #maxPlaintext: number;

  /** The context must have sequence detection on. The limits are the largest token to send, and frame to receive. */
  constructor(context: SecurityContext, { sendLimit = Infinity, receiveLimit = MAX_FRAME_BYTES } = {}) {
    this.#context = context;
    this.#frames = new FrameReader(measureFrame, receiveLimit);
    this.#maxPlaintext = Math.min(MAX_PLAINTEXT_BYTES, sendLimit - MAX_TOKEN_OVERHEAD);
  }

  seal(plaintext: Buffer): Buffer {
    const parts: Buffer[] = [];
    for (let at = 0; at < plaintext.length; at += this.#maxPlaintext) {
      const { token } = this.#context.wrap(plaintext.subarray(at, at + this.#maxPlaintext));
      const length = Buffer.alloc(LENGTH_BYTES);
      length.writeUInt32BE(token.length);
      parts.push(length, token);
    }
    return Buffer.concat(parts);
  }

  /** Returns the plaintext of the frames that `chunk` completes. After it has thrown, the connection must be closed. */
  unseal(chunk: Buffer): Buffer[] {
    return this.#frames.read(chunk).map((frame) => {
      const { message, confidential, order } = this.#context.unwrap(frame.subarray(LENGTH_BYTES));
      if (!confidential) throw new NegotiateError('BAD_MIC', 'A frame was signed, but not encrypted.');
      // Otherwise someone on the path could drop the frame that holds a search's entry.
      if (order !== 'in-order') throw new NegotiateError('BAD_MIC', 'A frame is missing or out of order.');
      return message;
    });
  }

  dispose(): void {
    this.#context.dispose();
  }
}
