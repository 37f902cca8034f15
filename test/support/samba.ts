import { mkdirSync, writeFileSync } from 'node:fs';
import { PYTHON, kinit, krb5Conf } from './kerberos-clients.js';
import { freePort, listening, tempFolder } from './processes.js';
import { sambaPrograms, type SambaVersion } from './samba-versions.js';

export { SAMBA_4_22 } from './samba-versions.js';
export const SAMBA = ['samba', 'samba-tool', '/usr/share/samba/setup/ad-schema', 'kinit', 'root'];
export const AD_PASSWORD = 'Corr3ct-horse';

/**
 * Provisions the Active Directory domain CORP.TEST and starts its KDC on loopback. It has the user alice and the
 * service account websvc, whose SPN is HTTP/localhost. `populate` is Python for more: see samba-directory.py.
 */
export async function startSamba(populate = '', version: SambaVersion = '4.17') {
  const { run, start, levelFlags } = sambaPrograms(version);
  const folder = tempFolder();
  const port = await freePort();
  const smbConf = folder.file('etc/smb.conf');
  const krb5Config = folder.file('client-krb5.conf');
  const address = `127.0.0.1:${port}`;
  writeFileSync(krb5Config, krb5Conf('CORP.TEST', { 'CORP.TEST': address }));
  mkdirSync(folder.file('run'));

  const settings = [
    'interfaces=127.0.0.1',
    'bind interfaces only=yes',
    'server services=kdc',
    `krb5 port=${port}`,
    `kpasswd port=${await freePort()}`,
    `pid directory=${folder.file('run')}`,
    `ncalrpc dir=${folder.file('run/ncalrpc')}`,
    `log file=${folder.file('log')}`,
    'vfs objects=dfs_samba4 acl_xattr xattr_tdb',
    `xattr_tdb:file=${folder.file('xattr.tdb')}`,
  ];
  await run('samba-tool', [
    ...'domain provision -s /dev/null --realm=CORP.TEST --domain=CORP --server-role=dc --dns-backend=NONE --host-name=dc1 --host-ip=127.0.0.1'.split(
      ' ',
    ),
    `--targetdir=${folder.path}`,
    `--adminpass=${AD_PASSWORD}`,
    ...levelFlags,
    ...settings.map((setting) => `--option=${setting}`),
  ]);

  const tool = (...args: string[]) => run('samba-tool', [...args, '-s', smbConf]);
  /** Runs Python with the helpers of samba-directory.py, and gives what it assigns to `result`. */
  const directory = async (code: string) =>
    JSON.parse(
      await run(PYTHON, [new URL('samba-directory.py', import.meta.url).pathname, smbConf, AD_PASSWORD], {
        input: code,
      }),
    );
  const exportKeytab = async (...principals: string[]) => {
    const keytab = folder.file(`${principals.join('+').replace(/\W/g, '_')}.keytab`);
    for (const principal of principals)
      await tool('domain', 'exportkeytab', keytab, `--principal=${principal}`);
    return keytab;
  };
  await directory(
    `user("alice", givenname="Alice", surname="Liddell")\nservice("websvc", "HTTP/localhost")\n${populate}`,
  );
  const keytab = await exportKeytab('HTTP/localhost');
  const samba = start('samba', ['-s', smbConf, '-i', '-M', 'single']);
  await listening(port, samba);

  return {
    realm: 'CORP.TEST',
    address,
    folder,
    krb5Config,
    /** The keys of HTTP/localhost. */
    keytab,
    tool,
    directory,
    exportKeytab,
    kinit: (user = 'alice', password = AD_PASSWORD, ...flags: string[]) =>
      kinit(folder.path, krb5Config, [...flags, user], password),
    async stop() {
      await samba.stop();
      folder.remove();
    },
  };
}

export type Samba = Awaited<ReturnType<typeof startSamba>>;
