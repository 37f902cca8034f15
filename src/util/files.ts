import {
  closeSync,
  constants,
  existsSync,
  fstatSync,
  openSync,
  readSync,
  type BigIntStats,
  type Stats,
} from 'node:fs';
import { open } from 'node:fs/promises';
import { reasonOf } from '../errors/negotiate-error.js';
import { environmentValue, unwrapValue } from './environment.js';
import { joinSecret, useAndWipe } from './secret-bytes.js';

const MAX_WINDOWS_PATH = 260;
const MAX_FILE_BYTES = 16 * 1024 * 1024;
// Without O_NONBLOCK, opening a pipe would wait for a writer for ever.
const READ_FLAGS = constants.O_RDONLY | constants.O_NONBLOCK;

/** Room for more than a file's stated size, which is 0 in /proc. */
const SPARE_BYTES = 4096;

/** How far apart file times can be. Some file systems keep whole seconds, and FAT every second one. */
const FINE_TICK_MS = 20;
const COARSE_TICK_MS = 2000;

function checkSize(size: number): void {
  if (size > MAX_FILE_BYTES) throw new Error('it is larger than 16 MiB');
}

function checkKind(stats: Stats): void {
  if (stats.isDirectory()) throw Object.assign(new Error('it is a directory'), { code: 'EISDIR' });
  if (!stats.isFile()) throw new Error('it is not a regular file');
  checkSize(stats.size);
}

/** Collects a file outside Node's shared Buffer pool, which readFile would use: keytabs and caches hold keys. */
class FileContent {
  #bytes: Buffer;
  #length = 0;

  constructor(stats: Stats) {
    checkKind(stats);
    this.#bytes = Buffer.alloc(stats.size + SPARE_BYTES);
  }

  get bytes(): Buffer {
    return this.#bytes.subarray(0, this.#length);
  }

  /** Where the next read goes. */
  get room(): Buffer {
    return this.#bytes.subarray(this.#length);
  }

  /** Counts a read into `room`. Returns false at the end of the file. */
  add(count: number): boolean {
    this.#length += count;
    checkSize(this.#length);
    if (this.#length === this.#bytes.length)
      this.#bytes = useAndWipe(this.#bytes, (full) => joinSecret([full, Buffer.alloc(full.length)]));
    return count > 0;
  }
}

export function readSmallFileSync(path: string): Buffer {
  const descriptor = openSync(path, READ_FLAGS);
  try {
    const content = new FileContent(fstatSync(descriptor));
    while (content.add(readSync(descriptor, content.room)));
    return content.bytes;
  } finally {
    closeSync(descriptor);
  }
}

export async function readSmallFile(path: string): Promise<Buffer> {
  const file = await open(path, READ_FLAGS);
  try {
    const content = new FileContent(await file.stat());
    while (content.add((await file.read(content.room, 0, content.room.length)).bytesRead));
    return content.bytes;
  } finally {
    await file.close();
  }
}

/**
 * Text that differs after any later change to the file, so that it need not be opened to look for one. Undefined while
 * the last change is so recent that the file system might give another the same time.
 */
export function fileVersion({ dev, ino, size, mtimeNs, ctimeNs, ctimeMs }: BigIntStats): string | undefined {
  const tick = ctimeMs % 1000n === 0n ? COARSE_TICK_MS : FINE_TICK_MS;
  if (Math.abs(Date.now() - Number(ctimeMs)) <= tick) return undefined;
  return [dev, ino, size, mtimeNs, ctimeNs].join();
}

function processUser(): string {
  const id = process.getuid?.();
  return id === undefined ? `user ${environmentValue('USERNAME') ?? 'unknown'}` : `user id ${id}`;
}

/** Why a file could not be used, as a clause for a message. */
export function fileProblem(error: unknown): string {
  const reason = reasonOf(error);
  switch (reason) {
    case 'ENOENT':
    case 'ENOTDIR':
      return 'it does not exist (file not found)';
    case 'EISDIR':
      return 'it is a directory (Docker makes one when the source of a mount is missing; Kubernetes mounts a secret as one)';
    case 'EACCES':
    case 'EPERM':
      return `permission is denied to this process (${processUser()})`;
    case 'EBUSY':
      return 'another program keeps it open';
    default:
      return reason;
  }
}

/** Removes the quotes that a path from an environment variable often has, unless a file has exactly that name. */
export function givenPath(text: string): string {
  const unwrapped = unwrapValue(text);
  return unwrapped === text || unwrapped === '' || existsSync(text) ? text : unwrapped;
}

/**
 * A sentence to add to an error, if the text looks like a Windows path whose backslashes were read as escapes:
 * `'C:\temp\http.keytab'` holds a tab and no backslash. Otherwise it is empty. The content of a keytab never matches.
 */
export function backslashHint(text: string): string {
  const path = text.replace(/^\s*(WRFILE|FILE|DIR):/, '').trimEnd();
  const lacksRoot = /^[A-Za-z]:[^\\/]/.test(path);
  const hasEscape = /^[^\p{Cc}=]*([\0\b\t\n\v\f\r][^\p{Cc}=]*)+$/u.test(path) && /^[.\\]|\.\w+$/.test(path);
  return (lacksRoot || hasEscape) && path.length <= MAX_WINDOWS_PATH
    ? ' The path seems to have lost its backslashes: JavaScript and JSON read \\t as a tab and \\n as a line end. Write each backslash twice, or use forward slashes.'
    : '';
}

const ENCODED = /[a-z\d+,]{32}|=["'}\s]*$/i;
const ENDS_IN_FILE_NAME = /(^|[\\/])[^\\/]{1,31}\.\w{1,10}$/;

/** For a message about a file that cannot be read. Its name may be a keytab's or a cache's content, given by mistake. */
export function shownPath(path: string): string {
  return ENCODED.test(path) && !ENDS_IN_FILE_NAME.test(path)
    ? '(its name looks like encoded keys, and is not shown)'
    : path;
}
