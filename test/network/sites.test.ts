import { createAuthenticator } from 'negotiate-sso';
import { acquireAcceptorCredential, acquireInitiatorCredential } from 'negotiate-sso/gss';
import { createTestRealm } from 'negotiate-sso/testing';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { LdapDirectory } from '../../src/directory/ldap/ldap-directory.js';
import { KdcNetwork } from '../../src/kerberos/client/kdc-network.js';
import { frame } from '../../src/kerberos/client/tcp.js';
import { readPingReply } from '../../src/network/ldap-ping.js';
import { ServerHealth } from '../../src/network/server-health.js';
import { sharedSweep } from '../../src/network/sweep.js';
import { fileWith } from '../cli/run.js';
import { CATALOGUE, CHILD, DOMAIN } from '../directory/forest.js';
import { mockLdap } from '../directory/mock-ldap.js';
import { ALICE_KEYTAB, ask, mockKdc, saying, serve, unreachable } from '../kerberos/client/mock-kdc.js';
import { NOW } from '../support/forge.js';
import { countSockets, forestDns, mockPing, netlogon, pingReply, silentServers } from './mock-forest.js';

const KDCS = '_kerberos._tcp.corp.test';
const CONTROLLERS = '_ldap._tcp.dc._msdcs.corp.test';
const kdcsIn = (site: string) => `_kerberos._tcp.${site}._sites.dc._msdcs.corp.test`;

async function optionsFor(services, more = {}) {
  const { dnsServers } = await forestDns(services);
  return { dnsServers, krb5Config: fileWith(''), kdcTimeoutMs: 30_000, ...more };
}
/** On a busy machine, the first request may have stopped waiting for the ping. */
const settlesOn = (network: KdcNetwork, text: string) =>
  vi.waitFor(async () => expect(await ask(network)).toBe(text), 10_000);

describe('the site', () => {
  it('comes from a ping, and its read-only controller is used', async () => {
    const blocked = await mockPing();
    const network = new KdcNetwork(
      await optionsFor({
        [KDCS]: [await saying('hub')],
        [CONTROLLERS]: [...Array(199).fill(blocked), await mockPing({ site: 'Leeds' })],
        [kdcsIn('leeds')]: [await saying('read-only')],
      }),
    );
    await settlesOn(network, 'read-only');
    expect(await network.describe('CORP.TEST')).toMatchObject({ site: 'Leeds', inUse: { inSite: true } });
  });

  it('is asked for again after five minutes, and kept if nobody answers', async () => {
    let time = 0;
    const ping = await mockPing({ site: 'Leeds' });
    const services = {
      [KDCS]: [await saying('hub')],
      [CONTROLLERS]: [ping],
      [kdcsIn('leeds')]: [await saying('Leeds')],
      '_kerberos._tcp.york._sites.corp.test': [await saying('York')],
    };
    const network = new KdcNetwork(await optionsFor(services, { now: () => time }));
    await settlesOn(network, 'Leeds');
    expect(ping.pings).toBe(1);
    [ping.reply, time] = [{ site: 'York' }, 300_000];
    await settlesOn(network, 'York');
    [ping.reply, time] = [undefined, 600_000];
    expect(await ask(network)).toBe('York');
  });

  it.each([
    ['Leeds', 'Leeds'],
    ['Misspelt', 'hub'],
    ['Dark', 'hub'],
  ])('may be given as %s, with no ping', async (site, expected) => {
    const ping = await mockPing({ site: 'Leeds' });
    const services = {
      [KDCS]: [await saying('hub')],
      [CONTROLLERS]: [ping],
      [kdcsIn('leeds')]: [await saying('Leeds')],
      [kdcsIn('dark')]: await silentServers(1),
    };
    expect([await ask(new KdcNetwork(await optionsFor(services, { site }))), ping.pings]).toEqual([
      expected,
      0,
    ]);
  });

  it('is not looked for where the KDCs are given', async () => {
    const { dnsServers, queries } = await forestDns({});
    const network = new KdcNetwork({ dnsServers, site: 'Leeds', kdc: (await saying('given')).address });
    expect([await ask(network), queries]).toEqual(['given', []]);
  });

  it.each(['', 'a.b', 'New York', 'x'.repeat(64), 7])('cannot be %j', (site) => {
    expect(() => createAuthenticator({ keytab: ALICE_KEYTAB, site })).toThrow(/site must/);
  });

  it('is not taken from a reply to another ping', async () => {
    const ping = await mockPing({ site: 'Leeds', id: 0 });
    const services = {
      [KDCS]: [await saying('hub')],
      [CONTROLLERS]: [ping],
      [kdcsIn('leeds')]: [await saying('')],
    };
    const network = new KdcNetwork(await optionsFor(services));
    expect([await ask(network), await ask(network)]).toEqual(['hub', 'hub']);
  });
});

