// The rows that need no domain: their tickets come from the embedded realm.
import { writeFileSync } from 'node:fs';
import { createTestRealm } from '../../src/testing/index.js';
import { groupSids } from '../../test/support/forge.js';
import { buildAddon } from '../../test/support/kerberos-addon.js';
import { startRedis } from '../../test/support/redis.js';
import { runner, runnerWithGc, type Bench } from '../bench.js';
import { bundleInternals } from '../setup.js';

const USER_COUNTS = [500, 5000];
const USER_TOKENS = { warmup: 20_000, all: 50_000 };
const IMPORTS_IN_A_ROUND = 7;

const shuffled = <T>(items: readonly T[]) =>
  items
    .map((item) => ({ item, draw: Math.random() }))
    .sort((a, b) => a.draw - b.draw)
    .map(({ item }) => item);

/** Every user sends a request before any sends the next, which is the hardest order for a cache. */
export async function users(bench: Bench) {
  const { file } = bench.folder;
  const groups = groupSids(2000);
  const groupsOf = (user: number) =>
    Array.from({ length: 30 }, (_, index) => groups[(7 * user + 61 * index) % 2000]);
  const names = Array.from({ length: Math.max(...USER_COUNTS) }, (_, index) => `user${index}`);
  const realm = await createTestRealm({
    users: Object.fromEntries(
      names.map((name, index) => [name, { sid: groupSids(1, 10_000 + index)[0], groups: groupsOf(index) }]),
    ),
  });
  writeFileSync(file('keytab'), realm.keytab);
  for (const count of USER_COUNTS) {
    const lines: string[] = [];
    while (lines.length < USER_TOKENS.all)
      for (const name of shuffled(names.slice(0, count)))
        lines.push((await realm.authorization(name)).split(' ')[1]);
    writeFileSync(file(`users${count}`), lines.join('\n'));
  }
  const madeAt = String(Date.now());
  for (let round = 0; round < bench.rounds; round++) {
    for (const count of USER_COUNTS) {
      const command = runner('ours', file(`users${count}`), USER_TOKENS.warmup, USER_TOKENS.all);
      await bench.measure(`seen tickets: ${count} users`, command, {
        KRB5_KTNAME: file('keytab'),
        BENCH_NOW: madeAt,
      });
    }
  }
  await bench.measure('full ticket cache', runnerWithGc('cache-memory', 'tickets'));
  bench.results.printNew();
  bench.results.printRatio('seen tickets: 500 users', 'seen tickets: 5000 users', { atMost: 1.6 });
}

export async function sessions(bench: Bench) {
  const redis = await startRedis();
  try {
    for (let round = 0; round < bench.rounds; round++) {
      await bench.measure('session: memory', runner('session'));
      await bench.measure('session: Redis', runner('session', redis.url));
      await bench.measure('controls: memory', runner('session-controls'));
    }
    await bench.measure('controls: Redis', runner('session-controls', redis.url));
  } finally {
    await redis.stop();
  }
  await bench.measure('full session cache', runnerWithGc('cache-memory', 'sessions'));
  bench.results.printNew();
  bench.results.printRatio('session: memory, 10 groups', 'session: memory, 1000 groups', { atMost: 2 });
  bench.results.printRatio('session: Redis, 10 groups', 'session: Redis, 1000 groups');
  for (const request of ['HTTPS', 'HTTP']) {
    const name = (setUp: string) => `controls: memory, ${request}, ${setUp}`;
    bench.results.printRatio(name('off'), name('on'), { atMost: 1.5 });
    bench.results.printRatio(name('no directory'), name('on'));
  }
}

export async function client(bench: Bench) {
  for (let round = 0; round < bench.rounds; round++)
    await bench.measure('client: 16 in flight', runner('client', 16));
  bench.results.printNew();
  bench.results.printRatio('client: 16 in flight, createFetch', 'client: 16 in flight, fetch', {
    atLeast: 0.7,
  });
}

export async function importTime(bench: Bench) {
  const addon = `${await buildAddon()}/lib/index.js`;
  const env = { KRB5_KTNAME: bench.folder.file('keytab') };
  writeFileSync(env.KRB5_KTNAME, (await createTestRealm()).keytab);
  for (let count = 0; count < IMPORTS_IN_A_ROUND * bench.rounds; count++) {
    await bench.measure('import: ours', runner('import', 'negotiate-sso/express'), env);
    await bench.measure('import: npm kerberos', runner('import', addon));
  }
  bench.results.printNew();
  bench.results.printRatio('import: ours, milliseconds', 'import: npm kerberos, milliseconds', { atMost: 5 });
}

export async function costs(bench: Bench) {
  await bundleInternals();
  await bench.measure('costs', runnerWithGc('costs'));
  bench.results.printNew();
}

export async function directory(bench: Bench) {
  await bench.measure('directory', runner('directory'));
  bench.results.printNew();
}
