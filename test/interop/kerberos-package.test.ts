// The npm package `kerberos` is the oracle: each case runs through it and through ours, against one MIT KDC.
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import * as ours from 'negotiate-sso/kerberos';
import { acceptContext, acquireAcceptorCredential } from 'negotiate-sso/gss';
import { encodeNegotiationToken } from 'negotiate-sso/spnego';
import { afterAll, beforeAll, beforeEach, expect, it, vi } from 'vitest';
import { ADDON_NEEDS, buildAddon } from '../support/kerberos-addon.js';
import { MIT, PASSWORD, startMitKdc, type MitKdc } from '../support/mit-kdc.js';
import { describeWith } from '../support/needs.js';

const SERVICE = 'HTTP@localhost';
const base64 = (bytes: string | number[]) => Buffer.from(bytes as string).toString('base64');
const OFFER = base64([7, 0, 16, 0]);

/** Tokens are random, and the two word their errors differently. All else must be equal. */
const shapeOf = (value) => (typeof value === 'string' && /^[\w+/]{40,}=*$/.test(value) ? 'a token' : value);
const outcome = (promise: Promise<unknown>) =>
  promise.then(
    (value) => (typeof value === 'object' && value ? 'an object' : shapeOf(value)),
    (error) => (error.name === 'TypeError' ? `TypeError: ${error.message}` : 'fails'),
  );
const stateOf = (party) =>
  ['username', 'response', 'responseConf', 'targetName', 'contextComplete'].map((name) =>
    shapeOf(party[name]),
  );

