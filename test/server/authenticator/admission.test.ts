import { MemoryStore, createAuthenticator } from 'negotiate-sso';
import { createTestRealm } from 'negotiate-sso/testing';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { AES256_SHA1 } from '../../../src/crypto/aes-sha1.js';
import { Key } from '../../../src/crypto/key.js';
import { clientInfoPart, signPac } from '../../../src/testing/pac-builder.js';
import { codeOf, gate, verdictOf } from '../../support/authenticate.js';
import { ACCOUNT, NOW, SERVICE_KEY, forge, keytabOf, pacElement, pacFor } from '../../support/forge.js';
import { cookieHeader, negotiateHeader, tokenOf } from '../../support/http.js';
import { slowClient } from '../../support/slow-client.js';

const withPac = (account = ACCOUNT) => ({ authorizationData: [pacElement(pacFor(account))] });

describe('requirePac', () => {
  it('refuses a ticket with no PAC, or a PAC with no logon information, and starts no session', async () => {
    const { send } = gate({ requirePac: true, session: true });
    const empty = signPac([clientInfoPart('alice', NOW)], SERVICE_KEY, SERVICE_KEY);
    for (const ticket of [{}, { authorizationData: [pacElement(empty)] }]) {
      const { status, error, headers } = await send(forge(ticket));
      expect([status, error.code, headers]).toEqual([
        401,
        'PAC_REQUIRED',
        { 'www-authenticate': 'Negotiate' },
      ]);
    }
    expect((await send(forge(withPac()))).identity.id).toBe(ACCOUNT.sid);
  });

  it('refuses a session that began without it, and keeps one that has a PAC', async () => {
    const store = new MemoryStore();
    const verdicts = [];
    for (const ticket of [{}, withPac()]) {
      const { headers } = await gate({ store, session: true }).send(forge(ticket));
      const { auth } = gate({ store, session: true, requirePac: true, optional: true });
      verdicts.push(
        verdictOf(await auth.authenticate({ headers: { cookie: cookieHeader(headers['set-cookie']) } })),
      );
    }
    expect(verdicts).toEqual(['PAC_REQUIRED', 'authenticated']);
  });

  it('holds for passwords, and for a handshake of three rounds', async () => {
    const realm = await createTestRealm({ users: { alice: {}, unix: { pac: false } } });
    const { kdc, close } = await realm.listen();
    onTestFinished(close);
    const auth = createAuthenticator({
      keytab: realm.keytab,
      kdc,
      requirePac: true,
      basic: true,
      onFailure() {},
    });
    expect(await codeOf(() => auth.verifyPassword('unix', 'password'))).toBe('PAC_REQUIRED');
    expect(await codeOf(() => auth.verifyPassword('alice', 'password'))).toBe('no error');

    const socket = {};
    const send = (authorization) => auth.authenticate({ headers: { authorization }, socket, secure: true });
    expect(verdictOf(await send(`Basic ${btoa('unix:password')}`))).toBe('PAC_REQUIRED');
    const client = slowClient(realm.credential('unix'));
    await send(negotiateHeader(client.offer()));
    const { headers } = await send(negotiateHeader(await client.ticket()));
    const mic = await client.mic(tokenOf(headers['www-authenticate']));
    expect(verdictOf(await send(negotiateHeader(mic)))).toBe('PAC_REQUIRED');
  });

  it('must be a boolean', () => {
    expect(() => gate({ requirePac: 'false' })).toThrow(/requirePac must be true or false/);
  });
});

describe('identity.id', () => {
  it.each(['S-1-5-21-1-2-3-1000', 'S-1-5-21-1-2-3-500', 'S-1-12-1-11-22-33-515'])(
    'is the SID %s',
    async (sid) => {
      expect((await gate().send(forge(withPac({ ...ACCOUNT, sid })))).identity.id).toBe(sid);
    },
  );

  it.each([
    'S-1-5-21-1-2-3-515',
    'S-1-5-21-1-2-3-516',
    'S-1-5-21-1-2-3-513',
    'S-1-5-21-0-0-0-497',
    'S-1-5-7',
    'S-1-22-1-1000',
  ])('is the name where accounts share the SID %s', async (sid) => {
    expect((await gate().send(forge(withPac({ ...ACCOUNT, sid })))).identity.id).toBe('alice@CORP.TEST');
  });

  it('is the name without a PAC', async () => {
    expect((await gate().send(forge())).identity.id).toBe('alice@CORP.TEST');
  });
});

describe('with the keys of two realms', () => {
  const PARTNER = { name: 'HTTP/app.part.test@PART.TEST', key: Key.random(AES256_SHA1) };
  const both = keytabOf({}, PARTNER);
  const fromPartner = (client: string, server = PARTNER.name) =>
    forge({ client, server, serviceKey: PARTNER.key });

  it("a realm that is left out cannot vouch for the other's users, whatever its ticket claims to be for", async () => {
    const { send, verdict } = gate({ keytab: both, realms: 'CORP.TEST' });
    for (const server of [PARTNER.name, 'HTTP/app.corp.test@CORP.TEST'])
      expect(await send(fromPartner('alice@CORP.TEST', server))).toMatchObject({
        status: 403,
        error: { code: 'REALM_NOT_ALLOWED', message: expect.stringContaining('issued by PART.TEST') },
      });
    expect(await verdict(forge())).toBe('authenticated');
  });

  it("nor through a laxer authenticator's session", async () => {
    const shared = { keytab: both, store: new MemoryStore(), session: true };
    const { headers } = await gate(shared).send(fromPartner('alice@CORP.TEST'));
    const request = { headers: { cookie: cookieHeader(headers['set-cookie']) } };
    expect(verdictOf(await gate(shared).auth.authenticate(request))).toBe('authenticated');
    expect(verdictOf(await gate({ ...shared, realms: 'CORP.TEST' }).auth.authenticate(request))).toBe(
      'challenge',
    );
  });

  it.each([
    ['both realms are let in', { keytab: both, realms: ['CORP.TEST', 'PART.TEST'] }],
    ['the keytab has one realm', { keytab: keytabOf(PARTNER), realms: 'CORP.TEST' }],
    ['service picks one realm', { keytab: both, service: PARTNER.name, realms: 'CORP.TEST' }],
  ])('a trust still works where %s', async (_, options) => {
    const onFailure = vi.fn();
    expect(await gate({ ...options, onFailure }).verdict(fromPartner('alice@CORP.TEST'))).toBe(
      'authenticated',
    );
    expect(onFailure).not.toHaveBeenCalled();
  });
});

it.each([
  ['admin', 'admin$', 'admin$@CORP.TEST'],
  ['admin\\@corp.test', 'admin$', 'admin$@CORP.TEST'],
  ['a$b', 'a$b$', 'a$b$@CORP.TEST'],
  ['ADMIN$', 'admin$', 'ADMIN$@CORP.TEST'],
  ['host/admin.corp.test', 'admin$', 'host/admin.corp.test@CORP.TEST'],
  ['ALICE', 'alice', 'ALICE@CORP.TEST'],
])('a ticket for %s, whose account is %s, has the name %s', async (client, accountName, expected) => {
  const pac = pacFor({ ...ACCOUNT, accountName }, { name: client.replace('\\', '') });
  const { auth, send } = gate({ session: true });
  const first = await send(forge({ client: `${client}@CORP.TEST`, authorizationData: [pacElement(pac)] }));
  const later = await auth.authenticate({ headers: { cookie: cookieHeader(first.headers['set-cookie']) } });
  expect([first.identity.name, later.identity.name]).toEqual([expected, expected]);
});
