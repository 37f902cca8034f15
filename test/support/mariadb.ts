import { readFileSync, readdirSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { makeCertificate } from './certificates.js';
import { ROOT, freePort, run, start, tempFolder } from './processes.js';

const USR = join(ROOT, '.cache/mariadb/usr');
const SERVER = `${USR}/sbin/mariadbd`;
export const MARIADB = [SERVER, `${USR}/lib/mysql/plugin/auth_gssapi.so`, 'openssl', 'root'];

/** A real MariaDB on loopback, with TLS and Kerberos. It runs `sql`, one statement to a line, when it starts. */
export async function startMariaDb(principal: string, keytab: string, krb5Config: string, sql: string) {
  const folder = tempFolder();
  const { file, path } = folder;
  const port = await freePort();
  const { cert, key } = await makeCertificate();
  for (const [name, content] of Object.entries({ cert, key, sql })) writeFileSync(file(name), content);
  mkdirSync(file('data'));

  const LD_LIBRARY_PATH = readdirSync(`${USR}/lib`)
    .map((name) => `${USR}/lib/${name}`)
    .join(':');
  const env = { LD_LIBRARY_PATH, KRB5_CONFIG: krb5Config, KRB5RCACHEDIR: path };
  const common = [
    '--no-defaults',
    '--user=root',
    `--basedir=${USR}`,
    `--datadir=${file('data')}`,
    '--innodb-log-file-size=4M',
  ];
  const tables = readFileSync(`${USR}/share/mysql/mysql_system_tables.sql`, 'utf8');
  await run(SERVER, [...common, '--bootstrap'], {
    env,
    input: `CREATE DATABASE mysql;\nUSE mysql;\n${tables}`,
  });
  const settings = Object.entries({
    port,
    'bind-address': '127.0.0.1',
    socket: file('socket'),
    'plugin-dir': `${USR}/lib/mysql/plugin`,
    'plugin-load-add': 'auth_gssapi',
    'gssapi-keytab-path': keytab,
    'gssapi-principal-name': principal,
    'ssl-cert': file('cert'),
    'ssl-key': file('key'),
    'init-file': file('sql'),
  }).map(([name, value]) => `--${name}=${value}`);
  const server = start(SERVER, [...common, ...settings], { env });
  await server.printed(/ready for connections/);
  return {
    port,
    cert,
    async stop() {
      await server.stop();
      folder.remove();
    },
  };
}
