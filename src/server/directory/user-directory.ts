// The directory's part in a request, as far as it is the same for every kind of directory.
import type { Account, AccountCache } from '../../directory/account-cache.js';
import type { DirectoryName, Profile } from '../../directory/directory.js';
import { unavailable, waitAtMost } from '../../directory/outage.js';
import { clip } from '../../util/text.js';
import type { Service } from '../account/service-account.js';
import { identityWithProfile, type Identity } from '../user/identity.js';
import { Notices, accountRefusal, unknownState } from './notices.js';
import type { DirectorySettings } from './settings.js';

const SAME_REQUEST_MS = 1000;

/** A name in a rule. */
export interface NamedTest {
  readonly name: DirectoryName;
  readonly matchesSid: (identity: Identity, sid: string) => boolean;
  /** Decides where the directory does not hold the name's domain. Without it, such a name is unknown. */
  readonly matchesTicket?: ((identity: Identity) => boolean) | undefined;
}

export interface Connection {
  /** Asks one small question. */
  readonly ping: () => Promise<unknown>;
  readonly dispose?: () => void;
}

type Accounts = Pick<
  AccountCache<Account>,
  'refusalOf' | 'lastAccount' | 'outdateAccount' | 'isAccountFresh'
>;

export abstract class UserDirectory {
  /** Whether accounts are found by the SIDs in a ticket's PAC. Otherwise they are found by principal. */
  abstract readonly usesSids: boolean;
  /** Absent for a directory of the app's own. */
  readonly dispose: (() => void) | undefined;
  readonly isRequired: boolean;
  protected readonly notices: Notices;
  readonly #accounts: Accounts;
  readonly #ping: Connection['ping'];
  readonly #timeoutMs: number;
  /** How long each request has waited already: its sign-in and its guards share one time limit. */
  readonly #waits = new WeakMap<Identity, { ms: number; endedAt: number }>();

  constructor(accounts: Accounts, settings: DirectorySettings, service: Service, connection: Connection) {
    this.isRequired = settings.isRequired;
    this.dispose = connection.dispose;
    this.notices = new Notices(service.reporter.tell, service.acceptor.now);
    this.#accounts = accounts;
    this.#ping = connection.ping;
    this.#timeoutMs = settings.timeoutMs;
  }

  /** Returns the identity with its profile, or throws because the account is disabled. An outage refuses users only under `required`. */
  abstract withProfile(identity: Identity): Identity | Promise<Identity>;

  /**
   * Whether the identity matches one of a rule's names. If it is `admitted` already, they are looked up only to tell
   * the operator of wrong ones.
   */
  abstract matches(
    identity: Identity,
    tests: readonly NamedTest[],
    admitted: boolean,
  ): boolean | Promise<boolean>;

  /** What the directory last said, which `withProfile` has refreshed if it could. */
  lastAnswerFor(identity: Identity, since?: number): Account | undefined {
    const key = this.keyOf(identity);
    return key === undefined ? undefined : this.#accounts.lastAccount(key, since);
  }

  /** A password that has just worked casts doubt on a cached answer that it must be changed, and a new one on any. */
  sawPassword(identity: Identity, isNew = false): void {
    const key = this.keyOf(identity);
    if (key !== undefined && (isNew || this.#accounts.lastAccount(key)?.passwordChangedAt === 0))
      this.#accounts.outdateAccount(key);
  }

  /** Asks one question, past the cache. */
  async probe(): Promise<void> {
    try {
      await this.#ping();
    } catch (error) {
      throw unavailable('it failed a health check', error);
    }
  }

  /** The account's key in the cache. */
  protected abstract keyOf(identity: Identity): string | undefined;

  /** `refreshing` resolves with its failures. */
  protected async admitAfter(
    refreshing: Promise<unknown[]>,
    identity: Identity,
    key: string,
    profile: () => Profile,
  ): Promise<Identity> {
    const started = performance.now();
    const reporting = refreshing.then((failures) => {
      for (const failure of failures) this.notices.outage(failure);
      const status = this.#accounts.lastAccount(key)?.status;
      if (!this.isRequired && status !== 'ambiguous' && this.#accounts.refusalOf(key) === undefined)
        this.notices.accountState(identity, status);
    });
    await waitAtMost(reporting, this.#timeoutMs);
    const admitted = this.admit(identity, key, profile());
    this.#noteWait(admitted, started);
    return admitted;
  }

  protected admit(identity: Identity, key: string, profile: Profile): Identity {
    this.#checkNotRefused(identity, key);
    if (this.isRequired) this.#checkIsEnabled(identity, key);
    return identityWithProfile(identity, profile);
  }

  protected async wait(identity: Identity, work: Promise<unknown>): Promise<void> {
    const started = performance.now();
    const last = this.#waits.get(identity);
    // An identity that the app keeps, as for a WebSocket, must not use up its time once and for all.
    const waited = last !== undefined && started - last.endedAt < SAME_REQUEST_MS ? last.ms : 0;
    await waitAtMost(work, Math.max(0, this.#timeoutMs - waited));
    this.#noteWait(identity, started - waited);
  }

  #noteWait(identity: Identity, since: number): void {
    const endedAt = performance.now();
    this.#waits.set(identity, { ms: endedAt - since, endedAt });
  }

  #checkNotRefused(identity: Identity, key: string): void {
    const refusal = this.#accounts.refusalOf(key);
    if (refusal !== undefined) throw accountRefusal(identity, refusal);
    // One of the entries may be disabled.
    const error =
      this.#accounts.lastAccount(key)?.status === 'ambiguous' &&
      unknownState(identity, 'ambiguous', 'Until then it is refused.');
    if (error) throw error;
  }

  #checkIsEnabled(identity: Identity, key: string): void {
    if (!this.#accounts.isAccountFresh(key))
      throw unavailable(
        `the account of ${clip(identity.name)} was not checked within cacheSeconds, and directory.required is set`,
      );
    const error = unknownState(
      identity,
      this.#accounts.lastAccount(key)?.status,
      'directory.required refuses such an account.',
    );
    if (error !== undefined) throw error;
  }
}