it('among servers of one priority, stays with the one that answered, also on its other port', () => {
  let time = 0;
  const health = new ServerHealth(() => time);
  const on = (port: number) => ['a', 'b', 'c'].map((host) => ({ host, port, priority: 0, discovered: true }));
  health.note(on(389)[2], true);
  time += 3_600_000;
  expect([389, 3268].map((port) => health.bestFirst(on(port))[0].host)).toEqual(['c', 'c']);
  expect(new ServerHealth(Date.now, () => 'b').bestFirst(on(389))[0].host).toBe('b');
});

describe("a ping's reply", () => {
  const read = (value: Buffer) => readPingReply(pingReply(7, value), 'corp.test');

  it('names a site only by one label', () => {
    expect(read(netlogon({ site: 'Leeds' }))).toEqual({ id: 7, site: 'Leeds' });
    for (const site of ['', 'evil.test', 'a b', '\u001b[2J'])
      expect(read(netlogon({ site }))).toEqual({ id: 7, site: undefined });
  });

  it('is ignored if it is paused, foreign, endless or cut short', () => {
    const whole = netlogon({ site: 'Leeds' });
    const bad = [
      netlogon({ site: 'Leeds', opcode: 24 }),
      netlogon({ site: 'Leeds', domain: 'other.test' }),
      Buffer.concat([whole.subarray(0, 24), Buffer.of(0xc0, 24)]),
      ...[...whole.keys()].map((length) => whole.subarray(0, length)),
    ];
    expect(bad.map(read).filter(Boolean)).toEqual([]);
  });
});

