import { createSocket } from 'node:dgram';
import { Resolver } from 'node:dns/promises';
import { once } from 'node:events';
import { chmodSync, readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { createAuthenticator, MemoryStore } from 'negotiate-sso';
import { createTestRealm } from 'negotiate-sso/testing';
import { afterAll, beforeAll, describe, expect, it, onTestFinished, vi } from 'vitest';
import { checkSpn, canonicalHost } from '../../src/cli/doctor/spn-check.js';
import { AES256_SHA1 } from '../../src/crypto/aes-sha1.js';
import { Key } from '../../src/crypto/key.js';
import { RC4_HMAC } from '../../src/crypto/rc4-hmac.js';
import { ServiceKeys } from '../../src/gss/krb5/acceptor/service-keys.js';
import { decodeKeytab } from '../../src/kerberos/keytab/codec.js';
import { encodeNegotiationToken } from '../../src/gss/spnego/codec.js';
import * as forged from '../support/forge.js';
import { negotiateHeader, serve } from '../support/http.js';
import { freePort } from '../support/processes.js';
import { IS_WINDOWS, IS_WINE } from '../support/windows.js';
import { cli, doctor, fileWith, scratchPath } from './run.js';

const { HOUR, KEYTAB, NOW, OID, forge, keytabOf } = forged;
const PRIVACY = IS_WINE ? 'warn' : 'pass';
const otherKey = Key.random(AES256_SHA1);

describe('doctor on a keytab', () => {
  it('passes a private one with AES keys', async () => {
    const { status, checks } = await doctor([fileWith(KEYTAB)]);
    expect(status).toBe(0);
    expect(checks.map(({ status }) => status)).toEqual(['pass', PRIVACY, 'pass', 'skip']);
    expect(checks[3].message).toMatch(/^DNS was not searched/);
  });

  // Windows has access lists instead: see test/util/windows-files.test.ts.
  it.skipIf(IS_WINDOWS).each([
    [0o644, 'fail', 1],
    [0o620, 'fail', 1],
    [0o640, 'warn', 0],
  ])('judges mode %d, and quotes the path in the fix', async (mode, verdict, status) => {
    const path = fileWith(KEYTAB, 'a $(b).keytab');
    chmodSync(path, mode);
    expect(await doctor(['--keytab', path])).toMatchObject({
      status,
      'keytab-private': { status: verdict, fix: expect.stringContaining(`chmod 600 '${path}'`) },
    });
  });

  it('fails one that is missing or has only RC4, with the fix under the failure', async () => {
    const missing = await cli(['doctor', '--keytab', scratchPath()]);
    expect(missing).toMatchObject({
      status: 1,
      stdout: expect.stringMatching(/^FAIL .*does not exist.*\n +Fix: /),
    });
    const rc4 = fileWith(keytabOf({ key: Key.random(RC4_HMAC) }));
    expect(await doctor([rc4])).toMatchObject({ status: 1, 'keytab-aes': { status: 'fail' } });
    expect(await doctor([rc4, '--allow-rc4'])).toMatchObject({ status: 0, 'keytab-aes': { status: 'warn' } });
  });

  it.each(['https://app.corp.test/', 'HTTP://alice:secret@app.corp.test'])(
    'does not take %s for one',
    async (url) => {
      const { status, stderr } = await cli(['doctor', url]);
      expect([status, stderr]).toEqual([2, expect.stringMatching(/A URL was given.*--url/)]);
      expect(stderr).not.toContain('secret');
    },
  );

  it.each([
    [['app.corp.test', 'websvc'], /no SPN/],
    [['HTTP/app.corp.test:8443'], /ask for HTTP\/app.corp.test whatever/],
    [['HTTPS/app.corp.test'], /ask for HTTP\/app.corp.test whatever/],
    [['HTTP/10.0.0.1'], /IP address/],
    [['HTTP/app.corp.test:8443', 'HTTP/app.corp.test'], undefined],
    [['ldap/dc1.corp.test:389'], undefined],
  ])('with only the names %j warns of %s', async (names, message) => {
    const keytab = keytabOf(...names.map((name) => ({ name: `${name}@CORP.TEST` })));
    expect((await doctor([fileWith(keytab)]))['keytab-names']).toEqual(
      message && expect.objectContaining({ status: 'warn', message: expect.stringMatching(message) }),
    );
  });

  it('searches DNS only for a realm that krb5.conf names', async () => {
    const lookUp = vi.spyOn(Resolver.prototype, 'resolveSrv').mockResolvedValue([]);
    onTestFinished(() => lookUp.mockRestore());
    const withRealm = (realm: string) =>
      doctor([fileWith(KEYTAB)], {
        env: { KRB5_CONFIG: fileWith(`[libdefaults]\ndefault_realm = ${realm}\n`) },
      });
    expect((await withRealm('OTHER.TEST'))['key-current'].status).toBe('skip');
    expect(lookUp).not.toHaveBeenCalled();
    expect((await withRealm('CORP.TEST'))['key-current']).toMatchObject({
      status: 'warn',
      code: 'KDC_UNREACHABLE',
    });
    expect(lookUp).toHaveBeenCalled();
  });

  it('fails when the KDC that it was given is down', async () => {
    const result = await doctor([fileWith(KEYTAB), '--kdc', `127.0.0.1:${await freePort()}`]);
    expect(result).toMatchObject({ status: 1, 'key-current': { code: 'KDC_UNREACHABLE' } });
  });
});

describe('doctor on a token', () => {
  const check = (token: Buffer, { now = NOW, keytab = KEYTAB } = {}) =>
    doctor([fileWith(keytab), '--token', negotiateHeader(token)], { now });

  it('says who would sign in, in a first or a second round', async () => {
    const responseToken = forged.gssToken(forged.forgeRequest());
    for (const token of [
      forge(),
      responseToken,
      encodeNegotiationToken({ type: 'NegTokenResp', responseToken }),
    ]) {
      expect(await check(token)).toMatchObject({
        status: 0,
        'token-user': { message: 'alice@CORP.TEST would sign in.' },
        'token-time': { status: 'pass' },
      });
    }
  });

  it.each([
    ['copied an hour ago', {}, NOW + HOUR, 'warn', undefined],
    ['whose ticket has expired', {}, NOW + 11 * HOUR, 'fail', 'TICKET_EXPIRED'],
    ['made after its ticket expired', { time: NOW + 11 * HOUR }, NOW + 11 * HOUR, 'fail', 'TICKET_EXPIRED'],
    ['from a clock that is ahead', { time: NOW + HOUR }, NOW, 'fail', 'CLOCK_SKEW'],
    ['dated before its ticket', { time: NOW - HOUR }, NOW, 'fail', 'CLOCK_SKEW'],
  ])('still names the user of a token %s', async (_name, request, now, verdict, code) => {
    const result = await check(forge({}, request), { now });
    expect([result['token-time'].status, result['token-time'].code]).toEqual([verdict, code]);
    expect(result['token-user']).toMatchObject({
      status: 'pass',
      message: expect.stringContaining('alice@CORP.TEST'),
    });
    expect(result.status).toBe(verdict === 'fail' ? 1 : 0);
  });

  it('gives the line that trusts the path from another tree', async () => {
    const transited = { type: 1, value: Buffer.from('ROOT.ORG') };
    expect((await check(forge({ client: 'bob@TREE.EXAMPLE', transited })))['token-user']).toMatchObject({
      code: 'TRANSIT_NOT_ALLOWED',
      fix: expect.stringMatching(/transitRealms: \['ROOT.ORG'\]$/),
    });
  });

  it("lets no token's age hide another fault", async () => {
    const token = forge({}, { client: { nameType: 1, components: ['bob'], realm: 'CORP.TEST' } });
    expect(await check(token, { now: NOW + HOUR })).toMatchObject({
      status: 1,
      'token-user': { code: 'CLIENT_MISMATCH' },
    });
  });

  it.each([
    ['STALE_KEYTAB', { kvno: 4 }, /keytab +HTTP\/app.corp.test@CORP.TEST +4 +aes256/],
    ['WRONG_KEY', {}, /keytab +HTTP\/app.corp.test@CORP.TEST +5 +aes256/],
    ['WRONG_SPN', { name: 'HTTP/www@CORP.TEST' }, /keytab +HTTP\/www@CORP.TEST +5 +aes256/],
  ])('sets the ticket beside the keytab for %s', async (code, entry, row) => {
    const result = await check(forge(), { keytab: keytabOf({ ...entry, key: otherKey }) });
    expect(result).toMatchObject({ status: 1, 'token-ticket': { code } });
    expect(result['token-ticket'].details[1]).toMatch(/ticket +HTTP\/app.corp.test@CORP.TEST +5 +aes256/);
    expect(result['token-ticket'].details[2]).toMatch(row);
  });

  it.each([
    [Buffer.from('NTLMSSP\0\x01\0\0\0\0\0\0\0'), /sent NTLM/],
    [forged.spnegoToken(undefined, [OID.ntlm, OID.kerberos]), /has no ticket/],
    [encodeNegotiationToken({ type: 'NegTokenResp', negState: 'reject' }), /server's answer/],
    [forge().subarray(0, 200), /cut short/],
  ])('fails a token with no ticket (%#)', async (token, message) => {
    expect(await check(token)).toMatchObject({
      status: 1,
      'token-ticket': { message: expect.stringMatching(message) },
    });
  });
});

describe('doctor on a URL', () => {
  let realm, kdc;
  beforeAll(async () => {
    realm = await createTestRealm();
    kdc = await realm.listen();
    await realm.credential('alice').store(kdc.env.KRB5CCNAME);
  });
  afterAll(() => kdc.close());

  const check = (url: string, env = kdc.env, ...args: string[]) =>
    doctor([fileWith(realm.keytab), '--url', url, ...args], { env });
  function protectedServer(options = {}, { mutual = true } = {}) {
    const auth = createAuthenticator({ keytab: realm.keytab, onFailure() {}, ...options });
    return serve(async (request, response) => {
      if (request.url === '/moved') return void response.writeHead(302, { location: '/' }).end();
      const result = await auth.authenticate(request);
      const status = 'status' in result ? result.status : 200;
      response.writeHead(status, mutual || status !== 200 ? result.headers : {}).end();
    });
  }

  it("signs in after a redirect within the origin, and leaves the user's cache alone", async () => {
    const cache = () => readFileSync(kdc.env.KRB5CCNAME.slice('FILE:'.length));
    const before = cache();
    const result = await check(`${(await protectedServer()).url}/moved`);
    expect(result.checks.map(({ status }) => status)).toEqual(Array(9).fill('pass').with(1, PRIVACY));
    expect(result['url-sign-in'].message).toContain('alice@CORP.TEST signed in');
    expect(cache()).toEqual(before);
  });

  it('skips the sign-in without a ticket', async () => {
    expect(await check((await protectedServer()).url, {})).toMatchObject({
      status: 0,
      'url-sign-in': { status: 'skip' },
    });
  });

  it.each([
    ['has another key', { keytab: KEYTAB }, {}, 'fail', /refuses .* 401/],
    ['does not let the realm in', { realms: 'OTHER.TEST' }, {}, 'warn', /accepts .* 403/],
    ['does not prove itself', {}, { mutual: false }, 'warn', /does not prove/],
  ])('reports a server that %s', async (_name, options, behaviour, status, message) => {
    const result = await check((await protectedServer(options, behaviour)).url);
    expect(result['url-sign-in']).toMatchObject({ status, message: expect.stringMatching(message) });
  });

  it.each([
    [undefined, 'fail', 1],
    [16_384, 'fail', 1],
    [32_768, 'warn', 0],
    [65_536, 'pass', 0],
  ])(
    'judges a server whose maxHeaderSize is %s, and leaves no trace there',
    async (maxHeaderSize, verdict, status) => {
      const [store, onFailure, sent] = [new MemoryStore(), vi.fn(), []];
      const writes = [vi.spyOn(store, 'addReplayRecord'), vi.spyOn(store, 'set')];
      const auth = createAuthenticator({
        keytab: realm.keytab,
        basic: true,
        passwordLimit: true,
        store,
        onFailure,
      });
      const { url } = await serve(
        createServer({ maxHeaderSize }, async (request, response) => {
          sent.push(request.headers.authorization);
          response.writeHead(401, (await auth.authenticate(request)).headers).end();
        }),
      );
      const result = await check(url, {});
      expect(result).toMatchObject({ status, 'url-header-limit': { status: verdict } });
      if (verdict !== 'pass')
        expect(result['url-header-limit'].fix).toMatch(/maxHeaderSize.*large_client_header_buffers/);
      expect(sent).toEqual([undefined, expect.stringMatching(/^Padding A+$/)]);
      for (const spy of [onFailure, ...writes]) expect(spy).not.toHaveBeenCalled();
    },
  );

  it('does not blame the size when a server refuses the probe at any size', async () => {
    const { url } = await serve(({ headers }, response) =>
      response.writeHead(headers.authorization ? 400 : 401, { 'www-authenticate': 'Negotiate' }).end(),
    );
    expect((await check(url, {}))['url-header-limit'].status).toBe('skip');
  });

  it('says that a redirect with no proof may be a refusal', async () => {
    const { url } = await serve(({ headers }, response) =>
      headers.authorization
        ? response.writeHead(302, { location: '/login' }).end()
        : response.writeHead(401, { 'www-authenticate': 'Negotiate' }).end(),
    );
    expect((await check(url))['url-sign-in'].message).toContain('may have refused');
  });

  it('fails a server that does not challenge, and whose clock is off', async () => {
    const date = new Date(Date.now() - HOUR).toUTCString();
    const { url } = await serve((_request, response) => response.writeHead(200, { date }).end());
    expect(await check(url)).toMatchObject({
      'url-challenge': { status: 'fail', message: expect.stringContaining('200') },
      'url-clock': { status: 'fail', message: expect.stringMatching(/360\d s behind/) },
    });
  });

  it('follows no redirect to another origin', async () => {
    const visited = vi.fn((_request, response) => response.end());
    const other = await serve(visited);
    const { url } = await serve((_request, response) =>
      response.writeHead(302, { location: other.url }).end(),
    );
    expect((await check(url))['url-challenge']).toMatchObject({
      status: 'fail',
      message: expect.stringContaining(other.url),
    });
    expect(visited).not.toHaveBeenCalled();
  });

  it('gives up on a server that is down or silent', async () => {
    expect((await check(`http://localhost:${await freePort()}`))['url-challenge'].message).toContain(
      'ECONNREFUSED',
    );
    const { url } = await serve(() => {});
    expect((await check(url, kdc.env, '--timeout', '1'))['url-challenge'].message).toContain('in time');
  });

  it('fails an IP address, and a host that the keytab lacks', async () => {
    const { port, url } = await protectedServer();
    expect((await check(`http://127.0.0.1:${port}`))['url-spn']).toMatchObject({
      status: 'fail',
      message: expect.stringContaining('IP address'),
    });
    expect((await doctor([fileWith(KEYTAB), '--url', url]))['url-spn']).toMatchObject({
      status: 'fail',
      fix: expect.stringContaining('setspn -S HTTP/localhost '),
    });
  });
});

describe('the SPN of a CNAME', () => {
  /** A DNS server on loopback that knows only these aliases. */
  async function resolverOf(aliases: Record<string, string>) {
    const wire = (name: string) =>
      Buffer.concat(
        [...name.split('.'), ''].map((label) => Buffer.from([label.length, ...Buffer.from(label)])),
      );
    const socket = createSocket('udp4', (query, { port, address }) => {
      const question = query.subarray(12, query.indexOf(0, 12) + 5);
      const [, target] =
        Object.entries(aliases).find(([name]) => wire(name).equals(question.subarray(0, -4))) ?? [];
      const header = [query[0], query[1], 0x81, 0x80, 0, 1, 0, target ? 1 : 0, 0, 0, 0, 0];
      const answer = target
        ? [0xc0, 12, 0, 5, 0, 1, 0, 0, 0, 0, 0, wire(target).length, ...wire(target)]
        : [];
      socket.send(Buffer.from([...header, ...question, ...answer]), port, address);
    });
    await once(socket.bind(0, '127.0.0.1'), 'listening');
    onTestFinished(() => void socket.close());
    const resolver = new Resolver();
    resolver.setServers([`127.0.0.1:${socket.address().port}`]);
    return resolver;
  }

  it('is that of the end of the chain, and a loop ends', async () => {
    const resolver = await resolverOf({
      'www.test': 'lb.test',
      'lb.test': 'web1.test',
      'loop.test': 'loop.test',
    });
    expect(await canonicalHost('www.test', resolver)).toBe('web1.test');
    expect(await canonicalHost('loop.test', resolver)).toBe('loop.test');
  });

  it.each([
    [['www.test'], 'fail'],
    [['web1.test'], 'warn'],
    [['www.test', 'web1.test'], 'pass'],
  ])('with keys for %j gives %s', async (hosts, status) => {
    const entries = decodeKeytab(keytabOf(...hosts.map((host) => ({ name: `HTTP/${host}@CORP.TEST` }))));
    const surroundings = {
      keys: new ServiceKeys(entries, undefined, false),
      environment: { kdc: { knows: () => false } },
    };
    expect(await checkSpn('www.test', 'web1.test', surroundings as never)).toMatchObject({
      status,
      message: expect.stringContaining('will ask for HTTP/web1.test'),
    });
  });
});
