import { startPostgres } from '../../test/support/postgres.js';
import { run } from '../../test/support/processes.js';
import { runner, type Bench } from '../bench.js';

export async function postgres(bench: Bench) {
  const domain = await bench.domain();
  await run('bash', ['scripts/install-debian-packages.sh', 'postgresql-15'], { timeoutMs: 600_000 });
  await domain.directory('service("dbsvc", "postgres/localhost")');
  const db = await startPostgres(await domain.exportKeytab('postgres/localhost'), domain.krb5Config, [
    'hostssl all postgres 127.0.0.1/32 trust',
  ]);
  try {
    await db.sql('CREATE ROLE "alice@CORP.TEST" LOGIN');
    for (let round = 0; round < bench.rounds; round++)
      await bench.measure('pg', runner('pg', db.port, db.file('cert')));
  } finally {
    await db.stop();
  }
  bench.results.printNew();
  bench.results.printRatio('pg, small queries: ours', 'pg, small queries: pg over TLS', { atLeast: 0.8 });
  bench.results.printRatio('pg, MB of a result: ours', 'pg, MB of a result: pg over TLS');
}
