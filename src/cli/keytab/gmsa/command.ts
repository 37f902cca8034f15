// `keytab gmsa`: the keytab of a group managed service account (gMSA), whose password the domain changes by itself.
import { stat } from 'node:fs/promises';
import { resolve } from 'node:path';
import type { KeyBlock } from '../../../crypto/key.js';
import { RC4_HMAC } from '../../../crypto/rc4-hmac.js';
import { NegotiateError } from '../../../errors/negotiate-error.js';
import { ServiceKeys } from '../../../gss/krb5/acceptor/service-keys.js';
import type { KerberosClient } from '../../../kerberos/client/kerberos-client.js';
import { passwordSecret } from '../../../kerberos/client/secret.js';
import { PrincipalType } from '../../../kerberos/constants.js';
import type { KeytabEntry } from '../../../kerberos/keytab/codec.js';
import { distinctPrincipals, quotePrincipal, type Principal } from '../../../kerberos/principal.js';
import type { DirectoryFlags } from '../../directory-access.js';
import { CommandError, asRefusal, attempt } from '../../failure.js';
import { freshTicket } from '../../kdc-access.js';
import { isServiceName, parseAccountFlag, parseKeytabName, registration } from '../../names.js';
import { isoTime, type Line, type Report } from '../../output.js';
import type { System } from '../../system.js';
import { entryTable, listEntries } from '../list.js';
import { checkDestination } from '../private-file.js';
import { planByRule } from '../recipes.js';
import { updateVersions, versionsIn } from './key-history.js';
import { readHeldKeys, replaceKeys } from './keytab-file.js';
import type { Generations } from './password-blob.js';
import { readManagedAccount, type ManagedAccount } from './read-account.js';
import { signInAsReader, type ReaderFlags } from './reader.js';
import { keepFresh } from './watch.js';

export interface GmsaFlags extends ReaderFlags, DirectoryFlags {
  readonly account?: string;
  readonly principal?: readonly string[];
  readonly keepHours: number;
  readonly force?: boolean;
  readonly watch?: boolean;
}

interface Job {
  readonly path: string;
  /** Its realm is empty if it is the reader's. */
  readonly account: Principal;
  readonly spns: readonly Principal[];
  readonly flags: GmsaFlags;
}

const HOUR_MS = 3_600_000;
/** Far beyond any real interval, and still a date. */
const MAX_INTERVAL_MS = 1_000_000 * HOUR_MS;

async function isSameFile(one: string, other: string): Promise<boolean> {
  const [a, b] = await Promise.all(
    [one, other].map((path) => stat(path, { bigint: true }).catch(() => undefined)),
  );
  return a !== undefined && a.dev === b?.dev && a.ino === b.ino;
}

async function jobFrom(file: string | undefined, flags: GmsaFlags): Promise<Job> {
  const usage = (message: string): CommandError => new CommandError('USAGE', message);
  const pathOf = (name: string): string => resolve(name.replace(/^(WR)?FILE:/, ''));
  if (!file || file === '-') throw usage('Give the path of the keytab to write. Keys are never printed.');
  if (!flags.account) throw usage('Name the managed account with --account.');
  const { readerKeytab, reader, watch } = flags;
  if (reader !== undefined && readerKeytab === undefined) throw usage('--reader needs --reader-keytab.');
  if (watch && readerKeytab === '-')
    throw usage('--watch reads --reader-keytab again, so it must be a file.');
  if (readerKeytab && (await isSameFile(pathOf(file), pathOf(readerKeytab))))
    throw usage("The file to write is the reader's own keytab. Give another path.");

  const account = parseAccountFlag(flags.account);
  const spns = (flags.principal ?? []).map(parseKeytabName);
  if (isServiceName(account) || !spns.every(isServiceName))
    throw usage('--account takes a name such as gweb, and --principal an SPN such as HTTP/app.corp.test.');
  const [realm = '', other] = new Set([account, ...spns].flatMap((name) => name.realm.toUpperCase() || []));
  if (other !== undefined)
    throw usage(`One account has one realm, but the names have ${realm} and ${other}.`);
  // Windows's own commands leave out the $, and shells tend to swallow it.
  const components = account.components.map((name) => (name.endsWith('$') ? name : `${name}$`));
  return {
    path: pathOf(file),
    account: { nameType: PrincipalType.PRINCIPAL, components, realm },
    spns,
    flags,
  };
}

function spnsToWrite(wanted: readonly Principal[], { name, spns }: ManagedAccount): Principal[] {
  const registered = new Set(spns.map((spn) => spn.toLowerCase()));
  for (const spn of wanted) {
    // HOST/ stands in for HTTP/ and other services (MS-ADTS §6.1.1.2.4.1.1).
    const spellings = [spn.components, spn.components.with(0, 'host')];
    if (spellings.some((parts) => registered.has(parts.join('/').toLowerCase()))) continue;
    throw new NegotiateError(
      'UNKNOWN_SERVICE',
      `${quotePrincipal(spn)} is not an SPN of ${quotePrincipal(name)}. Register it (${registration(spn, name.components.join('/'))}).`,
    );
  }
  const all =
    wanted.length > 0 ? wanted.map(({ components }) => components) : spns.map((spn) => spn.split('/'));
  return distinctPrincipals(all.map((components) => ({ ...name, components })));
}

