// The LDAP ping (MS-ADTS §6.3.3), which asks a domain controller for this machine's site. Nothing authenticates a reply.
import { randomInt } from 'node:crypto';
import { createSocket, type Socket } from 'node:dgram';
import { connect, isIPv6 } from 'node:net';
import { DerReader } from '../asn1/reader.js';
import { Tag } from '../asn1/tags.js';
import { element, encode, integer, list, octets, optional, type Der } from '../asn1/writer.js';
import { malformed, reasonOf } from '../errors/negotiate-error.js';
import { getOrCreate } from '../util/maps.js';
import type { ServerAddress } from './address.js';
import type { Dns } from './dns.js';

const LdapTag = { BOOLEAN: 0x01, SET: 0x31, SEARCH: 0x63, ENTRY: 0x64, AND: 0xa0, EQUALS: 0xa3 };
/** NETLOGON_NT_VERSION_5 and _5EX, little-endian. They ask for the reply that names sites. */
const NT_VERSION = Buffer.of(6, 0, 0, 0);
/** A controller that is paused answers with another code. */
const LOGON_SAM_LOGON_RESPONSE_EX = 23;
const NAMES_OFFSET = 24;
const MAX_LABELS = 128;

const PINGS_AT_ONCE = 16;
const PAUSE_MS = 10;
const LISTEN_MS = 3000;

export interface PingReply {
  /** The ID of the ping that it answers. */
  readonly id: number;
  /** Undefined if this machine's address is in none of the forest's subnets. */
  readonly site: string | undefined;
}

/** A site's name goes into DNS names, so it must be exactly one label. */
export function isSiteName(text: string): boolean {
  return /^[\w-]{1,63}$/.test(text);
}

/** Without a domain, it asks about the server's own. */
function encodePing(id: number, domain?: string): Buffer {
  const text = (value: string): Der => octets(Buffer.from(value));
  const equals = (name: string, value: Der): Der => element(LdapTag.EQUALS, [text(name), value]);
  const search = element(LdapTag.SEARCH, [
    text(''),
    // The root entry alone, with no aliases, no limit on size or time, and with values.
    ...[Tag.ENUMERATED, Tag.ENUMERATED, Tag.INTEGER, Tag.INTEGER, LdapTag.BOOLEAN].map((tag) =>
      integer(0, tag),
    ),
    element(LdapTag.AND, [
      optional(domain, (name) => equals('DnsDomain', text(name))),
      equals('NtVer', octets(NT_VERSION)),
    ]),
    list([text('Netlogon')]),
  ]);
  return encode(list([integer(id), search]));
}

/** Reads a compressed name (RFC 1035 §4.1.4), and says where the next field starts. */
function readName(bytes: Buffer, start: number): { name: string; end: number } {
  const labels: string[] = [];
  let end: number | undefined;
  for (let at = start, steps = 0; steps < MAX_LABELS; steps++) {
    const length = bytes.readUInt8(at);
    if (length === 0) return { name: labels.join('.'), end: end ?? at + 1 };
    if (length >= 0xc0) {
      end ??= at + 2;
      at = bytes.readUInt16BE(at) & 0x3fff;
    } else {
      labels.push(bytes.toString('utf8', at + 1, at + 1 + length));
      at += 1 + length;
    }
  }
  throw malformed('a name has no end');
}

/** Returns undefined for anything but a reply from a working controller of the domain. */
export function readPingReply(datagram: Buffer, domain: string): PingReply | undefined {
  try {
    const message = new DerReader(datagram).sequence();
    const id = message.integer();
    const entry = message.enter(LdapTag.ENTRY);
    entry.octets();
    const attribute = entry.sequence().sequence();
    attribute.octets();
    // MS-ADTS §6.3.1.9. The second name is the domain's, and the eighth is the client's site.
    const response = attribute.enter(LdapTag.SET).octets();
    if (response.readUInt16LE(0) !== LOGON_SAM_LOGON_RESPONSE_EX) return undefined;
    const names: string[] = [];
    for (let at = NAMES_OFFSET; names.length < 8;) {
      const { name, end } = readName(response, at);
      names.push(name);
      at = end;
    }
    const [, itsDomain = '', , , , , , site = ''] = names;
    if (itsDomain.toLowerCase() !== domain) return undefined;
    return { id, site: isSiteName(site) ? site : undefined };
  } catch {
    return undefined;
  }
}

/**
 * Pings a domain's controllers over UDP until one answers (MS-ADTS §6.3.6.1). It uses one socket for each IP version,
 * and does not keep the process alive. `domain` is in lower case.
 */
export function pingControllers(
  domain: string,
  controllers: readonly ServerAddress[],
  dns: Dns,
): Promise<(PingReply & { readonly host: string }) | undefined> {
  const waiting = [...controllers];
  const sockets = new Map<string, Socket>();
  // Each controller gets an ID of its own, which an outsider cannot guess. That also tells who has answered.
  const hostsById = new Map<number, string>();
  let isOver = false;

  return new Promise((resolve) => {
    const finish: typeof resolve = (found) => {
      isOver = true;
      clearTimeout(timer);
      for (const socket of sockets.values()) socket.close();
      sockets.clear();
      resolve(found);
    };
    const onMessage = (datagram: Buffer): void => {
      const reply = readPingReply(datagram, domain);
      const host = reply && hostsById.get(reply.id);
      if (reply !== undefined && host !== undefined) finish({ ...reply, host });
    };
    const ping = (name: string, { host, port }: ServerAddress): void => {
      if (isOver) return;
      const id = randomInt(1, 2 ** 31);
      hostsById.set(id, name);
      const type = isIPv6(host) ? 'udp6' : 'udp4';
      // A ping that cannot be sent is like one that gets no answer.
      const open = (): Socket =>
        createSocket(type, onMessage)
          .on('error', () => undefined)
          .unref();
      getOrCreate(sockets, type, open).send(encodePing(id, domain), port, host);
    };
    const pingNext = (): void => {
      const controller = isOver ? undefined : waiting.shift();
      if (controller === undefined) return;
      const goOn = (): unknown => setTimeout(pingNext, PAUSE_MS).unref();
      dns
        .addressesOf(controller)
        .then((addresses) => {
          for (const address of addresses) ping(controller.host, address);
        })
        .then(goOn, goOn);
    };
    const timer = setTimeout(() => finish(undefined), LISTEN_MS).unref();
    for (let started = 0; started < PINGS_AT_ONCE; started++) pingNext();
  });
}

/** Pings over TCP, to see whether an LDAP server is there. Any reply will do. Returns the problem, if there is one. */
export function knockOverTcp(
  { host, port }: ServerAddress,
  signal: AbortSignal,
  onOpen?: () => void,
): Promise<string | undefined> {
  return new Promise((resolve) => {
    const socket = connect({ host, port, noDelay: true }, () => {
      onOpen?.();
      socket.write(encodePing(1));
    });
    const finish = (problem?: string): void => {
      socket.destroy();
      resolve(problem);
    };
    signal.addEventListener('abort', () => finish('no answer'));
    socket.on('data', () => finish());
    socket.on('error', (error) => finish(reasonOf(error)));
    socket.on('close', () => finish('it closed the connection'));
  });
}
