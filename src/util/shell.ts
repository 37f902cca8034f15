import { printable } from '../errors/printable.js';

/** No shell gives these a meaning. PowerShell does to a leading `@`, and to a `$` that a name follows. */
const PLAIN = /^(?!@)[\w/.:@-]+\$?$/;
/** What cmd.exe or PowerShell acts on even between double quotes. */
const ACTIVE_ON_WINDOWS = /["“”„`%]|\$(?![\\/@]|$)|\\$/;
const ACTIVE_IN_SH = /[!$]|\\\\/;

/**
 * One argument of a suggested command, safe to paste. Double quotes are used where they are enough, since cmd.exe knows
 * no others. Text that cannot be printed, or on Windows be quoted for both shells, gives way to `placeholder`.
 */
export function shellWord(text: string, placeholder = 'PUT_THE_NAME_HERE'): string {
  if (PLAIN.test(text)) return text;
  if (printable(text) !== text) return placeholder;
  if (process.platform === 'win32') return ACTIVE_ON_WINDOWS.test(text) ? placeholder : `"${text}"`;
  return ACTIVE_ON_WINDOWS.test(text) || ACTIVE_IN_SH.test(text)
    ? `'${text.replaceAll("'", "'\\''")}'`
    : `"${text}"`;
}

export const shellPath = (path: string): string => shellWord(path, 'PUT_THE_PATH_HERE');
