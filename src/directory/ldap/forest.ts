// The domains of the service's forest, with their names and SIDs.
import { sameIgnoringCase } from '../names.js';
import { unavailable } from '../outage.js';
import { sidOf, textOf, type LdapEntry, type Search } from './search.js';

export type Searcher = (search: Search) => Promise<LdapEntry[]>;

export interface DomainNames {
  readonly dn: string;
  /** For example `CORP`. */
  readonly shortName: string;
  readonly dnsName: string;
}

export interface Domain extends DomainNames {
  readonly sid: string;
}

export interface Forest {
  readonly dnsName: string;
  readonly home: Domain;
  readonly others: readonly DomainNames[];
}

export const isNamed = ({ shortName, dnsName }: DomainNames, name: string): boolean =>
  sameIgnoringCase(shortName, name) || sameIgnoringCase(dnsName, name);

/** Only the `crossRef` objects of domains have a short name (MS-ADTS §6.1.1.2.1.1). */
function domainsIn(partitions: readonly LdapEntry[]): DomainNames[] {
  return partitions.flatMap((entry) => {
    const [dn, shortName, dnsName] = ['nCName', 'nETBIOSName', 'dnsRoot'].map((name) => textOf(entry, name));
    return dn && shortName && dnsName ? { dn, shortName, dnsName } : [];
  });
}

export async function readForest(search: Searcher, realm: string): Promise<Forest> {
  const contexts = ['defaultNamingContext', 'configurationNamingContext', 'rootDomainNamingContext'];
  const [root] = await search({ base: '', scope: 'base', attributes: contexts });
  const [homeDn, configuration, rootDn] = contexts.map((name) => root && textOf(root, name));
  if (!homeDn || !configuration || !rootDn)
    throw unavailable(
      'its server is not Active Directory. For FreeIPA or OpenLDAP, set directory.schema, or --schema',
    );

  const [[head], partitions] = await Promise.all([
    search({ base: homeDn, scope: 'base', attributes: ['objectSid'] }),
    search({
      base: `CN=Partitions,${configuration}`,
      scope: 'one',
      filter: { attribute: 'objectClass', equals: 'crossRef' },
      attributes: ['nCName', 'nETBIOSName', 'dnsRoot'],
      isPaged: true,
    }),
  ]);
  const domains = domainsIn(partitions);
  const [home, top] = [homeDn, rootDn].map((dn) => domains.find((one) => sameIgnoringCase(one.dn, dn)));
  const sid = head && sidOf(head);
  if (home === undefined || top === undefined || sid === undefined)
    throw unavailable("the account may not read the domain's SID, or its name under CN=Partitions");
  // Otherwise a bare name would mean another domain's group.
  if (!sameIgnoringCase(home.dnsName, realm))
    throw unavailable(`its server holds ${home.dnsName}, and not the service's domain ${realm}`);
  return { dnsName: top.dnsName, home: { ...home, sid }, others: domains.filter((one) => one !== home) };
}

/** Adds their SIDs, from the global catalogue, where an empty base means the whole forest. */
export async function readOtherDomains(search: Searcher, others: readonly DomainNames[]): Promise<Domain[]> {
  const heads = await search({
    base: '',
    filter: { attribute: 'objectCategory', equals: 'domainDNS' },
    attributes: ['objectSid'],
    isPaged: true,
  });
  return heads.flatMap((head) => {
    const names = others.find(({ dn }) => sameIgnoringCase(dn, head.dn));
    const sid = sidOf(head);
    return names && sid ? { ...names, sid } : [];
  });
}
