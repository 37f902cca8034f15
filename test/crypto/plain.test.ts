import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { Key } from '../../src/crypto/key.js';
import { nFold } from '../../src/crypto/n-fold.js';
import { AES_TYPES } from '../../src/crypto/registry.js';
import { SCRATCH_BYTES } from '../../src/crypto/scratch.js';
import * as plain from './plain.js';

const bytesOf = (length: number) => fc.uint8Array({ minLength: length, maxLength: length });

it('folds as the plain routine does', () => {
  fc.assert(
    fc.property(
      fc.uint8Array({ minLength: 1, maxLength: 12 }),
      fc.integer({ min: 1, max: 32 }),
      (input, length) => {
        expect(nFold(input, length)).toEqual(plain.nFold(input, length));
      },
    ),
  );
});

describe.each(AES_TYPES)('$name agrees with the plain routines', (type) => {
  function expectAgreement(key: Key, usage: number, confounder: Uint8Array, message: Buffer) {
    const expected = plain.encrypt(type.id, key.bytes, usage, confounder, message);
    expect([
      key.decrypt(usage, expected)?.toString('hex'),
      key.encrypt(usage, message, confounder).toString('hex'),
      key.checksum(usage, message).toString('hex'),
    ]).toEqual(
      [message, expected, plain.checksum(type.id, key.bytes, usage, message)].map((bytes) =>
        bytes.toString('hex'),
      ),
    );
  }

  it('for any key or copy of one, whichever usages it has served before', () => {
    // 11 and 12 are derived together.
    const usage = fc.oneof(fc.constantFrom(2, 11, 12), fc.nat());
    const calls = fc.array(fc.tuple(usage, bytesOf(16), fc.uint8Array()), { minLength: 1, maxLength: 5 });
    fc.assert(
      fc.property(bytesOf(type.keyLength), fc.nat(2), calls, (bytes, copies, steps) => {
        let key = new Key(type, Buffer.from(bytes));
        for (let made = 0; made < copies; made++) {
          const original = key;
          key = original.copyForLogins();
          original.dispose();
        }
        for (const [used, confounder, message] of steps)
          expectAgreement(key, used, confounder, Buffer.from(message));
      }),
      { numRuns: 80 },
    );
  });

  it('for every length up to four blocks, and around the size of the scratch buffer', () => {
    const key = new Key(type, Buffer.alloc(type.keyLength, 'key'));
    const from = (first: number, count: number) => Array.from({ length: count }, (_, index) => first + index);
    for (const length of [...from(0, 65), ...from(SCRATCH_BYTES - 84, 86), 20_000])
      expectAgreement(key, 24, Buffer.alloc(16, 'confounder'), Buffer.alloc(length, 'message'));
  });
});
