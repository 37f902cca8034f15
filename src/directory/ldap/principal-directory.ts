// FreeIPA and OpenLDAP: finds a principal's one entry, and its groups.
import type { KdcLink } from '../../kerberos/client/exchange.js';
import { addressText } from '../../network/address.js';
import { DNS_SHARE_OF_TIME } from '../../network/dns.js';
import { ServerHealth } from '../../network/server-health.js';
import { clip, listOf } from '../../util/text.js';
import type { GroupMatch, PrincipalAccount, PrincipalDirectory } from '../directory.js';
import { sameIgnoringCase } from '../names.js';
import { PartialOutage, problemOf, unavailable } from '../outage.js';
import { STATE_ATTRIBUTES, stateOf } from './account-state.js';
import type { Searcher } from './forest.js';
import { FREEIPA } from './freeipa.js';
import { IS_GROUP, groupSearcher, groupsNamed, similarGroups, tooMuch, unambiguousNames } from './groups.js';
import { keptForAnHour, type LdapSettings } from './ldap-directory.js';
import { Link, type LinkSettings } from './link.js';
import { OPENLDAP } from './openldap.js';
import { checkDiscoveredHost, checkServerRealm, realmServers } from './realm-servers.js';
import type { Group, Schema, UserName } from './schema.js';
import { TooManyEntries, textOf, textsOf, type Filter, type LdapEntry, type Search } from './search.js';
import { NamingDns } from './servers.js';

export const SCHEMAS = { freeipa: FREEIPA, openldap: OPENLDAP };
export type SchemaName = keyof typeof SCHEMAS;

export interface PrincipalSettings extends LdapSettings {
  readonly schema: SchemaName;
  /** Undefined to ask the server. */
  readonly base: string | undefined;
  readonly kdc: Pick<KdcLink, 'namedHosts'>;
}

const SID = 'ipaNTSecurityIdentifier';
const PRINCIPALS = 'krbPrincipalName';

async function readBase(search: Searcher, realm: string): Promise<string> {
  const [root] = await search({
    base: '',
    scope: 'base',
    attributes: ['namingContexts', 'defaultNamingContext'],
  });
  const all = root ? textsOf(root, 'namingContexts') : [];
  const ofRealm = `dc=${realm.replaceAll('.', ',dc=')}`;
  const base =
    all.find((dn) => sameIgnoringCase(dn, ofRealm)) ??
    (all.length === 1 ? all[0] : root && textOf(root, 'defaultNamingContext'));
  if (base) return base;
  throw unavailable(`its root entry names ${clip(listOf(all)) || 'no base'}. Set directory.base, or --base`);
}

/** Only a name of one part in the directory's own realm can have an entry. */
function userNameOf(principal: string, ownRealm: string): UserName | undefined {
  const [, login, realm] = /^([^/@\\\p{Cc}\p{Cs}\uFFFD]{1,256})@(.+)$/u.exec(principal) ?? [];
  return login !== undefined && realm === ownRealm ? { login, principal } : undefined;
}

/** The server ignores letter case and extra spaces, and Kerberos does not, so its answer is compared again. */
function isEntryOf(entry: LdapEntry, user: UserName, schema: Schema): boolean {
  const principals = textsOf(entry, PRINCIPALS);
  return (
    textsOf(entry, schema.nameAttribute).includes(schema.nameOf(user)) &&
    (principals.length === 0 || principals.includes(user.principal))
  );
}

/** It opens no connection until it is asked something, and caches only the base. */
export class LdapPrincipalDirectory implements PrincipalDirectory {
  readonly #settings: PrincipalSettings;
  readonly #schema: Schema;
  readonly #link: Link;
  readonly #base: () => Promise<string>;

  constructor(settings: PrincipalSettings) {
    const { realm, servers, base, dnsServers, timeoutMs, now, signIn, kdc } = (this.#settings = settings);
    const schema = (this.#schema = SCHEMAS[settings.schema]);
    const serverSet = realmServers(realm, servers);
    const checkHost: LinkSettings['checkHost'] = async (host, credential) => {
      if (servers === undefined)
        await checkDiscoveredHost(host, credential, {
          realm,
          schema,
          kdcHosts: kdc.namedHosts?.(realm) ?? [],
        });
      await checkServerRealm(serverSet.serviceOf(host), credential);
    };
    this.#link = new Link(serverSet, {
      dns: new NamingDns({ servers: dnsServers, timeoutMs: timeoutMs * DNS_SHARE_OF_TIME, now }),
      health: new ServerHealth(now),
      timeoutMs,
      signIn,
      checkHost,
    });
    this.#base = keptForAnHour(async () => base ?? readBase(this.#search, realm), now);
  }

