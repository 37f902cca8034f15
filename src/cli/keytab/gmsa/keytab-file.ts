// The file that `keytab gmsa` keeps: what it holds already, and its replacement.
import { lchown, lstat } from 'node:fs/promises';
import { NegotiateError } from '../../../errors/negotiate-error.js';
import { encodeKeytab, type KeytabEntry } from '../../../kerberos/keytab/codec.js';
import { loadKeytab } from '../../../kerberos/keytab/source.js';
import { quotePrincipal, sameComponentsIgnoringCase, type Principal } from '../../../kerberos/principal.js';
import { fileProblem } from '../../../util/files.js';
import { useAndWipe } from '../../../util/secret-bytes.js';
import { CommandError, attempt } from '../../failure.js';
import { checkDestination, writePrivateFile } from '../private-file.js';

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

  const loaded = attempt(() => loadKeytab(`FILE:${path}`));
  const all = loaded instanceof NegotiateError ? [] : loaded.entries;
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

/** Returns false if the file had these entries already. */
export async function replaceKeys(
  path: string,
  held: HeldKeys,
  entries: readonly KeytabEntry[],
): Promise<boolean> {
  const content = encodeKeytab(entries);
  try {
    if (useAndWipe(encodeKeytab(held.all), (before) => before.equals(content))) return false;
    const earlier = await lstat(path).catch(() => undefined);
    await writePrivateFile(path, content, true);
    // Only root can read a host's keytab, and the server, which is rarely root, must still read this one.
    if (earlier !== undefined && process.getuid?.() === 0) {
      await lchown(path, earlier.uid, earlier.gid).catch((error: unknown) => {
        const message = `${path} was written, but cannot be given back to its owner: ${fileProblem(error)}.`;
        if (earlier.uid !== 0) throw new CommandError('FILE_UNWRITABLE', message);
      });
    }
    return true;
  } finally {
    content.fill(0);
  }
}
