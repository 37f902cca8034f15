// The directory's part in a request. It translates names and takes access away; it never admits anyone.
import { DirectoryCache } from '../../directory/cache.js';
import type { Directory, DirectoryAccount, DirectoryName, Profile } from '../../directory/directory.js';
import { LdapDirectory } from '../../directory/ldap/ldap-directory.js';
import { nameText } from '../../directory/names.js';
import { unavailable, waitAtMost } from '../../directory/outage.js';
import type { WindowsAccount } from '../../pac/verify.js';
import { clip, listOf } from '../../util/text.js';
import type { Service } from '../account/service-account.js';
import { identityWithProfile, type Identity } from '../user/identity.js';
import { Notices, accountRefusal, unknownState } from './notices.js';
import { serviceDirectory } from './service-directory.js';
import type { DirectorySettings } from './settings.js';

const NOBODY = 'S-1-0-0';

/** A name in a rule. */
export interface NamedTest {
  readonly name: DirectoryName;
  readonly matchesSid: (identity: Identity, sid: string) => boolean;
  /** Decides where the directory does not hold the name's domain. Without it, such a name is unknown. */
  readonly matchesTicket?: ((identity: Identity) => boolean) | undefined;
}

export class UserDirectory {
  /** Absent for a directory of the app's own. */
  readonly dispose: (() => void) | undefined;
  readonly isRequired: boolean;
  readonly #directory: Directory;
  readonly #cache: DirectoryCache;
  readonly #notices: Notices;
  readonly #timeoutMs: number;
  /** How long each request has waited already: its sign-in and its guards share one time limit. */
  readonly #waitedMs = new WeakMap<Identity, number>();

  constructor({ source, freshMs, timeoutMs, isRequired }: DirectorySettings, service: Service) {
    const { now } = service.acceptor;
    const opened: { directory: Directory; dispose?: () => void } =
      'given' in source ? { directory: source.given } : serviceDirectory(source, service, timeoutMs);
    this.isRequired = isRequired;
    this.#directory = opened.directory;
    this.dispose = opened.dispose;
    this.#cache = new DirectoryCache(opened.directory, { freshMs, timeoutMs, now });
    this.#notices = new Notices(service.reporter.tell, now);
    this.#timeoutMs = timeoutMs;
  }

  /** Returns the identity with its profile, or throws because the account is disabled. An outage refuses users only under `required`. */
  withProfile(identity: Identity, windows: WindowsAccount): Identity | Promise<Identity> {
    const profile = this.#cache.freshProfile(windows);
    return profile === undefined ? this.#lookUp(identity, windows) : this.#admit(identity, windows, profile);
  }

  /** What the directory last said, which `withProfile` has refreshed if it could. */
  lastAnswerFor({ windows }: Identity, since?: number): DirectoryAccount | undefined {
    return windows && this.#cache.lastAccount(windows.sid, since);
  }

  /** A password that has just worked casts doubt on a cached answer that it must be changed, and a new one on any. */
  sawPassword({ windows }: Identity, isNew = false): void {
    if (windows && (isNew || this.#cache.lastAccount(windows.sid)?.passwordChangedAt === 0))
      this.#cache.outdateAccount(windows.sid);
  }

  /** Asks one question, past the cache. */
  async probe(): Promise<void> {
    const directory = this.#directory;
    try {
      await (directory instanceof LdapDirectory ? directory.ping() : directory.findAccount(NOBODY));
    } catch (error) {
      throw unavailable('it failed a health check', error);
    }
  }

  /**
   * Whether the identity matches one of a rule's names. If it is `admitted` already, they are looked up only to tell
   * the operator of wrong ones. Throws `DIRECTORY_UNAVAILABLE` if the answer depends on one that was never resolved.
   */
  matches(identity: Identity, tests: readonly NamedTest[], admitted: boolean): boolean | Promise<boolean> {
    if (tests.every(({ name }) => this.#cache.isNameFresh(name)))
      return this.#decide(identity, tests) || admitted;
    const refreshing = this.#checkNames(tests);
    if (admitted) return true;
    return this.#wait(identity, refreshing).then(
      () => this.#decide(identity, tests) || this.#checkResolved(tests),
    );
  }

  /** Looks up those of a rule's names that are not fresh, and tells the operator of wrong ones. It never rejects. */
  async #checkNames(tests: readonly NamedTest[]): Promise<void> {
    const refresh = ({ name }: NamedTest): Promise<void> =>
      this.#cache.refreshName(name).catch((error: unknown) => this.#notices.outage(error));
    await Promise.all(tests.map(refresh));
    this.#tellOfUnknown(tests);
  }

  async #lookUp(identity: Identity, windows: WindowsAccount): Promise<Identity> {
    const started = performance.now();
    const refreshing = this.#cache.refreshProfile(windows).then((failures) => {
      for (const failure of failures) this.#notices.outage(failure);
      if (!this.isRequired)
        this.#notices.accountState(identity, this.#cache.lastAccount(windows.sid)?.status);
    });
    await waitAtMost(refreshing, this.#timeoutMs);
    const admitted = this.#admit(identity, windows, this.#cache.lastProfile(windows));
    this.#waitedMs.set(admitted, performance.now() - started);
    return admitted;
  }

  #admit(identity: Identity, { sid }: WindowsAccount, profile: Profile): Identity {
    const refusal = this.#cache.refusalOf(sid);
    if (refusal !== undefined) throw accountRefusal(identity, refusal);
    if (this.isRequired) this.#checkIsEnabled(identity, sid);
    return identityWithProfile(identity, profile);
  }

  #checkIsEnabled(identity: Identity, sid: string): void {
    if (!this.#cache.isAccountFresh(sid))
      throw unavailable(
        `the account of ${clip(identity.name)} was not checked within cacheSeconds, and directory.required is set`,
      );
    const error = unknownState(
      identity,
      this.#cache.lastAccount(sid)?.status,
      'directory.required refuses such an account.',
    );
    if (error !== undefined) throw error;
  }

  async #wait(identity: Identity, work: Promise<void>): Promise<void> {
    const started = performance.now();
    const waited = this.#waitedMs.get(identity) ?? 0;
    await waitAtMost(work, Math.max(0, this.#timeoutMs - waited));
    this.#waitedMs.set(identity, waited + performance.now() - started);
  }

  #decide(identity: Identity, tests: readonly NamedTest[]): boolean {
    this.#tellOfUnknown(tests);
    return tests.some(({ name, matchesSid, matchesTicket }) => {
      const { sid, isOutside } = this.#cache.lastMatch(name) ?? {};
      return sid === undefined ? isOutside && matchesTicket?.(identity) : matchesSid(identity, sid);
    });
  }

  #tellOfUnknown(tests: readonly NamedTest[]): void {
    const unknown = tests.flatMap(({ name, matchesTicket }) => {
      const match = this.#cache.lastMatch(name);
      return match === undefined || match.sid !== undefined || (match.isOutside && matchesTicket)
        ? []
        : { name, match };
    });
    if (unknown.length > 0) this.#notices.unknownNames(unknown);
  }

  #checkResolved(tests: readonly NamedTest[]): false {
    const unresolved = tests.filter(({ name }) => this.#cache.lastMatch(name) === undefined);
    if (unresolved.length === 0) return false;
    throw unavailable(`a rule needs the SID of ${listOf(unresolved.map(({ name }) => nameText(name)))}`);
  }
}
