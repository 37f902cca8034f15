import { expect, it, vi } from 'vitest';
import { DirectoryCache } from '../../src/directory/cache.js';
import { similarNames } from '../../src/directory/names.js';

const userOf = (rid: number, groups = []) => ({
  sid: `S-1-5-21-1-2-3-${rid}`,
  groups,
  accountName: 'a',
  domain: 'CORP',
});

function cacheOf(findAccount, timeoutMs = 30_000) {
  const clock = { time: 0 };
  const directory = {
    findAccount,
    namesOf: async (sids) => new Map(sids.map((sid) => [sid, `CORP\\${sid}`])),
    findName: vi.fn(),
  };
  return {
    clock,
    cache: new DirectoryCache(directory, { freshMs: 60_000, timeoutMs, now: () => clock.time }),
  };
}

it('forgets old accounts, but not that one is disabled', async () => {
  const photo = ['x'.repeat(1_000_000)];
  const { cache } = cacheOf(async (sid) => ({
    status: sid === userOf(0).sid ? 'disabled' : 'enabled',
    attributes: { photo },
  }));
  for (let rid = 0; rid < 20; rid++) await cache.refreshProfile(userOf(rid));
  const [first, last] = [userOf(0).sid, userOf(19).sid];
  expect([cache.lastAccount(first)?.status, cache.refusalOf(first), cache.lastAccount(last)?.status]).toEqual(
    [undefined, 'disabled', 'enabled'],
  );
});

it('does not let a late answer undo a newer one', async () => {
  let answerLate;
  const findAccount = vi.fn(async () => ({ status: 'disabled' }));
  findAccount.mockReturnValueOnce(new Promise((resolve) => (answerLate = resolve)));
  const { cache, clock } = cacheOf(findAccount, 5);
  expect(await cache.refreshProfile(userOf(1))).toHaveLength(1);
  clock.time += 30_000;
  await cache.refreshProfile(userOf(1));
  answerLate({ status: 'enabled' });
  await new Promise(setImmediate);
  expect(cache.refusalOf(userOf(1).sid)).toBe('disabled');
});

it("gives a profile only for the ticket's own groups, and only until its oldest part is stale", async () => {
  const { cache, clock } = cacheOf(async () => ({ status: 'enabled' }));
  await cache.refreshProfile(userOf(1, ['S-1-5-21-1-2-3-7']));
  clock.time = 50_000;
  const bob = userOf(2, ['S-1-5-21-1-2-3-7']);
  await cache.refreshProfile(bob);
  const profile = cache.lastProfile(bob);
  expect(cache.freshProfile(structuredClone(bob))).toBe(profile);
  expect(cache.freshProfile(userOf(2, ['S-1-5-21-1-2-3-8']))).toBeUndefined();
  clock.time = 60_000;
  expect(cache.freshProfile(bob)).toBeUndefined();
});

it('offers the closest names first, and no unrelated ones', () => {
  const names = ['CORP\\Engineering', 'CORP\\Sales', 'CORP\\Engineers'];
  expect(similarNames('engineer', names)).toEqual(['CORP\\Engineers', 'CORP\\Engineering']);
  expect(similarNames('Payroll', names)).toEqual([]);
});

it.each([
  ['disabled', 'unreadable', 'disabled'],
  ['disabled', 'outside', 'disabled'],
  ['expired', 'outside', 'expired'],
  ['deleted', 'outside', 'deleted'],
  ['deleted', 'unreadable', undefined],
  ['disabled', 'enabled', undefined],
])('refuses an account that was %s, and is now %s, as %s', async (before, after, refusal) => {
  const answers = [before, after];
  const { cache, clock } = cacheOf(async () => ({ status: answers.shift() }));
  await cache.refreshProfile(userOf(1));
  clock.time += 60_000;
  await cache.refreshProfile(userOf(1));
  expect([cache.lastAccount(userOf(1).sid)?.status, cache.refusalOf(userOf(1).sid)]).toEqual([
    after,
    refusal,
  ]);
});

it('goes on checking accounts while a name cannot be looked up', async () => {
  const { cache } = cacheOf(async () => ({ status: 'disabled' }));
  await expect(cache.refreshName({ kind: 'group', account: 'Odd' })).rejects.toThrow(/findName/);
  await cache.refreshProfile(userOf(1));
  expect(cache.refusalOf(userOf(1).sid)).toBe('disabled');
});