describe('200 controllers, most of them silent, and no answer to pings', () => {
  const forestWith = async (last, more = {}) =>
    optionsFor(
      { [KDCS]: [...(await silentServers(200 - last.length)), ...last], [CONTROLLERS]: [await mockPing()] },
      more,
    );

  it('share one search among concurrent requests, and later ones go straight to its find', async () => {
    let time = 0;
    const network = new KdcNetwork(await forestWith([await saying('local')], { now: () => time }));
    const sockets = countSockets();
    expect(new Set(await Promise.all(Array.from({ length: 20 }, () => ask(network))))).toEqual(
      new Set(['local']),
    );
    expect([sockets.most, sockets.open()]).toEqual([32, 0]);

    const { opened } = sockets;
    time += 3_600_000;
    expect([await ask(network), sockets.opened]).toEqual(['local', opened + 1]);
  });

  it('send a proof to one of them', async () => {
    const local = await Promise.all(
      [1, 2, 3, 4].map(() => mockKdc(({ kind }) => kind === 'proof' && { error: 24 })),
    );
    const options = await forestWith(local, { keytab: ALICE_KEYTAB, now: () => NOW });
    await expect(acquireInitiatorCredential(options)).rejects.toMatchObject({ code: 'WRONG_PASSWORD' });
    expect(local.flatMap(({ requests }) => requests).filter(({ kind }) => kind === 'proof')).toHaveLength(1);
  });

  it('find another when the one in use goes silent', async () => {
    let working = 0;
    const local = await Promise.all(
      [0, 1].map((index) =>
        serve((socket) => working === index && socket.end(frame(Buffer.from(`${index}`)))),
      ),
    );
    const network = new KdcNetwork(await forestWith(local));
    expect(await ask(network)).toBe('0');
    working = 1;
    expect(await ask(network)).toBe('1');
  });

  it('come back to one that was too slow', async () => {
    const slow = await serve((socket) => setTimeout(() => socket.end(frame(Buffer.from('slow'))), 400));
    const silent = await silentServers(60);
    const network = new KdcNetwork(await optionsFor({ [KDCS]: silent.toSpliced(10, 0, slow) }));
    expect(await ask(network)).toBe('slow');
  });

  it('wait for a slow one that accepts the connection', async () => {
    const slow = await serve((socket) => setTimeout(() => socket.end(frame(Buffer.from('slow'))), 600));
    const network = new KdcNetwork(
      await optionsFor({ [KDCS]: (await silentServers(60)).toSpliced(5, 0, slow) }),
    );
    expect([await ask(network), slow.sockets.length]).toEqual(['slow', 1]);
  });

  it('are given longer after a search that found nothing', async () => {
    const servers = Array.from({ length: 200 }, (_, port) => ({ host: 'dc', port }));
    const health = new ServerHealth(Date.now);
    const attempt = (server, signal) =>
      new Promise((resolve) => {
        if (server.port === 20) setTimeout(() => resolve({ answer: 'slow' }), 700);
        signal.addEventListener('abort', () => resolve({ failures: [] }));
      });
    expect(await sharedSweep('', servers, attempt, health, AbortSignal.timeout(1200))).toHaveProperty(
      'failures',
    );
    let asked = 0;
    const counting = (server, signal) => ((asked += Number(server.port === 20)), attempt(server, signal));
    const outcome = await sharedSweep('', servers, counting, health, AbortSignal.timeout(20_000));
    expect([outcome, asked]).toEqual([{ answer: 'slow' }, 1]);
  });

  it('fail every waiting request if none answers, and leave no socket open', async () => {
    const network = new KdcNetwork(await forestWith([], { kdcTimeoutMs: 1500 }));
    const sockets = countSockets();
    const errors = await Promise.all([1, 2, 3].map(() => ask(network).catch((error) => error)));
    for (const error of errors) expect(error).toMatchObject(unreachable(/could be reached: dc\d+/));
    expect(sockets.open()).toBe(0);
  });
});

describe('the directory', async () => {
  const realm = await createTestRealm({
    services: ['ldap/near.corp.test/corp.test', 'GC/near.corp.test/corp.test', 'ldap/rogue.corp.test'],
  });
  const service = acquireAcceptorCredential({ keytab: realm.keytab });
  const near = async (entries, host = 'near.corp.test') =>
    Object.assign(await mockLdap(service, entries), { host });

  async function directoryOf(services, site?: string) {
    const directory = new LdapDirectory({
      ...{ realm: 'CORP.TEST', servers: undefined, attributes: [], timeoutMs: 30_000, now: Date.now, site },
      dnsServers: (await forestDns(services)).dnsServers,
      signIn: async () => realm.credential('alice'),
    });
    onTestFinished(() => directory.dispose());
    return directory;
  }

  it.each([undefined, 'Leeds'])(
    "uses the site's controller and catalogue, with the option %s",
    async (site) => {
      const directory = await directoryOf(
        {
          [CONTROLLERS]: site ? [] : [await mockPing({ site: 'Leeds' })],
          '_ldap._tcp.leeds._sites.dc._msdcs.corp.test': [await near(DOMAIN)],
          '_gc._tcp.leeds._sites.corp.test': [await near(CATALOGUE)],
        },
        site,
      );
      const kim = () => directory.findAccount(`${CHILD}-1104`);
      expect(await vi.waitFor(kim, 10_000)).toMatchObject({ status: 'disabled' });
    },
  );

  it("makes the site's server prove that it is a controller", async () => {
    const rogue = await near(DOMAIN, 'rogue.corp.test');
    const directory = await directoryOf({ '_ldap._tcp.leeds._sites.corp.test': [rogue] }, 'Leeds');
    await expect(directory.describe()).rejects.toThrow(/ldap\/rogue.corp.test\/corp.test/);
    expect(rogue.binds).toEqual([]);
  });
});
