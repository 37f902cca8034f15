import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { writeFileSync } from 'node:fs';
import { inspect } from 'node:util';
import { createAuthenticator } from 'negotiate-sso';
import { createTestRealm } from 'negotiate-sso/testing';
import request from 'supertest';
import { afterAll, describe, expect, it, onTestFinished, vi } from 'vitest';
import { KdcNetwork } from '../../../src/kerberos/client/kdc-network.js';
import { KpasswdNetwork } from '../../../src/kerberos/client/kpasswd-network.js';
import { exchangeOverTcp, frame } from '../../../src/kerberos/client/tcp.js';
import * as kpasswd from '../../../src/kerberos/messages/kpasswd.js';
import { encodeKrbError } from '../../../src/kerberos/messages/krb-error.js';
import { addressText, parseAddress } from '../../../src/network/address.js';
import { mockKdc, serve } from '../../kerberos/client/mock-kdc.js';
import { APPS } from '../../support/apps.js';
import { codeOf } from '../../support/authenticate.js';
import { cookieHeader, serve as serveHttp } from '../../support/http.js';
import { aRecord, mockDns, srvRecord } from '../../support/mock-dns.js';
import { freePort, tempFolder } from '../../support/processes.js';

const NEW = 'new secret';
const folder = tempFolder();
afterAll(folder.remove);
function configWith(settings: string, dns = false) {
  writeFileSync(
    folder.file('krb5.conf'),
    `[libdefaults]\ndns_lookup_kdc = ${dns}\n[realms]\nCORP.TEST = {\n${settings}\n}`,
  );
  return folder.file('krb5.conf');
}

async function start() {
  const realm = await createTestRealm();
  const { kdc, close } = await realm.listen();
  onTestFinished(close);
  const options = (servers = [kdc]) => ({
    keytab: realm.keytab,
    krb5Config: configWith(`kdc = ${kdc}\nkpasswd_server = ${servers.join(' ')}`),
    onFailure() {},
  });
  const pass = async (bytes: Buffer) =>
    (await exchangeOverTcp(parseAddress(kdc, 0), bytes, new AbortController().signal)).reply;
  /** A password server that passes each request on, and answers with what `alter` makes of the reply. */
  const relay = (alter) => serve(async (socket, bytes) => socket.end(frame(alter(await pass(bytes), bytes))));
  const server = (servers?: string[], more = {}) => createAuthenticator({ ...options(servers), ...more });
  return { realm, kdc, options, relay, server };
}
const errorWith = (data: Buffer) =>
  encodeKrbError({ code: 60, serverTime: 0, server: kpasswd.passwordService('CORP.TEST'), data });
const windowsPolicy = (days: bigint) =>
  Buffer.from(
    `0000 0000000c 00000018 00000001 0000000000000000 ${BigInt.asUintN(64, days * 864_000_000_000n)
      .toString(16)
      .padStart(16, '0')}`.replaceAll(' ', ''),
    'hex',
  );

