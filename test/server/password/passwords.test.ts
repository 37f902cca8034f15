import { createServer } from 'node:net';
import { inspect } from 'node:util';
import { createAuthenticator } from 'negotiate-sso';
import { createTestRealm } from 'negotiate-sso/testing';
import { afterAll, describe, expect, it } from 'vitest';
import { formatPrincipal } from '../../../src/kerberos/principal.js';
import { parseUserName } from '../../../src/server/account/user-name.js';
import { codeOf, verdictOf } from '../../support/authenticate.js';
import { serve } from '../../support/http.js';
import { freePort } from '../../support/processes.js';

const users = {
  alice: { password: 'pa:ss wörd', groups: ['S-1-5-21-1-2-3-1105'], upn: 'a.liddell@example.test' },
  jörg: { password: '密码' },
};
const realm = await createTestRealm({ users });
const { kdc, close } = await realm.listen();
afterAll(close);
const server = (options = {}) =>
  createAuthenticator({ keytab: realm.keytab, kdc, onFailure() {}, ...options });
const basic = (text: string, encoding = 'utf8') => ({
  authorization: `Basic ${Buffer.from(text, encoding).toString('base64')}`,
});

describe('verifyPassword', () => {
  it.each([
    'alice',
    ' alice ',
    'alice@corp.test',
    'alice@CORP.TEST',
    'corp\\alice',
    'a.liddell@example.test',
  ])('takes "%s"', async (user) => {
    const identity = await server().verifyPassword(user, users.alice.password);
    expect(identity).toMatchObject({
      name: 'alice@CORP.TEST',
      method: 'password',
      windows: { groups: expect.arrayContaining(users.alice.groups) },
    });
  });

  it.each([
    ['alice', 'wrong secret', 'WRONG_PASSWORD'],
    ['alice', 'x'.repeat(2000), 'WRONG_PASSWORD'],
    ['alice', `${users.alice.password}\0`, 'WRONG_PASSWORD'],
    ['alice', ['x'], 'WRONG_PASSWORD'],
    [{}, 'wrong secret', 'WRONG_PASSWORD'],
    ['nobody', 'wrong secret', 'UNKNOWN_PRINCIPAL'],
    ['PARTNER\\alice', users.alice.password, 'UNKNOWN_PRINCIPAL'],
    ...['', 'a\nb', 'a@b@c', 'CORP\\a@b', 'x'.repeat(2000)].map((user) => [user, 'wrong secret', 'BAD_NAME']),
  ])('refuses case %#, and quotes no password', async (user, password, code) => {
    const error = await server()
      .verifyPassword(user, password)
      .catch((thrown) => thrown);
    expect([error.code, error.httpStatus]).toEqual([code, 401]);
    expect(inspect(error)).not.toMatch(/secret|wörd/);
  });

  it('refuses an empty password before any KDC is asked', async () => {
    expect(
      await codeOf(async () => server({ kdc: `127.0.0.1:${await freePort()}` }).verifyPassword('alice', '')),
    ).toBe('WRONG_PASSWORD');
  });

  it('keeps to the realms option', async () => {
    await expect(server({ realms: 'OTHER.TEST' }).verifyPassword('jörg', '密码')).rejects.toMatchObject({
      code: 'REALM_NOT_ALLOWED',
      httpStatus: 403,
    });
  });

  it('lets nobody in through a KDC that lacks our key', async () => {
    const spoofed = await (await createTestRealm({ users })).listen();
    expect(await codeOf(() => server({ kdc: spoofed.kdc }).verifyPassword('jörg', '密码'))).toBe(
      'KDC_NOT_TRUSTED',
    );
    await spoofed.close();
  });

  it('bounds the checks that are under way', async () => {
    const { port } = await serve(createServer((socket) => socket.on('error', () => {})));
    const auth = server({ kdc: `127.0.0.1:${port}`, kdcTimeoutMs: 500 });
    const codes = await Promise.all(
      Array.from({ length: 258 }, () => codeOf(() => auth.verifyPassword('alice', 'x'))),
    );
    expect(codes.filter((code) => code !== 'KDC_UNREACHABLE')).toEqual(
      Array(2).fill('TOO_MANY_PASSWORD_CHECKS'),
    );
  });
});

