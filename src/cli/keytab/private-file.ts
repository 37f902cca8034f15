import type { Stats } from 'node:fs';
import { lstat, stat } from 'node:fs/promises';
import { dirname } from 'node:path';
import { reasonOf } from '../../errors/negotiate-error.js';
import { fileProblem } from '../../util/files.js';
import { createPrivateFile, privacyWarning, replacePrivateFile } from '../../util/private-files.js';
import { shellWord } from '../../util/shell.js';
import { CommandError } from '../failure.js';

function unwritable(path: string, problem: string): CommandError {
  return new CommandError('FILE_UNWRITABLE', `${path} cannot be written: ${problem}.`);
}

function exists(path: string): CommandError {
  return new CommandError('FILE_EXISTS', `${path} exists already. Give --force to replace it.`);
}

/** Refuses early, before a password is typed, what `writePrivateFile` would or should refuse. */
export async function checkDestination(path: string, replace: boolean): Promise<void> {
  const folder = await stat(dirname(path)).catch((error: unknown) => {
    if (!['ENOENT', 'ENOTDIR'].includes(reasonOf(error))) throw unwritable(path, fileProblem(error));
  });
  if (!folder?.isDirectory()) throw unwritable(path, 'its directory does not exist');
  const present = await lstat(path).catch(() => undefined);
  if (present === undefined) return;
  if (present.isSymbolicLink())
    throw unwritable(path, 'it is a symbolic link. Give the path of the file itself');
  if (!present.isFile()) throw unwritable(path, 'it is not a regular file');
  if (!replace) throw exists(path);
}

/** On Windows the file may not have become private. Report `describeWritten` or `privacyWarning`. */
export async function writePrivateFile(
  path: string,
  content: Buffer,
  replace: boolean,
  like?: Stats,
): Promise<void> {
  try {
    await (replace ? replacePrivateFile : createPrivateFile)(path, content, like);
  } catch (error) {
    throw reasonOf(error) === 'EEXIST' ? exists(path) : unwritable(path, fileProblem(error));
  }
}

/** The sentence that tells who can read a file from `writePrivateFile`, and what to do about that. */
export async function describeWritten(path: string): Promise<{ sentence: string; warnings: string[] }> {
  if (process.platform !== 'win32')
    return { sentence: `Wrote ${path}, readable by its owner alone.`, warnings: [] };
  const warning = await privacyWarning(path);
  if (warning !== undefined) return { sentence: `Wrote ${path}.`, warnings: [warning] };
  const grant = `icacls ${shellWord(path, 'FILE')} /grant ACCOUNT:R`;
  return {
    sentence: `Wrote ${path}, readable by you and administrators alone (\`${grant}\` admits a server's account).`,
    warnings: [],
  };
}
