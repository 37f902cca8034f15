// Finds a realm's password servers, and sends one of them a request.
import { connect, type Socket } from 'node:net';
import { NegotiateError, reasonOf } from '../../errors/negotiate-error.js';
import { addressText, parseAddress, type ServerAddress } from '../../network/address.js';
import { DNS_SHARE_OF_TIME, Dns, DnsFailure } from '../../network/dns.js';
import { failOver, failureText, type Attempt, type Failure } from '../../network/fail-over.js';
import { ServerHealth } from '../../network/server-health.js';
import { ioTimeout } from '../../util/io-timeout.js';
import type { Clock } from '../../util/options.js';
import { setBounded } from '../../util/recent.js';
import { clip, listOf } from '../../util/text.js';
import type { KpasswdLink } from './change-password.js';
import type { KdcNetwork } from './kdc-network.js';
import { frame, readFrame, type TcpResult } from './tcp.js';

const KPASSWD_PORT = 464;
const MAX_SILENT = 1000;

const srvNames = (realm: string): string[] => [`_kpasswd._tcp.${realm}`, `_kpasswd._udp.${realm}`];
const parseAll = (texts: readonly string[]): ServerAddress[] =>
  texts.flatMap((text) => parseAddress(text.replace(/^(tcp|udp)\//i, ''), KPASSWD_PORT) ?? []);

/** Only connects, so several servers can be tried at once. The caller closes what is in `opened`. */
function connectInto(opened: Socket[]): Attempt<Socket> {
  return (server, signal) =>
    new Promise((resolve) => {
      const socket = connect({ host: server.host, port: server.port, noDelay: true });
      opened.push(socket);
      const fail = (problem: string): void => {
        socket.destroy();
        resolve({ failures: [{ server, problem }] });
      };
      const giveUp = (): void => fail('no connection in time');
      signal.addEventListener('abort', giveUp);
      socket.on('error', (error) => fail(reasonOf(error)));
      socket.on('connect', () => {
        signal.removeEventListener('abort', giveUp);
        resolve({ answer: socket });
      });
    });
}

function exchangeOn(socket: Socket, request: Buffer, timeoutMs: number): Promise<TcpResult> {
  return new Promise((resolve) => {
    const finish = (result: TcpResult): void => {
      cancelTimeout();
      resolve(result);
    };
    const fail = (problem: string): void => finish({ problem, sent: true });
    const cancelTimeout = ioTimeout(() => fail(`no answer within ${timeoutMs} ms`), timeoutMs);
    socket.on('error', (error) => fail(reasonOf(error)));
    socket.on('close', () => fail('it closed the connection'));
    readFrame(socket, (reply) => finish({ reply }));
    socket.write(frame(request));
  });
}

export class KpasswdNetwork implements KpasswdLink {
  readonly #kdc: KdcNetwork;
  readonly #dns: Dns;
  readonly #health: ServerHealth;
  /** Those that took a request and did not answer. They come last, or the user's next try would end the same way. */
  readonly #silent = new Map<string, true>();

  constructor(kdc: KdcNetwork, dnsServers: readonly string[] | undefined, now: Clock) {
    this.#kdc = kdc;
    this.#dns = new Dns({ servers: dnsServers, timeoutMs: kdc.timeoutMs * DNS_SHARE_OF_TIME, now });
    this.#health = new ServerHealth(now);
  }

  /** Lists of servers. Each list is tried when those before it have failed. */
  async locate(realm: string): Promise<ServerAddress[][]> {
    const { config } = this.#kdc;
    const listed = config.kpasswdServers(realm);
    if (listed.length > 0) return [parseAll(listed)];
    const [published, { servers, inUse }] = await Promise.all([
      this.#discover(realm),
      this.#kdc.describe(realm),
    ]);
    // The controller that has just issued the ticket is known to be open from here, and will see the change first.
    const isInUse = ({ host }: ServerAddress): boolean => host.toLowerCase() === inUse?.host.toLowerCase();
    const onHostsOf = (others: readonly ServerAddress[]): ServerAddress[] =>
      others.map((server) => ({ ...server, port: KPASSWD_PORT }));
    return [
      published.filter(isInUse),
      published.filter((server) => !isInUse(server)),
      onHostsOf(parseAll(config.adminServers(realm))),
      onHostsOf(servers.filter(isInUse)),
      onHostsOf(servers.filter((server) => !isInUse(server))),
    ];
  }

  async send(realm: string, request: Buffer): Promise<TcpResult> {
    const { timeoutMs } = this.#kdc;
    const found = await this.locate(realm);
    const isSilent = (server: ServerAddress): boolean => this.#silent.has(addressText(server));
    const lists = [
      ...found.map((list) => list.filter((server) => !isSilent(server))),
      found.flat().filter(isSilent),
    ].filter((list) => list.length > 0);
    const end = performance.now() + timeoutMs;
    const opened: Socket[] = [];
    const failures: Failure[] = [];
    try {
      for (const [index, servers] of lists.entries()) {
        const deadline = performance.now() + (end - performance.now()) / (lists.length - index);
        const outcome = await failOver(servers, connectInto(opened), {
          dns: this.#dns,
          health: this.#health,
          deadline,
        });
        if ('failures' in outcome) {
          failures.push(...outcome.failures);
          continue;
        }
        // `failOver` has just noted which one took the connection.
        const [server = ''] = this.#health.provenFirst(servers).map(addressText);
        const result = await exchangeOn(outcome.answer, request, timeoutMs);
        if ('reply' in result) {
          this.#silent.delete(server);
          return result;
        }
        setBounded(this.#silent, server, true, MAX_SILENT);
        return { ...result, problem: `${server} (${result.problem})` };
      }
    } finally {
      for (const socket of opened) socket.destroy();
    }
    this.#dns.doubt(srvNames(realm), lists.flat());
    throw new NegotiateError(
      'KDC_UNREACHABLE',
      `No password server of ${clip(realm)} could be reached, so the password was not changed: ${listOf(failures.map(failureText)) || 'none is known'}. Open TCP port 464, or set kpasswd_server in krb5.conf to a host or host:port.`,
    );
  }

  async #discover(realm: string): Promise<ServerAddress[]> {
    if (!this.#kdc.config.dnsLookupKdc || !/^[\w.-]{1,200}$/.test(realm)) return [];
    return this.#dns.serversOf(srvNames(realm)).catch((error: unknown) => {
      if (error instanceof DnsFailure) return [];
      throw error;
    });
  }
}