describe('changePassword', () => {
  it('ends older sessions even if a rule then refuses the user', async () => {
    const { realm, server } = await start();
    const auth = server(undefined, { session: true, directory: realm.directory });
    const headers = await auth.startSession(await auth.verifyPassword('alice', 'password'), { headers: {} });
    const reasons = [];
    const listen = ({ reason }) => reasons.push(reason);
    subscribe('negotiate-sso:sign-out', listen);
    onTestFinished(() => void unsubscribe('negotiate-sso:sign-out', listen));
    realm.setDisabled('alice', true);
    await expect(auth.changePassword('alice', 'password', NEW)).rejects.toMatchObject({
      code: 'CHANGED_BUT_NOT_SIGNED_IN',
      cause: { code: 'ACCOUNT_DISABLED' },
    });
    expect(reasons[0]).toBe('password-changed');
    const { identity } = await auth.authenticate({
      headers: { cookie: cookieHeader(headers['set-cookie']) },
    });
    expect(identity).toBeUndefined();
  });

  it("keeps the new session when the directory's clock is ahead", async () => {
    const { realm, server } = await start();
    let [passwordChangedAt, ahead] = [1, 0];
    const findAccount = async (sid) => ({ ...(await realm.directory.findAccount(sid)), passwordChangedAt });
    const directory = { ...realm.directory, findAccount, cacheSeconds: 100 };
    const auth = server(undefined, { session: true, directory, now: () => Date.now() + ahead });
    await auth.verifyPassword('alice', 'password');
    passwordChangedAt = Date.now() + 90_000;
    const headers = await auth.startSession(await auth.changePassword('alice', 'password', NEW), {
      headers: {},
    });
    ahead = 200_000;
    const { outcome } = await auth.authenticate({ headers: { cookie: cookieHeader(headers['set-cookie']) } });
    expect(outcome).toBe('authenticated');
  });

  it("makes one account's changes one at a time, under each spelling", async () => {
    const auth = (await start()).server();
    const outcomes = await Promise.all(
      ['alice', 'alice@corp.test', 'CORP.TEST\\alice'].map((user, index) =>
        auth.changePassword(user, 'password', NEW + index).then(
          ({ name }) => name,
          ({ code }) => code,
        ),
      ),
    );
    expect(outcomes).toEqual(['alice@CORP.TEST', 'WRONG_PASSWORD', 'WRONG_PASSWORD']);
    await auth.verifyPassword('alice', `${NEW}0`);
  });

  it('counts a wrong password once for identical changes that overlap', async () => {
    const auth = (await start()).server(undefined, { passwordLimit: { attempts: 2 } });
    const change = () => codeOf(() => auth.changePassword('alice', 'wrong', NEW));
    expect(await Promise.all([change(), change()])).toEqual(['WRONG_PASSWORD', 'WRONG_PASSWORD']);
    await auth.verifyPassword('alice', 'password');
  });

  it('proves the new password again for a repeat, and soon forgets the change', async () => {
    const { server } = await start();
    const [auth, other] = [server(), server()];
    vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
    onTestFinished(() => void vi.useRealTimers());
    const change = () => codeOf(() => auth.changePassword('alice', 'password', NEW));
    await auth.changePassword('alice', 'password', NEW);
    await other.changePassword('alice', NEW, 'a third one');
    expect(await change()).toBe('WRONG_PASSWORD');

    await auth.changePassword('alice', 'a third one', NEW);
    const repeat = () => auth.changePassword('alice', 'a third one', NEW);
    expect((await repeat()).localName).toBe('alice');
    vi.advanceTimersByTime(10_000);
    expect(await codeOf(repeat)).toBe('WRONG_PASSWORD');
  });

  it('tells a repeat that the password was changed, if the sign-in failed', async () => {
    const auth = (await start()).server(undefined, { keytab: (await createTestRealm()).keytab });
    for (let round = 0; round < 2; round++)
      expect(await codeOf(() => auth.changePassword('alice', 'password', NEW))).toBe(
        'CHANGED_BUT_NOT_SIGNED_IN',
      );
  });

  it('signs nobody in through a KDC that lacks our key', async () => {
    const auth = (await start()).server(undefined, { keytab: (await createTestRealm()).keytab });
    await expect(auth.changePassword('alice', 'password', NEW)).rejects.toMatchObject({
      code: 'CHANGED_BUT_NOT_SIGNED_IN',
      cause: { code: 'KDC_NOT_TRUSTED' },
    });
  });

  it.each(['', 'a\0b', 'a\ud800', 'é'.repeat(513), undefined, ['x']])(
    'refuses new password %# unsent',
    async (wanted) => {
      const kdc = await mockKdc();
      const auth = (await start()).server(undefined, { kdc: kdc.address });
      expect([await codeOf(() => auth.changePassword('alice', 'password', wanted)), kdc.kinds()]).toEqual([
        'PASSWORD_REJECTED',
        '',
      ]);
    },
  );

  it.each([23, 7, 6])('does not call a password expired that no ticket has proved (%i)', async (error) => {
    const kdc = await mockKdc(({ server }) => ({ error: server.components[0] === 'krbtgt' ? 23 : error }));
    const { server } = await start();
    for (const passwordLimit of [true, false])
      expect(
        await codeOf(() =>
          server(undefined, { kdc: kdc.address, passwordLimit }).verifyPassword('alice', 'x'),
        ),
      ).toBe('KDC_REFUSED');
  });
});

