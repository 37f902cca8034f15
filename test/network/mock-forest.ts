// Domain controllers on loopback that answer pings, and a count of the sockets that this process opens.
import { createSocket } from 'node:dgram';
import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import dns from 'node:dns/promises';
import { once } from 'node:events';
import { onTestFinished, vi } from 'vitest';
import { DerReader } from '../../src/asn1/reader.js';
import { element, encode, integer, list, octets } from '../../src/asn1/writer.js';
import { serve } from '../kerberos/client/mock-kdc.js';
import { aRecord, mockDns, srvRecord, type Zone } from '../support/mock-dns.js';

export interface Reply {
  site?: string;
  domain?: string;
  opcode?: number;
  id?: number;
}

const name = (text: string) =>
  Buffer.from([
    ...text.split('.').flatMap((label) => (label ? [label.length, ...Buffer.from(label)] : [])),
    0,
  ]);

/** NETLOGON_SAM_LOGON_RESPONSE_EX. The domain's name points at the forest's, as Windows writes it. */
export function netlogon({ site = '', domain = 'corp.test', opcode = 23 }: Reply) {
  const names = ['evil.test', 'CORP', 'DC', '', 'Hub', site].map(name);
  return Buffer.concat([Buffer.of(opcode), Buffer.alloc(23), name(domain), Buffer.of(0xc0, 24), ...names]);
}

export function pingReply(id: number, value: Buffer) {
  const attribute = list([octets(Buffer.from('Netlogon')), element(0x31, [octets(value)])]);
  return encode(list([integer(id), element(0x64, [octets(Buffer.alloc(0)), list([attribute])])]));
}

/** A UDP port that answers pings with `reply`, which the test may change. Without one it is silent. */
export async function mockPing(reply?: Reply) {
  const socket = createSocket('udp4');
  await once(socket.bind(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void socket.close());
  const mock = { address: `127.0.0.1:${socket.address().port}`, pings: 0, reply };
  socket.on('message', (ping, { port, address }) => {
    mock.pings++;
    const id = new DerReader(ping).sequence().integer();
    if (mock.reply) socket.send(pingReply(mock.reply.id ?? id, netlogon(mock.reply)), port, address);
  });
  return mock;
}

export const silentServers = (count: number) =>
  Promise.all(Array.from({ length: count }, () => serve(() => {})));

/** Each name lists its servers in falling priority. A server's host is `host`, or else named after its port. */
export async function forestDns(services: Record<string, { address: string; host?: string }[]>) {
  // No query may leave the machine.
  const lookup = vi.spyOn(dns, 'lookup').mockRejectedValue(Object.assign(new Error(), { code: 'ENOTFOUND' }));
  onTestFinished(() => lookup.mockRestore());
  const zone: Zone = {};
  for (const [service, servers] of Object.entries(services)) {
    zone[service] = servers.map((server, index) => {
      const host = server.host ?? `dc${server.address.split(':')[1]}.corp.test`;
      zone[host] = [aRecord('127.0.0.1')];
      return srvRecord(index, server, host);
    });
  }
  return { ...(await mockDns(zone)), zone };
}

export function countSockets(onEach?) {
  const all = [];
  const count = { opened: 0, most: 0, open: () => all.filter(({ destroyed }) => !destroyed).length };
  const onSocket = ({ socket }) => {
    onEach?.(socket);
    count.opened = all.push(socket);
    count.most = Math.max(count.most, count.open());
  };
  subscribe('net.client.socket', onSocket);
  onTestFinished(() => void unsubscribe('net.client.socket', onSocket));
  return count;
}
