import { Key } from '../../../crypto/key.js';
import {
  allowedEncryptionTypes,
  encryptionTypeName,
  requireEncryptionType,
} from '../../../crypto/registry.js';
import { NegotiateError } from '../../../errors/negotiate-error.js';
import { listOf } from '../../../util/text.js';
import { KeyUsage } from '../../../kerberos/constants.js';
import type { KeytabEntry } from '../../../kerberos/keytab/codec.js';
import type { Ticket } from '../../../kerberos/messages/ticket.js';
import {
  formatPrincipal,
  sameComponents,
  sameComponentsIgnoringCase,
  samePrincipal,
  type Principal,
} from '../../../kerberos/principal.js';
import type { KeyListing, ServiceKey } from '../../../kerberos/keytab/service-key.js';
import { diagnoseKeyFailure } from './key-diagnosis.js';

/** The entries that one `service` value names. Letter case counts only where the keytab has the exact spelling. */
function entriesFor(service: Principal, entries: readonly KeytabEntry[]): KeytabEntry[] {
  if (service.components.length === 1) {
    // A service alone, which MIT matches on every host.
    return entries.filter(
      ({ principal: { components } }) => components.length === 2 && components[0] === service.components[0],
    );
  }
  const inRealm = entries.filter(
    ({ principal }) => service.realm === '' || principal.realm === service.realm,
  );
  const exact = inRealm.filter(({ principal }) => sameComponents(principal, service));
  return exact.length > 0
    ? exact
    : inRealm.filter(({ principal }) => sameComponentsIgnoringCase(principal, service));
}

const foldedName = ({ components }: Principal): string => components.join('/').toLowerCase();

/** The keys of one version of a keytab that may decrypt tickets. */
export class ServiceKeys {
  /** Newest first. */
  readonly usable: readonly ServiceKey[];
  readonly realms: readonly string[];
  readonly #allowRc4: boolean;
  readonly #allowed: readonly KeyListing[];
  readonly #excluded: readonly KeyListing[];
  readonly #byName = new Map<string, ServiceKey[]>();
  /** Aliases share a key, which is tried once. */
  readonly #distinct: ServiceKey[] = [];

  constructor(
    entries: readonly KeytabEntry[],
    services: readonly Principal[] | undefined,
    allowRc4: boolean,
  ) {
    const allowed = new Set(services?.flatMap((service) => entriesFor(service, entries)) ?? entries);
    const listing = ({ principal, kvno, key }: KeytabEntry): KeyListing => ({
      principal,
      kvno,
      enctype: key.enctype,
    });
    this.#allowRc4 = allowRc4;
    this.#allowed = [...allowed].map(listing);
    this.#excluded = entries.filter((entry) => !allowed.has(entry)).map(listing);

    const usable: ServiceKey[] = [];
    const shared = new Map<string, Key>();
    for (const entry of [...allowed].sort((a, b) => b.kvno - a.kvno)) {
      const type = allowedEncryptionTypes(allowRc4).find(({ id }) => id === entry.key.enctype);
      if (type === undefined) continue;
      const id = `${type.id}:${entry.key.bytes.toString('hex')}`;
      const key = shared.get(id) ?? new Key(type, entry.key.bytes);
      const serviceKey = { principal: entry.principal, kvno: entry.kvno, enctype: type.id, key };
      if (!shared.has(id)) this.#distinct.push(serviceKey);
      shared.set(id, key);
      usable.push(serviceKey);

      const name = foldedName(entry.principal);
      const named = this.#byName.get(name) ?? [];
      named.push(serviceKey);
      this.#byName.set(name, named);
    }
    this.usable = usable;
    this.realms = Object.freeze([...new Set(usable.map(({ principal }) => principal.realm))]);
  }

  /** Whether the service has keys in a realm, usable or not. */
  hasRealm(realm: string): boolean {
    return this.#allowed.some(({ principal }) => principal.realm === realm);
  }

  /** Returns an error that says why, if there is no usable key at all. */
  problem(label: string): NegotiateError | undefined {
    if (this.usable.length > 0) return undefined;
    const types = listOf(this.#allowed.map(({ enctype }) => encryptionTypeName(enctype)));
    const others = listOf(this.#excluded.map(({ principal }) => formatPrincipal(principal)));
    let detail = 'is empty: it holds no keys. Export it again.';
    if (types !== '') {
      detail =
        `has no AES key for the service, only ${types}. Set msDS-SupportedEncryptionTypes to 24 on the account and export ` +
        'it again. RC4 keys are used only with the allowRc4 option, and DES keys never.';
    } else if (others !== '') detail = `has no key for the service option's names. It holds: ${others}.`;
    return new NegotiateError('KEYTAB_NO_USABLE_KEY', `${label} ${detail}`);
  }

  /** The ticket's name and key version are unauthenticated, so they only choose which key is tried first. */
  open(ticket: Ticket): { serviceKey: ServiceKey; plaintext: Buffer } {
    const { enctype, kvno, cipher } = ticket.encrypted;
    requireEncryptionType(enctype, this.#allowRc4, 'The ticket');

    const closeness = (key: ServiceKey): number =>
      (samePrincipal(key.principal, ticket.server) ? 2 : 0) + (key.kvno === kvno ? 1 : 0);
    const named = this.#byName.get(foldedName(ticket.server)) ?? [];
    const hinted = named.filter((key) => key.enctype === enctype);
    if (hinted.length > 1) hinted.sort((a, b) => closeness(b) - closeness(a));

    const tried: Key[] = [];
    for (const candidates of [hinted, this.#distinct]) {
      for (const serviceKey of candidates) {
        if (serviceKey.enctype !== enctype || tried.includes(serviceKey.key)) continue;
        const plaintext = serviceKey.key.decrypt(KeyUsage.TICKET, cipher);
        if (plaintext !== undefined) return { serviceKey, plaintext };
        tried.push(serviceKey.key);
      }
    }
    throw diagnoseKeyFailure(ticket, this.#allowed, this.#excluded);
  }

  dispose(): void {
    for (const { key } of this.#distinct) key.dispose();
  }
}