describe("the password server's reply", () => {
  const edited = (edit) => (reply: Buffer, sent: Buffer) =>
    kpasswd.encodeKpasswdPacket({
      ...kpasswd.decodeKpasswdPacket(reply),
      ...edit(kpasswd.decodeKpasswdPacket(reply), kpasswd.decodeKpasswdPacket(sent)),
    });
  const flipped = (bytes: Buffer) => Buffer.concat([bytes.subarray(0, -1), Buffer.of(bytes.at(-1) ^ 1)]);

  it.each([
    [edited(({ ap }) => ({ ap: flipped(ap) })), /does not prove the server/],
    [edited(({ body }) => ({ body: flipped(body) })), /does not decrypt/],
    [edited((_, { body }) => ({ body })), /copy of the request/],
    [() => errorWith(Buffer.of(0, 0)), /claims success/],
    [(reply) => reply.subarray(0, 40), /length is wrong/],
    [() => Buffer.alloc(0), /length is wrong/],
  ])('proves nothing if it is altered (%#)', async (alter, reason) => {
    const { relay, server } = await start();
    const error = await server([(await relay(alter)).address])
      .changePassword('alice', 'password', NEW)
      .catch((thrown) => thrown);
    expect(error).toMatchObject({ code: 'PASSWORD_CHANGE_UNKNOWN', message: expect.stringMatching(reason) });
    expect(inspect(error)).not.toContain('secret');
  });

  it.each([
    [windowsPolicy(2n), /at least 12 characters.*symbols.*last 24 passwords.*once in 2 days/],
    [Buffer.from('Call this number'), /^The domain could not make the change/],
  ])("gives the user Windows's policy, but no text that is not authenticated (%#)", async (text, reason) => {
    const { relay, server } = await start();
    const { address } = await relay(() => errorWith(Buffer.from([0, 4, ...text])));
    await expect(server([address]).changePassword('alice', 'password', NEW)).rejects.toMatchObject({
      code: 'PASSWORD_REJECTED',
      reason: expect.stringMatching(reason),
    });
  });

  it.each([
    [windowsPolicy(-1n), /once a day\.$/],
    [windowsPolicy(0n), /24 passwords\.$/],
    [Buffer.from('Too\r\nshort.\n\0'), /^Too short\.$/],
    [Buffer.alloc(600, 'a'), /^a{500}…$/],
    [Buffer.alloc(30), /^undefined$/],
    [Buffer.of(0xff, 0xfe), /^undefined$/],
  ])('is read as text (%#)', (bytes, text) => expect(String(kpasswd.resultText(bytes))).toMatch(text));
});

describe('the password server', () => {
  it('gets a change once, and comes last after it did not answer', async () => {
    const { kdc, options } = await start();
    const silent = await serve(() => undefined);
    const loginForm = { changePassword: true };
    const mounts = [{ ...options([silent.address, kdc]), kdcTimeoutMs: 3000, session: true, loginForm }];
    const { url } = await serveHttp(await APPS[1].create({ mounts }));
    const post = () =>
      request(url)
        .post('/login')
        .type('form')
        .send({ user: 'alice', password: 'password', newPassword: NEW, confirmPassword: NEW });
    await post().expect(503, /unknown whether your password was changed/);
    await post().expect(303);
    expect(silent.sockets).toHaveLength(1);
  });

  it('is passed over if it takes no connection', async () => {
    const { kdc, server } = await start();
    const closed = `127.0.0.1:${await freePort()}`;
    await expect(server([closed]).changePassword('alice', 'password', NEW)).rejects.toMatchObject({
      code: 'KDC_UNREACHABLE',
      message: expect.stringMatching(/was not changed.*ECONNREFUSED/),
    });
    expect((await server([closed, kdc]).changePassword('alice', 'password', NEW)).localName).toBe('alice');
  });

  it('is found in DNS', async () => {
    const { kdc, server } = await start();
    const { dnsServers } = await mockDns({
      '_kpasswd._tcp.corp.test': [srvRecord(0, { address: kdc })],
      'kdc.corp.test': [aRecord('127.0.0.1')],
    });
    const auth = server(undefined, { kdc, dnsServers, krb5Config: configWith('', true) });
    expect((await auth.changePassword('alice', 'password', NEW)).localName).toBe('alice');
  });

  it.each([
    ['kpasswd_server = p1 p2:1', true, ['p1:464', 'p2:1']],
    ['admin_server = adm:749', true, ['dc1:2', 'far:1', 'adm:464', 'dc1:464', 'dc2:464']],
    ['', false, ['dc1:464', 'dc2:464']],
  ])('is looked for in order (%s)', async (setting, dns, expected) => {
    const records = [srvRecord(0, { address: ':1' }, 'far'), srvRecord(1, { address: ':2' }, 'dc1')];
    const { dnsServers } = await mockDns({ '_kpasswd._udp.corp.test': records });
    const kdc = new KdcNetwork({ krb5Config: configWith(`kdc = dc1:88 dc2\n${setting}`, dns) });
    // No request has been sent, so the test says which KDC answered.
    const { servers } = await kdc.describe('CORP.TEST');
    kdc.describe = async () => ({ servers, inUse: servers[0] });
    const lists = await new KpasswdNetwork(kdc, dnsServers, Date.now).locate('CORP.TEST');
    expect(lists.flat().map(addressText)).toEqual(expected);
  });
});
