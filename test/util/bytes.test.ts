import fc from 'fast-check';
import { expect, it } from 'vitest';
import { strictUtf8 } from '../../src/util/bytes.js';

function attempt(decode: () => string) {
  try {
    return decode();
  } catch {
    return 'refused';
  }
}

it('decodes and refuses short and long names as a strict TextDecoder does', () => {
  const decoder = new TextDecoder('utf-8', { fatal: true, ignoreBOM: true });
  const ascii = fc.integer({ min: 0, max: 0x7f }).map((byte) => [byte]);
  const other = fc.constantFrom([0x80], [0xff], [0xc3, 0xa9], [0xc0, 0xaf], [0xef, 0xbf, 0xbd]);
  const pieces = fc.array(fc.oneof({ arbitrary: ascii, weight: 9 }, other), { maxLength: 20, size: 'max' });
  fc.assert(
    fc.property(pieces, (name) => {
      const bytes = Buffer.from([0x41, ...name.flat(), 0xff]);
      expect(attempt(() => strictUtf8(bytes, 1, bytes.length - 1))).toBe(
        attempt(() => decoder.decode(bytes.subarray(1, -1))),
      );
    }),
    { numRuns: 1000 },
  );
});
