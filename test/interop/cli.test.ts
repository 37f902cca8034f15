import { existsSync } from 'node:fs';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { doctor } from '../cli/run.js';
import { kinit } from '../support/kerberos-clients.js';
import { AES_NAMES, MIT, PASSWORD, startMitKdc, type MitKdc } from '../support/mit-kdc.js';
import { describeWith } from '../support/needs.js';
import { run } from '../support/processes.js';
import { AD_PASSWORD, SAMBA, startSamba, type Samba } from '../support/samba.js';
import { create, serverWith } from './cli-helpers.js';

const kinitWith = (kdc: MitKdc | Samba, keytab: string, name: string) =>
  kinit(kdc.folder.path, kdc.krb5Config, ['-k', '-t', keytab, name]);

describeWith([...MIT, 'kvno'], 'the command against MIT', () => {
  let mit: MitKdc;
  beforeAll(async () => void (mit = await startMitKdc()));
  afterAll(() => mit?.stop());

  it("makes a keytab with the KDC's types and key version, which kinit and kvno accept", async () => {
    await mit.addUser('HTTP/app', 'earlier');
    await mit.admin('cpw', '-pw', PASSWORD, 'HTTP/app');
    const { path, verified, entries, warnings } = await create(mit, PASSWORD, '--principal HTTP/app');
    expect([verified, warnings]).toEqual([true, []]);
    expect(entries.map(({ enctypeName, kvno }) => `${enctypeName} ${kvno}`).sort()).toEqual(
      AES_NAMES.map((name) => `${name} 2`).sort(),
    );
    const env = await kinitWith(mit, path, 'HTTP/app');
    expect(await run('kvno', ['-k', path, 'HTTP/app'], { env })).toContain('kvno = 2, keytab entry valid');
  });

  it('learns a random salt, also of a principal that needs no pre-authentication', async () => {
    await mit.admin('addprinc', '-pw', PASSWORD, '-e', `${AES_NAMES[0]}:special`, 'HTTP/salted');
    const { path, entries } = await create(mit, PASSWORD, '--principal HTTP/salted');
    expect(entries).toMatchObject([{ enctype: 17 }]);
    await kinitWith(mit, path, 'HTTP/salted');
    const guessed = await create(mit, PASSWORD, '--principal HTTP/salted --offline');
    await expect(kinitWith(mit, guessed.path, 'HTTP/salted')).rejects.toThrow(/incorrect/);
  });

  it('makes a keytab offline that kinit accepts', async () => {
    await mit.addUser('HTTP/offline');
    await kinitWith(
      mit,
      (await create(mit, PASSWORD, '--principal HTTP/offline --offline')).path,
      'HTTP/offline',
    );
  });

  it("finds a stale keytab, though the user's cache holds a ticket that it opens", async () => {
    const keytab = await mit.addService('HTTP/rotated');
    const user = await mit.kinit();
    await run('kvno', ['HTTP/rotated'], { env: user });
    const verdicts = async () => [
      (await doctor([keytab], { env: user }))['key-current'],
      (await doctor([keytab, '--kdc', mit.address]))['key-current'],
    ];
    expect(await verdicts()).toMatchObject([{ status: 'pass' }, { status: 'pass' }]);
    await mit.admin('cpw', '-randkey', '-e', `${AES_NAMES[1]}:normal`, 'HTTP/rotated');
    expect(await verdicts()).toMatchObject([
      { code: 'STALE_KEYTAB' },
      { status: 'fail', code: 'WRONG_PASSWORD' },
    ]);
  });
});

const DIRECTORY = `
computer("WEB1")
modify("WEB1$", servicePrincipalName=["HTTP/web1.corp.test"])
modify("websvc", servicePrincipalName=["HTTP/localhost", "HTTP/www.corp.test"])
service("renamed", "HTTP/renamed.corp.test")
modify("renamed", sAMAccountName="newname", userPrincipalName="newname@corp.test")
service("counted", "HTTP/a.corp.test", "HTTP/b.corp.test")
db.modify_ldif(f"dn: {db.domain_dn()}\\nchangetype: modify\\nreplace: lockoutThreshold\\nlockoutThreshold: 5\\n")
`;

