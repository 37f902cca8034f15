/** A time in UTC. */
export interface CalendarTime {
  readonly year: number;
  /** From 1 to 12. */
  readonly month: number;
  readonly day: number;
  readonly hour: number;
  readonly minute: number;
  readonly second: number;
}

export function calendarTimeOf(milliseconds: number): CalendarTime {
  const date = new Date(milliseconds);
  return {
    year: date.getUTCFullYear(),
    month: date.getUTCMonth() + 1,
    day: date.getUTCDate(),
    hour: date.getUTCHours(),
    minute: date.getUTCMinutes(),
    second: date.getUTCSeconds(),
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
