import { MemoryStore, createAuthenticator } from 'negotiate-sso';
import { createFetch } from 'negotiate-sso/client';
import { createTestRealm } from 'negotiate-sso/testing';
import { afterAll, expect, it, vi } from 'vitest';
import { AES256_SHA1 } from '../../../src/crypto/aes-sha1.js';
import { Key } from '../../../src/crypto/key.js';
import { RC4_HMAC } from '../../../src/crypto/rc4-hmac.js';
import { ProxyTicketSource } from '../../../src/kerberos/client/constrained-delegation.js';
import { decodeKdcRequest } from '../../../src/kerberos/messages/kdc.js';
import { encodeKrbCred } from '../../../src/kerberos/messages/krb-cred.js';
import { parsePrincipal } from '../../../src/kerberos/principal.js';
import { ALICE, ALICE_KEYTAB, mockKdc } from '../../kerberos/client/mock-kdc.js';
import { nodeApp } from '../../support/apps.js';
import { codeOf } from '../../support/authenticate.js';
import { forgeRequest, gssToken, keytabOf, HOUR, NOW } from '../../support/forge.js';
import { cookieHeader, negotiateHeader, serve } from '../../support/http.js';

const services = ['HTTP/localhost', 'HTTP/api', 'HTTP/payroll'];
const realm = await createTestRealm({
  users: { alice: {}, bob: {} },
  services,
  allowedToDelegateTo: { 'HTTP/localhost': ['HTTP/api'] },
});
const { kdc, close } = await realm.listen();
afterAll(close);

const server = (options = {}) =>
  createAuthenticator({ keytab: realm.keytabFor('HTTP/localhost'), kdc, delegation: true, ...options });
const signIn = async (auth, options = {}) =>
  auth.authenticate({ headers: { authorization: await realm.authorization('alice', options) } });

/** Whom a back end sees, or the code of the failure. */
async function seenAt(host: string, credential) {
  const { url } = await serve(nodeApp({ mounts: [{ keytab: realm.keytabFor(`HTTP/${host}`) }] }));
  const fetch = createFetch({ credential: await credential, service: `HTTP@${host}` });
  return fetch(url).then(
    async (response) => (await response.json()).identity.name,
    (error) => error.code,
  );
}

it.each([
  [{ delegate: true }, 'alice@CORP.TEST'],
  [{ delegate: false }, 'DELEGATION_NOT_ALLOWED'],
])('calls back ends as the user, also from a session in another process (%j)', async (token, atPayroll) => {
  const store = new MemoryStore();
  const [first, second] = [1, 2].map(() => server({ store, session: true }));
  const direct = await signIn(first, token);
  const resumed = await second.authenticate({
    headers: { cookie: cookieHeader(direct.headers['set-cookie']) },
  });
  for (const [auth, { identity }] of [
    [first, direct],
    [second, resumed],
  ]) {
    (await auth.delegate(identity)).dispose();
    expect([
      await seenAt('api', auth.delegate(identity)),
      await seenAt('payroll', auth.delegate(identity)),
    ]).toEqual(['alice@CORP.TEST', atPayroll]);
  }
});

it("signs in as the account that the user's ticket was for, where the keytab has several", async () => {
  const auth = server({
    keytab: Buffer.concat([realm.keytabFor('HTTP/payroll'), realm.keytabFor('HTTP/localhost').subarray(2)]),
  });
  const seen = [];
  for (const service of ['HTTP/payroll', 'HTTP/localhost'])
    seen.push(await seenAt('api', auth.delegate((await signIn(auth, { service })).identity)));
  expect(seen).toEqual(['DELEGATION_NOT_ALLOWED', 'alice@CORP.TEST']);
});

it('delegates for no object that it did not issue', async () => {
  const auth = server();
  const { identity } = await signIn(auth);
  for (const other of [
    { ...identity },
    Object.create(identity),
    (await signIn(server())).identity,
    'alice',
    undefined,
  ]) {
    expect(await codeOf(() => auth.delegate(other))).toBe('NO_CREDENTIAL');
  }
});

it('keeps nothing unless the option is set', async () => {
  const store = new MemoryStore();
  const set = vi.spyOn(store, 'set');
  const plain = server({ store, session: true, delegation: undefined });
  const { identity, headers } = await signIn(plain, { delegate: true });
  expect(await codeOf(() => plain.delegate(identity))).toBe('DELEGATION_UNAVAILABLE');
  await signIn(plain);
  expect(set.mock.calls[0][2].length).toBe(set.mock.calls[1][2].length);

  const later = server({ store, session: true });
  const resumed = await later.authenticate({ headers: { cookie: cookieHeader(headers['set-cookie']) } });
  expect(await codeOf(() => later.delegate(resumed.identity))).toBe('DELEGATION_UNAVAILABLE');
});

