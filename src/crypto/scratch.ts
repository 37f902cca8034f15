// Working memory for short messages, since allocating costs more than their cryptography. It holds HMAC pads and
// plaintext, so it is not from Node's shared Buffer pool. Nothing in it is read after the call that wrote it.
export const SCRATCH_BYTES = 2048;
const SCRATCH = Buffer.alloc(SCRATCH_BYTES);
/** By length. Even a view is slow to make, and messages come in few lengths. */
const VIEWS = new Array<Buffer | undefined>(SCRATCH_BYTES + 1);

/** `length` bytes of any content. Finish with them before calling other code that may ask for them. */
export function scratch(length: number): Buffer {
  if (length > SCRATCH_BYTES) return Buffer.allocUnsafeSlow(length);
  return (VIEWS[length] ??= SCRATCH.subarray(0, length));
}

export function wipeScratch(): void {
  SCRATCH.fill(0);
}
