// aes128-cts-hmac-sha1-96 and aes256-cts-hmac-sha1-96 (RFC 3962).
import { createCipheriv, pbkdf2 } from 'node:crypto';
import { promisify } from 'node:util';
import { BLOCK } from './aes-cts.js';
import {
  AesOperations,
  Purpose,
  usageConstant,
  type AesProfile,
  type CipherKeys,
  type KeyDerivation,
} from './aes-operations.js';
import type { EncryptionType } from './encryption-type.js';
import { nFold } from './n-fold.js';
import { joinSecret, useAndWipe } from '../util/secret-bytes.js';

const PROFILE: AesProfile = { hash: 'sha1', macLength: 12, macCovers: 'plaintext' };

const folded = (usage: number, purpose: number): Buffer => nFold(usageConstant(usage, purpose), BLOCK);
const cipherConstants = (usage: number): Buffer =>
  Buffer.concat([folded(usage, Purpose.ENCRYPTION), folded(usage, Purpose.INTEGRITY)]);

/** A session key decrypts a Kerberos authenticator (usage 11), then encrypts the reply (12): both are derived at once. */
const AUTHENTICATOR = 11;
const REPLY = 12;
const LOGIN_CONSTANTS = Buffer.concat([cipherConstants(AUTHENTICATOR), cipherConstants(REPLY)]);

/** The first block of each derived key, and for AES-256 the second block of each. */
type KeyBlocks = readonly [first: Buffer, second?: Buffer];

/** Returns the encryption key whose blocks are at `start`, and the integrity key whose blocks come next. */
function takeKeys(usage: number, [first, second]: KeyBlocks, start: number): CipherKeys {
  const middle = start + BLOCK;
  const end = middle + BLOCK;
  if (second === undefined)
    return { usage, encryption: first.subarray(start, middle), integrity: first.subarray(middle, end) };
  // Swapping two blocks puts each key in one piece, with no new buffer: [e1 i1] [e2 i2] becomes [e1 e2] [i1 i2].
  for (let index = 0; index < BLOCK; index++) {
    const byte = first[middle + index] ?? 0;
    first[middle + index] = second[start + index] ?? 0;
    second[start + index] = byte;
  }
  return { usage, encryption: first.subarray(start, end), integrity: second.subarray(start, end) };
}

function joinAndWipe(parts: readonly Buffer[]): Buffer {
  const joined = joinSecret(parts);
  for (const part of parts) part.fill(0);
  return joined;
}

/** DK of RFC 3961 §5.1. */
export class Sha1Derivation implements KeyDerivation {
  readonly #key: Buffer;
  readonly #loginKeys: Buffer | undefined;

  /** `loginKeys` is what `loginKeys()` returned for the same key. */
  constructor(key: Buffer, loginKeys?: Buffer) {
    this.#key = key;
    this.#loginKeys = loginKeys;
  }

  cipherKeys(usage: number): [CipherKeys, CipherKeys?] {
    if (usage === AUTHENTICATOR) return this.#keysOfLogin();
    return [takeKeys(usage, this.#blocksOf(cipherConstants(usage)), 0)];
  }

  checksumKey(usage: number): Buffer {
    return this.derive(folded(usage, Purpose.CHECKSUM));
  }

  loginKeys(): Buffer {
    return joinAndWipe(this.#keysOfLogin().flatMap(({ encryption, integrity }) => [encryption, integrity]));
  }

  /** The key for one folded constant. */
  derive(constant: Buffer): Buffer {
    const [first, second] = this.#blocksOf(constant);
    return second === undefined ? first : joinAndWipe([first, second]);
  }

  #keysOfLogin(): [CipherKeys, CipherKeys] {
    const known = this.#loginKeys;
    if (known === undefined) {
      const blocks = this.#blocksOf(LOGIN_CONSTANTS);
      return [takeKeys(AUTHENTICATOR, blocks, 0), takeKeys(REPLY, blocks, 2 * BLOCK)];
    }
    const { length } = this.#key;
    const keyAt = (index: number): Buffer => known.subarray(index * length, (index + 1) * length);
    return [
      { usage: AUTHENTICATOR, encryption: keyAt(0), integrity: keyAt(1) },
      { usage: REPLY, encryption: keyAt(2), integrity: keyAt(3) },
    ];
  }

  /** ECB derives the keys of several folded constants in the same pass. */
  #blocksOf(constants: Buffer): KeyBlocks {
    const isAes128 = this.#key.length === BLOCK;
    const cipher = createCipheriv(isAes128 ? 'aes-128-ecb' : 'aes-256-ecb', this.#key, null);
    const first = cipher.update(constants);
    return isAes128 ? [first] : [first, cipher.update(first)];
  }
}

function aesSha1(id: number, keyLength: number, checksumType: number): EncryptionType {
  return {
    id,
    name: `aes${keyLength * 8}-cts-hmac-sha1-96`,
    keyLength,
    confounderLength: BLOCK,
    checksumType,
    checksumLength: PROFILE.macLength,
    defaultIterations: 4096,
    async stringToKey(password, salt, iterations) {
      const stretched = await promisify(pbkdf2)(password, salt, iterations, keyLength, 'sha1');
      return useAndWipe(stretched, (key) =>
        new Sha1Derivation(key).derive(nFold(Buffer.from('kerberos'), BLOCK)),
      );
    },
    loginKeys: (key) => new Sha1Derivation(key).loginKeys(),
    operations: (key, loginKeys) => new AesOperations(PROFILE, new Sha1Derivation(key, loginKeys)),
  };
}

export const AES128_SHA1 = aesSha1(17, 16, 15);
export const AES256_SHA1 = aesSha1(18, 32, 16);
