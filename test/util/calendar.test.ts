import fc from 'fast-check';
import { expect, it } from 'vitest';
import { calendarTimeOf, isoTime, midnightOf } from '../../src/util/calendar.js';

const DAY_MS = 86_400_000;

it('agrees with Date on every day that a KerberosTime can name', () => {
  const wrong: string[] = [];
  for (let midnight = Date.UTC(1900, 0); midnight < Date.UTC(10_000, 0); midnight += DAY_MS) {
    const date = new Date(midnight);
    const { year, month, day } = calendarTimeOf(midnight);
    const isSameDate =
      year === date.getUTCFullYear() && month === date.getUTCMonth() + 1 && day === date.getUTCDate();
    if (!isSameDate || midnightOf(year, month, day) !== midnight) wrong.push(date.toISOString());
  }
  expect(wrong.slice(0, 5)).toEqual([]);
});

it.each([1999, 2024, 2099])('takes month 13 of %i for the next January', (year) => {
  expect(midnightOf(year, 13, 1)).toBe(Date.UTC(year + 1, 0, 1));
});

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