async function deriveKeys({ name, passwords }: ManagedAccount): Promise<Generations<KeyBlock[]>> {
  // The salt is a computer's, by rule. The KDC's word for it is not authenticated, and is only for the current key.
  const { enctypes, salt } = planByRule(name, {});
  const keysOf = (password: Buffer): Promise<KeyBlock[]> =>
    Promise.all(enctypes.map((enctype) => passwordSecret(password, false).keyFor({ enctype, salt }, name)));
  const { current, previous, next } = passwords;
  try {
    return {
      current: current && (await keysOf(current)),
      previous: previous && (await keysOf(previous)),
      next: next && (await keysOf(next)),
    };
  } finally {
    for (const password of [current, previous, next]) password?.fill(0);
  }
}

/** Why users could not sign in. These are only warnings, because the new keys are needed once that is mended. */
async function doubts(
  reader: KerberosClient,
  { name, isDisabled }: ManagedAccount,
  [spn]: readonly Principal[],
  entries: readonly KeytabEntry[],
): Promise<string[]> {
  const found: string[] = [];
  if (isDisabled) found.push(`${quotePrincipal(name)} is disabled, so nobody can sign in. Enable it.`);
  if (spn === undefined)
    found.push(
      `${quotePrincipal(name)} has no SPN, so nobody can sign in. Register HTTP/ and the server's host name.`,
    );
  // The KDC issues no ticket to check the keys with.
  if (isDisabled || spn === undefined) return found;
  const ticket = await freshTicket(reader, spn).catch(asRefusal);
  if (ticket instanceof NegotiateError) return [`The keys were not checked. ${ticket.message}`];
  if (ticket.encrypted.enctype === RC4_HMAC.id)
    return [
      "The account's tickets use RC4, so nobody can sign in. Set its msDS-SupportedEncryptionTypes to 24.",
    ];
  const opened = attempt(() => new ServiceKeys(entries, undefined, false).open(ticket));
  if (!(opened instanceof NegotiateError)) return [];
  return [
    `The keys do not decrypt a new ticket for ${quotePrincipal(spn)}. That SPN may be on another account too, or this one was renamed since its password last changed.`,
  ];
}

async function refresh(
  job: Job,
  system: System,
  mustWrite: boolean,
): Promise<{ report: Report; freshUntil: number }> {
  const { path, flags } = job;
  const reader = await signInAsReader(flags, system);
  try {
    const name = { ...job.account, realm: job.account.realm || reader.client.realm };
    const account = await readManagedAccount(reader, name, flags, system);
    const at = system.now();
    const changesAt = at + Math.min(account.passwords.changesInMs, MAX_INTERVAL_MS);
    const reading = { ...(await deriveKeys(account)), kvno: account.kvno, at, changesAt };

    const spns = spnsToWrite(job.spns, account);
    const held = await readHeldKeys(path, name, flags.force === true);
    const versions = updateVersions(versionsIn(held.own), reading, flags.keepHours * HOUR_MS);
    const written = [...spns, account.name].flatMap((principal) =>
      versions.flatMap(({ kvno, timestamp, keys }) =>
        keys.map((key) => ({ principal, kvno, timestamp, key })),
      ),
    );
    const { changed, warnings } = await replaceKeys(path, held, written, mustWrite);

    warnings.push(...(await doubts(reader, account, spns, written)));
    const entries = listEntries(written);
    const nextChange = isoTime(changesAt);
    const lines: Line[] = [
      `${changed ? `Wrote ${path}` : `${path} is up to date`}. The password changes at ${nextChange}.`,
      ...(changed ? ['', ...entryTable(entries)] : []),
      ...warnings.map((text): Line => ({ label: 'warning: ', colour: 'yellow', text })),
    ];
    const report = { ok: true, json: { path, changed, nextChange, entries, warnings }, lines };
    return { report, freshUntil: at + account.passwords.freshForMs };
  } finally {
    reader.dispose();
  }
}

export async function gmsaKeytab(
  file: string | undefined,
  flags: GmsaFlags,
  system: System,
  deliver: (report: Report) => void,
): Promise<void> {
  const job = await jobFrom(file, flags);
  await checkDestination(job.path, true);
  // A watcher that cannot replace the file must fail now, and not at the change in a month.
  let mustWrite = flags.watch === true;
  const once = async (): Promise<number> => {
    const { report, freshUntil } = await refresh(job, system, mustWrite);
    mustWrite = false;
    deliver(report);
    return freshUntil;
  };
  await (flags.watch ? keepFresh(once, system, deliver) : once());
}
