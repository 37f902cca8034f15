// One connection with GSSAPI encryption, and one of pg alone over TLS, to the same PostgreSQL.
// Arguments: its port, and its certificate's file.
import { readFileSync } from 'node:fs';
import { withKerberos } from 'negotiate-sso/pg';
import pg from 'pg';
import { ratesInTurns, report } from './common.js';

const config = { host: 'localhost', port: Number(process.argv[2]), database: 'postgres' };
const clients = {
  'pg over TLS': new pg.Client({ ...config, user: 'postgres', ssl: { ca: readFileSync(process.argv[3]) } }),
  ours: new pg.Client(withKerberos({ ...config, user: 'alice@CORP.TEST' })),
};
const inTurns = (name, work, ...counts) =>
  ratesInTurns(
    Object.fromEntries(
      Object.entries(clients).map(([who, client]) => [`${name}: ${who}`, (count) => work(client, count)]),
    ),
    ...counts,
  );

async function smallQueries(client, count) {
  for (let number = 0; number < count; number++) {
    const { rows } = await client.query('SELECT $1::int AS number', [number]);
    if (rows[0].number !== number) throw new Error('Unexpected result.');
  }
}

async function largeResult(client, megabytes) {
  const { rows } = await client.query("SELECT repeat('x', 1000) FROM generate_series(1, $1)", [
    megabytes * 1000,
  ]);
  if (rows.length !== megabytes * 1000) throw new Error('Unexpected result.');
}

for (const client of Object.values(clients)) await client.connect();
report({
  ...(await inTurns('small queries', smallQueries, 1000)),
  ...(await inTurns('MB of a result', largeResult, 100, 3)),
});
for (const client of Object.values(clients)) await client.end();
