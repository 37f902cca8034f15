import { copyFileSync, readFileSync, writeFileSync } from 'node:fs';
import { makeCertificate } from './certificates.js';
import { attempt, freePort, run, start, tempFolder } from './processes.js';

const BIN = '/usr/lib/postgresql/15/bin';
export const POSTGRES = [`${BIN}/postgres`, `${BIN}/psql`, 'setpriv', 'openssl', 'root'];

/** A real PostgreSQL on loopback, with TLS. `rules` are lines of pg_hba.conf. Everyone else needs Kerberos. */
export async function startPostgres(keytab: string, krb5Config: string, rules: string[] = []) {
  const folder = tempFolder();
  const { file, path } = folder;
  const port = await freePort();
  const { cert, key } = await makeCertificate();
  writeFileSync(file('cert'), cert);
  writeFileSync(file('key'), key, { mode: 0o600 });
  writeFileSync(file('hba'), ['local all all trust', ...rules, 'host all all 127.0.0.1/32 gss'].join('\n'));
  writeFileSync(file('keytab'), readFileSync(keytab));
  copyFileSync(krb5Config, file('krb5.conf'));
  await run('chown', ['-R', 'postgres', path]);

  // PostgreSQL refuses to run as root.
  const asOwner = ['--reuid=postgres', '--regid=postgres', '--clear-groups'];
  const options = { cwd: path, env: { KRB5_CONFIG: file('krb5.conf'), KRB5RCACHEDIR: path, LC_ALL: 'C' } };
  await run('setpriv', [...asOwner, `${BIN}/initdb`, '--no-sync', '-E', 'UTF8', file('data')], options);
  const settings = Object.entries({
    port,
    listen_addresses: '127.0.0.1',
    unix_socket_directories: path,
    hba_file: file('hba'),
    krb_server_keyfile: file('keytab'),
    ssl: 'on',
    ssl_cert_file: file('cert'),
    ssl_key_file: file('key'),
    ssl_ca_file: file('cert'),
    fsync: 'off',
    log_connections: 'on',
  }).map(([name, value]) => `--${name}=${value}`);
  const server = start('setpriv', [...asOwner, `${BIN}/postgres`, '-D', file('data'), ...settings], options);
  await server.printed(/ready to accept connections/);

  const psqlArgs = (target: string, sql: string) => [
    '-XAtq',
    `port=${port} dbname=postgres ${target}`,
    '-c',
    sql,
  ];
  return {
    port,
    cert,
    key,
    file,
    /** Its log is `output.stderr`. */
    server,
    /** Runs SQL as the administrator. */
    sql: async (sql: string) =>
      (await run(`${BIN}/psql`, psqlArgs(`host=${path} user=postgres`, sql))).trim(),
    psql: (target: string, sql: string, env: Record<string, string>) =>
      attempt(`${BIN}/psql`, psqlArgs(`host=localhost hostaddr=127.0.0.1 ${target}`, sql), { env }),
    async stop() {
      // Its children have process groups of their own, and only it can end them.
      server.signal('SIGQUIT');
      await server.exited;
      folder.remove();
    },
  };
}

export type Postgres = Awaited<ReturnType<typeof startPostgres>>;
