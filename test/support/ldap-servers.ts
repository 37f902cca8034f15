// Real OpenLDAP and 389-ds on loopback, from the packages that scripts/test-full.sh unpacks.
import { hash } from 'node:crypto';
import { copyFileSync, mkdirSync, readFileSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { IPA_SCHEMA } from './freeipa-data.js';
import type { MitKdc } from './mit-kdc.js';
import { ROOT, attempt, freePort, listening, run, start, tempFolder, type Running } from './processes.js';

const unpacked = (path: string) => join(ROOT, '.cache/ldap', path);
export const LDAP_SERVERS = [
  'root',
  'unshare',
  ...['usr/sbin/slapd', 'usr/sbin/ns-slapd', 'usr/bin/ldapsearch'].map(unpacked),
];
export const BASE = 'dc=mit,dc=test';
const ADMIN = ['cn=manager,dc=mit,dc=test', 'manager-password'];

function environment(kdc: MitKdc) {
  const triplet = readdirSync(unpacked('usr/lib')).find((name) => name.endsWith('-linux-gnu'));
  const libraries = unpacked(`usr/lib/${triplet}`);
  const LD_LIBRARY_PATH = [libraries, `${libraries}/dirsrv`, `${libraries}/dirsrv/plugins`].join(':');
  return { ...kdc.env, LD_LIBRARY_PATH, SASL_PATH: `${libraries}/sasl2` };
}

/** LDIF for one entry. Every value is in base64, so that spaces and accents stay as they are. */
export function entry(dn: string, attributes: Record<string, string | string[]>) {
  const lines = Object.entries({ dn, ...attributes }).flatMap(([name, values]) =>
    [values].flat().map((value) => `${name}:: ${Buffer.from(value).toString('base64')}`),
  );
  return `${lines.join('\n')}\n\n`;
}

/** Both servers read files from fixed paths, so they get a private view in which `folder` lies over `path`. */
function startWith(folder: string, path: string, command: string[], env: Record<string, string>) {
  const script =
    'mount -t overlay overlay -o "lowerdir=$1:$2" "$2" && mount -t tmpfs tmpfs /dev/shm && shift 2 && exec "$@"';
  return start('unshare', ['-m', 'sh', '-c', script, 'sh', folder, path, ...command], { env });
}

async function serverOf(kdc: MitKdc, port: number, folder, running: Running) {
  const env = environment(kdc);
  const url = `ldap://127.0.0.1:${port}`;
  const failed = running.exited.then(() =>
    Promise.reject(new Error(`The server ended:\n${running.output.stderr}`)),
  );
  await Promise.race([listening(port, running), failed]);
  const modify = (input: string, ...flags: string[]) =>
    run(unpacked('usr/bin/ldapmodify'), ['-x', '-H', url, '-D', ADMIN[0], '-w', ADMIN[1], ...flags], {
      env,
      input,
    });
  return {
    port,
    address: `localhost:${port}`,
    log: () => running.output.stderr,
    add: (ldif: string) => modify(ldif, '-a'),
    change: (dn: string, how: 'add' | 'delete' | 'replace', name: string, value?: string) =>
      modify(
        `dn: ${dn}\nchangetype: modify\n${how}: ${name}\n${value === undefined ? '' : `${name}: ${value}\n`}`,
      ),
    /** Runs one of OpenLDAP's clients with a user's ticket. */
    asUser: (program: string, user: Record<string, string>, args: string[], input?: string) =>
      attempt(
        unpacked(`usr/bin/${program}`),
        ['-Q', '-N', '-Y', 'GSSAPI', '-H', `ldap://localhost:${port}`, ...args],
        {
          env: { ...env, ...user, LDAPSASL_NOCANON: 'on' },
          input,
        },
      ),
    /** Pauses or continues it. */
    signal: (name: NodeJS.Signals) => running.signal(name),
    async stop() {
      await running.stop();
      folder.remove();
    },
  };
}

export type LdapServer = Awaited<ReturnType<typeof serverOf>>;

/** With slapd's default limit of 500 entries for a search. It logs each search. */
export async function startOpenLdap(
  kdc: MitKdc,
  keytab: string,
  ldif: string,
  { mechanisms = 'GSS-SPNEGO GSSAPI', settings = '', access = '' } = {},
) {
  const folder = tempFolder();
  const port = await freePort();
  const env = { ...environment(kdc), KRB5_KTNAME: keytab };
  const config = folder.file('server.conf');
  mkdirSync(folder.file('etc/ldap/sasl2'), { recursive: true });
  writeFileSync(folder.file('etc/ldap/sasl2/slapd.conf'), `mech_list: ${mechanisms}\n`);
  writeFileSync(
    folder.file('kerberos.schema'),
    gunzipSync(readFileSync(unpacked('usr/share/doc/krb5-kdc-ldap/kerberos.schema.gz'))),
  );
  writeFileSync(
    config,
    `${['core', 'cosine', 'inetorgperson', 'nis'].map((name) => `include ${unpacked(`etc/ldap/schema/${name}.schema`)}`).join('\n')}
include ${folder.file('kerberos.schema')}
modulepath ${unpacked('usr/lib/ldap')}
moduleload back_mdb
moduleload ppolicy
sasl-host localhost
${settings}
database mdb
maxsize 104857600
dbnosync
suffix ${BASE}
rootdn ${ADMIN[0]}
rootpw ${ADMIN[1]}
directory ${folder.path}
index objectClass,cn,uid,member,uniqueMember,memberUid,gidNumber eq
${access}
access to * by ssf=56 users read by anonymous auth
`,
  );
  const slapd = unpacked('usr/sbin/slapd');
  await run(slapd, ['-T', 'add', '-q', '-f', config], { env, input: ldif });
  return serverOf(
    kdc,
    port,
    folder,
    startWith(
      folder.file('etc'),
      '/etc',
      [slapd, '-f', config, '-h', `ldap://127.0.0.1:${port}`, '-d', 'stats'],
      env,
    ),
  );
}

/** With the MemberOf plug-in, and a Kerberos principal mapped to its entry, as FreeIPA sets it up. */
export async function start389(kdc: MitKdc, keytab: string, ldif: string) {
  const folder = tempFolder();
  const port = await freePort();
  const env = environment(kdc);
  for (const name of ['schema', 'db', 'log']) mkdirSync(folder.file(name));
  writeFileSync(folder.file('schema/99user.ldif'), IPA_SCHEMA);
  for (const name of ['slapd-collations.conf', 'certmap.conf'])
    copyFileSync(unpacked(`etc/dirsrv/config/${name}`), folder.file(name));
  copyFileSync(unpacked('usr/share/dirsrv/data/60kerberos.ldif'), folder.file('schema/60kerberos.ldif'));
  const values = {
    schema_dir: folder.file('schema'),
    log_dir: folder.file('log'),
    db_dir: folder.file('db'),
    db_home_dir: folder.file('db'),
    fqdn: 'localhost',
    ds_port: port,
    ds_user: 'root',
    rootdn: ADMIN[0],
    ds_passwd: `{SHA256}${hash('sha256', ADMIN[1], 'base64')}`,
    ds_suffix: BASE,
    ds_bename: 'userRoot',
    ldapi_enabled: 'off',
    ldapi_autobind: 'off',
    ldapi: folder.file('ldapi'),
    db_lib: 'bdb',
  };
  const config = ['dse', 'suffix-db']
    .map((name) => readFileSync(unpacked(`usr/share/dirsrv/data/template-${name}.ldif`), 'utf8'))
    .join('\n\n')
    .replace(/%(\w+)%/g, (_, name) => values[name] ?? folder.path)
    .replace(
      'nsslapd-port:',
      `nsslapd-listenhost: 127.0.0.1\nnsslapd-defaultnamingcontext: ${BASE}\nnsslapd-port:`,
    )
    .replace('nsslapd-mode:', 'nsslapd-db-durable-transaction: off\nnsslapd-mode:')
    .replace(/(memberof_postop_init[^]*?pluginenabled: )off/, '$1on');
  const mapping = entry('cn=Kerberos,cn=mapping,cn=sasl,cn=config', {
    objectClass: ['top', 'nsSaslMapping'],
    cn: 'Kerberos',
    nsSaslMapRegexString: '^[^:@]+$',
    nsSaslMapBaseDNTemplate: BASE,
    nsSaslMapFilterTemplate: `(krbPrincipalName=&@${kdc.realm})`,
  });
  // It takes a second empty line for an entry, and exits without a word.
  writeFileSync(folder.file('dse.ldif'), `${config}\n\n${mapping}`.replace(/\n{3,}/g, '\n\n'));
  const command = [unpacked('usr/sbin/ns-slapd'), '-D', folder.path, '-i', folder.file('pid'), '-d', '0'];
  const server = await serverOf(
    kdc,
    port,
    folder,
    startWith(unpacked('usr'), '/usr', command, { ...env, KRB5_KTNAME: keytab }),
  );
  await server.add(ldif).catch(async (error) => {
    await server.stop();
    throw error;
  });
  return server;
}
