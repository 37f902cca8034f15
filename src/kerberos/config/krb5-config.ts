import { hasCode } from '../../errors/negotiate-error.js';
import { environmentValue } from '../../util/environment.js';
import { givenPath } from '../../util/files.js';
import { getOrCreate } from '../../util/maps.js';
import type { Principal } from '../principal.js';
import { configFiles } from './locations.js';
import { readNamedProfile, readSearchPath } from './profile-files.js';
import { parseUnseen, type Setting } from './profile.js';

const SECTIONS = ['libdefaults', 'realms', 'domain_realm', 'capaths'];

const groupOf = (path: readonly string[]): string | undefined => (path.length > 2 ? path[1] : undefined);

/** The settings that this package reads from krb5.conf. Where one is given twice, the first counts. */
export class Krb5Config {
  /** By section, then group (undefined outside any), then name. */
  readonly #values = new Map<string, Map<string | undefined, Map<string, string[]>>>();
  readonly #realms = new Set<string>();
  /** [domain_realm], by name in lower case. */
  readonly #hostRealms = new Map<string, string>();
  /** Text that MIT's parser ignores. It is only a last resort, so that whatever works with MIT works the same here. */
  readonly #unseenTexts: readonly string[];
  /** The native plug-in from which MIT would take the settings. It cannot be loaded here. */
  readonly module: string | undefined;

  constructor(settings: readonly Setting[]) {
    const preamble = (word: string): string[] =>
      settings.flatMap(({ path, value }) => (path.length === 1 && path[0] === word ? (value ?? []) : []));
    this.#unseenTexts = preamble('unseen');
    [this.module] = preamble('module');
    for (const { path, value } of settings) {
      const [section = '', name = ''] = path;
      if (value === undefined) {
        if (section === 'realms' && name !== '') this.#realms.add(name);
      } else if (SECTIONS.includes(section)) this.#add(path, value);
    }
    for (const [name, [realm = '']] of this.#values.get('domain_realm')?.get(undefined) ?? [])
      if (!this.#hostRealms.has(name.toLowerCase())) this.#hostRealms.set(name.toLowerCase(), realm);
  }

  get defaultRealm(): string | undefined {
    return this.#libraryDefault('default_realm') ?? this.#unseen()?.defaultRealm;
  }

  /** The `%{…}` tokens are not expanded, here or in the keytabs' names. */
  get defaultCacheName(): string | undefined {
    return this.#libraryDefault('default_ccache_name');
  }

  get defaultKeytabName(): string | undefined {
    return this.#libraryDefault('default_keytab_name');
  }

  get defaultClientKeytabName(): string | undefined {
    return this.#libraryDefault('default_client_keytab_name');
  }

  get kcmSocket(): string | undefined {
    return this.#libraryDefault('kcm_socket');
  }

  get dnsLookupKdc(): boolean {
    const value = this.#libraryDefault('dns_lookup_kdc') ?? this.#libraryDefault('dns_fallback') ?? 'true';
    return /^(y|yes|t|true|1|on)$/i.test(value);
  }

  /** Whether a client corrects for the KDC's clock. MIT reads it as a number, so only 0 turns it off. */
  get kdcTimesync(): boolean {
    return !/^0+$/.test(this.#libraryDefault('kdc_timesync') ?? '1');
  }

  get realms(): string[] {
    return [...this.#realms];
  }

  kdcs(realm: string): string[] {
    return this.#words('realms', realm, 'kdc');
  }

  kpasswdServers(realm: string): string[] {
    return this.#words('realms', realm, 'kpasswd_server');
  }

  adminServers(realm: string): string[] {
    return this.#words('realms', realm, 'admin_server');
  }

  /** The KDCs in an indented first section, which MIT ignores. They are used only if a realm has no others. */
  lastResortKdcs(realm: string): string[] {
    return this.#unseen()?.kdcs(realm) ?? [];
  }

  /** The realms between two others, from [capaths]; undefined if it lists no path. */
  realmsBetween(from: string, to: string): string[] | undefined {
    const realms = this.#words('capaths', from, to);
    if (realms.length === 0) return undefined;
    return realms[0] === '.' ? [] : realms.filter((realm) => realm !== '.');
  }

  /** From [domain_realm]: the host itself, then each of its domains. */
  realmOfHost(host: string): string | undefined {
    if (this.#hostRealms.size === 0) return undefined;
    const labels = host.toLowerCase().replace(/:\d+$/, '').replace(/\.$/, '').split('.');
    const names = labels.flatMap((_, index) => {
      const domain = labels.slice(index).join('.');
      return index === 0 ? [domain] : [`.${domain}`, domain];
    });
    // MIT sees only the names that are written in lower case, so those come first.
    return [
      ...names.map((name) => this.#all('domain_realm', name)[0]),
      ...names.map((name) => this.#hostRealms.get(name)),
    ].find((realm) => realm !== undefined);
  }

  /** Adds the domain in `qualify_shortname` to the host of a service that was named as `HTTP@intranet`. */
  qualify(service: Principal): Principal {
    const domain = this.#libraryDefault('qualify_shortname')?.toLowerCase().replace(/\.$/, '');
    if (!service.hasShortHost || domain === undefined) return service;
    const [name = '', host = ''] = service.components;
    // SQL Server's names have a port or an instance after the host.
    const qualified = host.replace(/^[^:]*/, (short) => `${short}.${domain}`);
    return { nameType: service.nameType, components: [name, qualified], realm: service.realm };
  }

  /** Parsed when needed and not kept, so that the largest configuration still fits a small heap. */
  #unseen(): Krb5Config | undefined {
    return this.#unseenTexts.length > 0 ? new Krb5Config(this.#unseenTexts.flatMap(parseUnseen)) : undefined;
  }

  #libraryDefault(name: string): string | undefined {
    return this.#all('libdefaults', name)[0] || undefined;
  }

  #words(...path: string[]): string[] {
    return this.#all(...path).flatMap((value) => value.split(/[\s,]+/).filter((word) => word !== ''));
  }

  #all(...path: string[]): readonly string[] {
    return (
      this.#values
        .get(path[0] ?? '')
        ?.get(groupOf(path))
        ?.get(path.at(-1) ?? '') ?? []
    );
  }

  #add(path: readonly string[], value: string): void {
    const section = getOrCreate(this.#values, path[0] ?? '', () => new Map());
    const group = getOrCreate(section, groupOf(path), () => new Map());
    const name = path.at(-1) ?? '';
    const earlier = group.get(name);
    // An array that starts empty reserves room for 17 items.
    if (earlier === undefined) group.set(name, [value]);
    else earlier.push(value);
  }
}

/** Reads `path`, or else the files in `searchPath` (the syntax of `KRB5_CONFIG`), which need not exist. */
export function loadKrb5Config(
  path: string | undefined,
  searchPath = environmentValue('KRB5_CONFIG'),
): Krb5Config {
  return new Krb5Config(
    path === undefined ? readSearchPath(configFiles(searchPath)) : readNamedProfile(givenPath(path)),
  );
}

/** For work that can do without krb5.conf: one that is broken or unreadable counts as empty. */
export function configOrEmpty(load: () => Krb5Config): Krb5Config {
  try {
    return load();
  } catch (error) {
    if (!hasCode(error, 'CONFIG_INVALID')) throw error;
    return new Krb5Config([]);
  }
}
