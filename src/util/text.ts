import { isUtf8 } from 'node:buffer';
import { ownCopy, secretFromText, useAndWipe } from './secret-bytes.js';

/** Shortens untrusted text for a message. */
export function clip(text: string, limit = 200): string {
  return text.length > limit ? `${text.slice(0, limit)}…` : text;
}

/** A list for a message, with each item once and a bounded length. */
export function listOf(items: Iterable<string | number>, limit = 8): string {
  const distinct = [...new Set(items)];
  const shown = distinct.slice(0, limit).join(', ');
  return distinct.length > limit ? `${shown} and ${distinct.length - limit} more` : shown;
}

export function durationText(milliseconds: number): string {
  const seconds = Math.round(Math.abs(milliseconds) / 1000);
  if (seconds < 7200) return `${seconds} s`;
  return `${seconds} s (about ${seconds < 172_800 ? `${Math.round(seconds / 3600)} hours` : `${Math.round(seconds / 86_400)} days`})`;
}

export function utf16ByteOrder(bytes: Buffer): 'le' | 'be' | undefined {
  const [a, b, c, d] = bytes;
  if ((a === 0xff && b === 0xfe) || (a !== 0 && b === 0 && c !== 0 && d === 0)) return 'le';
  if ((a === 0xfe && b === 0xff) || (a === 0 && b !== 0 && c === 0 && d !== 0)) return 'be';
  return undefined;
}

/** Bytes 0x80 to 0x9f, where it differs from Latin-1. TextDecoder gets these wrong in some versions of Node. */
const WINDOWS_1252 = '€\x81‚ƒ„…†‡ˆ‰Š‹Œ\x8dŽ\x8f\x90‘’“”•–—˜™š›œ\x9džŸ';

const decodeAnsi = (bytes: Buffer): string =>
  bytes.toString('latin1').replace(/[\x80-\x9f]/g, (byte) => WINDOWS_1252.charAt(byte.charCodeAt(0) - 0x80));

/** Decodes a text file as editors and shells save it: UTF-8 or UTF-16, with or without a BOM, else Windows-1252. */
export function decodeText(bytes: Buffer): string {
  const order = utf16ByteOrder(bytes);
  const whole = bytes.subarray(0, bytes.length & ~1);
  const text =
    order === undefined
      ? isUtf8(bytes)
        ? bytes.toString()
        : decodeAnsi(bytes)
      : useAndWipe(ownCopy(whole), (copy) => (order === 'le' ? copy : copy.swap16()).toString('utf16le'));
  return text.replace(/^\uFEFF+/, '');
}

/** Comparing lengths finds skipped characters at a fraction of the cost of a regular expression. */
function isWholeDecoding(text: string, bytes: Buffer): boolean {
  const digits = text.length - (text.endsWith('==') ? 2 : text.endsWith('=') ? 1 : 0);
  return digits % 4 !== 1 && bytes.length === (digits * 3) >>> 2;
}

/** Decodes base64, or returns undefined where Node would skip stray characters. */
export function decodeBase64(text: string): Buffer | undefined {
  const bytes = Buffer.from(text, 'base64');
  return isWholeDecoding(text, bytes) ? bytes : undefined;
}

/** `decodeBase64` for keys and passwords: the result is outside Node's shared Buffer pool. */
export function decodeSecretBase64(text: string): Buffer | undefined {
  const bytes = secretFromText(text, 'base64');
  if (isWholeDecoding(text, bytes)) return bytes;
  bytes.fill(0);
  return undefined;
}
