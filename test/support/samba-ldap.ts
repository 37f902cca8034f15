// Samba with its LDAP server. LDAP's ports are fixed, so each domain has a loopback address of its own.
import { randomInt } from 'node:crypto';
import { mkdirSync } from 'node:fs';
import { connect } from 'node:net';
import { PYTHON } from './kerberos-clients.js';
import { tempFolder, until, type Running } from './processes.js';
import { sambaPrograms, type SambaVersion } from './samba-versions.js';
import { AD_PASSWORD } from './samba.js';

const isOpen = (host: string, port: number) =>
  new Promise<boolean>((resolve) => {
    const socket = connect(port, host, () => resolve(Boolean(socket.destroy())));
    socket.on('error', () => resolve(false));
  });

/** Provisions `NAME.TEST`, whose controller is dc1. `start` serves Kerberos, LDAP and the global catalogue. */
export async function provisionDomain(name: string, version: SambaVersion = '4.17', env = {}) {
  const { run, start, levelFlags } = sambaPrograms(version, env);
  const realm = `${name}.TEST`;
  const address = `127.${randomInt(16, 255)}.${randomInt(256)}.${randomInt(2, 255)}`;
  const folder = tempFolder();
  const smbConf = folder.file('etc/smb.conf');
  mkdirSync(folder.file('run'));
  const settings = {
    interfaces: `${address}/8`,
    'bind interfaces only': 'yes',
    'server services': 'kdc ldap',
    'pid directory': folder.file('run'),
    'ncalrpc dir': folder.file('run/ncalrpc'),
    'log file': folder.file('log'),
    'vfs objects': 'dfs_samba4 acl_xattr xattr_tdb',
    'xattr_tdb:file': folder.file('xattr.tdb'),
  };
  await run('samba-tool', [
    ...[
      'domain',
      'provision',
      '-s',
      '/dev/null',
      '--server-role=dc',
      '--dns-backend=NONE',
      '--host-name=dc1',
    ],
    ...[`--realm=${realm}`, `--domain=${name}`, `--host-ip=${address}`],
    ...[`--targetdir=${folder.path}`, `--adminpass=${AD_PASSWORD}`, ...levelFlags],
    ...Object.entries(settings).map(([key, value]) => `--option=${key}=${value}`),
  ]);

  let samba: Running | undefined;
  const helpers = new URL('samba-directory.py', import.meta.url).pathname;
  return {
    realm,
    address,
    folder,
    /** Runs Python with the helpers of samba-directory.py, and returns what it assigns to `result`. */
    edit: async (code: string) =>
      JSON.parse(await run(PYTHON, [helpers, smbConf, AD_PASSWORD], { input: code })),
    tool: (...args: string[]) => run('samba-tool', [...args, '-s', smbConf]),
    async exportKeytab(principal: string) {
      const keytab = folder.file(`${principal.replace(/\W/g, '_')}.keytab`);
      await run('samba-tool', ['domain', 'exportkeytab', keytab, `--principal=${principal}`, '-s', smbConf]);
      return keytab;
    },
    async start(...flags: string[]) {
      const { output } = (samba = start('samba', [
        '-s',
        smbConf,
        '-i',
        '-M',
        'single',
        '--option=tls enabled=no',
        ...flags,
      ]));
      await until(
        async () => (await Promise.all([88, 389, 3268].map((port) => isOpen(address, port)))).every(Boolean),
        () => `Samba does not listen on ${address}:\n${output.stdout}${output.stderr}`,
        60_000,
      );
    },
    kill: () => samba?.stop(),
    async remove() {
      await samba?.stop();
      folder.remove();
    },
  };
}

export type Domain = Awaited<ReturnType<typeof provisionDomain>>;

/** Python for one side of a two-way forest trust: the object that `samba-tool domain trust create` would write. */
export const trustWith = (name: string, sid: string) => `
from samba.dcerpc import drsblobs, lsa
from samba.ndr import ndr_pack
secret = drsblobs.AuthInfoClear()
secret.size, secret.password = 2 * len(PASSWORD), list(PASSWORD.encode("utf-16-le"))
entry = drsblobs.AuthenticationInformation()
entry.AuthType, entry.AuthInfo = lsa.TRUST_AUTH_TYPE_CLEAR, secret
current = drsblobs.AuthenticationInformationArray()
current.count, current.array = 1, [entry]
blob = drsblobs.trustAuthInOutBlob()
blob.count, blob.current = 1, current
db.add({
    "dn": f"CN=${name.toLowerCase()}.test,CN=System,{db.domain_dn()}", "objectClass": "trustedDomain",
    "trustPartner": "${name.toLowerCase()}.test", "flatName": "${name}", "securityIdentifier": ndr_pack(security.dom_sid("${sid}")),
    "trustDirection": "3", "trustType": "2", "trustAttributes": "8", "msDS-SupportedEncryptionTypes": "24",
    "trustAuthIncoming": ndr_pack(blob), "trustAuthOutgoing": ndr_pack(blob),
})
`;
