// The packed package on Windows's node.exe, in Samba's domain, with MIT's curl as the user. `npm run test:wine` runs it.
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, it, onTestFinished, vi } from 'vitest';
import { curl, kinit, krb5Conf } from '../support/kerberos-clients.js';
import { describeWith } from '../support/needs.js';
import { packedApp } from '../support/packed.js';
import { freePort, run, until } from '../support/processes.js';
import { startRelay } from '../support/relay.js';
import { provisionDomain, type Domain } from '../support/samba-ldap.js';
import { AD_PASSWORD, SAMBA } from '../support/samba.js';
import { WINE, startWine, windowsPath, type Wine } from './wine.js';

vi.setConfig({ testTimeout: 180_000 });

const CLI = 'node_modules/negotiate-sso/dist/cli.cjs';
const KEYTAB = 'C:\\Jörg keys\\http.keytab';
const PATIENT = ['--timeout', '30'];
const CORP = `
service("websvc", "HTTP/localhost")
modify("DC1$", servicePrincipalName=["ldap/localhost"])
user("alice", givenname="Alice", surname="Liddell")
group("Engineers", "alice")
result = sid("Engineers")`;

describeWith([...WINE, ...SAMBA, 'curl'], 'On node.exe', () => {
  const app = packedApp('test/wine/app');
  const krb5Config = join(app, 'krb5.ini');
  let corp: Domain, wine: Wine, engineers: string, created;

  const command = (args: string[], input?: string) => wine.node([CLI, ...args], input).ended();
  const create = (password: string, ...flags: string[]) =>
    command(
      [
        'keytab',
        'create',
        KEYTAB,
        '--principal',
        'HTTP/localhost',
        '--account',
        'websvc',
        ...PATIENT,
        ...flags,
      ],
      `${password}\r\n`,
    );
  const alice = () => kinit(corp.folder.path, krb5Config, ['alice'], AD_PASSWORD);
  const ldapServer = async () => (await startRelay(corp.address, 389)).server;

  async function startServer() {
    const server = wine.node(['server.mjs', KEYTAB, await ldapServer()]);
    onTestFinished(server.stop);
    return `http://localhost:${(await server.printed(/port (\d+)\./))[1]}/`;
  }

  beforeAll(async () => {
    await Promise.all([
      provisionDomain('CORP').then((domain) => (corp = domain)),
      startWine(app, { KRB5_CONFIG: windowsPath(krb5Config), KEYTAB }).then((started) => (wine = started)),
    ]);
    engineers = await corp.edit(CORP);
    await corp.start();
    writeFileSync(krb5Config, krb5Conf('CORP.TEST', { 'CORP.TEST': corp.address }));
    mkdirSync(join(wine.driveC, 'Jörg keys'));
    created = await create(AD_PASSWORD);
  }, 400_000);
  afterAll(() => Promise.all([corp?.remove(), wine?.stop()]));

  // Wine's icacls does nothing, and reports success.
  it('makes a keytab, and does not call it private without proof', async () => {
    expect(created).toMatchObject({ status: 0, stdout: expect.stringContaining('The KDC accepts its key') });
    expect(created.stdout).toContain(`icacls "${KEYTAB}" /inheritance:r`);
    expect(created.stdout).not.toContain('alone');
    expect((await command(['keytab', 'list', KEYTAB])).stdout).toContain('HTTP/localhost@CORP.TEST');
  });

  it('signs in curl, with the directory', async () => {
    const url = await startServer();
    expect((await curl(url, {})).status).toBe(401);
    expect(JSON.parse((await curl(url, await alice())).body)).toMatchObject({
      platform: 'win32',
      name: 'alice@CORP.TEST',
      profile: { displayName: 'Alice Liddell' },
    });
  });

  it('is a client, and stores a cache that MIT reads', async () => {
    const { stdout, stderr } = await wine
      .node(['client.mjs', await startServer(), AD_PASSWORD, 'FILE:C:\\cache'])
      .ended();
    expect([stdout, stderr]).toEqual(['alice@CORP.TEST\n', expect.stringContaining('icacls "C:\\cache"')]);
    expect(await run('klist', [join(wine.driveC, 'cache')])).toContain('HTTP/localhost');
  });

  it('runs doctor', async () => {
    const [url, server] = [await startServer(), await ldapServer()];
    const flags = [
      '--url',
      url,
      '--directory',
      '--server',
      server,
      '--account',
      'websvc',
      '--json',
      ...PATIENT,
    ];
    const { status, stdout } = await command(['doctor', '--keytab', KEYTAB, ...flags]);
    expect(status, stdout).toBe(0);
    expect(Object.fromEntries(JSON.parse(stdout).checks.map(({ id, status }) => [id, status]))).toMatchObject(
      {
        'keytab-private': 'warn',
        'key-current': 'pass',
        'url-challenge': 'pass',
        'directory-bind': 'pass',
      },
    );
  });

  it("runs the help's example of lookup in cmd.exe", async () => {
    const [example] = /negotiate-sso lookup \S+Engineers\S* alice/.exec(
      (await command(['lookup', '--help'])).stdout,
    );
    const flags = `--keytab "%KEYTAB%" --account websvc --server ${await ldapServer()} ${PATIENT.join(' ')}`;
    expect(await wine.cmd(`${example} ${flags}`)).toMatchObject({
      status: 0,
      stdout: expect.stringContaining(engineers),
    });
  });

  it('runs serve, and inspects the token that it took', async () => {
    const port = await freePort();
    const server = wine.node([
      CLI,
      'serve',
      '--keytab',
      KEYTAB,
      '--require-pac',
      '--listen',
      `127.0.0.1:${port}`,
    ]);
    onTestFinished(server.stop);
    await server.printed(/Listening on/);
    const trace = join(app, 'trace.txt');
    const reply = await curl(`http://localhost:${port}/auth`, await alice(), '-v', '--stderr', trace);
    expect([reply.status, readFileSync(trace, 'utf8')]).toEqual([
      200,
      expect.stringMatching(/Remote-User: alice/i),
    ]);
    expect((await command(['inspect', '--keytab', KEYTAB, 'trace.txt'])).stdout).toContain(engineers);
  });

  it('names the cause of a path with single backslashes', async () => {
    const script = String.raw`require('negotiate-sso').createAuthenticator({ keytab: 'C:\temp\new\http.keytab' })`;
    expect((await wine.node(['-e', script]).ended()).stderr).toContain('lost its backslashes');
  });

  it('takes a new key while it runs, though another program has the keytab open at first', async () => {
    const url = await startServer();
    const before = await alice();
    expect((await curl(url, before)).status).toBe(200);
    await corp.edit('db.setpassword("(sAMAccountName=websvc)", "An0ther-horse")');
    const after = await alice();
    expect((await curl(url, after)).status).toBe(401);

    const reader = wine.node(['reader.mjs', KEYTAB]);
    onTestFinished(reader.stop);
    await reader.printed(/Open/);
    expect(await create('An0ther-horse', '--force')).toMatchObject({ status: 0 });
    await until(async () => (await curl(url, after)).status === 200);
    expect((await curl(url, before)).status).toBe(401);
  });
});
