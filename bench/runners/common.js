// The runners are plain JavaScript on the built package, so that no loader stands between them and what users run.
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';

export const readLines = (path) => readFileSync(path, 'latin1').split('\n').filter(Boolean);
export const report = (figures) => console.log(JSON.stringify(figures));
export const loadAddon = () => createRequire(import.meta.url)('../../.cache/peers/node_modules/kerberos');

/** Calls of `work` in a second, after as many again to warm up. */
export function rateOf(count, work) {
  for (let done = 0; done < count; done++) work();
  const started = performance.now();
  for (let done = 0; done < count; done++) work();
  return (1000 * count) / (performance.now() - started);
}

/** A user of the embedded realm, with SIDs of a real domain's length. */
export const inGroups = (count) => ({
  sid: 'S-1-5-21-3623811015-3361044348-3030082013-1105',
  groups: Array.from(
    { length: count },
    (_, index) => `S-1-5-21-3623811015-3361044348-3030082013-${2000 + index}`,
  ),
});

/** The median rate of each work, which makes `count` calls. They take `turns`, after as many to warm up. */
export async function ratesInTurns(works, count, turns = 10) {
  const runs = Object.entries(works).map(([name, work]) => ({ name, work, rates: [] }));
  for (let turn = -turns; turn < turns; turn++) {
    for (const { work, rates } of runs) {
      const started = performance.now();
      await work(count);
      if (turn >= 0) rates.push((1000 * count) / (performance.now() - started));
    }
  }
  return Object.fromEntries(runs.map(({ name, rates }) => [name, rates.sort((a, b) => a - b)[turns >> 1]]));
}
