// A Directory may be the application's own. Its answers are checked and copied, and a wrong one counts as an outage.
import { canonicalSid } from '../pac/sid.js';
import type { DirectoryAccount, GroupMatch, NameMatch, PrincipalAccount } from './directory.js';
import { PartialOutage, unavailable } from './outage.js';

const STATUSES = ['enabled', 'disabled', 'expired', 'deleted', 'unreadable', 'outside'] as const;
const PRINCIPAL_STATUSES = ['enabled', 'disabled', 'expired', 'ambiguous', 'missing'] as const;

const isText = (value: unknown): value is string => typeof value === 'string';
const isTexts = (value: unknown): value is string[] => Array.isArray(value) && value.every(isText);
const isObject = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null;

function wrong(method: string, expected: string): never {
  const error = unavailable(`its ${method} method must return ${expected}`);
  // There a pause would take every other user's groups away.
  throw method === 'findPrincipal' ? new PartialOutage(error.code, error.message) : error;
}

function checkedDetails<Status>(
  answer: unknown,
  method: string,
  statuses: readonly Status[],
): Omit<DirectoryAccount, 'status'> & { status: Status } {
  if (!isObject(answer) || !statuses.includes(answer.status as Status))
    wrong(method, `an object whose status is one of ${statuses.join(', ')}`);
  const text = (value: unknown): string | undefined =>
    isText(value ?? '') ? (value as string | undefined) || undefined : wrong(method, 'text');
  const attributes = Object.entries(answer.attributes ?? {}).map(([name, values]) => {
    if (!isTexts(values)) wrong(method, 'a list of strings for each attribute');
    return [name, Object.freeze([...values])] as const;
  });
  const { passwordChangedAt } = answer;
  if (passwordChangedAt !== undefined && !Number.isFinite(passwordChangedAt))
    wrong(method, 'passwordChangedAt in milliseconds');
  return {
    passwordChangedAt: typeof passwordChangedAt === 'number' ? Math.floor(passwordChangedAt) : undefined,
    status: answer.status as Status,
    displayName: text(answer.displayName),
    email: text(answer.email),
    attributes: Object.freeze(Object.fromEntries(attributes)),
  };
}

export const checkedAccount = (answer: unknown): DirectoryAccount =>
  checkedDetails(answer, 'findAccount', STATUSES);

export function checkedPrincipal(answer: unknown): PrincipalAccount {
  const account = checkedDetails(answer, 'findPrincipal', PRINCIPAL_STATUSES);
  const { groups = [] } = answer as { groups?: unknown };
  if (!isTexts(groups)) wrong('findPrincipal', 'its groups as a list of strings');
  return { ...account, groups: Object.freeze(account.status === 'enabled' ? [...groups] : []) };
}

export function checkedGroup(answer: unknown): GroupMatch {
  if (!isObject(answer) || typeof answer.count !== 'number') wrong('findGroup', 'an object with a count');
  return { count: answer.count, similar: isTexts(answer.similar) ? answer.similar.slice(0, 5) : [] };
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
