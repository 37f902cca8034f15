import { NegotiateError, hasCode } from '../../errors/negotiate-error.js';
import { addressText, type ServerAddress } from '../../network/address.js';
import { DNS_SHARE_OF_TIME, Dns, checkDnsServers } from '../../network/dns.js';
import { failOver, failureText, type Attempt, type Failure, type Outcome } from '../../network/fail-over.js';
import { ServerHealth } from '../../network/server-health.js';
import { Sites, siteOption } from '../../network/sites.js';
import { clockOption, listOption, numberOption, type Clock } from '../../util/options.js';
import { clip, listOf } from '../../util/text.js';
import type { Krb5Config } from '../config/krb5-config.js';
import { MessageType } from '../constants.js';
import { isMessage } from '../messages/common.js';
import type { KdcLink, SendOptions } from './exchange.js';
import { UnansweredRequest } from './kdc-errors.js';
import { KdcLocator } from './kdc-locator.js';
import { exchangeOverTcp } from './tcp.js';

/**
 * How to find a KDC: the Kerberos server that issues tickets, which is a domain controller in Active Directory. Without
 * these options, krb5.conf is read and then DNS is asked.
 */
export interface KdcOptions {
  /** The KDCs, each as `host` or `host:port`: one, a list, or an object that lists them by realm. */
  kdc?: string | readonly string[] | Readonly<Record<string, string | readonly string[]>> | undefined;
  /** The Active Directory site, whose controllers in DNS are asked first. Default: the one that a controller names. */
  site?: string | undefined;
  /** The path of a krb5.conf. Default: `KRB5_CONFIG`, then `/etc/krb5.conf`. */
  krb5Config?: string | undefined;
  /** How long one request to the KDCs may take, including tries at other KDCs. Default: 5000. */
  kdcTimeoutMs?: number | undefined;
  /** The DNS servers to ask where the KDCs are (SRV records). Default: the system's. */
  dnsServers?: readonly string[] | undefined;
}

export const KDC_OPTION_KEYS = ['kdc', 'site', 'krb5Config', 'kdcTimeoutMs', 'dnsServers'] as const;

interface KdcFailure extends Failure {
  /** A reply that neither grants nor clearly refuses the request, but says more than that the KDC is down. */
  readonly reply?: Buffer;
  readonly mayBeRefusal?: boolean;
}

/** Sends one request. An address that has failed is not asked again, under whatever name. */
function attemptOf(request: Buffer, { once = false, objectTo }: SendOptions): Attempt<Buffer> {
  const failed = new Map<string, KdcFailure>();
  const ask = async (
    server: ServerAddress,
    signal: AbortSignal,
    onOpen?: () => void,
  ): Promise<Buffer | KdcFailure> => {
    const result = await exchangeOverTcp(server, request, signal, onOpen);
    if ('problem' in result) return { server, problem: result.problem, isFinal: once && result.sent };
    const objection = objectTo?.(result.reply);
    if (objection === undefined) return result.reply;
    const { problem, kind, mayBeRefusal } = objection;
    const reply = kind === 'unavailable' ? undefined : result.reply;
    return { server, problem, reply, mayBeRefusal, isFinal: once && kind === 'unreadable' };
  };
  return async (server, signal, onOpen) => {
    const result = failed.get(addressText(server)) ?? (await ask(server, signal, onOpen));
    if (Buffer.isBuffer(result)) return { answer: result };
    // A sweep comes back to a server that it stopped waiting for.
    if (!signal.aborted) failed.set(addressText(server), result);
    return { failures: [result] };
  };
}

/** Returns a reply for the caller to explain, if it may be a refusal or if every KDC replied. Otherwise throws. */
function withoutVerdict(realm: string, failures: readonly KdcFailure[]): Buffer {
  const problems = listOf(failures.map(failureText));
  if (failures.some(({ isFinal }) => isFinal)) {
    throw new UnansweredRequest(
      `A KDC of ${clip(realm)} did not say whether a password or key is right: ${problems}. No other was asked, because each KDC would count a wrong one towards locking the account.`,
    );
  }
  const refusal = failures.find(({ mayBeRefusal }) => mayBeRefusal)?.reply;
  if (refusal !== undefined) return refusal;
  const [first] = failures;
  if (first?.reply !== undefined && failures.every(({ reply }) => reply !== undefined)) return first.reply;
  throw new NegotiateError(
    'KDC_UNREACHABLE',
    first === undefined
      ? `No KDC is known for the realm ${clip(realm)}. Give the kdc option, list one in krb5.conf, or publish _kerberos._tcp SRV records.`
      : `No KDC of ${clip(realm)} could be reached: ${problems}. Check that one is up, and that its TCP port is open from here.`,
  );
}

