// Turns names into SIDs, and SIDs into names.
import type { Directory, DirectoryName } from '../directory/directory.js';
import { looksLikeSid, parseName } from '../directory/names.js';
import { wellKnownName, wellKnownSid } from '../directory/well-known.js';
import type { KerberosClient } from '../kerberos/client/kerberos-client.js';
import { canonicalSid } from '../pac/sid.js';
import { environmentValue } from '../util/environment.js';
import { listOf } from '../util/text.js';
import { signInForDirectory, withDirectory, type DirectoryFlags } from './directory-access.js';
import { CommandError, asRefusal } from './failure.js';
import { readKeytab } from './input/keytab.js';
import { ConfiguredKdcs, cachedUser, type KdcFlags } from './kdc-access.js';
import { parseAccountFlag } from './names.js';
import { table, type Report } from './output.js';
import type { System } from './system.js';

export interface LookupFlags extends KdcFlags, DirectoryFlags {
  readonly keytab?: string;
  readonly account?: string;
}

interface Question {
  readonly query: string;
  readonly sid?: string;
  /** The text as a group's name, and as a user's. */
  readonly names: readonly DirectoryName[];
}

interface Result {
  readonly query: string;
  readonly found: boolean;
  readonly sid?: string;
  readonly name?: string;
  readonly similar?: readonly string[];
}

function questionOf(query: string, index: number): Question {
  const wrong = new CommandError(
    'USAGE',
    `Argument ${index + 1} is neither a SID nor a name such as CORP\\Engineers.`,
  );
  if (looksLikeSid(query)) {
    try {
      return { query, sid: canonicalSid(query), names: [] };
    } catch {
      throw wrong;
    }
  }
  const names = (['group', 'user'] as const).flatMap((kind) => parseName(query, kind) ?? []);
  if (names.length === 0) throw wrong;
  return { query, names };
}

function wellKnown({ query, sid = wellKnownSid(query) }: Question): Result | undefined {
  const name = sid && wellKnownName(sid);
  return name === undefined ? undefined : { query, found: true, sid, name };
}

async function ask(directory: Directory, { query, sid, names }: Question): Promise<Result> {
  const similar: string[] = [];
  for (const name of names) {
    const match = await directory.findName(name);
    sid = match.sid;
    if (sid !== undefined) break;
    similar.push(...(match.similar ?? []));
  }
  if (sid === undefined) return { query, found: false, similar };
  const name = (await directory.namesOf([sid])).get(sid);
  return { query, found: name !== undefined, sid, name };
}

/** The user who ran kinit comes before the default keytab, whose key could be stale and count as a bad password. */
async function signIn(flags: LookupFlags, system: System): Promise<KerberosClient> {
  const kdc = new ConfiguredKdcs(flags, { searchesDns: true, resolver: system.resolver });
  const environment = { kdc, now: system.now, allowRc4: true };
  const account = flags.account === undefined ? undefined : parseAccountFlag(flags.account);
  if (flags.keytab === undefined && account === undefined) {
    const user = await cachedUser(environment).catch(asRefusal);
    if (!(user instanceof Error)) return user;
    if (!environmentValue('KRB5_KTNAME'))
      throw new CommandError(
        'BAD_INPUT',
        'There is nothing to sign in to the directory with. Run kinit, or give --keytab.',
      );
  }
  return signInForDirectory(environment, (await readKeytab(flags.keytab, system)).entries, account);
}

function rowOf({ query, found, sid = '', name = '', similar = [] }: Result): string[] {
  if (found) return [name, sid];
  return [query, `not found${similar.length > 0 ? `. Did you mean ${listOf(similar)}?` : ''}`];
}

export async function lookup(
  queries: readonly string[],
  flags: LookupFlags,
  system: System,
): Promise<Report> {
  const questions = queries.map(questionOf);
  let results = questions.flatMap((question) => wellKnown(question) ?? []);
  if (results.length < questions.length) {
    results = await withDirectory(await signIn(flags, system), flags, system, (directory) =>
      Promise.all(questions.map(async (question) => wellKnown(question) ?? ask(directory, question))),
    );
  }
  const ok = results.every(({ found }) => found);
  return { ok, json: { ok, results }, lines: table(results.map(rowOf)) };
}
