// A Directory may be the application's own. Its answers are checked and copied, and a wrong one counts as an outage.
import { canonicalSid } from '../pac/sid.js';
import type { DirectoryAccount, NameMatch } from './directory.js';
import { unavailable } from './outage.js';

const STATUSES: readonly unknown[] = ['enabled', 'disabled', 'expired', 'deleted', 'unreadable', 'outside'];

const isText = (value: unknown): value is string => typeof value === 'string';
const isTexts = (value: unknown): value is string[] => Array.isArray(value) && value.every(isText);
const isObject = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null;

function wrong(method: string, expected: string): never {
  throw unavailable(`its ${method} method must return ${expected}`);
}

export function checkedAccount(answer: unknown): DirectoryAccount {
  if (!isObject(answer) || !STATUSES.includes(answer.status))
    wrong('findAccount', `an object whose status is one of ${STATUSES.join(', ')}`);
  const text = (value: unknown): string | undefined =>
    isText(value ?? '') ? (value as string | undefined) || undefined : wrong('findAccount', 'text');
  const attributes = Object.entries(answer.attributes ?? {}).map(([name, values]) => {
    if (!isTexts(values)) wrong('findAccount', 'a list of strings for each attribute');
    return [name, Object.freeze([...values])] as const;
  });
  const { passwordChangedAt } = answer;
  if (passwordChangedAt !== undefined && !Number.isFinite(passwordChangedAt))
    wrong('findAccount', 'passwordChangedAt in milliseconds');
  return {
    passwordChangedAt: typeof passwordChangedAt === 'number' ? Math.floor(passwordChangedAt) : undefined,
    status: answer.status as DirectoryAccount['status'],
    displayName: text(answer.displayName),
    email: text(answer.email),
    attributes: Object.freeze(Object.fromEntries(attributes)),
  };
}

/** Returns each of `sids` with its name, or with undefined. */
export function checkedNames(answer: unknown, sids: readonly string[]): [string, string | undefined][] {
  if (!isObject(answer) || typeof answer.get !== 'function') wrong('namesOf', 'a Map');
  return sids.map((sid) => {
    const name = (answer as unknown as ReadonlyMap<string, unknown>).get(sid);
    return name === undefined || isText(name) ? [sid, name] : wrong('namesOf', 'a Map of strings');
  });
}

export function checkedMatch(answer: unknown): NameMatch {
  if (!isObject(answer)) wrong('findName', 'an object, which is empty for an unknown name');
  const { sid, similar, isOutside } = answer;
  if (sid !== undefined) return { sid: canonicalSid(sid) };
  return { similar: isTexts(similar) ? similar.slice(0, 5) : [], isOutside: isOutside === true };
}