describeWith([...MIT, ...ADDON_NEEDS], 'negotiate-sso/kerberos beside the addon', () => {
  let addon, kdc: MitKdc, keytab: string, alice: Record<string, string>;
  beforeAll(async () => {
    // With the NTLM plug-in loaded, MIT's library grants a credential for any name.
    process.env.GSS_MECH_CONFIG = '/dev/null';
    addon = createRequire(import.meta.url)(await buildAddon());
    kdc = await startMitKdc();
    keytab = await kdc.addService('HTTP/localhost');
    await kdc.addService('HTTP/other.mit.test', undefined, keytab);
    await kdc.addService('imap/localhost', undefined, keytab);
    await kdc.addUser('alice/admin');
    await kdc.addUser('jürgen');
    alice = await kdc.kinit();
  }, 600_000);
  beforeEach(() => {
    vi.unstubAllEnvs();
    for (const [name, value] of Object.entries({ ...alice, KRB5_KTNAME: keytab })) vi.stubEnv(name, value);
  });
  afterAll(async () => {
    vi.unstubAllEnvs();
    await kdc?.stop();
  });

  /** Returns what both gave. */
  async function same<T>(run: (kerberos) => Promise<T>) {
    const expected = await run(addon);
    expect(await run(ours)).toEqual(expected);
    return expected;
  }
  const tokenFor = async (service = SERVICE) => (await addon.initializeClient(service)).step('');

  /** The addon's server has no wrap or unwrap, so our GSS-API is the other end. MIT's client checks it elsewhere. */
  async function connected(kerberos, options = {}) {
    const client = await kerberos.initializeClient(SERVICE, options);
    const server = acceptContext({ credential: acquireAcceptorCredential({ keytab: readFileSync(keytab) }) });
    const reply = await server.step(Buffer.from(await client.step(''), 'base64'));
    if (reply) await client.step(reply.toString('base64'));
    const send = (text: string, confidential = false) =>
      server.wrap(Buffer.from(text), { confidential }).token.toString('base64');
    return { client, server, send };
  }

  it('has the same exports and constants', () => {
    const listed = (kerberos) =>
      Object.fromEntries(
        Object.entries(kerberos).map(([name, value]) => [name, typeof value === 'function' || value]),
      );
    const { default: asDefault, ...named } = ours;
    expect(listed(named)).toEqual(listed(addon));
    expect(ours.definedNapiVersion()).toBe(addon.definedNapiVersion());
    expect(asDefault).toEqual(named);
  });

  const OPTIONS = [
    undefined,
    { mechOID: 9 },
    { mechOID: 6 },
    { mechOID: 1234 },
    { flags: 0 },
    { flags: 0, mechOID: 6 },
    { flags: 511 },
    { principal: 'alice' },
    { principal: 'alice@MIT.TEST' },
    { principal: '', gssFlags: 0, gssFlag: 0, user: 'bob', pass: 'x', password: 'x', domain: 'x' },
  ];
  it.each(OPTIONS)('signs in alike in all four pairings, with the options %j', async (options) => {
    async function signIn(clients, servers) {
      const client = await clients.initializeClient(SERVICE, options);
      const server = await servers.initializeServer(SERVICE);
      const states = [stateOf(client), stateOf(server)];
      const token = await client.step('');
      states.push(stateOf(client));
      const reply = await server.step(token);
      expect([client.response, server.response]).toEqual([token, reply]);
      const last = reply === null ? 'no step' : await client.step(reply);
      expect([client.username, server.username]).toEqual(['alice@MIT.TEST', 'alice@MIT.TEST']);
      return [...states, last, stateOf(client), stateOf(server)];
    }
    const expected = await signIn(addon, addon);
    expect(await signIn(ours, addon)).toEqual(expected);
    expect(await signIn(addon, ours)).toEqual(expected);
    expect(await signIn(ours, ours)).toEqual(expected);
  });

  it.each([undefined, 0, 1, 2, 4, 8, 15])('asks for the same context with the flags %s', (flags) =>
    same(async (kerberos) => (await connected(kerberos, { flags })).server.inquire().flags),
  );

  it.each([
    ['', SERVICE, true],
    ['', 'imap@localhost', true],
    ['HTTP', SERVICE, true],
    ['HTTP', 'HTTP@other.mit.test', true],
    ['HTTP', 'imap@localhost', false],
    ['HTTP@LOCALHOST', SERVICE, true],
    [SERVICE, 'HTTP@other.mit.test', false],
    [SERVICE, 'imap@localhost', false],
  ])('a server for "%s" given a ticket for %s completes: %s', async (service, target, completes) => {
    const result = await same(async (kerberos) => {
      const server = await kerberos.initializeServer(service);
      return [await outcome(server.step(await tokenFor(target))), ...stateOf(server)];
    });
    expect(result.at(-1)).toBe(completes);
  });

  const offering = (...mechTypes: string[]) =>
    encodeNegotiationToken({ type: 'NegTokenInit', mechTypes }).toString('base64');
  it.each([
    ['nothing', ''],
    ['text', 'not base64!'],
    ['other bytes', base64('hello, server')],
    ['an offer of Kerberos with no ticket', offering('1.2.840.113554.1.2.2')],
    ['an offer with Kerberos second', offering('1.2.3.4', '1.2.840.113554.1.2.2')],
  ])('a server fails on %s, and names nobody', async (_name, token) => {
    const result = await same(async (kerberos) => {
      const server = await kerberos.initializeServer(SERVICE);
      return [await outcome(server.step(token)), server.username, server.contextComplete];
    });
    expect(result).toEqual(['fails', null, false]);
  });

  it('refuses a replay at any server of the process, and a second client at one server', async () => {
    const result = await same(async (kerberos) => {
      const [first, second] = [await kerberos.initializeServer(SERVICE), await kerberos.initializeServer('')];
      const token = await tokenFor();
      return [
        await outcome(first.step(token)),
        await outcome(second.step(token)),
        await outcome(first.step(await tokenFor())),
        await outcome(second.step(await tokenFor())),
        stateOf(first),
      ];
    });
    expect(result.slice(0, 4)).toEqual(['a token', 'fails', 'fails', 'a token']);
  });

  it.each([
    ['an unknown service', 'nobody@localhost', {}, {}],
    ["another user's name", SERVICE, { principal: 'bob@MIT.TEST' }, {}],
    ['no cache', SERVICE, {}, { KRB5CCNAME: 'FILE:/nonexistent' }],
    ['no cache and a name', SERVICE, { principal: 'alice@MIT.TEST' }, { KRB5CCNAME: 'FILE:/nonexistent' }],
  ])('a client with %s fails at the same call', async (_name, service, options, env) => {
    for (const [name, value] of Object.entries<string>(env)) vi.stubEnv(name, value);
    const result = await same(async (kerberos) => {
      const client = await kerberos.initializeClient(service, options).catch(() => undefined);
      return client ? [await outcome(client.step('')), stateOf(client)] : ['fails'];
    });
    expect(result[0]).toBe('fails');
  });

  it('signs in with the client keytab', async () => {
    const username = await same(async (kerberos) => {
      vi.stubEnv('KRB5CCNAME', `FILE:${kdc.folder.file(kerberos === ours ? 'ours' : 'addon')}`);
      vi.stubEnv('KRB5_CLIENT_KTNAME', keytab);
      return (await connected(kerberos, { principal: 'imap/localhost' })).client.username;
    });
    expect(username).toBe('imap/localhost@MIT.TEST');
  });

  it.each(['empty', "another client's", 'repeated'])('a client refuses a reply that is %s', async (kind) => {
    const result = await same(async (kerberos) => {
      const client = await kerberos.initializeClient(SERVICE);
      const token = await client.step('');
      const reply = await (
        await addon.initializeServer('')
      ).step(kind === 'repeated' ? token : await tokenFor());
      if (kind === 'repeated') await client.step(reply);
      return [await outcome(client.step(kind === 'empty' ? '' : reply)), stateOf(client)];
    });
    expect(result[0]).toBe('fails');
  });

  it.each([
    [OFFER, { user: 'alice@MIT.TEST' }],
    [OFFER, { user: 'jürgen', protect: true }],
    [OFFER, { protect: false }],
    [OFFER, undefined],
    [base64('a longer offer'), { user: 'alice' }],
  ])('wraps %s with %j alike', (message, options) =>
    same(async (kerberos) => {
      const { client, server } = await connected(kerberos);
      const token = await client.wrap(message, options);
      return [server.unwrap(Buffer.from(token, 'base64')), client.response === token];
    }),
  );

  // The addon reads past its buffer for the size, so that is not compared.
  it.each([
    ['challenge', undefined],
    ['challenge', { protect: true }],
    ['not base64!', { user: 'alice' }],
  ])('answers %s, which is not base64, as an offer with %j', (message, options) =>
    same(async (kerberos) => {
      const { client, server } = await connected(kerberos);
      const reply = server.unwrap(Buffer.from(await client.wrap(message, options), 'base64'));
      return [reply.message[0], reply.message.subarray(4), reply.confidential];
    }),
  );

  it('wraps a message whole, where the addon cuts it to a SASL reply', async () => {
    const received = async (kerberos) => {
      const { client, server } = await connected(kerberos);
      return server.unwrap(Buffer.from(await client.wrap(base64('hello')), 'base64')).message.toString();
    };
    expect([await received(addon), await received(ours)]).toEqual(['\x01ell', 'hello']);
  });

  it.each([undefined, 2, 2 | 4])(
    'unwraps signed, sealed, repeated and skipped messages with flags %s',
    (flags) =>
      same(async (kerberos) => {
        const { client, send } = await connected(kerberos, { flags });
        const [first, second, third, fourth] = [send('one'), send('two', true), send('three'), send('four')];
        const results = [];
        for (const token of [first, second, second, fourth, third, base64('not a token'), ''])
          results.push([await outcome(client.unwrap(token)), stateOf(client)]);
        return results;
      }),
  );

  it.each([
    ['checkPassword', ['alice', PASSWORD, 'HTTP/localhost', 'MIT.TEST'], null],
    ['checkPassword', ['alice@MIT.TEST', PASSWORD, SERVICE], null],
    ['checkPassword', ['alice@MIT.TEST', PASSWORD, 'HTTP', 'OTHER.TEST'], null],
    ['checkPassword', ['alice/admin', PASSWORD, 'krbtgt/MIT.TEST', 'MIT.TEST'], null],
    ['checkPassword', ['jürgen', PASSWORD, 'anything', 'MIT.TEST'], null],
    ['checkPassword', ['alice', 'wrong', SERVICE, 'MIT.TEST'], 'fails'],
    ['checkPassword', ['alice', '', SERVICE, 'MIT.TEST'], 'fails'],
    ['checkPassword', [' alice', PASSWORD, SERVICE, 'MIT.TEST'], 'fails'],
    ['checkPassword', ['MIT\\alice', PASSWORD, SERVICE], 'fails'],
    ['checkPassword', ['alice', PASSWORD, SERVICE, 'OTHER.TEST'], 'fails'],
    ['checkPassword', ['alice@OTHER.TEST', PASSWORD, SERVICE], 'fails'],
    ['checkPassword', ['nobody', PASSWORD, SERVICE, 'MIT.TEST'], 'fails'],
    ['checkPassword', ['alice', undefined, SERVICE], 'TypeError: parameter `password` must be a string.'],
    ['principalDetails', ['HTTP', 'localhost'], 'HTTP/localhost@MIT.TEST'],
    ['principalDetails', ['http', 'localhost'], 'fails'],
    ['principalDetails', ['HTTP', 'local'], 'fails'],
    ['principalDetails', ['HTTP'], 'TypeError: parameter `hostname` must be a string.'],
    ['initializeServer', ['ldap@localhost'], 'fails'],
    ['initializeServer', ['ldap'], 'fails'],
    ['initializeServer', [], 'TypeError: parameter `service` must be a string.'],
    ['initializeClient', [7], 'TypeError: parameter `service` must be a string.'],
    ['initializeClient', ['HTTP'], 'an object'],
  ])('%s(%j) gives %s', async (name, args, expected) => {
    expect(await same((kerberos) => outcome(kerberos[name](...args)))).toBe(expected);
  });

  it('has a default realm for a password, where the addon fails', async () => {
    const check = (kerberos) => outcome(kerberos.checkPassword('alice', PASSWORD, SERVICE));
    expect([await check(addon), await check(ours)]).toEqual(['fails', null]);
  });

  it('checks the arguments of methods alike', () =>
    same(async (kerberos) => {
      const { client } = await connected(kerberos);
      const fresh = await kerberos.initializeClient(SERVICE);
      const server = await kerberos.initializeServer(SERVICE);
      const calls = [client.step(), client.wrap(null), client.unwrap(1), server.step(), fresh.wrap(OFFER)];
      const protects = ['yes', 1, null].map((protect) => client.wrap('challenge', { protect }));
      return Promise.all([...calls, ...protects, fresh.unwrap(OFFER)].map(outcome));
    }));

  it('refuses a KDC that the keytab does not know, which the addon trusts', async () => {
    const impostor = await startMitKdc();
    try {
      await impostor.addService('HTTP/localhost');
      vi.stubEnv('KRB5_CONFIG', impostor.krb5Config);
      const args = ['alice', PASSWORD, 'HTTP/localhost', 'MIT.TEST'] as const;
      await expect(addon.checkPassword(...args)).resolves.toBeNull();
      await expect(ours.checkPassword(...args)).rejects.toMatchObject({ code: 'KDC_NOT_TRUSTED' });
    } finally {
      await impostor.stop();
    }
  });
});
