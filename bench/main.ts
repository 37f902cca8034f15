// npm run bench -- --help. docs/reference/performance.md has the method.
import { cpus } from 'node:os';
import { Argument, InvalidArgumentError, program } from 'commander';
import { Bench } from './bench.js';
import { client, costs, directory, importTime, sessions, users } from './rows/embedded.js';
import { express, proxies } from './rows/http.js';
import { manyGroups, newTickets, seenTicket, wrap } from './rows/logins.js';
import { postgres } from './rows/postgres.js';

const ROWS = {
  new: newTickets,
  seen: seenTicket,
  groups: manyGroups,
  wrap,
  express,
  proxies,
  users,
  sessions,
  client,
  pg: postgres,
  import: importTime,
  costs,
  directory,
};

function roundCount(text: string): number {
  if (!/^\d+$/.test(text) || Number(text) < 1 || Number(text) > 25)
    throw new InvalidArgumentError('Give 1 to 25.');
  return Number(text);
}

program
  .name('npm run bench --')
  .addArgument(new Argument('[rows...]', 'what to measure; by default, all').choices(Object.keys(ROWS)))
  .option('--rounds <count>', 'times to measure each figure', roundCount, 3)
  .parse();
const { rounds } = program.opts<{ rounds: number }>();

console.log(
  `${cpus().length} × ${cpus()[0].model}, Node ${process.version}. Medians of ${rounds} rounds; per second unless named.`,
);
const bench = new Bench(rounds);
try {
  for (const name of program.args.length > 0 ? program.args : Object.keys(ROWS)) {
    console.log(`\n[${name}]`);
    await ROWS[name](bench);
  }
} finally {
  await bench.stop();
}
console.log(`\nIt took ${(process.uptime() / 60).toFixed(1)} minutes.`);
