import { constants } from 'node:fs';
import { appendFile, mkdir, stat } from 'node:fs/promises';
import { basename, join, resolve } from 'node:path';
import { NegotiateError, reasonOf } from '../../errors/negotiate-error.js';
import { backslashHint, fileProblem, givenPath, readSmallFile, shownPath } from '../../util/files.js';
import { privacyWarning, replacePrivateFile } from '../../util/private-files.js';
import { warnOf } from '../../util/warning.js';
import { loadKrb5Config, type Krb5Config } from '../config/krb5-config.js';
import { chosenName, systemCacheFile } from '../config/locations.js';
import type { HeldTicket } from '../held-ticket.js';
import { samePrincipal, type Principal } from '../principal.js';
import { decodeCache, encodeCache, encodeCacheEntry, type CredentialCache } from './codec.js';
import { DEFAULT_KCM_SOCKET, withKcmDaemon } from './kcm-socket.js';
import { readKcmCache } from './kcm.js';
import { MissingCache } from './missing-cache.js';
import { useAndWipe } from '../../util/secret-bytes.js';

/**
 * No ticket is added beyond this size. Nothing removes expired tickets, and the cache must stay small enough to read.
 */
const FULL_CACHE_BYTES = 1024 * 1024;

/** `KRB5CCNAME`, then `default_ccache_name` from krb5.conf, then the system's default. */
export function defaultCacheName(configured: () => string | undefined): string {
  return chosenName('KRB5CCNAME', configured) ?? `FILE:${systemCacheFile()}`;
}

/** A name with no type is a file's, and one letter before a colon is a Windows drive. */
function splitName(name: string): { type: string; rest: string } {
  const text = givenPath(name);
  const [, type = 'FILE', rest = text] = /^([A-Za-z]{2,}):(.*)$/s.exec(text) ?? [];
  return { type, rest: givenPath(rest) };
}

/** Windows and macOS users are already signed in, and need to be told why their tickets are not used. */
function systemStoreNote(): string {
  if (process.platform === 'win32')
    return " Windows keeps the tickets of your own sign-in in a store (LSA) that this package cannot reach. Use a keytab, a password, or MIT's kinit with KRB5CCNAME=FILE:path.";
  if (process.platform === 'darwin')
    return ' macOS keeps its tickets in a store (API:) that this package cannot reach. Use a keytab, a password, or kinit with KRB5CCNAME=FILE:path.';
  return '';
}

/** The file that a `DIR:` collection's `primary` file points to. */
async function primaryOf(directory: string): Promise<string> {
  try {
    return join(
      directory,
      basename((await readSmallFile(join(directory, 'primary'))).toString('utf8').trim()),
    );
  } catch (error) {
    if (reasonOf(error) === 'ENOENT') return join(directory, 'tkt');
    throw error;
  }
}

async function pathOf(name: string): Promise<string> {
  const { type, rest } = splitName(name);
  if (type === 'FILE') return resolve(rest);
  if (type === 'DIR') return rest.startsWith(':') ? resolve(rest.slice(1)) : primaryOf(resolve(rest));
  // A cache in memory is empty in each new process.
  throw new (type === 'MEMORY' ? MissingCache : NegotiateError)(
    'CCACHE_TYPE_UNSUPPORTED',
    type === 'KCM'
      ? 'Credential caches of type KCM: can be read but not written. Use FILE:/path/to/cache.'
      : `Credential caches of type ${type}: need a system library. Get a file cache instead: set KRB5CCNAME=FILE:/path/to/cache, then run kinit.${systemStoreNote()}`,
  );
}

const labelOf = (name: string): string => `The credential cache ${shownPath(name)}`;

function unavailable(name: string, action: string, error: unknown, advice = ''): NegotiateError {
  if (error instanceof NegotiateError) return error;
  return new (reasonOf(error) === 'ENOENT' ? MissingCache : NegotiateError)(
    'CCACHE_UNAVAILABLE',
    `${labelOf(name)} cannot be ${action}: ${fileProblem(error)}.${backslashHint(name) || advice}`,
  );
}

async function readFileCache(name: string): Promise<CredentialCache> {
  return useAndWipe(await readSmallFile(await pathOf(name)), (bytes) => decodeCache(bytes, labelOf(name)));
}

/** Reads a `FILE:`, `DIR:` or `KCM:` cache. `config` is called only to find the KCM daemon's socket. */
export async function readCache(
  name: string,
  config: () => Krb5Config = () => loadKrb5Config(undefined),
): Promise<CredentialCache> {
  const { type, rest } = splitName(name);
  try {
    if (type !== 'KCM') return await readFileCache(name);
    return await withKcmDaemon(config().kcmSocket ?? DEFAULT_KCM_SOCKET, (call) =>
      readKcmCache(call, rest, labelOf(name)),
    );
  } catch (error) {
    throw unavailable(name, 'read', error, ` Run kinit, or set KRB5CCNAME.${systemStoreNote()}`);
  }
}

/** Replaces the cache in one step, readable by its owner alone. If Windows does not confirm that, it warns. */
export async function writeCache(
  name: string,
  client: Principal,
  tickets: readonly HeldTicket[],
  clockOffsetMs = 0,
): Promise<void> {
  try {
    const { type, rest } = splitName(name);
    if (type === 'DIR' && /^[^:]/.test(rest)) await mkdir(rest, { recursive: true, mode: 0o700 });
    const path = await pathOf(name);
    await replacePrivateFile(path, encodeCache(client, tickets, clockOffsetMs));
    const warning = await privacyWarning(path);
    if (warning !== undefined) warnOf(new NegotiateError('CCACHE_UNAVAILABLE', warning));
  } catch (error) {
    throw unavailable(name, 'written', error);
  }
}

/**
 * Appends a new ticket for other programs, as MIT's library does. A KCM cache, or one that cannot take it, is skipped.
 */
export async function offerToCache(name: string, held: HeldTicket): Promise<void> {
  try {
    const entry = encodeCacheEntry(held);
    const path = await pathOf(name);
    if ((await stat(path)).size >= FULL_CACHE_BYTES) return;
    const { version, client, isCutShort } = await readFileCache(name);
    if (version !== 4 || isCutShort || !samePrincipal(client, held.client)) return;
    await appendFile(path, entry, { flag: constants.O_WRONLY | constants.O_APPEND });
  } catch {
    // The ticket is in memory, so a read-only or destroyed cache costs nothing.
  }
}
