import { RandomPool } from '../../../crypto/random-pool.js';
import { ServiceKeys } from './service-keys.js';
import type { ClientEnvironment, KdcLink } from '../../../kerberos/client/exchange.js';
import { configOrEmpty, type Krb5Config } from '../../../kerberos/config/krb5-config.js';
import type { KeytabEntry } from '../../../kerberos/keytab/codec.js';
import { loadKeytab, watchKeytab, type KeytabListener } from '../../../kerberos/keytab/source.js';
import { parsePrincipal, parseServiceName, type Principal } from '../../../kerberos/principal.js';
import type { Store } from '../../../store/store.js';
import { NegotiateError, hasCode } from '../../../errors/negotiate-error.js';
import { booleanOption, clockOption, listOption, numberOption, type Clock } from '../../../util/options.js';
import { DEFAULT_CLOCK_SKEW_SECONDS, type AcceptorOptions } from './options.js';
import { openTicket, type OpenedTicket, type TicketPolicy } from './open-ticket.js';
import { TicketCache } from './ticket-cache.js';

/** Settings that this package chooses. The user's are in `AcceptorOptions`. */
interface FixedSettings {
  readonly store: Store;
  readonly allowAnonymous: boolean;
  readonly allowDceStyle: boolean;
  /** Whether `service` may name a service alone, such as `imap`, for all its hosts in the keytab. */
  readonly allowAnyHost?: boolean;
  /** Called only when a setting in krb5.conf is needed. One that cannot be read counts as empty. */
  readonly config: () => Krb5Config;
  readonly onKeytabProblem: (error: NegotiateError) => void;
}

function parseServices(option: unknown, allowAnyHost = false): Principal[] | undefined {
  const parse = (text: string): Principal =>
    allowAnyHost && !/[@/]/.test(text) ? parsePrincipal(text) : parseServiceName(text);
  try {
    return listOption(option, 'service')?.map(parse);
  } catch (error) {
    throw hasCode(error, 'BAD_NAME') ? new TypeError(`service: ${error.message}`) : error;
  }
}

/** A service's keys, kept current, with the policy and the caches that all its logins share. */
export class Acceptor implements KeytabListener {
  readonly policy: TicketPolicy;
  readonly allowDceStyle: boolean;
  readonly store: Store;
  readonly now: Clock;
  readonly skew: number;
  readonly random = new RandomPool();
  readonly #services: Principal[] | undefined;
  readonly #label: string;
  readonly #onKeytabProblem: FixedSettings['onKeytabProblem'];
  readonly #stopWatching: () => void;
  #entries: readonly KeytabEntry[];
  #keys: ServiceKeys | undefined;
  #cache = new TicketCache();

  constructor(options: AcceptorOptions, fixed: FixedSettings) {
    this.policy = {
      allowRc4: booleanOption(options.allowRc4, 'allowRc4'),
      allowAnonymous: fixed.allowAnonymous,
      transitRealms: listOption(options.transitRealms, 'transitRealms', { allowEmpty: true }) ?? [],
      realmsBetween: (from, to) => configOrEmpty(fixed.config).realmsBetween(from, to),
    };
    this.allowDceStyle = fixed.allowDceStyle;
    this.store = fixed.store;
    this.now = clockOption(options.now);
    this.skew =
      1000 *
      numberOption(options.clockSkewSeconds, 'clockSkewSeconds', {
        fallback: DEFAULT_CLOCK_SKEW_SECONDS,
        min: 0,
        max: 86_400,
      });
    this.#services = parseServices(options.service, fixed.allowAnyHost)?.flatMap((service) =>
      service.hasShortHost ? [service, configOrEmpty(fixed.config).qualify(service)] : service,
    );
    this.#onKeytabProblem = fixed.onKeytabProblem;

    const keytab = loadKeytab(options.keytab, fixed.config);
    this.#label = keytab.label;
    this.#entries = keytab.entries;
    this.#keys = new ServiceKeys(keytab.entries, this.#services, this.policy.allowRc4);
    const problem = this.#keys.problem(this.#label);
    if (problem !== undefined) throw problem;
    this.#stopWatching = watchKeytab(keytab, new WeakRef(this));
  }

  get keys(): ServiceKeys {
    if (this.#keys === undefined)
      throw new NegotiateError('NO_CREDENTIAL', 'The keys have been disposed of.');
    return this.#keys;
  }

  /** The whole keytab, with the principals that `service` leaves out. */
  get entries(): readonly KeytabEntry[] {
    return this.#entries;
  }

  /** For when the service is itself a client: the same clock and encryption-type policy. */
  clientEnvironment(kdc: KdcLink): ClientEnvironment {
    return { kdc, now: this.now, allowRc4: this.policy.allowRc4 };
  }

  open(encoded: Buffer): OpenedTicket {
    let opened = this.#cache.get(encoded);
    if (opened === undefined) {
      opened = openTicket(encoded, this.keys, this.policy);
      this.#cache.offer(encoded, opened);
    }
    return opened;
  }

  /** Even an intact keytab with no usable key takes effect: removing a key must stop it working. */
  keytabChanged(entries: readonly KeytabEntry[]): void {
    this.#entries = entries;
    this.#keys = new ServiceKeys(entries, this.#services, this.policy.allowRc4);
    this.#cache = new TicketCache();
    const problem = this.#keys.problem(this.#label);
    if (problem !== undefined) this.#onKeytabProblem(problem);
  }

  keytabFailed(error: NegotiateError): void {
    this.#onKeytabProblem(error);
  }

  dispose(): void {
    this.#stopWatching();
    this.#cache.dispose();
    this.#keys?.dispose();
    for (const { key } of this.#entries) key.bytes.fill(0);
    this.#keys = undefined;
    this.#entries = [];
  }
}
