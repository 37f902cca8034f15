/** What one key can do (RFC 3961 §3). Keys derived for a usage are kept for the next call. */
export interface KeyOperations {
  /** `confounder` is random and `confounderLength` bytes long. */
  encrypt(usage: number, plaintext: Uint8Array, confounder: Uint8Array): Buffer;
  /** Undefined unless the MAC passes. */
  decrypt(usage: number, ciphertext: Buffer): Buffer | undefined;
  checksum(usage: number, parts: readonly Uint8Array[]): Buffer;
  wipe(): void;
}

export interface EncryptionType {
  readonly id: number;
  readonly name: string;
  readonly keyLength: number;
  readonly confounderLength: number;
  readonly checksumType: number;
  readonly checksumLength: number;
  /** The PBKDF2 iteration count when the KDC states none. */
  readonly defaultIterations: number;
  stringToKey(password: Buffer, salt: Buffer, iterations: number): Promise<Buffer>;
  /** The keys that every login derives from a session key, for `operations`. Only Active Directory's types have this. */
  loginKeys?(key: Buffer): Buffer;
  operations(key: Buffer, loginKeys?: Buffer): KeyOperations;
}
