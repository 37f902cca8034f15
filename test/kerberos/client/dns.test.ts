import dns from 'node:dns/promises';
import { writeFileSync } from 'node:fs';
import { afterAll, beforeEach, expect, it, vi } from 'vitest';
import { KdcNetwork } from '../../../src/kerberos/client/kdc-network.js';
import { aRecord, mockDns, srvRecord, type Zone } from '../../support/mock-dns.js';
import { freePort, tempFolder } from '../../support/processes.js';
import { ask, saying, unreachable } from './mock-kdc.js';

const folder = tempFolder();
afterAll(folder.remove);

// No query may leave the machine.
beforeEach(() => {
  const lookup = vi.spyOn(dns, 'lookup').mockRejectedValue(Object.assign(new Error(), { code: 'EAI_AGAIN' }));
  return () => lookup.mockRestore();
});

const [TCP, UDP, HOST] = ['_kerberos._tcp.corp.test', '_kerberos._udp.corp.test', 'kdc.corp.test'];
const dead = async () => ({ address: `127.0.0.1:${await freePort()}` });

async function withResolver(records: Zone, { config = '', kdcTimeoutMs = 5000 } = {}) {
  const zone: Zone = { [HOST]: [aRecord('127.0.0.1')], ...records };
  const { dnsServers, queries } = await mockDns(zone);
  const clock = { time: 0 };
  const krb5Config = folder.file('krb5.conf');
  writeFileSync(krb5Config, config);
  const network = new KdcNetwork({ dnsServers, krb5Config, kdcTimeoutMs, now: () => clock.time });
  return { network, zone, queries, clock };
}

it('tries SRV records by priority, and asks for no UDP records', async () => {
  const { network, queries } = await withResolver({
    [TCP]: [
      srvRecord(20, await saying('last')),
      srvRecord(10, await saying('next')),
      srvRecord(0, await dead()),
    ],
    [UDP]: 'silent',
  });
  expect(await ask(network)).toBe('next');
  expect(queries).not.toContain(UDP);
});

it.each([undefined, 'SERVFAIL', 'silent'] as const)(
  'uses the UDP records where TCP gives %s',
  async (tcp) => {
    const records = { [TCP]: tcp, [UDP]: [srvRecord(0, await saying('udp'))] };
    expect(await ask((await withResolver(records, { kdcTimeoutMs: 2000 })).network)).toBe('udp');
  },
);

it('asks once a minute, however many requests there are', async () => {
  const { network, zone, queries, clock } = await withResolver({
    [TCP]: [srvRecord(0, await saying('old'))],
  });
  await Promise.all([ask(network), ask(network), ask(network)]);
  zone[TCP] = [srvRecord(0, await saying('new'))];
  clock.time += 59_999;
  const once = [TCP, '_ldap._tcp.dc._msdcs.corp.test', HOST];
  expect([await ask(network), queries.toSorted()]).toEqual(['old', once]);
  clock.time += 1;
  await vi.waitFor(async () => expect(await ask(network)).toBe('new'), 10_000);
});

it.each(['SERVFAIL', 'silent'] as const)('keeps the last good answers while DNS is %s', async (fault) => {
  const { network, zone, queries, clock } = await withResolver({
    [TCP]: [srvRecord(0, await saying('kdc'))],
  });
  await ask(network);
  Object.assign(zone, { [TCP]: fault, [UDP]: fault, [HOST]: fault });
  clock.time += 3_600_000;
  expect([await ask(network), await ask(network)]).toEqual(['kdc', 'kdc']);
  expect(queries.length).toBeGreaterThan(2);
});

it('asks again at once when the KDCs that it knows are gone', async () => {
  const { network, zone } = await withResolver({ [TCP]: [srvRecord(0, await dead())] });
  await expect(ask(network)).rejects.toMatchObject(unreachable(/kdc.corp.test:\d+ .ECONNREFUSED/));
  zone[TCP] = [srvRecord(0, await saying('moved'))];
  expect(await ask(network)).toBe('moved');
});

