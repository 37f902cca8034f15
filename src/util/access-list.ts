// Who may use a file on Windows, where a mode means nothing. Node has no call for access lists, so icacls is run.
import { mkdtemp, readFile, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join, win32 } from 'node:path';
import { environmentValue } from './environment.js';
import { shellPath, shellWord } from './shell.js';

const TOOL_TIMEOUT_MS = 15_000;

const OWNER_RIGHTS = 'S-1-3-4';
const SYSTEM = 'S-1-5-18';
const ADMINISTRATORS = 'S-1-5-32-544';
/** The same three as SDDL abbreviates them, and the built-in Administrator. Like root, they can take any file anyway. */
const TRUSTED = ['OW', 'SY', 'BA', 'LA', OWNER_RIGHTS, SYSTEM, ADMINISTRATORS];

/** Everyone; all who are signed in, in any way; and all users, guests or computers of the machine or a domain. */
const EVERYBODY = /^(WD|AU|AN|IU|NU|BU|BG|DU|DG|DC|S-1-5-21-[\d-]+-51[345])$/;

/** Returns the tool's output, or undefined if it failed. The full path keeps out a namesake in the working directory. */
async function runTool(name: string, args: readonly string[]): Promise<string | undefined> {
  const { execFile } = await import('node:child_process');
  const program = win32.join(environmentValue('SystemRoot') ?? 'C:\\Windows', 'System32', name);
  return new Promise<string | undefined>((resolve) => {
    execFile(program, args, { timeout: TOOL_TIMEOUT_MS, windowsHide: true }, (error, output) => {
      resolve(error ? undefined : output);
    });
  }).catch(() => undefined); // Where policy forbids the program, execFile throws.
}

/** SIDs are used throughout, because the names of accounts depend on the system's language. */
async function ownSid(): Promise<string> {
  const output = await runTool('whoami.exe', ['/user', '/fo', 'csv', '/nh']);
  return /"(S-1-[\d-]+)"\s*$/.exec(output ?? '')?.[1] ?? OWNER_RIGHTS;
}

function restriction(user: string): string[] {
  const grants = [...new Set([user, SYSTEM, ADMINISTRATORS])].map((sid) => `*${sid}:F`);
  return ['/inheritance:r', '/grant:r', ...grants];
}

/** Tries to leave a new file to this user, the system and administrators. `readAccess` tells whether that worked. */
export async function restrictAccess(path: string): Promise<void> {
  await runTool('icacls.exe', [path, ...restriction(await ownSid())]);
}

/** The file's list in SDDL (MS-DTYP §2.5.1). icacls saves it as UTF-16, on the line after the file's name. */
async function savedList(path: string): Promise<string | undefined> {
  const folder = await mkdtemp(join(tmpdir(), 'negotiate-sso-'));
  try {
    const saved = join(folder, 'list');
    await runTool('icacls.exe', [path, '/save', saved]);
    return /\n(D:.*)/.exec(await readFile(saved, 'utf16le'))?.[1];
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}

export interface Access {
  /** Who has a right to the file besides this user, the system and administrators. Undefined if that is not known. */
  readonly others: readonly string[] | undefined;
  readonly isPublic: boolean;
  /** The command that removes what the file inherits from its folder. It suits cmd.exe and PowerShell. */
  readonly command: string;
}

export async function readAccess(path: string): Promise<Access> {
  const [user, list] = await Promise.all([ownSid(), savedList(path).catch(() => undefined)]);
  const words = restriction(user).map((word) => shellWord(word));
  const command = `icacls ${shellPath(path)} ${words.join(' ')}`;
  if (list === undefined) return { others: undefined, isPublic: false, command };
  // A file with no list at all, as on FAT, is open to everyone.
  const allowed = list.includes('NO_ACCESS_CONTROL')
    ? ['WD']
    : Array.from(list.matchAll(/\([OXZ]?A;(?:[^;]*;){4}([^;)]+)/g), ([, trustee = '']) => trustee);
  const others = allowed.filter((trustee) => trustee !== user && !TRUSTED.includes(trustee));
  return { others, isPublic: others.some((trustee) => EVERYBODY.test(trustee)), command };
}
