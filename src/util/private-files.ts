// Writes the files that hold keys: keytabs and credential caches.
import { randomBytes } from 'node:crypto';
import { constants, type Stats } from 'node:fs';
import { open, rename, rm, type FileHandle } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { reasonOf } from '../errors/negotiate-error.js';
import { readAccess, restrictAccess } from './access-list.js';

const OWNER_ONLY = 0o600;
const GROUP_READS = 0o040;
const NEW_FILE = constants.O_WRONLY | constants.O_CREAT | constants.O_EXCL;
/** libuv's UV_FS_O_EXLOCK. On Windows, whoever opened the file before its list was restricted could go on reading. */
const UNSHARED = 0x1000_0000;

const RENAME_TRIES = 100;
const RENAME_PAUSE_MS = 50;

const isWindows = (): boolean => process.platform === 'win32';

/** Gives an empty, private file the owner and the group of another, and that group's right to read. */
async function copyAccess(file: FileHandle, { uid, gid, mode }: Stats): Promise<void> {
  const refuse = (whom: string, cause: unknown): never => {
    throw new Error(
      `this process may not give a new file ${whom}. Run it as root, or change that with chown`,
      { cause },
    );
  };
  const groupReads = mode & GROUP_READS;
  const now = await file.stat();
  if (now.gid !== gid) {
    await file.chown(-1, gid).catch((error: unknown) => {
      if (groupReads) refuse(`its group (group id ${gid})`, error);
    });
  }
  await file.chmod(OWNER_ONLY | groupReads);
  if (now.uid !== uid)
    await file.chown(uid, -1).catch((error: unknown) => refuse(`its owner (user id ${uid})`, error));
}

/** Exclusive creation follows no link, and leaves no moment at which others can read the file. */
export async function createPrivateFile(path: string, content: Buffer, like?: Stats): Promise<void> {
  const file = await open(path, NEW_FILE | (isWindows() ? UNSHARED : 0), OWNER_ONLY);
  try {
    if (isWindows()) await restrictAccess(path);
    else if (like) await copyAccess(file, like);
    else await file.chmod(OWNER_ONLY); // The umask may have taken the owner's rights too.
    await file.writeFile(content);
    await file.sync();
  } catch (error) {
    await file.close(); // Windows does not delete a file that is open unshared.
    await rm(path, { force: true });
    throw error;
  }
  await file.close();
}

/** Windows refuses while any program has either file open, as a server or a virus scanner does for a moment. */
async function renamePatiently(from: string, to: string): Promise<void> {
  for (let tries = 1; ; tries++) {
    try {
      await rename(from, to);
      return;
    } catch (error) {
      if (!isWindows() || !['EPERM', 'EACCES', 'EBUSY'].includes(reasonOf(error))) throw error;
      if (tries === RENAME_TRIES)
        throw new Error('another program keeps it open, or this user may not replace it', { cause: error });
    }
    await sleep(RENAME_PAUSE_MS);
  }
}

/**
 * Replaces in one step, so that a program that watches the file never reads half of it. Except on Windows, the owner and
 * the group of `like` can read the new file from its first moment if they could read that one.
 */
export async function replacePrivateFile(path: string, content: Buffer, like?: Stats): Promise<void> {
  const draft = join(dirname(path), `.draft-${randomBytes(6).toString('hex')}`);
  await createPrivateFile(draft, content, like);
  try {
    await renamePatiently(draft, path);
  } finally {
    await rm(draft, { force: true });
  }
}

/** For a file that was just written: a warning with the fix, unless it is known to be private. */
export async function privacyWarning(path: string): Promise<string | undefined> {
  if (!isWindows()) return undefined;
  const { others, command } = await readAccess(path);
  if (others?.length === 0) return undefined;
  return `Other users may be able to read ${path}: it inherits its folder's access list, and restricting that failed or could not be confirmed. Run: ${command}`;
}
