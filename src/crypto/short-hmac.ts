// HMAC-SHA1 as the two calls to node:crypto's SHA-1 that RFC 2104 §2 defines. A login needs four on short messages,
// where creating an Hmac object costs several times the hashing. A test holds the result to OpenSSL's HMAC.
import { hash } from 'node:crypto';
import { hmac } from './mac.js';
import { SCRATCH_BYTES, scratch } from './scratch.js';

const BLOCK_LENGTH = 64;
const DIGEST_LENGTH = 20;
/** Past this, copying the message costs more than an Hmac object. */
const MAX_SHORT_BYTES = SCRATCH_BYTES;

const WORK = scratch(MAX_SHORT_BYTES);
const OUTER_MESSAGE = scratch(BLOCK_LENGTH + DIGEST_LENGTH);

function startWithKey(target: Buffer, key: Uint8Array, pad: number): void {
  for (let index = 0; index < key.length; index++) target[index] = (key[index] ?? 0) ^ pad;
  for (let index = key.length; index < BLOCK_LENGTH; index++) target[index] = pad;
}

function copyDigest(digest: string, target: Buffer, start: number, length: number): void {
  for (let index = 0; index < length; index++) target[start + index] = digest.charCodeAt(index);
}

/** Returns the first `length` bytes of the MAC. */
export function hmacSha1(key: Uint8Array, parts: readonly Uint8Array[], length = DIGEST_LENGTH): Buffer {
  let end = BLOCK_LENGTH;
  for (const part of parts) end += part.length;
  if (key.length > BLOCK_LENGTH || end > MAX_SHORT_BYTES) return hmac('sha1', key, parts).subarray(0, length);

  startWithKey(WORK, key, 0x36);
  let at = BLOCK_LENGTH;
  for (const part of parts) {
    WORK.set(part, at);
    at += part.length;
  }
  const inner = hash('sha1', scratch(end), 'binary');

  startWithKey(WORK, key, 0x5c);
  copyDigest(inner, WORK, BLOCK_LENGTH, DIGEST_LENGTH);
  const mac = Buffer.allocUnsafe(length);
  copyDigest(hash('sha1', OUTER_MESSAGE, 'binary'), mac, 0, length);
  for (let index = 0; index < key.length; index++) WORK[index] = 0;
  return mac;
}
