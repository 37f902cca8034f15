// Keeps one connection to one of a set of servers, and moves to another when it fails.
import { hasCode } from '../../errors/negotiate-error.js';
import type { InitiatorCredential } from '../../gss/api/initiator-credential.js';
import { quotePrincipal } from '../../kerberos/principal.js';
import type { ServerAddress } from '../../network/address.js';
import { DnsFailure } from '../../network/dns.js';
import { failOver, failureText, type Attempt } from '../../network/fail-over.js';
import { knockOverTcp } from '../../network/ldap-ping.js';
import type { ServerHealth } from '../../network/server-health.js';
import type { Sites } from '../../network/sites.js';
import { listOf } from '../../util/text.js';
import { problemOf, unavailable } from '../outage.js';
import { connectAndBind } from './connect.js';
import { Connection } from './connection.js';
import { TooManyEntries, type LdapEntry, type Search } from './search.js';
import type { NamingDns, ServerSet } from './servers.js';

export interface LinkSettings {
  readonly dns: NamingDns;
  readonly health: ServerHealth;
  /** Without it, no site is preferred. */
  readonly sites?: Sites;
  readonly timeoutMs: number;
  readonly signIn: () => Promise<InitiatorCredential>;
  /** Rejects for a host that may not be asked. */
  readonly checkHost?: (host: string, credential: InitiatorCredential) => Promise<void>;
}

interface Bound {
  readonly connection: Connection;
  readonly address: ServerAddress;
}

export const SPN_ADVICE = 'A server must be named by its own host name, not by an alias or an address.';
const DISCOVERED_ADVICE =
  "DNS may be wrong. If that really is the directory's server, register that name (on Samba, with samba_spnupdate), or list it in directory.servers or --server.";

export class Link {
  readonly #servers: ServerSet;
  readonly #settings: LinkSettings;
  #bound: Bound | undefined;
  #binding: Promise<Bound> | undefined;
  #isDisposed = false;

  constructor(servers: ServerSet, settings: LinkSettings) {
    this.#servers = servers;
    this.#settings = settings;
  }

  /** The server that was last bound to. */
  get server(): ServerAddress | undefined {
    return this.#bound && this.#settings.dns.ownerOf(this.#bound.address);
  }

  /** A failure gets one more try on a new connection, so the first allows the server only half the time. */
  async search(search: Search): Promise<LdapEntry[]> {
    const { timeoutMs } = this.#settings;
    const first = await this.#connection();
    try {
      return await this.#searchOn(first, search, timeoutMs / 2);
    } catch (error) {
      if (error instanceof TooManyEntries) throw error;
      return this.#searchOn(await this.#connection(), search, timeoutMs);
    }
  }

  dispose(): void {
    this.#isDisposed = true;
    this.#bound?.connection.close('the directory was disposed of');
  }

  async #searchOn({ connection, address }: Bound, search: Search, silenceMs: number): Promise<LdapEntry[]> {
    try {
      return await connection.search(search, silenceMs);
    } catch (error) {
      if (error instanceof TooManyEntries) throw error;
      const { dns, health } = this.#settings;
      const server = dns.ownerOf(address);
      const problem = problemOf(error);
      connection.close(problem);
      health.note(server, false);
      health.note(address, false);
      throw unavailable(failureText({ server, problem }), error);
    }
  }

  async #connection(): Promise<Bound> {
    if (this.#bound?.connection.isOpen) return this.#bound;
    return (this.#binding ??= this.#bind().finally(() => (this.#binding = undefined)));
  }

  #checkInUse(): void {
    if (!this.#isDisposed) return;
    this.dispose();
    throw unavailable('it was disposed of');
  }

  async #bind(): Promise<Bound> {
    this.#checkInUse();
    const { dns, health, sites, timeoutMs, signIn } = this.#settings;
    const { title, given, srvNames } = this.#servers;
    const [library, credential, servers] = await Promise.all([
      import('ldapts'),
      signIn(),
      given ??
        (sites?.serversOf(this.#servers) ?? dns.serversOf(srvNames)).catch((error: unknown) => {
          throw error instanceof DnsFailure
            ? unavailable(`no ${title} is known, because ${error.message}`)
            : error;
        }),
    ]);
    if (servers.length === 0) {
      dns.doubt(srvNames, []);
      throw unavailable(
        `DNS names no ${title} under ${listOf(srvNames)}. Name the servers (directory.servers, or --server)`,
      );
    }

    const opened: Connection[] = [];
    let advice = '';
    const attempt: Attempt<Bound> = async (address, signal) => {
      try {
        const { host } = dns.ownerOf(address);
        await this.#settings.checkHost?.(host, credential);
        signal.throwIfAborted();
        const service = this.#servers.serviceOf(host);
        const connection = new Connection(
          library,
          await connectAndBind(address, credential, service, signal),
        );
        opened.push(connection);
        return { answer: { connection, address } };
      } catch (error) {
        if (!hasCode(error, 'UNKNOWN_SERVICE'))
          return { failures: [{ server: address, problem: problemOf(error) }] };
        advice = `. ${given ? SPN_ADVICE : DISCOVERED_ADVICE}`;
        const service = quotePrincipal(this.#servers.serviceOf(dns.ownerOf(address).host));
        return { failures: [{ server: address, problem: `the KDC does not know the service ${service}` }] };
      }
    };
    const outcome = await failOver(servers, attempt, {
      dns,
      health,
      deadline: performance.now() + timeoutMs,
      // Each bind needs a ticket of its own.
      knock: knockOverTcp,
    });
    if ('failures' in outcome) {
      dns.doubt(srvNames, servers);
      sites?.doubt(this.#servers, []);
      throw unavailable(
        `no ${title} accepted the bind: ${listOf(outcome.failures.map(failureText))}${advice}`,
      );
    }
    this.#bound = outcome.answer;
    for (const other of opened)
      if (other !== outcome.answer.connection) other.close('another server was faster');
    this.#checkInUse();
    return outcome.answer;
  }
}