describeWith([...SAMBA, 'kvno'], 'the command against Active Directory, by Samba', () => {
  let ad: Samba;
  beforeAll(async () => void (ad = await startSamba(DIRECTORY)));
  afterAll(() => ad?.stop());

  it.each([
    ['websvc', 'HTTP/localhost', 'CORP.TESTwebsvc'],
    ['WEB1$', 'HTTP/web1.corp.test', 'CORP.TESThostweb1.corp.test'],
  ])('makes keytabs for %s that kinit accepts, with the KDC and by rule', async (account, spn, salt) => {
    const asked = await create(ad, AD_PASSWORD, `--principal ${spn} --account ${account}`);
    expect(asked).toMatchObject({ salt, saltSource: 'kdc', verified: true, warnings: [] });
    const env = await kinitWith(ad, asked.path, account);
    expect(await run('kvno', ['-k', asked.path, spn], { env })).toContain(
      `kvno = ${asked.entries[0].kvno}, keytab entry valid`,
    );

    const offline = await create(ad, AD_PASSWORD, `--principal ${spn} --account ${account} --offline`);
    expect(offline).toMatchObject({ salt, verified: false });
    await kinitWith(ad, offline.path, account);
  });

  it('learns the salt of a renamed account, which no rule gives', async () => {
    const { path, salt } = await create(
      ad,
      AD_PASSWORD,
      '--principal HTTP/renamed.corp.test --account newname',
    );
    expect(salt).toBe('CORP.TESTrenamed');
    await kinitWith(ad, path, 'newname');
  });

  it.each([
    ['a wrong password', 'wrong', '--principal HTTP/localhost --account websvc', /password .* is wrong/],
    ['an SPN with no account', AD_PASSWORD, '--principal HTTP/localhost', /--account/],
    [
      "another account's SPN",
      AD_PASSWORD,
      '--principal HTTP/web1.corp.test --account websvc',
      /another account/,
    ],
  ])('writes nothing for %s', async (_name, password, args, message) => {
    const { status, error, path } = await create(ad, password, args);
    expect([status, existsSync(path)]).toEqual([1, false]);
    expect(error.message).toMatch(message);
  });

  it('warns of an SPN that is not registered yet', async () => {
    const { warnings } = await create(
      ad,
      AD_PASSWORD,
      '--principal HTTP/localhost --principal HTTP/new --account websvc',
    );
    expect(warnings).toEqual([expect.stringContaining('does not know the service HTTP/new@CORP.TEST')]);
  });

  it('passes a server whose keytab has only another SPN of the account', async () => {
    const { path } = await create(ad, AD_PASSWORD, '--principal HTTP/www.corp.test --account websvc');
    const { url } = await serverWith(path);
    const { checks } = await doctor([path, '--url', url], { env: await ad.kinit() });
    expect(checks.map(({ status }) => status)).toEqual(Array(9).fill('pass'));
  });

  it("checks a keytab of SPNs alone under the account's name", async () => {
    expect((await doctor([ad.keytab, '--kdc', ad.address]))['key-current']).toMatchObject({
      status: 'warn',
      code: 'UNKNOWN_PRINCIPAL',
    });
    expect(
      (await doctor([ad.keytab, '--kdc', ad.address, '--account', 'websvc']))['key-current'].status,
    ).toBe('pass');
  });

  it("counts no bad password with a user's ticket, and one at most without", async () => {
    const badPasswords = () => ad.directory('result = int(attribute("counted", "badPwdCount"))');
    const { path } = await create(
      ad,
      'wrong',
      '--principal HTTP/a.corp.test --principal HTTP/b.corp.test --account counted --offline',
    );
    expect(await doctor([path], { env: await ad.kinit() })).toMatchObject({
      status: 1,
      'key-current': { status: 'fail' },
    });
    expect(await badPasswords()).toBe(0);
    expect(await doctor([path, '--kdc', ad.address])).toMatchObject({
      status: 1,
      'key-current': { code: 'WRONG_PASSWORD' },
    });
    expect(await badPasswords()).toBe(1);
  });
});
