import { printable } from '../errors/printable.js';

/** No shell gives these a meaning. PowerShell does to a leading `@`, and to a `$` that a name follows. */
const PLAIN = /^(?!@)[\w/.:@-]+\$?$/;
/** What cmd.exe or PowerShell acts on even between double quotes. */
const ACTIVE_ON_WINDOWS = /["“”„`%]|\$(?![\\/@]|$)|\\$/;
const ACTIVE_IN_SH = /[!$]|\\\\/;

/**
 * One argument of a suggested command, safe to paste. Double quotes are used where they are enough, since cmd.exe knows
 * no others. On Windows, text that no quotes protect in both shells gives way to `placeholder`.
 */
export function shellWord(text: string, placeholder = 'NAME'): string {
  if (PLAIN.test(text)) return text;
  const shown = printable(text);
  if (process.platform === 'win32') return ACTIVE_ON_WINDOWS.test(shown) ? placeholder : `"${shown}"`;
  return ACTIVE_ON_WINDOWS.test(shown) || ACTIVE_IN_SH.test(shown)
    ? `'${shown.replaceAll("'", "'\\''")}'`
    : `"${shown}"`;
}
