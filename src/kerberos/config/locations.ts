// Where each system keeps its Kerberos files, and the `%{…}` tokens that krb5.conf may use in their names.
import { existsSync } from 'node:fs';
import { homedir, tmpdir, userInfo } from 'node:os';
import { join } from 'node:path';
import { NegotiateError } from '../../errors/negotiate-error.js';
import { environmentValue, unwrapValue } from '../../util/environment.js';
import { clip } from '../../util/text.js';

type Tokens = ReadonlyMap<string, () => string | undefined>;

const isWindows = (): boolean => process.platform === 'win32';

function userName(): string | undefined {
  try {
    return userInfo().username;
  } catch {
    // A container often runs under a user id that has no name.
    return undefined;
  }
}

function inFolderOf(variable: string, ...names: string[]): string | undefined {
  const folder = environmentValue(variable);
  return folder === undefined ? undefined : join(folder, ...names);
}

const userId = (): string => String(process.getuid?.() ?? '');

const TOKENS: Tokens = new Map([
  ['uid', userId],
  ['USERID', userId],
  ['euid', () => String(process.geteuid?.() ?? '')],
  ['username', userName],
  ['TEMP', () => (isWindows() ? tmpdir() : (environmentValue('TMPDIR') ?? '/tmp'))],
  ['null', () => ''],
]);

const WINDOWS_TOKENS: Tokens = new Map([
  ['APPDATA', () => inFolderOf('APPDATA')],
  ['LOCAL_APPDATA', () => inFolderOf('LOCALAPPDATA')],
  ['COMMON_APPDATA', () => inFolderOf('ProgramData')],
  ['USERCONFIG', () => inFolderOf('APPDATA', 'MIT', 'Kerberos5')],
  ['COMMONCONFIG', () => inFolderOf('ProgramData', 'MIT', 'Kerberos5')],
  ['WINDOWS', () => inFolderOf('SystemRoot')],
  ['SYSTEM', () => inFolderOf('SystemRoot', 'System32')],
]);

/** MIT fixes these when it is built, so a system's own LIBDIR may differ. */
const UNIX_TOKENS: Tokens = new Map([
  ['LIBDIR', () => '/usr/lib'],
  ['BINDIR', () => '/usr/bin'],
  ['SBINDIR', () => '/usr/sbin'],
]);

/** Replaces `%{uid}` and the like in the name of a cache or a keytab. */
export function expandTokens(name: string): string {
  return name.replace(/%\{([^}]*)\}?/g, (written, token: string) => {
    const expand = TOKENS.get(token) ?? (isWindows() ? WINDOWS_TOKENS : UNIX_TOKENS).get(token);
    const value = written.endsWith('}') ? expand?.() : undefined;
    if (value !== undefined) return value;
    throw new NegotiateError(
      'CONFIG_INVALID',
      `krb5.conf names the file ${clip(name)}, but ${clip(written)} is unknown or has no value for this process. Write the path out.`,
    );
  });
}

/** The name of a cache or a keytab: from the environment variable, or else from krb5.conf. */
export function chosenName(variable: string, configured: () => string | undefined): string | undefined {
  const given = environmentValue(variable);
  if (given !== undefined) return given;
  const template = configured();
  return template === undefined ? undefined : expandTokens(template);
}

/** The first path that exists, or else `usual`. */
function firstExisting(usual: string | undefined, ...others: (string | undefined)[]): string | undefined {
  return [usual, ...others].find((path) => path !== undefined && existsSync(path)) ?? usual;
}

function systemConfigFiles(): string[] {
  const unix = '/etc/krb5.conf';
  if (process.platform === 'darwin')
    return ['~/Library/Preferences/edu.mit.Kerberos', '/Library/Preferences/edu.mit.Kerberos', unix];
  if (!isWindows()) return [unix];
  const found = firstExisting(
    inFolderOf('APPDATA', 'MIT', 'Kerberos5', 'krb5.ini'),
    inFolderOf('ProgramData', 'MIT', 'Kerberos5', 'krb5.ini'),
    inFolderOf('SystemRoot', 'krb5.ini'),
    unix,
  );
  return found === undefined ? [] : [found];
}

/** The files in `searchPath`, which has the syntax of `KRB5_CONFIG`, or else the system's. */
export function configFiles(searchPath: string | undefined): string[] {
  const named = unwrapValue(searchPath ?? '')
    .split(isWindows() ? ';' : ':')
    .map(unwrapValue)
    .filter((path) => path !== '');
  return (named.length > 0 ? named : systemConfigFiles()).map((path) =>
    path.startsWith('~/') ? join(homedir(), path.slice(2)) : path,
  );
}

export function systemCacheFile(): string {
  return isWindows() ? join(tmpdir(), 'krb5cc') : `/tmp/krb5cc_${userId()}`;
}

export function systemKeytabFile(): string {
  const unix = '/etc/krb5.keytab';
  return (isWindows() ? firstExisting(inFolderOf('SystemRoot', 'krb5kt'), unix) : undefined) ?? unix;
}

/** Debian's place, or Red Hat's. */
export function systemClientKeytabFile(): string | undefined {
  if (isWindows()) return inFolderOf('SystemRoot', 'krb5clientkt');
  const file = expandTokens('krb5/user/%{euid}/client.keytab');
  return firstExisting(`/etc/${file}`, `/var/kerberos/${file}`);
}