/** Finds each realm's KDCs and talks to them, failing over from one to the next. */
export class KdcNetwork implements KdcLink {
  readonly #timeoutMs: number;
  readonly #dns: Dns;
  readonly #health: ServerHealth;
  readonly #sites: Sites;
  readonly #locator: KdcLocator;

  /** It shares what `earlier`, made with the same options, learns of DNS and servers. It reads krb5.conf afresh. */
  constructor(options: KdcOptions & { now?: Clock }, earlier?: KdcNetwork) {
    this.#timeoutMs = numberOption(options.kdcTimeoutMs, 'kdcTimeoutMs', {
      fallback: 5000,
      min: 1,
      max: 600_000,
    });
    const now = clockOption(options.now);
    const servers = listOption(options.dnsServers, 'dnsServers');
    if (servers !== undefined) checkDnsServers(servers);
    this.#dns = earlier
      ? earlier.#dns
      : new Dns({ servers, timeoutMs: this.#timeoutMs * DNS_SHARE_OF_TIME, now });
    this.#health = earlier ? earlier.#health : new ServerHealth(now);
    this.#sites = earlier
      ? earlier.#sites
      : new Sites(this.#dns, { site: siteOption(options.site), timeoutMs: this.#timeoutMs, now });
    this.#locator = new KdcLocator(options, this.#sites, now);
  }

  get config(): Krb5Config {
    return this.#locator.config;
  }

  get scope(): string {
    return this.#locator.scope;
  }

  namedHosts(realm: string): string[] {
    return this.#locator.namedHosts(realm);
  }

  usesPlainList(realm: string): boolean {
    return this.#locator.plainListFor(realm) !== undefined;
  }

  get correctsClock(): boolean {
    return this.config.kdcTimesync;
  }

  /** The realms that the `kdc` option or krb5.conf names. */
  get knownRealms(): string[] {
    return this.#locator.knownRealms;
  }

  get timeoutMs(): number {
    return this.#timeoutMs;
  }

  /** The KDC from DNS that answered last. On Active Directory it is an LDAP server too. */
  readonly nearHost = (): string | undefined => this.#health.lastHost;

  /** For a diagnosis: the realm's KDCs, the one that answered last, and this machine's site. */
  async describe(realm: string): Promise<{ servers: ServerAddress[]; inUse?: ServerAddress; site?: string }> {
    const servers = await this.#locator.locate(realm);
    const inUse = this.#health.provenFirst(servers).find((server) => this.#health.hasAnswered(server));
    return { servers, inUse, site: this.#locator.siteIn(realm) };
  }

  async send(realm: string, request: Buffer, options: SendOptions = {}): Promise<Buffer> {
    const deadline = performance.now() + this.#timeoutMs;
    const plan = { dns: this.#dns, health: this.#health, oneAtATime: options.once };
    const attempt = attemptOf(request, options);
    const round = async (): Promise<Outcome<Buffer>> => {
      let servers: ServerAddress[];
      try {
        servers = await this.#locator.locate(realm);
      } catch (error) {
        if (hasCode(error, 'CONFIG_INVALID')) this.#locator.doubt(realm, []);
        throw error;
      }
      // DNS cannot have used more than its share, but a busy event loop can.
      const earliest = performance.now() + this.#timeoutMs * (1 - 2 * DNS_SHARE_OF_TIME);
      return failOver(servers, attempt, { ...plan, deadline: Math.max(deadline, earliest) });
    };

    const hasTime = (): boolean => deadline - performance.now() > this.#timeoutMs * DNS_SHARE_OF_TIME;
    const plainList = this.#locator.plainListFor(realm);

    let outcome = await round();
    if ('failures' in outcome && !outcome.failures.some(({ isFinal }) => isFinal)) {
      // The KDCs may have moved since they were looked up.
      this.#locator.doubt(
        realm,
        outcome.failures.map(({ server }) => server),
      );
      plainList?.noteRefusals(
        realm,
        outcome.failures.flatMap(({ reply }: KdcFailure) => reply ?? []),
        () => isMessage(request, MessageType.TGS_REQ) || this.config.kdcs(realm).length > 0,
      );
      if (hasTime()) outcome = await round();
    }
    if ('failures' in outcome) return withoutVerdict(realm, outcome.failures);
    if (!plainList?.noteAnswer(realm, outcome.answer) || options.once || !hasTime()) return outcome.answer;

    const own = await round();
    if ('failures' in own) {
      plainList.comeBack(realm);
      return outcome.answer;
    }
    plainList.noteAnswer(realm, own.answer);
    return own.answer;
  }
}
