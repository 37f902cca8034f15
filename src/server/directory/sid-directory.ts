// Active Directory's part in a request. It translates names and takes access away; it never admits anyone.
import { DirectoryCache } from '../../directory/cache.js';
import type { Directory } from '../../directory/directory.js';
import { nameText } from '../../directory/names.js';
import { unavailable } from '../../directory/outage.js';
import { listOf } from '../../util/text.js';
import type { Service } from '../account/service-account.js';
import type { Identity } from '../user/identity.js';
import type { DirectorySettings } from './settings.js';
import { UserDirectory, type Connection, type NamedTest } from './user-directory.js';

const NOBODY = 'S-1-0-0';

export class SidDirectory extends UserDirectory {
  readonly usesSids = true;
  readonly #cache: DirectoryCache;

  constructor(
    directory: Directory,
    settings: DirectorySettings,
    service: Service,
    connection: Connection = { ping: () => directory.findAccount(NOBODY) },
  ) {
    const cache = new DirectoryCache(directory, { ...settings, now: service.acceptor.now });
    super(cache, settings, service, connection);
    this.#cache = cache;
  }

  withProfile(identity: Identity): Identity | Promise<Identity> {
    const { windows } = identity;
    // Admission has refused a ticket with no PAC.
    if (windows === undefined) return identity;
    const profile = this.#cache.freshProfile(windows);
    if (profile !== undefined) return this.admit(identity, windows.sid, profile);
    const refreshing = this.#cache.refreshProfile(windows);
    return this.admitAfter(refreshing, identity, windows.sid, () => this.#cache.lastProfile(windows));
  }

  /** Throws `DIRECTORY_UNAVAILABLE` if the answer depends on a name that was never resolved. */
  matches(identity: Identity, tests: readonly NamedTest[], admitted: boolean): boolean | Promise<boolean> {
    if (tests.every(({ name }) => this.#cache.isNameFresh(name)))
      return this.#decide(identity, tests) || admitted;
    const refreshing = this.#checkNames(tests);
    if (admitted) return true;
    return this.wait(identity, refreshing).then(
      () => this.#decide(identity, tests) || this.#checkResolved(tests),
    );
  }

  /** Looks up those of a rule's names that are not fresh, and tells the operator of wrong ones. It never rejects. */
  async #checkNames(tests: readonly NamedTest[]): Promise<void> {
    const refresh = ({ name }: NamedTest): Promise<void> =>
      this.#cache.refreshName(name).catch((error: unknown) => this.notices.outage(error));
    await Promise.all(tests.map(refresh));
    this.#tellOfUnknown(tests);
  }

  protected keyOf({ windows }: Identity): string | undefined {
    return windows?.sid;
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
    if (unknown.length > 0) this.notices.unknownNames(unknown);
  }

  #checkResolved(tests: readonly NamedTest[]): false {
    const unresolved = tests.filter(({ name }) => this.#cache.lastMatch(name) === undefined);
    if (unresolved.length === 0) return false;
    throw unavailable(`a rule needs the SID of ${listOf(unresolved.map(({ name }) => nameText(name)))}`);
  }
}
