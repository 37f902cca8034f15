// `lookup` on FreeIPA and OpenLDAP: the entry of a group's name, and the entry and the groups of a user's.
import type { LdapPrincipalDirectory } from '../directory/ldap/principal-directory.js';
import { listOf } from '../util/text.js';
import { table, type Report } from './output.js';

interface Result {
  readonly query: string;
  /** False also where the name has several entries. */
  readonly found: boolean;
  readonly kind?: 'group' | 'user';
  readonly name?: string;
  readonly dn?: string | undefined;
  readonly status?: string;
  readonly groups?: readonly string[] | undefined;
  readonly similar?: readonly string[] | undefined;
}

/** A user often has a private group of the same name, so a name can have two results. */
async function ask(directory: LdapPrincipalDirectory, realm: string, query: string): Promise<Result[]> {
  const name = query.includes('@') ? query : `${query}@${realm}`;
  const { status, dn, groups } = await directory.findPrincipal(name);
  const { groups: named, similar } = await directory.findGroup(query);
  const found = named.length === 1;
  const results = named.map((group): Result => ({
    query,
    found,
    kind: 'group',
    ...group,
    ...(found ? {} : { status: 'ambiguous' }),
  }));
  if (status !== 'missing')
    results.unshift({ query, found: status !== 'ambiguous', kind: 'user', name, dn, status, groups });
  return results.length > 0 ? results : [{ query, found: false, similar }];
}

function rowOf({
  query,
  found,
  kind,
  name = query,
  dn = '',
  status,
  groups = [],
  similar = [],
}: Result): string[] {
  if (kind === undefined)
    return [query, `not found${similar.length > 0 ? `. Did you mean ${listOf(similar)}?` : ''}`];
  if (!found) return [name, dn, `several ${kind}s have this name, so it admits nobody`];
  if (kind === 'group') return [name, dn];
  return [name, dn, status === 'enabled' ? `in ${groups.join(', ') || 'no group'}` : String(status)];
}

export async function lookUpEntries(
  directory: LdapPrincipalDirectory,
  realm: string,
  queries: readonly string[],
): Promise<Report> {
  const results: Result[] = [];
  for (const query of queries) results.push(...(await ask(directory, realm, query)));
  const ok = results.every(({ found }) => found);
  return { ok, json: { ok, results }, lines: table(results.map(rowOf)) };
}
