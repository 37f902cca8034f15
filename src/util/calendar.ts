// Dates in UTC, by arithmetic. A login reads and writes up to seven, and `Date` calls into the engine for each.
// Years here start on 1 March, which puts the leap day last. A test holds every result to `Date`'s.

const DAY_MS = 86_400_000;
/** From 1 March of the year 0 to 1 January 1970. */
const DAYS_BEFORE_1970 = 719_468;

export interface CalendarTime {
  readonly year: number;
  /** From 1 to 12. */
  readonly month: number;
  readonly day: number;
  readonly hour: number;
  readonly minute: number;
  readonly second: number;
}

const daysBeforeYear = (year: number): number =>
  365 * year + Math.floor(year / 4) - Math.floor(year / 100) + Math.floor(year / 400);

/** From March on, every five months have 153 days. */
const daysBeforeMonth = (monthsSinceMarch: number): number => Math.floor((153 * monthsSinceMarch + 2) / 5);

/** The start of a day, in milliseconds since 1970. Month 13 is the next January. */
export function midnightOf(year: number, month: number, day: number): number {
  const daysBefore =
    month < 3
      ? daysBeforeYear(year - 1) + daysBeforeMonth(month + 9)
      : daysBeforeYear(year) + daysBeforeMonth(month - 3);
  return (daysBefore + day - 1 - DAYS_BEFORE_1970) * DAY_MS;
}

export function calendarTimeOf(milliseconds: number): CalendarTime {
  const daysSince1970 = Math.floor(milliseconds / DAY_MS);
  const seconds = Math.floor((milliseconds - daysSince1970 * DAY_MS) / 1000);
  const days = daysSince1970 + DAYS_BEFORE_1970;
  // The average length of a year gives the right one, or the one before.
  let year = Math.floor(days / 365.2425);
  if (daysBeforeYear(year + 1) <= days) year++;
  const dayOfYear = days - daysBeforeYear(year);
  const monthsSinceMarch = Math.floor((5 * dayOfYear + 2) / 153);
  return {
    year: monthsSinceMarch < 10 ? year : year + 1,
    month: ((monthsSinceMarch + 2) % 12) + 1,
    day: dayOfYear - daysBeforeMonth(monthsSinceMarch) + 1,
    hour: Math.floor(seconds / 3600),
    minute: Math.floor(seconds / 60) % 60,
    second: seconds % 60,
  };
}

const twoDigits = (value: number): string => (value < 10 ? `0${value}` : String(value));

/** `new Date(milliseconds).toISOString()`. It is quick for a ticket's times, which are whole seconds. */
export function isoTime(milliseconds: number): string {
  const { year, month, day, hour, minute, second } = calendarTimeOf(milliseconds);
  const isUsual = Number.isInteger(milliseconds / 1000) && year >= 1000 && year <= 9999;
  if (!isUsual) return new Date(milliseconds).toISOString();
  return `${year}-${twoDigits(month)}-${twoDigits(day)}T${twoDigits(hour)}:${twoDigits(minute)}:${twoDigits(second)}.000Z`;
}
