// Reads the files that make up krb5.conf: those on the search path, and what they include.
import { existsSync, readdirSync, statSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { NegotiateError, reasonOf } from '../../errors/negotiate-error.js';
import { backslashHint, fileProblem, readSmallFileSync, shownPath } from '../../util/files.js';
import { parseProfile, type Inclusion, type Setting } from './profile.js';

/** The limit for all files together. A test shows that the most costly files of this size fit a small heap. */
export const MAX_CONFIG_BYTES = 1024 * 1024;
const MAX_FILES = 4096;
const MAX_INCLUDE_DEPTH = 64;

const MISSING = ['ENOENT', 'ENOTDIR'];
const DENIED = ['EACCES', 'EPERM'];

function unreadable(path: string, error: unknown): NegotiateError {
  return new NegotiateError(
    'CONFIG_INVALID',
    `The Kerberos configuration ${shownPath(path)} cannot be read: ${fileProblem(error)}.${backslashHint(path)}`,
    // The system's error quotes the path.
    shownPath(path) === path ? { cause: error } : {},
  );
}

/** As MIT does, skips editors' backups and package managers' leftovers. */
function filesIn(directory: string): string[] {
  return readdirSync(directory)
    .filter((name) => /^([\w-]+|[^.].*\.conf)$/s.test(name))
    .sort()
    .map((name) => join(directory, name));
}

/** MIT starts a relative path from the working directory. If nothing is there, it is looked for beside the file. */
function locate({ spellings }: Inclusion, includer: string): string {
  const besideIncluder = resolve(dirname(includer), spellings[1]);
  return [...spellings.map((name) => resolve(name)), besideIncluder].find(existsSync) ?? besideIncluder;
}

/** Collects settings from files, within limits that all of them share. */
class ProfileReader {
  #bytes = 0;
  #files = 0;

  /** Reads a file or a directory. If `path` itself cannot be opened, the system's error is thrown as it is. */
  read(path: string): Setting[] {
    const settings: Setting[] = [];
    if (statSync(path).isDirectory()) for (const file of filesIn(path)) this.#include(file, [], settings);
    else this.#readFile(path, [], settings);
    return settings;
  }

  #readFile(path: string, includers: readonly string[], settings: Setting[]): void {
    if (includers.includes(path) || includers.length > MAX_INCLUDE_DEPTH)
      throw new Error(`it is included in a loop, or more than ${MAX_INCLUDE_DEPTH} deep`);
    if (++this.#files > MAX_FILES) throw new Error(`the configuration has more than ${MAX_FILES} files`);
    // To MIT, an included directory is an empty file, as is a link to /dev/null.
    const stats = statSync(path);
    if (stats.isDirectory() || stats.isCharacterDevice()) return;
    const bytes = stats.size > MAX_CONFIG_BYTES ? undefined : readSmallFileSync(path);
    if (bytes === undefined || (this.#bytes += bytes.length) > MAX_CONFIG_BYTES)
      throw new Error('the configuration, with all that it includes, is larger than 1 MiB');

    for (const entry of parseProfile(bytes, path)) {
      if ('path' in entry) settings.push(entry);
      else for (const file of filesOf(entry, path)) this.#include(file, [...includers, path], settings);
    }
  }

  #include(path: string, includers: readonly string[], settings: Setting[]): void {
    try {
      this.#readFile(path, includers, settings);
    } catch (error) {
      throw error instanceof NegotiateError ? error : unreadable(path, error);
    }
  }
}

function filesOf(inclusion: Inclusion, includer: string): string[] {
  const target = locate(inclusion, includer);
  if (inclusion.mayBeMissing && !existsSync(target)) return [];
  if (inclusion.directive === 'include') return [target];
  try {
    return filesIn(target);
  } catch (error) {
    if (reasonOf(error) === 'ENOENT') return [];
    throw unreadable(target, error);
  }
}

/** Reads a file or a directory that the caller named, and which must therefore be there. */
export function readNamedProfile(path: string): Setting[] {
  try {
    // An empty directory is what Docker leaves where the source of a mount is missing.
    if (statSync(path).isDirectory() && filesIn(path).length === 0) throw new Error('EISDIR');
    return new ProfileReader().read(resolve(path));
  } catch (error) {
    throw error instanceof NegotiateError ? error : unreadable(path, error);
  }
}

/** The sections and groups that earlier files have marked as final. */
class FinalMarkers {
  /** By section. `undefined` stands for the whole section. */
  readonly #groups = new Map<string | undefined, Set<string | undefined>>();

  add({ path: [section, group] }: Setting): void {
    this.#groups.set(section, (this.#groups.get(section) ?? new Set<string | undefined>()).add(group));
  }

  cover({ path }: Setting): boolean {
    const groups = this.#groups.get(path[0]);
    return groups !== undefined && (groups.has(undefined) || (path.length > 2 && groups.has(path[1])));
  }
}

/** As MIT does, skips missing files. It also skips those without read permission, if another can be read. */
export function readSearchPath(paths: readonly string[]): Setting[] {
  const reader = new ProfileReader();
  const settings: Setting[] = [];
  const finals = new FinalMarkers();
  let anyRead = false;
  let denial: NegotiateError | undefined;

  for (const path of paths) {
    try {
      const found = reader.read(resolve(path)).filter((setting) => !finals.cover(setting));
      for (const setting of found) {
        settings.push(setting);
        if (setting.isFinal) finals.add(setting);
      }
      anyRead = true;
    } catch (error) {
      if (error instanceof NegotiateError) throw error;
      if (DENIED.includes(reasonOf(error))) denial = unreadable(path, error);
      else if (!MISSING.includes(reasonOf(error))) throw unreadable(path, error);
    }
  }
  if (!anyRead && denial !== undefined) throw denial;
  return settings;
}
