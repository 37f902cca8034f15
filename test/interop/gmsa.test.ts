// `keytab gmsa` against Samba 4.22. Samba, MIT's clients and the watching command share one clock, from libfaketime.
import {
  chmodSync,
  chownSync,
  existsSync,
  readFileSync,
  readdirSync,
  renameSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { Resolver } from 'node:dns/promises';
import { dirname } from 'node:path';
import { createAuthenticator } from 'negotiate-sso';
import { initiateContext } from 'negotiate-sso/gss';
import { afterAll, beforeAll, expect, it, onTestFinished } from 'vitest';
import { decodeKeytab } from '../../src/kerberos/keytab/codec.js';
import { cli, cliJson, doctor, fileWith, scratchPath, spellings } from '../cli/run.js';
import { nodeApp } from '../support/apps.js';
import { HOUR } from '../support/forge.js';
import { serve } from '../support/http.js';
import { curl, krb5Conf } from '../support/kerberos-clients.js';
import { aRecord, mockDns, srvRecord } from '../support/mock-dns.js';
import { describeWith } from '../support/needs.js';
import { run, start, tempFolder, tsArgs } from '../support/processes.js';
import { startRelay } from '../support/relay.js';
import { provisionDomain, type Domain } from '../support/samba-ldap.js';
import { AD_PASSWORD, SAMBA_4_22 } from '../support/samba.js';

const MINUTE = 60_000;

const ACCOUNTS = `
user("alice")
# Her password must outlast two rotations.
modify("alice", userAccountControl=str(0x10200))
user("operator")
computer("web1")
computer("web2")
group("Web Servers", "web1$", "operator")
service("apisvc", "HTTP/api.corp.test")
service("rogue", "ldap/rogue.corp.test")
modify("DC1$", servicePrincipalName=["ldap/dc1.corp.test/corp.test", "ldap/localhost"])
result = sid("Web Servers")
`;
const ENABLE = `modify("gweb$", userAccountControl=str(0x1001000), msDS_SupportedEncryptionTypes="24",
  servicePrincipalName=["HTTP/localhost", "HTTP/alias.corp.test"], msDS_AllowedToDelegateTo="HTTP/api.corp.test")`;

describeWith([...SAMBA_4_22, 'faketime', 'curl', 'kvno'], 'A managed service account, by Samba 4.22', () => {
  const folder = tempFolder();
  const krb5Config = folder.file('krb5.conf');
  const clockEnv = {
    LD_PRELOAD: '/usr/$LIB/faketime/libfaketimeMT.so.1',
    FAKETIME_TIMESTAMP_FILE: folder.file('clock'),
    FAKETIME_NO_CACHE: '1',
    FAKETIME_DONT_FAKE_MONOTONIC: '1',
  };
  let corp: Domain, hostKeytab: string;
  let offset = 0;
  const now = () => Date.now() + offset;
  function setClock(time: number) {
    offset = Math.round((time - Date.now()) / 1000) * 1000;
    writeFileSync(folder.file('draft'), `+${offset / 1000}\n`);
    renameSync(folder.file('draft'), folder.file('clock'));
  }

  beforeAll(async () => {
    setClock(Date.now());
    corp = await provisionDomain('CORP', '4.22', clockEnv);
    const readers = `--group-msa-membership=O:SYD:(A;;RP;;;${await corp.edit(ACCOUNTS)})`;
    for (const name of ['gweb', 'gnew'])
      await corp.tool(
        'service-account',
        'create',
        `--name=${name}`,
        `--dns-host-name=${name}.corp.test`,
        readers,
      );
    await corp.edit(ENABLE);
    hostKeytab = await corp.exportKeytab('web1$');
    writeFileSync(krb5Config, krb5Conf('CORP.TEST', { 'CORP.TEST': corp.address }));
    await corp.start();
  });
  afterAll(() => corp?.remove().finally(folder.remove));

  let caches = 0;
  async function kinit(...args: string[]) {
    const env = { ...clockEnv, KRB5_CONFIG: krb5Config, KRB5CCNAME: `FILE:${folder.file(`cc${caches++}`)}` };
    await run('kinit', args, { env, input: `${AD_PASSWORD}\n` });
    return env;
  }
  /** alice, with a ticket that the KDC has just issued under this key version. */
  async function client(version: number) {
    const env = await kinit('alice');
    expect(await run('kvno', ['HTTP/localhost'], { env })).toContain(`kvno = ${version}`);
    return env;
  }

  const dnsFor = async (host = 'dc1.corp.test') =>
    (
      await mockDns({
        '_ldap._tcp.dc._msdcs.corp.test': [srvRecord(0, { address: ':389' }, host)],
        [host]: [aRecord(corp.address)],
      })
    ).dnsServers;

  async function gmsa(
    path: string,
    flags?: string[],
    { env = {}, host = undefined, command = cliJson } = {},
  ) {
    const resolver = new Resolver();
    resolver.setServers(await dnsFor(host));
    const args = ['keytab', 'gmsa', path, '--timeout=30', ...(flags ?? asHost('gweb'))];
    return command(args, { resolver, now: now(), env: { KRB5_CONFIG: krb5Config, ...env } });
  }
  const asHost = (account: string) => ['--account', account, '--reader-keytab', hostKeytab];
  const versionsIn = (path: string) => [...new Set(decodeKeytab(readFileSync(path)).map(({ kvno }) => kvno))];

  it("writes a private keytab that MIT's programs accept, and leaves it alone the second time", async () => {
    const path = scratchPath();
    const { status, all } = await gmsa(path, undefined, { command: cli });
    expect([status, statSync(path).mode & 0o777]).toEqual([0, 0o600]);
    expect(all).toMatch(/HTTP\/alias.corp.test@CORP.TEST[^]*HTTP\/localhost@CORP.TEST[^]*gweb\$@CORP.TEST/);
    expect(all).not.toContain('warning');
    for (const { key } of decodeKeytab(readFileSync(path)))
      for (const spelling of spellings(key.bytes)) expect(all).not.toContain(spelling);
    const env = await kinit('-k', '-t', path, 'gweb$');
    expect(await run('kvno', ['-k', path, 'HTTP/localhost'], { env })).toContain('keytab entry valid');

    const { ino } = statSync(path);
    expect(await gmsa(path, asHost('GWEB$@corp.test'))).toMatchObject({ status: 0, changed: false });
    expect(statSync(path).ino).toBe(ino);
  });

  it('reads with the ticket from kinit, writes the chosen SPN, and keeps the owner', async () => {
    const path = fileWith('');
    chownSync(path, 1234, 1235);
    const { KRB5CCNAME } = await kinit('operator');
    const { entries } = await gmsa(path, ['--account=gweb', '--principal=HTTP/localhost'], {
      env: { KRB5CCNAME },
    });
    expect([...new Set(entries.map(({ principal }) => principal))]).toEqual([
      'HTTP/localhost@CORP.TEST',
      'gweb$@CORP.TEST',
    ]);
    expect(statSync(path)).toMatchObject({ uid: 1234, gid: 1235 });
  });

  it("keeps the group's right to read, and takes away that of others at once", async () => {
    const path = scratchPath();
    await gmsa(path);
    chownSync(path, 0, 1235);
    chmodSync(path, 0o644);
    expect(await gmsa(path)).toMatchObject({ warnings: [expect.stringContaining('open to all users')] });
    expect(statSync(path)).toMatchObject({ uid: 0, gid: 1235, mode: 0o100640 });
    expect(await gmsa(path, [...asHost('gweb'), '--principal=HTTP/localhost'])).toMatchObject({
      changed: true,
      warnings: [],
    });
    expect(statSync(path)).toMatchObject({ uid: 0, gid: 1235, mode: 0o100640 });
  });

  it.each([
    ['a folder that it cannot write', 1234, [0, 0, 0o600], /cannot be written: permission is denied/],
    ['an owner that it cannot keep', 0, [1234, 0, 0o640], /cannot be written: .*its owner \(user id 1234\)/],
    ['a group that it cannot keep', 0, [0, 1235, 0o640], /cannot be written: .*its group \(group id 1235\)/],
    [
      'a file that it cannot read',
      0,
      [1234, 1235, 0o600],
      /cannot be read: permission is denied(?!.*--force)/,
    ],
    ['nothing, if the group has no rights', 0, [0, 1235, 0o600], /^{"path":.*"changed":false.*}$/m],
  ] as const)(
    'with --watch, reports at the first read %s',
    async (_, folderOwner, [uid, gid, mode], message) => {
      const own = tempFolder();
      onTestFinished(own.remove);
      const path = own.file('http.keytab');
      await gmsa(path);
      const before = readFileSync(path);
      chownSync(path, uid, gid);
      chmodSync(path, mode);
      chownSync(dirname(path), folderOwner, 0);
      chmodSync(dirname(path), 0o755);
      const { server } = await startRelay(corp.address, 389);
      const args = ['keytab', 'gmsa', path, ...asHost('gweb'), '--server', server, '--watch', '--json'];
      // Without its capabilities, root is bound by a file's permissions as any user is.
      const command = [
        '--bounding-set=-all',
        '--inh-caps=-all',
        process.execPath,
        ...tsArgs('src/cli/main.ts', ...args),
      ];
      const watcher = start('setpriv', command, { env: { ...clockEnv, KRB5_CONFIG: krb5Config } });
      onTestFinished(watcher.stop);
      await watcher.printed(message);
      expect([readFileSync(path), readdirSync(dirname(path))]).toEqual([before, ['http.keytab']]);
    },
  );

  it('names the cause of each failure, and leaves the old file whole', async () => {
    const path = scratchPath();
    await gmsa(path);
    const before = readFileSync(path);
    const stranger = ['--account=gweb', '--reader-keytab', await corp.exportKeytab('web2$')];
    for (const [flags, code, message] of [
      [stranger, 'READER_NOT_ALLOWED', /web2\$@CORP.TEST is not allowed.*PrincipalsAllowedToRetrieve/],
      [[...stranger, '--watch'], 'READER_NOT_ALLOWED', /not allowed/],
      [asHost('web2'), 'BAD_INPUT', /no group managed service account web2\$/],
      [asHost('gnew'), 'FILE_EXISTS', /not those of gnew\$.*--force/],
      [[...asHost('gweb'), '--principal=HTTP/api.corp.test'], 'UNKNOWN_SERVICE', /not an SPN of gweb\$/],
      [[...asHost('gweb'), '--reader=nobody'], 'UNKNOWN_PRINCIPAL', /--reader/],
      [
        ['--account=gweb', '--reader-keytab=nofile'],
        'KEYTAB_UNREADABLE',
        /found\)\. Point --reader-keytab[^.]*\.$/,
      ],
      [[...asHost('gweb'), '--server', corp.address, '--watch'], 'UNKNOWN_SERVICE', /own host name/],
      [['--account=gweb'], 'CCACHE_UNAVAILABLE', /--reader-keytab/],
    ] as const) {
      expect(await gmsa(path, [...flags])).toEqual({
        status: 1,
        error: { code, message: expect.stringMatching(message) },
      });
      expect(readFileSync(path)).toEqual(before);
    }
    expect(await gmsa(path, [...asHost('gnew'), '--force'])).toMatchObject({
      status: 0,
      warnings: [expect.stringContaining('is disabled'), expect.stringContaining('has no SPN')],
    });
  });

  it('takes no password from a server that is not a domain controller', async () => {
    const path = scratchPath();
    const { error } = await gmsa(path, undefined, { host: 'rogue.corp.test' });
    expect(error.message).toContain('ldap/rogue.corp.test/corp.test');
    expect([error.code, existsSync(path)]).toEqual(['DIRECTORY_UNAVAILABLE', false]);
  });

  it('refuses nobody before, during and after a rotation', { timeout: 240_000 }, async () => {
    const path = scratchPath();
    const change = Date.parse((await gmsa(path)).nextChange);
    const relay = await startRelay(corp.address, 389);
    const watch = () => {
      const args = ['keytab', 'gmsa', path, ...asHost('gweb'), '--server', relay.server, '--watch'];
      const env = { ...clockEnv, KRB5_CONFIG: krb5Config };
      const watcher = start(process.execPath, tsArgs('src/cli/main.ts', ...args), { env });
      onTestFinished(watcher.stop);
      return watcher;
    };
    const failures = [];
    const startServer = async () => {
      const auth = createAuthenticator({
        ...{ keytab: path, krb5Config, now, dnsServers: await dnsFor(), session: true, delegation: true },
        directory: { required: true, timeoutMs: 30_000 },
        onFailure: (error) => failures.push(error.message),
      });
      onTestFinished(() => auth.dispose());
      return { auth, url: (await serve(nodeApp({ mounts: [auth] }))).url };
    };
    const running = await startServer();
    const jar = folder.file('cookies');
    /** A server that starts now must sign in with the keytab, for the directory and for delegation. */
    async function expectAllIn(...clients) {
      const started = await startServer();
      for (const { url } of [started, running])
        for (const env of clients) expect((await curl(url, env)).status, failures.join()).toBe(200);
      const credential = await started.auth.impersonate('alice');
      await initiateContext({ credential, target: 'HTTP@api.corp.test' }).step();
      expect((await curl(running.url, {}, '-b', jar)).status).toBe(200);
      expect(failures).toEqual([]);
    }

    setClock(change - HOUR);
    let watcher = watch();
    await watcher.printed(/up to date/);
    const old = await client(1);
    await curl(running.url, old, '-c', jar);
    await expectAllIn(old, await client(1));
    expect(relay.connections).toBe(1);

    // The next password comes early, at first during an outage.
    relay.alter = () => Buffer.from('out of order');
    setClock(change - 280_000);
    await watcher.printed(/error: The directory is unavailable.*The next try/);
    relay.alter = (chunk) => chunk;
    await watcher.printed(/Wrote/);
    expect(versionsIn(path)).toEqual([2, 1]);
    await expectAllIn(old, await client(1));
    const checked = await doctor(['--keytab', path], { now: now(), env: { KRB5_CONFIG: krb5Config } });
    expect(checked['key-current']).toMatchObject({ status: 'pass' });
    watcher.signal('SIGTERM');
    expect(await watcher.exited).toBe(0);

    // With no watcher, the file is ready for the change.
    setClock(change + 10_000);
    await expectAllIn(old, await client(2));
    setClock(change + 10 * MINUTE);
    await expectAllIn(old, await client(2));

    watcher = watch();
    await watcher.printed(/up to date/);
    expect(versionsIn(path)).toEqual([2, 1]);
    await expectAllIn(old, await client(2));

    setClock(change + 25 * HOUR);
    await watcher.printed(/Wrote/);
    expect(versionsIn(path)).toEqual([2]);
    expect((await curl(running.url, await client(2))).status).toBe(200);
    watcher.signal('SIGINT');
    expect(await watcher.exited).toBe(0);
    expect(Buffer.concat(relay.received).includes('msDS-ManagedPassword')).toBe(false);
  });

  it('gives a new file the right versions at the first read after a rotation', async () => {
    const { nextChange, entries } = await gmsa(scratchPath());
    const change = Date.parse(nextChange);
    setClock(change - HOUR);
    const old = await client(entries[0].kvno);
    setClock(change + 10 * MINUTE);
    const path = scratchPath();
    expect(await gmsa(path)).toMatchObject({ status: 0, warnings: [] });
    expect(versionsIn(path)[0]).toBe(entries[0].kvno + 1);
    const auth = createAuthenticator({ keytab: path, now });
    onTestFinished(() => auth.dispose());
    const { url } = await serve(nodeApp({ mounts: [auth] }));
    for (const env of [old, await client(entries[0].kvno + 1)])
      expect((await curl(url, env)).status).toBe(200);
  });
});
