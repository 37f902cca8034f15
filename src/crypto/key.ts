import { randomBytes } from 'node:crypto';
import { ownCopy } from '../util/secret-bytes.js';
import { NegotiateError, malformed } from '../errors/negotiate-error.js';
import type { Fields } from '../util/fields.js';
import type { EncryptionType, KeyOperations } from './encryption-type.js';
import { macsEqual } from './mac.js';
import type { RandomPool } from './random-pool.js';
import { requireEncryptionType } from './registry.js';

/** A key as messages and files hold it, of any type. */
export interface KeyBlock {
  readonly enctype: number;
  readonly bytes: Buffer;
}

/** A usable key. Its bytes are private, so inspecting whatever holds it shows no secret. */
export class Key {
  readonly type: EncryptionType;
  #bytes: Buffer | undefined;
  #loginKeys: Buffer | undefined;
  #operations: KeyOperations | undefined;

  /** The key owns `bytes` from now on: `dispose` wipes them. */
  constructor(type: EncryptionType, bytes: Buffer) {
    if (bytes.length !== type.keyLength)
      throw malformed(`a key of type ${type.name} has ${bytes.length} bytes`);
    this.type = type;
    this.#bytes = bytes;
  }

  /** Applies the encryption-type policy; `subject` names the key in the error. */
  static from(block: KeyBlock, allowRc4: boolean, subject: string): Key {
    return new Key(requireEncryptionType(block.enctype, allowRc4, subject), block.bytes);
  }

  static random(type: EncryptionType, pool?: RandomPool): Key {
    return new Key(type, pool?.take(type.keyLength) ?? randomBytes(type.keyLength));
  }

  static restore(fields: Fields): Key {
    return Key.from(
      { enctype: fields.integer('enctype'), bytes: fields.bytes('bytes') },
      true,
      'A saved key',
    );
  }

  get enctype(): number {
    return this.type.id;
  }

  get isDisposed(): boolean {
    return this.#bytes === undefined;
  }

  get bytes(): Buffer {
    if (this.#bytes === undefined) throw new NegotiateError('NO_CREDENTIAL', 'The key has been disposed of.');
    return this.#bytes;
  }

  encrypt(
    usage: number,
    plaintext: Uint8Array,
    confounder: Uint8Array = randomBytes(this.type.confounderLength),
  ): Buffer {
    return this.#use().encrypt(usage, plaintext, confounder);
  }

  /** Undefined unless the MAC passes. */
  decrypt(usage: number, ciphertext: Buffer): Buffer | undefined {
    return this.#use().decrypt(usage, ciphertext);
  }

  checksum(usage: number, ...parts: Uint8Array[]): Buffer {
    return this.#use().checksum(usage, parts);
  }

  verifyChecksum(usage: number, received: Uint8Array, ...parts: Uint8Array[]): boolean {
    return macsEqual(this.#use().checksum(usage, parts), received);
  }

  /** A copy that outlives this key's `dispose`. */
  copy(): Key {
    return new Key(this.type, ownCopy(this.bytes));
  }

  /** A copy of a session key that holds the keys which a login derives. Copying that in this way derives nothing again. */
  copyForLogins(): Key {
    const copy = this.copy();
    copy.#loginKeys = this.#loginKeys ? ownCopy(this.#loginKeys) : this.type.loginKeys?.(this.bytes);
    return copy;
  }

  /** Returns the key as unencrypted JSON, for `restore`. */
  save(): object {
    return { enctype: this.enctype, bytes: this.bytes.toString('base64') };
  }

  dispose(): void {
    this.#operations?.wipe();
    this.#bytes?.fill(0);
    this.#loginKeys?.fill(0);
    this.#operations = this.#bytes = this.#loginKeys = undefined;
  }

  #use(): KeyOperations {
    return (this.#operations ??= this.type.operations(this.bytes, this.#loginKeys));
  }
}
