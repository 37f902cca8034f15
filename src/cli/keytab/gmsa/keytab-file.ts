// The file that `keytab gmsa` keeps: what it holds already, and its replacement.
import { lstat } from 'node:fs/promises';
import { NegotiateError } from '../../../errors/negotiate-error.js';
import { encodeKeytab, type KeytabEntry } from '../../../kerberos/keytab/codec.js';
import { parseKeytab } from '../../../kerberos/keytab/parse.js';
import { quotePrincipal, sameComponentsIgnoringCase, type Principal } from '../../../kerberos/principal.js';
import { fileProblem, readSmallFile } from '../../../util/files.js';
import { privacyWarning } from '../../../util/private-files.js';
import { useAndWipe } from '../../../util/secret-bytes.js';
import { CommandError, attempt } from '../../failure.js';
import { checkDestination, writePrivateFile } from '../private-file.js';

const OTHERS = 0o007;

export interface HeldKeys {
  readonly all: readonly KeytabEntry[];
  /** Those under the account's own name. */
  readonly own: readonly KeytabEntry[];
}

/** Without `force`, it refuses a file that holds anything but the account's keys, since that would be lost. */
export async function readHeldKeys(path: string, account: Principal, force: boolean): Promise<HeldKeys> {
  await checkDestination(path, true);
  const present = await lstat(path).catch(() => undefined);
  if (present === undefined || present.size === 0) return { all: [], own: [] };

  // Even with `force`: the file may hold old keys that are still needed.
  const content = await readSmallFile(path).catch((error: unknown) => {
    throw new NegotiateError('KEYTAB_UNREADABLE', `${path} cannot be read: ${fileProblem(error)}.`);
  });
  const loaded = attempt(() => useAndWipe(content, () => parseKeytab(content, path)));
  const all = loaded instanceof NegotiateError ? [] : loaded;
  const own = all.filter(
    ({ principal }) => principal.realm === account.realm && sameComponentsIgnoringCase(principal, account),
  );
  const isOwn = ({ key }: KeytabEntry): boolean => own.some((entry) => entry.key.bytes.equals(key.bytes));
  if (force || (own.length > 0 && all.every(isOwn))) return { all, own };
  const finding =
    loaded instanceof NegotiateError
      ? 'cannot be read as a keytab'
      : `holds keys that are not those of ${quotePrincipal(account)}`;
  throw new CommandError(
    'FILE_EXISTS',
    `${path} exists already, and ${finding}. Give --force to replace it.`,
  );
}

/** With `always`, it replaces even a file that has these entries already, which proves that it can. */
export async function replaceKeys(
  path: string,
  held: HeldKeys,
  entries: readonly KeytabEntry[],
  always: boolean,
): Promise<{ changed: boolean; warnings: string[] }> {
  const content = encodeKeytab(entries);
  try {
    const changed = !useAndWipe(encodeKeytab(held.all), (before) => before.equals(content));
    const earlier = await lstat(path).catch(() => undefined);
    const wasOpen = process.platform !== 'win32' && ((earlier?.mode ?? 0) & OTHERS) !== 0;
    if (!changed && !wasOpen && !always) return { changed, warnings: [] };
    // Only root can read a host's keytab, and the server, which is rarely root, must still read this one.
    await writePrivateFile(path, content, true, earlier);
    const warning = wasOpen
      ? `${path} was open to all users, and is now closed to all but its owner and its group. Check that the server's user is one of those.`
      : await privacyWarning(path);
    return { changed, warnings: warning === undefined ? [] : [warning] };
  } finally {
    content.fill(0);
  }
}