it.each([
  ['as his', {}, 'DELEGATION_NOT_ALLOWED'],
  ['as her own', { client: parsePrincipal('alice@CORP.TEST') }, 'KDC_REFUSED'],
  [
    'with an RC4 key',
    { client: parsePrincipal('alice@CORP.TEST'), key: Key.random(RC4_HMAC) },
    'DELEGATION_NOT_ALLOWED',
  ],
  [
    "as her own from a stranger's realm",
    { client: parsePrincipal('alice@CORP.TEST'), server: parsePrincipal('krbtgt/EVIL@EVIL') },
    'DELEGATION_NOT_ALLOWED',
  ],
])("gets nowhere when alice forwards bob's ticket %s", async (_, label, expected) => {
  const held = await realm.credential('alice').initiator.source.ticketFor(parsePrincipal('HTTP/localhost'));
  const forwarded = encodeKrbCred(
    { ...(await realm.credential('bob').initiator.source.forwardedTgt()), ...label },
    held.key,
  );
  const token = gssToken(
    forgeRequest({ ...held, sessionKey: held.key }, { flags: 3, forwarded, time: Date.now() }),
  );
  const auth = server();
  const { identity } = await auth.authenticate({ headers: { authorization: negotiateHeader(token) } });
  expect(await seenAt('payroll', auth.delegate(identity))).toBe(expected);
});

it("ends with the user's ticket", async () => {
  let offset = 0;
  const auth = server({ now: () => Date.now() + offset });
  const { identity } = await signIn(auth, { delegate: true });
  offset = 11 * 3_600_000;
  expect(await codeOf(() => auth.delegate(identity))).toBe('CREDENTIAL_EXPIRED');
});

it('asks for resource-based delegation in every S4U2Proxy request', async () => {
  const service = realm.credential('HTTP/localhost').initiator.source;
  const { client, ticket } = await realm
    .credential('alice')
    .initiator.source.ticketFor(parsePrincipal('HTTP/localhost'));
  const send = vi.spyOn(service.environment.kdc, 'send');
  await new ProxyTicketSource(service, client, ticket).ticketFor(parsePrincipal('HTTP/api'));
  // PA-PAC-OPTIONS with bit 3 (MS-SFU §2.2.5).
  expect(decodeKdcRequest(send.mock.calls[0][1]).padata).toContainEqual({
    type: 167,
    value: Buffer.from('3009a00703050010000000', 'hex'),
  });
});

it('impersonates the user who is named, and guesses at none', async () => {
  const auth = server();
  expect(await seenAt('api', auth.impersonate('CORP\\bob'))).toBe('bob@CORP.TEST');
  for (const name of ['PARTNER\\bob', 'bob\u00a0'])
    expect(await codeOf(() => auth.impersonate(name))).toBe('BAD_NAME');
});

it.each([
  ['bob@PARTNER.TEST', 'DELEGATION_UNAVAILABLE'],
  ['PARTNER\\bob', 'DELEGATION_UNAVAILABLE'],
  ['bob@ELSEWHERE.TEST', 'UNKNOWN_PRINCIPAL'],
  ['ELSEWHERE\\bob', 'BAD_NAME'],
])('names the limit to one realm for %s', async (name, code) => {
  await expect(server({ realms: ['CORP.TEST', 'PARTNER.TEST'] }).impersonate(name)).rejects.toMatchObject({
    code,
    message: expect.stringContaining('across realms is not supported'),
  });
});

it.each(['CORP\\alice', 'corp.test\\alice', 'OLDNAME\\alice', 'alice@corp.test', 'alice'])(
  'signs in as %s',
  async (principal) => {
    const mock = await mockKdc();
    await server({ ...mock.options, delegation: { principal, keytab: ALICE_KEYTAB } }).impersonate('alice');
    expect(mock.requests[0].client).toMatchObject({ components: ['alice'], realm: 'CORP.TEST' });
  },
);

it('tells the operator of a stale keytab once, and sends one proof', async () => {
  const mock = await mockKdc(({ kind }) => kind === 'proof' && { error: 24 });
  const onFailure = vi.fn();
  const keytab = keytabOf({ name: ALICE, key: Key.random(AES256_SHA1) });
  const auth = server({ kdc: mock.address, onFailure, delegation: { principal: ALICE, keytab } });
  const { identity } = await signIn(auth);
  for (let round = 0; round < 5; round++) {
    const calls = [() => auth.delegate(identity), () => auth.impersonate('bob')];
    expect(await Promise.all(calls.map(codeOf))).toEqual(['WRONG_PASSWORD', 'WRONG_PASSWORD']);
  }
  expect(mock.kinds()).toBe('probe proof');
  expect(onFailure.mock.calls).toEqual([[expect.objectContaining({ code: 'WRONG_PASSWORD' }), undefined]]);
});

it.each([13, 31])(
  'gets new evidence for an impersonated user after error %i, and when it ends',
  async (error) => {
    let refusals = 1;
    const mock = await mockKdc(
      ({ additionalTickets }) => additionalTickets.length > 0 && refusals-- > 0 && { error },
    );
    const auth = server({ ...mock.options, delegation: { principal: ALICE, keytab: ALICE_KEYTAB } });
    const { source } = (await auth.impersonate('alice')).initiator;
    const api = parsePrincipal('HTTP/api');
    expect(await source.replaceTicket(api, await source.ticketFor(api))).toBe(true);
    mock.clock.time = NOW + HOUR;
    await source.ticketFor(api);
    expect(mock.requests.map(({ server }) => server.components[0]).join(' ')).toBe(
      'krbtgt krbtgt alice HTTP alice HTTP HTTP krbtgt krbtgt alice HTTP',
    );
  },
);