  /** Binds, and says which server answered and what the service can see there. */
  async describe(): Promise<{ base: string; server: string; seesUsers: boolean; seesGroups: boolean }> {
    const base = await this.#base();
    const schema = this.#schema;
    await this.ping();
    // A right to search for an attribute is not a right to read it.
    const canRead = async (
      place: Pick<Search, 'base' | 'scope'>,
      attribute: string,
      ...also: Filter[]
    ): Promise<boolean> => {
      const filter = { and: [{ has: attribute }, ...also] };
      const found = await this.#search({ ...place, filter, attributes: [attribute], sample: 1 });
      return found.some((entry) => textOf(entry, attribute) !== undefined);
    };
    const [users, groups] = [schema.usersIn(base), { base: schema.groupsIn(base) }];
    const memberships = await Promise.all([
      ...schema.memberships.inUsers.map((attribute) => canRead(users, attribute)),
      ...schema.memberships.inGroups.map((attribute) => canRead(groups, attribute)),
    ]);
    const { server } = this.#link;
    return {
      base,
      server: server ? addressText(server) : '',
      seesUsers: await canRead(users, schema.nameAttribute),
      seesGroups: memberships.includes(true) && (await canRead(groups, 'cn', IS_GROUP)),
    };
  }

  /** One small search. */
  async ping(): Promise<void> {
    const { base } = this.#schema.usersIn(await this.#base());
    await this.#search({ base, scope: 'base', attributes: ['1.1'] });
  }

  async findPrincipal(name: string, sid?: string): Promise<PrincipalAccount & { dn?: string }> {
    const { realm, attributes: further, now } = this.#settings;
    const user = userNameOf(name, realm);
    if (user === undefined) return { status: 'missing' };
    const [entry, twin] = (await this.#candidatesFor(user)).filter((one) =>
      isEntryOf(one, user, this.#schema),
    );
    if (twin !== undefined) return { status: 'ambiguous' };
    // A ticket outlives its account, whose name may since have gone to somebody else.
    if (entry === undefined || (sid !== undefined && sid !== (textOf(entry, SID) ?? sid)))
      return { status: 'missing' };

    const state = stateOf(entry, now());
    const attributes = further.map((one) => [one, textsOf(entry, one)] as const);
    return {
      ...state,
      dn: entry.dn,
      groups: state.status === 'enabled' ? await this.#groupsOf(entry, user) : [],
      displayName: textOf(entry, 'displayName') ?? textOf(entry, 'cn'),
      email: textOf(entry, 'mail'),
      attributes: Object.fromEntries(attributes.filter(([, values]) => values.length > 0)),
    };
  }

  async findGroup(name: string): Promise<GroupMatch & { groups: Group[] }> {
    const base = this.#schema.groupsIn(await this.#base());
    const groups = await groupsNamed(
      name,
      groupSearcher(this.#search, base, `the groups named ${clip(name)}`),
    );
    const similar = groups.length > 0 ? [] : await similarGroups(this.#search, base, name);
    return { count: groups.length, groups, similar };
  }

  dispose(): void {
    this.#link.dispose();
  }

  async #candidatesFor(user: UserName): Promise<LdapEntry[]> {
    const schema = this.#schema;
    const place = schema.usersIn(await this.#base());
    const read = (more: readonly string[]): Promise<LdapEntry[]> =>
      this.#search({
        ...place,
        filter: { attribute: schema.nameAttribute, equals: schema.nameOf(user) },
        attributes: [
          ...new Set([
            schema.nameAttribute,
            PRINCIPALS,
            SID,
            ...STATE_ATTRIBUTES,
            ...schema.attributes,
            ...more,
          ]),
        ],
      });
    return read(['displayName', 'cn', 'mail', ...this.#settings.attributes]).catch((error: unknown) => {
      if (error instanceof TooManyEntries)
        throw tooMuch(`the entries for ${clip(user.principal)}: index ${schema.nameAttribute}`);
      // Users can fill some of their own attributes past the limit on replies, which must not hide the account's state.
      // An error with no cause is one of connecting, which a smaller search cannot mend.
      if (!(error instanceof Error && error.cause !== undefined)) throw error;
      return read([]);
    });
  }

  async #groupsOf(entry: LdapEntry, user: UserName): Promise<string[]> {
    const base = this.#schema.groupsIn(await this.#base());
    const search = groupSearcher(this.#search, base, `the groups of ${clip(user.principal)}`);
    try {
      return await unambiguousNames(await this.#schema.groupsOf(entry, user, search), search);
    } catch (error) {
      if (error instanceof PartialOutage) throw error;
      // If the server still answers, the fault is in this user's groups, such as one beyond the limit on replies.
      await this.ping();
      throw tooMuch(`the groups of ${clip(user.principal)} (${problemOf(error)})`);
    }
  }

  readonly #search: Searcher = (search) => this.#link.search(search);
}
