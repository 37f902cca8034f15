// The searches for groups that are known by their `cn`. A search gives all its entries, or fails.
import { getOrCreate } from '../../util/maps.js';
import { sameGroupName, sameIgnoringCase, similarNames } from '../names.js';
import { PartialOutage } from '../outage.js';
import type { Searcher } from './forest.js';
import type { Group, GroupSearcher } from './schema.js';
import { TooManyEntries, textsOf, type Filter, type LdapEntry } from './search.js';

const TERMS_PER_SEARCH = 400;
const MAX_SEARCHES = 100;
const MAX_PART = 5000;
const SIMILAR_SAMPLE = 200;

export const IS_GROUP: Filter = {
  or: ['groupOfNames', 'groupOfUniqueNames', 'posixGroup'].map((equals) => ({
    attribute: 'objectClass',
    equals,
  })),
};

/** Names that a server or a person may take for the same. It is wider than the comparison of a rule. */
const folded = (name: string): string =>
  name.normalize('NFKC').toLowerCase().toUpperCase().trim().replace(/\s+/g, ' ');

/** One user's or one name's failure is no reason to stop asking about the others. */
export const tooMuch = (what: string): PartialOutage =>
  new PartialOutage('DIRECTORY_UNAVAILABLE', `The directory cannot give all of ${what}.`);

/** For one look-up, whose searches it counts. `what` names that in messages. */
export function groupSearcher(search: Searcher, base: string, what: string): GroupSearcher {
  let searches = 0;
  const ask = (and: Filter[], sample?: number): Promise<LdapEntry[]> => {
    if (++searches > MAX_SEARCHES) throw tooMuch(`${what} within ${MAX_SEARCHES} searches`);
    return search({ base, filter: { and: [...and, IS_GROUP] }, attributes: ['cn'], sample });
  };

  // OpenLDAP gives 500 entries by default, however they are paged. So take those, and ask for the others.
  const askForAll = async (wanted: Filter, known: LdapEntry[] = []): Promise<LdapEntry[]> => {
    const or = known.map(({ dn }): Filter => ({ attribute: 'entryDN', equals: dn }));
    const others = or.length === 0 ? [wanted] : [wanted, { not: { or } }];
    const rest = await ask(others).catch((error: unknown) => {
      if (error instanceof TooManyEntries) return undefined;
      throw error;
    });
    if (rest !== undefined && known.length === 0) return rest;
    const more = rest ?? (await ask(others, MAX_PART));
    // The server has said that there are more.
    if (more.length === 0) throw tooMuch(`${what}: raise the server's limits on a search for the service`);
    return rest === undefined ? askForAll(wanted, [...known, ...more]) : [...known, ...more];
  };

  return async (anyOf) => {
    const found = new Map<string, LdapEntry>();
    for (let at = 0; at < anyOf.length; at += TERMS_PER_SEARCH)
      for (const entry of await askForAll({ or: anyOf.slice(at, at + TERMS_PER_SEARCH) }))
        found.set(entry.dn, entry);
    return [...found.values()];
  };
}

/** Returns a function that gives the groups which have one of `names`, in any spelling. */
async function holdersOf(
  names: readonly string[],
  search: GroupSearcher,
): Promise<(name: string) => LdapEntry[]> {
  // A server may not know the case of every letter.
  const spellings = new Set(names.flatMap((name) => [name, name.toLowerCase()]));
  const holders = new Map<string, LdapEntry[]>();
  for (const entry of await search([...spellings].map((equals) => ({ attribute: 'cn', equals }))))
    for (const name of new Set(textsOf(entry, 'cn').map(folded)))
      getOrCreate(holders, name, () => []).push(entry);
  return (name) => holders.get(folded(name)) ?? [];
}

/** Leaves out a name that another group has too: whoever may create a group anywhere could otherwise take it. */
export async function unambiguousNames(groups: readonly Group[], search: GroupSearcher): Promise<string[]> {
  const holders = await holdersOf(
    groups.map(({ name }) => name),
    search,
  );
  const names = groups.flatMap(({ dn, name }) => {
    const [only, twin] = holders(name);
    return only !== undefined && twin === undefined && sameIgnoringCase(only.dn, dn) ? name : [];
  });
  return [...new Set(names)].sort();
}

/** The groups that a rule with this name could mean. */
export async function groupsNamed(name: string, search: GroupSearcher): Promise<Group[]> {
  const holders = (await holdersOf([name], search))(name);
  return holders.flatMap((entry) => {
    const own = textsOf(entry, 'cn').find((one) => sameGroupName(one, name));
    return own === undefined && holders.length === 1 ? [] : { dn: entry.dn, name: own ?? name };
  });
}

/** With one typo, either the start or the end of the name is still right. */
export async function similarGroups(search: Searcher, base: string, name: string): Promise<string[]> {
  const letters = Array.from(name);
  const or = [
    { attribute: 'cn', initial: letters.slice(0, 2).join('') },
    { attribute: 'cn', final: letters.slice(-2).join('') },
  ];
  const found = await search({
    base,
    filter: { and: [{ or }, IS_GROUP] },
    attributes: ['cn'],
    sample: SIMILAR_SAMPLE,
  });
  return similarNames(
    name,
    found.flatMap((entry) => textsOf(entry, 'cn')),
  );
}
