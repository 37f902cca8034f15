// What the comparison with the addon cannot show. That comparison is test/interop/kerberos-package.test.ts.
import { readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { promisify } from 'node:util';
import { acceptContext, acquireAcceptorCredential } from 'negotiate-sso/gss';
import kerberos from 'negotiate-sso/kerberos';
import { createTestRealm, type ListeningRealm, type TestRealm } from 'negotiate-sso/testing';
import { afterAll, afterEach, beforeAll, beforeEach, expect, it, onTestFinished, vi } from 'vitest';
import { TicketFlag } from '../../src/kerberos/constants.js';
import { serve } from '../kerberos/client/mock-kdc.js';
import { HOUR, KEYTAB, forge } from '../support/forge.js';
import { krb5Conf } from '../support/kerberos-clients.js';
import { tempFolder } from '../support/processes.js';
import { CAN_SYMLINK } from '../support/windows.js';

vi.mock('../../src/kerberos/config/locations.js', async (original) => ({
  ...(await original()),
  systemKeytabFile: () => systemKeytab,
}));

const SERVICE = 'HTTP@localhost';
const folder = tempFolder();
const keytab = folder.file('http.keytab');
const systemKeytab = folder.file('krb5.keytab');
let realm: TestRealm, kdc: ListeningRealm;

beforeAll(async () => {
  realm = await createTestRealm({ users: { alice: {}, bob: {} } });
  kdc = await realm.listen();
});
beforeEach(async () => {
  writeFileSync(keytab, realm.keytab);
  await realm.credential('alice').store(kdc.env.KRB5CCNAME);
  for (const [name, value] of Object.entries({ ...kdc.env, KRB5_KTNAME: keytab })) vi.stubEnv(name, value);
});
afterEach(() => void vi.unstubAllEnvs());
afterAll(async () => {
  await kdc.close();
  folder.remove();
});

const tokenOf = async (user: string, from = realm) =>
  (await from.authorization(user)).slice('Negotiate '.length);
const withCallback = (owner, name: string, ...args: unknown[]) =>
  promisify((callback) => expect(owner[name](...args, callback)).toBeUndefined())() as Promise<never>;

it.each([[[]], [[null]], [[{ user: undefined }]]])(
  'takes callbacks, with the options %j',
  async (options) => {
    const client = await withCallback(kerberos, 'initializeClient', SERVICE, ...options);
    const context = acceptContext({ credential: acquireAcceptorCredential({ keytab: realm.keytab }) });
    const reply = await context.step(Buffer.from(await withCallback(client, 'step', ''), 'base64'));
    expect(await withCallback(client, 'step', reply.toString('base64'))).toBeNull();
    const offer = await withCallback(
      client,
      'unwrap',
      context.wrap(Buffer.of(7, 1, 0, 0)).token.toString('base64'),
    );
    const answer = await withCallback(client, 'wrap', offer, ...options);
    expect([...context.unwrap(Buffer.from(answer, 'base64')).message]).toEqual([1, 1, 0, 0]);
  },
);

it('passes results and errors of the other calls to callbacks', async () => {
  const server = await withCallback(kerberos, 'initializeServer', SERVICE);
  await expect(withCallback(server, 'step', 'AAAA')).rejects.toMatchObject({ code: 'MALFORMED_TOKEN' });
  await withCallback(server, 'step', await tokenOf('bob'));
  expect(server).toHaveProperty('username', 'bob@CORP.TEST');
  expect(await withCallback(kerberos, 'principalDetails', 'HTTP', 'localhost')).toBe(
    'HTTP/localhost@CORP.TEST',
  );
  expect(await withCallback(kerberos, 'checkPassword', 'bob', 'password', SERVICE)).toBeNull();
  await expect(
    withCallback(kerberos, 'checkPassword', 'bob', 'no', SERVICE, 'CORP.TEST'),
  ).rejects.toMatchObject({
    code: 'WRONG_PASSWORD',
  });
  await expect(withCallback(kerberos, 'initializeServer')).rejects.toThrow(TypeError);
});

it.each(['HTTP/localhost', 'HTTP/localhost@CORP.TEST', 'HTTP@localhost@CORP.TEST'])(
  'reads the service %s, as drivers write it',
  async (service) => {
    const server = await kerberos.initializeServer('');
    await server.step(await (await kerberos.initializeClient(service)).step(''));
    expect(server.targetName).toBe('HTTP/localhost@CORP.TEST');
  },
);

it('lets one of two steps at once through a server', async () => {
  const server = await kerberos.initializeServer(SERVICE);
  const tokens = [await tokenOf('alice'), await tokenOf('bob')];
  const results = await Promise.allSettled(tokens.map((token) => server.step(token)));
  expect(results.map(({ status }) => status)).toEqual(['fulfilled', 'rejected']);
  expect(server.username).toBe('alice@CORP.TEST');
});

it.each([
  { client: 'WELLKNOWN/ANONYMOUS@WELLKNOWN:ANONYMOUS' },
  { client: 'WELLKNOWN/ANONYMOUS@CORP.TEST' },
  { flags: TicketFlag.ANONYMOUS },
])('refuses the anonymous ticket %j', async (ticket) => {
  writeFileSync(keytab, KEYTAB);
  const time = Date.now();
  const token = forge({ ...ticket, authTime: time, endTime: time + HOUR }, { time });
  const server = await kerberos.initializeServer('');
  await expect(server.step(token.toString('base64'))).rejects.toMatchObject({
    code: 'ANONYMOUS_NOT_ALLOWED',
  });
  expect([server.contextComplete, server.username]).toEqual([false, null]);
});

it('uses a replaced keytab at once', async () => {
  const server = await kerberos.initializeServer(SERVICE);
  const other = await createTestRealm();
  writeFileSync(keytab, other.keytab);
  await expect(server.step(await tokenOf('alice'))).rejects.toMatchObject({ code: 'WRONG_KEY' });
  await server.step(await tokenOf('alice', other));
  expect(server.contextComplete).toBe(true);
});

it('names the first cause each time that a driver repeats a failed step', async () => {
  const client = await kerberos.initializeClient(SERVICE);
  await client.step('');
  const stranger = await kerberos.initializeClient(SERVICE);
  const reply = await (await kerberos.initializeServer(SERVICE)).step(await stranger.step(''));
  for (let attempt = 0; attempt < 2; attempt++)
    await expect(client.step(reply)).rejects.toMatchObject({ code: 'MUTUAL_AUTH_FAILED' });
});

it('checks a password against the keytab, and fails where a configured one is missing', async () => {
  const check = () => kerberos.checkPassword('alice', 'password', SERVICE, 'CORP.TEST');
  writeFileSync(keytab, (await createTestRealm()).keytab);
  await expect(check()).rejects.toMatchObject({ code: 'KDC_NOT_TRUSTED' });

  vi.stubEnv('KRB5_KTNAME', folder.file('missing'));
  await expect(check()).rejects.toMatchObject({ code: 'KEYTAB_UNREADABLE' });

  const config = folder.file('krb5.conf');
  writeFileSync(config, `[libdefaults]\ndefault_keytab_name = /nonexistent\n${readFileSync(kdc.krb5Config)}`);
  vi.stubEnv('KRB5_KTNAME', undefined).stubEnv('KRB5_CONFIG', config);
  await expect(check()).rejects.toMatchObject({ code: 'KEYTAB_UNREADABLE' });
});

it.each(['', 'FILE:'])(
  "fails where krb5.conf names the system's keytab as %spath, and it is missing",
  async (type) => {
    const config = folder.file('krb5.conf');
    writeFileSync(
      config,
      `[libdefaults]\ndefault_keytab_name = ${type}${systemKeytab}\n${readFileSync(kdc.krb5Config)}`,
    );
    vi.stubEnv('KRB5_KTNAME', undefined).stubEnv('KRB5_CONFIG', config);
    await expect(kerberos.checkPassword('alice', 'password', SERVICE)).rejects.toMatchObject({
      code: 'KEYTAB_UNREADABLE',
    });
  },
);

it.runIf(CAN_SYMLINK)("fails where the system's keytab is a link to a missing file", async () => {
  symlinkSync(folder.file('missing'), systemKeytab);
  onTestFinished(() => rmSync(systemKeytab));
  vi.stubEnv('KRB5_KTNAME', undefined);
  await expect(kerberos.checkPassword('alice', 'password', SERVICE)).rejects.toMatchObject({
    code: 'KEYTAB_UNREADABLE',
  });
});

it("takes the KDC's word for a password only on a machine with no keytab", async () => {
  vi.stubEnv('KRB5_KTNAME', undefined);
  const passes = (password: string) =>
    kerberos.checkPassword('alice', password, SERVICE).then(
      () => true,
      () => false,
    );
  expect([await passes('password'), await passes('wrong')]).toEqual([true, false]);
});

it('wraps the bytes that loose base64 means, and refuses a damaged message', async () => {
  const client = await kerberos.initializeClient(SERVICE);
  const context = acceptContext({ credential: acquireAcceptorCredential({ keytab: realm.keytab }) });
  await client.step((await context.step(Buffer.from(await client.step(''), 'base64'))).toString('base64'));
  const received = async (text: string, options?) =>
    context.unwrap(Buffer.from(await client.wrap(text, options), 'base64')).message.toString('latin1');
  for (const text of ['aGVsbG8gd29ybGQ=\n', ' aGVsbG8g\r\nd29ybGQ', 'aGVsbG8=IHdvcmxk'])
    expect(await received(text)).toBe('hello world');
  for (const text of ['aGVsbG8gd', 'aGVs!G8g', 'hello world', 'aGVs=bG8g'])
    await expect(received(text)).rejects.toMatchObject({ code: 'MALFORMED_TOKEN' });
  expect(await received('abcd', { user: 'al' })).toBe('\x01\xb7\x1d\0al');
});

it('takes an empty host for any host', async () => {
  const server = await kerberos.initializeServer('HTTP@');
  await server.step(await tokenOf('bob'));
  expect(server.username).toBe('bob@CORP.TEST');
});

it.each([true, false])(
  'remembers a dead KDC between calls of checkPassword (keytab: %s)',
  async (hasKeytab) => {
    const dead = await serve((socket) => socket.destroy());
    const config = krb5Conf('CORP.TEST', { 'CORP.TEST': `${dead.address}\nkdc = ${kdc.kdc}` });
    writeFileSync(folder.file('two.conf'), config);
    vi.stubEnv('KRB5_CONFIG', folder.file('two.conf')).stubEnv('KRB5_KTNAME', hasKeytab ? keytab : undefined);
    rmSync(systemKeytab, { force: true });
    for (let call = 0; call < 3; call++) await kerberos.checkPassword('bob', 'password', SERVICE);
    expect(dead.sockets).toHaveLength(1);
  },
);
