import { AesCts, BLOCK, ZERO_BLOCK } from './aes-cts.js';
import type { KeyOperations } from './encryption-type.js';
import { hmac, macsEqual } from './mac.js';
import { wipeScratch } from './scratch.js';
import { hmacSha1 } from './short-hmac.js';

/** The last octet of a derivation constant (RFC 3961 §5.3). */
export const Purpose = Object.freeze({ CHECKSUM: 0x99, ENCRYPTION: 0xaa, INTEGRITY: 0x55 });

export function usageConstant(usage: number, purpose: number): Buffer {
  const constant = Buffer.alloc(5, purpose);
  constant.writeUInt32BE(usage);
  return constant;
}

export interface CipherKeys {
  readonly usage: number;
  readonly encryption: Buffer;
  readonly integrity: Buffer;
}

export interface KeyDerivation {
  /** The keys for `usage`, then those for another usage if they cost next to nothing more. */
  cipherKeys(usage: number): readonly [CipherKeys, CipherKeys?];
  checksumKey(usage: number): Buffer;
}

export interface AesProfile {
  readonly hash: string;
  readonly macLength: number;
  /** RFC 3962 authenticates the plaintext, RFC 8009 the IV and the ciphertext. */
  readonly macCovers: 'plaintext' | 'ciphertext';
}

/** A class, for the reason that `OpenedTicket` is one. */
class UsageKeys {
  readonly cipher: AesCts;
  readonly integrity: Buffer;

  constructor({ encryption, integrity }: CipherKeys) {
    this.cipher = new AesCts(encryption);
    this.integrity = integrity;
  }
}

/** What the two AES families share: CTS over a confounder and the message, then a truncated HMAC. */
export class AesOperations implements KeyOperations {
  readonly #profile: AesProfile;
  readonly #derivation: KeyDerivation;
  readonly #usageKeys = new Map<number, UsageKeys>();
  #checksumKeys: Map<number, Buffer> | undefined;

  constructor(profile: AesProfile, derivation: KeyDerivation) {
    this.#profile = profile;
    this.#derivation = derivation;
  }

  encrypt(usage: number, plaintext: Uint8Array, confounder: Uint8Array): Buffer {
    const { cipher, integrity } = this.#keysFor(usage);
    const { macCovers, macLength } = this.#profile;
    const sealed = cipher.encrypt(confounder, plaintext, macLength);
    const end = sealed.length - macLength;
    const covered =
      macCovers === 'plaintext' ? [confounder, plaintext] : [ZERO_BLOCK, sealed.subarray(0, end)];
    sealed.set(this.#mac(integrity, covered), end);
    return sealed;
  }

  decrypt(usage: number, sealed: Buffer): Buffer | undefined {
    const { macCovers, macLength } = this.#profile;
    const end = sealed.length - macLength;
    if (end < BLOCK) return undefined;
    const { cipher, integrity } = this.#keysFor(usage);
    const ciphertext = sealed.subarray(0, end);
    const plaintext = cipher.decrypt(ciphertext);
    const covered = macCovers === 'plaintext' ? [plaintext] : [ZERO_BLOCK, ciphertext];
    return macsEqual(this.#mac(integrity, covered), sealed.subarray(end))
      ? plaintext.subarray(BLOCK)
      : undefined;
  }

  checksum(usage: number, parts: readonly Uint8Array[]): Buffer {
    this.#checksumKeys ??= new Map();
    let key = this.#checksumKeys.get(usage);
    if (key === undefined) this.#checksumKeys.set(usage, (key = this.#derivation.checksumKey(usage)));
    return this.#mac(key, parts);
  }

  wipe(): void {
    wipeScratch();
    for (const { cipher, integrity } of this.#usageKeys.values()) {
      cipher.wipe();
      integrity.fill(0);
    }
    for (const key of this.#checksumKeys?.values() ?? []) key.fill(0);
  }

  #mac(key: Buffer, parts: readonly Uint8Array[]): Buffer {
    const { hash, macLength } = this.#profile;
    return hash === 'sha1' ? hmacSha1(key, parts, macLength) : hmac(hash, key, parts).subarray(0, macLength);
  }

  #keysFor(usage: number): UsageKeys {
    const known = this.#usageKeys.get(usage);
    if (known !== undefined) return known;
    const [wanted, other] = this.#derivation.cipherKeys(usage);
    if (other !== undefined && !this.#usageKeys.has(other.usage)) this.#keep(other);
    return this.#keep(wanted);
  }

  #keep(derived: CipherKeys): UsageKeys {
    const keys = new UsageKeys(derived);
    this.#usageKeys.set(derived.usage, keys);
    return keys;
  }
}