describe('a typed name', () => {
  const parse = (typed: string) => parseUserName(typed, 'CORP.TEST', ['EU.CORP.TEST']);

  it.each([
    ['EU\\bob', 'bob@EU.CORP.TEST'],
    ['bob@eu.corp.test', 'bob@EU.CORP.TEST'],
    ['bob@evil.example', 'bob\\@evil.example@CORP.TEST'],
    ['evil.example\\bob', 'bob@CORP.TEST'],
  ])('%s goes only to a known realm', (typed, principal) =>
    expect(formatPrincipal(parse(typed).principal)).toBe(principal),
  );

  it('is a guess when two realms start alike, and the PAC has the last word', () => {
    const { isGuess, fits } = parseUserName('CORP\\bob', 'CORP.A.TEST', ['CORP.B.TEST']);
    expect([isGuess, fits({}), fits({ windows: { domain: 'CORP' } })]).toEqual([true, false, true]);
    expect(parse('CORP\\bob').fits({ windows: { domain: 'OTHER' } })).toBe(false);
  });

  it('does not fit another person whom a KDC passes off under that UPN', () => {
    expect(
      parse('bob@example.test').fits({
        name: 'eve@CORP.TEST',
        realm: 'CORP.TEST',
        windows: { accountName: 'eve', upn: 'eve@example.test' },
      }),
    ).toBe(false);
  });
});

describe('Basic', () => {
  const credentials = basic(`alice:${users.alice.password}`);

  it('is offered and taken over TLS, in UTF-8 and Latin-1', async () => {
    const auth = server({ basic: true });
    const challenges = ['Negotiate', 'Basic realm="Kerberos", charset="UTF-8"'];
    expect((await auth.authenticate({ headers: {}, secure: true })).headers['www-authenticate']).toEqual(
      challenges,
    );
    for (const headers of [
      credentials,
      basic(`alice:${users.alice.password}`, 'latin1'),
      basic('jörg:密码'),
    ]) {
      expect((await auth.authenticate({ headers, socket: { encrypted: true } })).identity.method).toBe(
        'password',
      );
    }
    expect(await auth.authenticate({ headers: basic('alice:'), secure: true })).toMatchObject({
      status: 401,
      headers: { 'www-authenticate': challenges },
    });
    expect(verdictOf(await auth.authenticate({ headers: basic('alice'), secure: true }))).toBe(
      'MALFORMED_HEADER',
    );
  });

  it.each([{}, { secure: 'https' }, { secure: false, socket: { encrypted: true } }, { url: 'https://app/' }])(
    'is neither without TLS (%j)',
    async (request) => {
      const result = await server({ basic: true }).authenticate({
        headers: { ...credentials, 'x-forwarded-proto': 'https' },
        ...request,
      });
      expect(result).toMatchObject({
        error: { code: 'BASIC_REQUIRES_TLS' },
        headers: { 'www-authenticate': 'Negotiate' },
      });
    },
  );

  it('is ignored unless it is turned on', async () => {
    expect(verdictOf(await server().authenticate({ headers: credentials, secure: true }))).toBe('challenge');
  });

  it('gives 503 when the KDC is down or silent', async () => {
    const silent = await serve(createServer((socket) => socket.on('error', () => {})));
    for (const port of [await freePort(), silent.port]) {
      const auth = server({ basic: true, kdc: `127.0.0.1:${port}`, kdcTimeoutMs: 200 });
      expect(await auth.authenticate({ headers: credentials, secure: true })).toMatchObject({
        status: 503,
        error: { code: 'KDC_UNREACHABLE' },
      });
    }
  });
});
