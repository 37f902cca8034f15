// The part in a request of a directory that finds accounts by principal. Its groups grant access, so every decision
// rests on an answer younger than `cacheSeconds`, and never on the profile in an identity.
import { profileOf } from '../../directory/account-cache.js';
import type { PrincipalDirectory, Profile } from '../../directory/directory.js';
import { nameText, sameGroupName } from '../../directory/names.js';
import { unavailable } from '../../directory/outage.js';
import { PrincipalCache, type Subject } from '../../directory/principal-cache.js';
import type { Acceptor } from '../../gss/krb5/acceptor/acceptor.js';
import { PrincipalType } from '../../kerberos/constants.js';
import { ANONYMOUS, formatPrincipal, parsePrincipal } from '../../kerberos/principal.js';
import { clip } from '../../util/text.js';
import type { Service } from '../account/service-account.js';
import type { Identity } from '../user/identity.js';
import type { DirectorySettings } from './settings.js';
import { UserDirectory, type Connection, type NamedTest } from './user-directory.js';

const NO_GROUPS: readonly string[] = Object.freeze([]);

export class MemberDirectory extends UserDirectory {
  readonly usesSids = false;
  readonly #cache: PrincipalCache;
  readonly #acceptor: Acceptor;

  constructor(
    directory: PrincipalDirectory,
    settings: DirectorySettings,
    service: Service,
    connection: Connection = { ping: () => directory.findPrincipal(formatPrincipal(ANONYMOUS)) },
  ) {
    const cache = new PrincipalCache(directory, { ...settings, now: service.acceptor.now });
    super(cache, settings, service, connection);
    this.#cache = cache;
    this.#acceptor = service.acceptor;
  }

  withProfile(identity: Identity): Identity | Promise<Identity> {
    const subject = this.#subjectOf(identity);
    const { key } = subject;
    const profile = (): Profile =>
      profileOf(
        this.#cache.lastAccount(key),
        this.#cache.freshGroups(key) ?? NO_GROUPS,
        identity.windows?.fullName,
      );
    if (this.#cache.isAccountFresh(key)) return this.admit(identity, key, profile());
    const refreshing = this.#cache.refreshAccount(subject).then(
      () => [],
      (error: unknown) => [error],
    );
    return this.admitAfter(refreshing, identity, key, profile);
  }

  matches(identity: Identity, tests: readonly NamedTest[], admitted: boolean): boolean | Promise<boolean> {
    const subject = this.#subjectOf(identity);
    const groups = tests.filter(({ name }) => name.kind === 'group');
    const work = groups
      .filter(({ name }) => !this.#cache.isGroupFresh(nameText(name)))
      .map((test) => this.#reportIfWrong(test));
    if (admitted) return true;
    if (!this.#cache.isAccountFresh(subject.key))
      work.push(this.#cache.refreshAccount(subject).catch((error: unknown) => this.notices.outage(error)));
    const decide = (): boolean => this.#isInAny(identity, subject, groups);
    return work.length === 0 ? decide() : this.wait(identity, Promise.all(work)).then(decide);
  }

  protected keyOf(identity: Identity): string {
    return this.#subjectOf(identity).key;
  }

  #subjectOf({ id, name, realm, localName, service, windows }: Identity): Subject {
    // With keys of two realms, the KDC of either can write the other's users into a ticket.
    if (
      localName === undefined &&
      parsePrincipal(service).realm !== realm &&
      this.#acceptor.keys.hasRealm(realm)
    )
      return { key: `foreign ${name}`, name: undefined };
    if (localName === undefined || windows?.sid !== id) return { key: `name ${name}`, name };
    // FreeIPA lets a client choose an alias or another letter case. Its PAC has the account's own name.
    const own = formatPrincipal({ nameType: PrincipalType.PRINCIPAL, components: [localName], realm });
    return { key: `${id} ${own}`, name: own, sid: id };
  }

  #isInAny(identity: Identity, { key }: Subject, tests: readonly NamedTest[]): boolean {
    const groups = this.#cache.freshGroups(key);
    if (groups === undefined)
      throw unavailable(`the groups of ${clip(identity.name)} were not read within cacheSeconds`);
    return tests.some(({ name }) => {
      const wanted = nameText(name);
      return groups.includes(wanted) || groups.some((group) => sameGroupName(group, wanted));
    });
  }

  /** It never rejects. */
  async #reportIfWrong({ name }: NamedTest): Promise<void> {
    try {
      const match = await this.#cache.refreshGroup(nameText(name));
      if (match !== undefined && match.count !== 1) this.notices.unknownNames([{ name, match }]);
    } catch (error) {
      this.notices.outage(error);
    }
  }
}
