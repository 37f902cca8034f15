import { createCipheriv, createDecipheriv, type Cipher, type Decipher } from 'node:crypto';
import { scratch } from './scratch.js';

export const BLOCK = 16;
export const ZERO_BLOCK: Uint8Array = new Uint8Array(BLOCK);

function xorFirstBlock(target: Uint8Array, mask: Uint8Array): void {
  for (let index = 0; index < BLOCK; index++) target[index] = (target[index] ?? 0) ^ (mask[index] ?? 0);
}

function copyBlock(source: Uint8Array, from: number, target: Uint8Array, to: number, length = BLOCK): void {
  for (let index = 0; index < length; index++) target[to + index] = source[from + index] ?? 0;
}

const roundUp = (length: number): number => (length + BLOCK - 1) & ~(BLOCK - 1);

class Stream<Cbc> {
  readonly cbc: Cbc;
  /** Its last block of ciphertext. */
  readonly chain = new Uint8Array(BLOCK);

  constructor(cbc: Cbc) {
    this.cbc = cbc;
  }
}

/**
 * AES in CBC mode with ciphertext stealing and a zero IV (RFC 3962 §5), for messages of one block or more.
 *
 * Creating a cipher costs more than running it, so one CBC stream serves every message. The stream chains each
 * message to the last ciphertext block of the one before; XORing that block in again restores the zero IV.
 */
export class AesCts {
  readonly #key: Buffer;
  #encrypting: Stream<Cipher> | undefined;
  #decrypting: Stream<Decipher> | undefined;

  constructor(key: Buffer) {
    this.#key = key;
  }

  /** Encrypts `head` followed by `body`, and leaves `trailer` bytes unset at the end for a MAC. */
  encrypt(head: Uint8Array, body: Uint8Array, trailer = 0): Buffer {
    const length = head.length + body.length;
    const padded = roundUp(length);
    this.#encrypting ??= new Stream(createCipheriv(this.#algorithm(), this.#key, ZERO_BLOCK));
    const { cbc, chain } = this.#encrypting;
    // From the pool: the ciphertext overwrites the plaintext before any other code can run.
    const work = Buffer.allocUnsafe(Math.max(padded, length + trailer));
    work.set(head);
    work.set(body, head.length);
    for (let index = length; index < padded; index++) work[index] = 0;
    xorFirstBlock(work, chain);

    const blocks = cbc.update(work.subarray(0, padded));
    const last = padded - BLOCK;
    copyBlock(blocks, last, chain, 0);

    work.set(blocks);
    if (last > 0) {
      copyBlock(blocks, last, work, last - BLOCK);
      copyBlock(blocks, last - BLOCK, work, last, length - last);
    }
    return work.length === length + trailer ? work : work.subarray(0, length + trailer);
  }

  decrypt(ciphertext: Buffer): Buffer {
    const { length } = ciphertext;
    const last = roundUp(length) - BLOCK;
    if (last === 0) return this.#decryptBlocks(ciphertext);

    // Put the blocks back in CBC order. The stolen bytes are the tail of the final block's decryption.
    const finalAt = last - BLOCK;
    const stolen = length < last + BLOCK ? this.#decryptBlock(ciphertext, finalAt) : undefined;
    const blocks = scratch(last + BLOCK);
    blocks.set(ciphertext);
    if (stolen !== undefined) copyBlock(stolen, 0, blocks, finalAt);
    copyBlock(ciphertext, last, blocks, finalAt, length - last);
    copyBlock(ciphertext, finalAt, blocks, last);
    return this.#decryptBlocks(blocks).subarray(0, length);
  }

  wipe(): void {
    this.#key.fill(0);
    this.#encrypting = this.#decrypting = undefined;
  }

  #decryptBlock(source: Buffer, from: number): Buffer {
    const block = scratch(BLOCK);
    copyBlock(source, from, block, 0);
    return this.#decryptBlocks(block);
  }

  #decryptBlocks(blocks: Buffer): Buffer {
    this.#decrypting ??= new Stream(
      createDecipheriv(this.#algorithm(), this.#key, ZERO_BLOCK).setAutoPadding(false),
    );
    const { cbc, chain } = this.#decrypting;
    const plaintext = cbc.update(blocks);
    xorFirstBlock(plaintext, chain);
    copyBlock(blocks, blocks.length - BLOCK, chain, 0);
    return plaintext;
  }

  #algorithm(): string {
    return this.#key.length === 16 ? 'aes-128-cbc' : 'aes-256-cbc';
  }
}