it('passes a KDC whose name does not resolve', async () => {
  const { network } = await withResolver({
    [TCP]: [srvRecord(0, await dead(), 'lost.corp.test'), srvRecord(1, await saying('next'))],
    'lost.corp.test': 'SERVFAIL',
  });
  expect(await ask(network)).toBe('next');
});

it.each([undefined, 'SERVFAIL'] as const)("asks the system for a host's address after %s", async (answer) => {
  const { network } = await withResolver({ [TCP]: [srvRecord(0, await saying('found'))], [HOST]: answer });
  vi.mocked(dns.lookup).mockResolvedValue([{ address: '127.0.0.1', family: 4 }] as never);
  expect(await ask(network)).toBe('found');
});

it("keeps the system's last good answer for a host in the kdc option", async () => {
  let time = 0;
  const kdc = (await saying('given')).address.replace('127.0.0.1', HOST);
  const network = new KdcNetwork({ kdc, now: () => time });
  await expect(ask(network)).rejects.toMatchObject(
    unreachable(/look-up of kdc.corp.test failed with EAI_AGAIN/),
  );
  vi.mocked(dns.lookup).mockResolvedValueOnce([{ address: '127.0.0.1', family: 4 }] as never);
  await ask(network);
  time += 3_600_000;
  expect(await ask(network)).toBe('given');
});

it.runIf(process.platform === 'linux')('tries each address of a host', async () => {
  const addresses = [aRecord('127.0.0.2'), aRecord('127.0.0.1')];
  const { network } = await withResolver({
    [TCP]: [srvRecord(0, await saying('second'))],
    [HOST]: addresses,
  });
  expect(await ask(network)).toBe('second');
});

it.each<[string, Zone, RegExp]>([
  ['no records', {}, /No KDC is known for the realm CORP.TEST. Give/],
  [
    'no such service',
    { [TCP]: [srvRecord(0, { address: ':1' }, '.')] },
    /known for the realm CORP.TEST. Give/,
  ],
  ['SERVFAIL', { [TCP]: 'SERVFAIL' }, /DNS query for _kerberos._tcp.CORP.TEST failed with ESERVFAIL/],
  ['silence', { [TCP]: 'silent', [UDP]: 'silent' }, /DNS query for .* failed with ETIMEOUT/],
])('says why it knows no KDC after %s', async (fault, records, reason) => {
  const { network } = await withResolver(records, { kdcTimeoutMs: fault === 'silence' ? 400 : 5000 });
  await expect(ask(network)).rejects.toMatchObject(unreachable(reason));
});

it.each([
  ['krb5.conf forbids it', '[libdefaults]\ndns_lookup_kdc = no', 'CORP.TEST'],
  ['the realm is no domain name', '', 'WELLKNOWN:ANONYMOUS'],
])('is not asked where %s', async (_, config, realm) => {
  const { network, queries } = await withResolver({}, { config });
  await expect(ask(network, realm)).rejects.toMatchObject(unreachable(/No KDC is known/));
  expect(queries).toEqual([]);
});

it.each([
  ['has records', 'from DNS'],
  ['has none', 'indented'],
  ['fails', 'indented'],
])('with KDCs that MIT does not see, where DNS %s, asks the one %s', async (state, expected) => {
  const config = ` [realms]\n CORP.TEST = {\n kdc = ${(await saying('indented')).address}\n }\n[libdefaults]`;
  const records = { 'has records': [srvRecord(0, await saying('from DNS'))], fails: 'SERVFAIL' }[state];
  expect(await ask((await withResolver({ [TCP]: records as Zone[string] }, { config })).network)).toBe(
    expected,
  );
});

it('goes on without a module in krb5.conf, and names it if no KDC is found', async () => {
  const { network, zone } = await withResolver({}, { config: 'module /usr/lib/profile.so:site\n' });
  await expect(ask(network)).rejects.toThrow(/CORP.TEST.*native plug-in \/usr\/lib\/profile.so:site/);
  zone[TCP] = [srvRecord(0, await saying('found'))];
  expect(await ask(network)).toBe('found');
});
