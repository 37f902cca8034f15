// The leave requests. They are kept in memory, where your app would have its database.
import { randomUUID } from 'node:crypto';
import type { Identity } from 'negotiate-sso';
import { displayNameOf } from '../viewer.js';

export interface Dates {
  readonly from: string;
  readonly to: string;
}

export interface LeaveRequest extends Dates {
  readonly id: string;
  /** The `identity.id` of whoever asked. */
  readonly owner: string;
  readonly ownerName: string;
  readonly days: number;
  decision?: { readonly isApproved: boolean; readonly by: string };
}

const DAY_MS = 86_400_000;
const MAX_CALENDAR_DAYS = 90;
const MAX_FOR_ONE_USER = 100;

/** The round trip refuses 30 February, which `Date` would take as a day in March. */
const isDate = (text: string): boolean =>
  /^20\d\d-\d\d-\d\d$/.test(text) && (new Date(text).toJSON() as string | null)?.startsWith(text) === true;

function weekdaysIn({ from, to }: Dates): number {
  let days = 0;
  for (let time = Date.parse(from); time <= Date.parse(to); time += DAY_MS)
    if (![0, 6].includes(new Date(time).getUTCDay())) days++;
  return days;
}

export class LeaveRequests {
  readonly #all: LeaveRequest[] = [];

  /** Newest first. */
  of({ id }: Identity): LeaveRequest[] {
    return this.#all.filter(({ owner }) => owner === id).reverse();
  }

  /** Nobody decides on their own leave. */
  waitingFor(manager: Identity): LeaveRequest[] {
    return this.#all.filter(({ owner, decision }) => decision === undefined && owner !== manager.id);
  }

  /** Returns what is wrong with the request, or else files it. */
  file(identity: Identity, dates: Dates): string | undefined {
    const { from, to } = dates;
    const earlier = this.of(identity);
    if (!isDate(from) || !isDate(to)) return 'Give a first and a last day.';
    if (to < from) return 'The last day is before the first.';
    if (Date.parse(to) - Date.parse(from) >= MAX_CALENDAR_DAYS * DAY_MS)
      return `One request can cover ${MAX_CALENDAR_DAYS} days at most.`;
    if (earlier.some((other) => other.decision?.isApproved !== false && other.from <= to && from <= other.to))
      return 'You have already asked for some of those days.';
    if (earlier.length >= MAX_FOR_ONE_USER) return `You can file ${MAX_FOR_ONE_USER} requests at most.`;
    const days = weekdaysIn(dates);
    if (days === 0) return 'Those days are a weekend.';
    this.#all.push({
      id: randomUUID(),
      owner: identity.id,
      ownerName: displayNameOf(identity),
      from,
      to,
      days,
    });
    return undefined;
  }

  /** Returns false if the request is not waiting for this manager. */
  decide(id: string, manager: Identity, isApproved: boolean): boolean {
    const request = this.waitingFor(manager).find((waiting) => waiting.id === id);
    if (request !== undefined) request.decision = { isApproved, by: displayNameOf(manager) };
    return request !== undefined;
  }
}
