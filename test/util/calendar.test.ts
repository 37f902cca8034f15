import fc from 'fast-check';
import { expect, it } from 'vitest';
import { isoTime } from '../../src/util/calendar.js';

it('writes a time as Date does', () => {
  const seconds = fc.integer({ min: -70e9, max: 300e9 });
  fc.assert(
    fc.property(seconds, fc.constantFrom(0, 0, 0, 0.5, 1, 999), (whole, extra) => {
      expect(isoTime(1000 * whole + extra)).toBe(new Date(1000 * whole + extra).toISOString());
    }),
    { numRuns: 2000 },
  );
  expect(() => isoTime(Number.NaN)).toThrow(RangeError);
});
