// Keytabs as operators hold them: binary, or base64 text, or damaged on the way in a few well-known ways.
import { isUtf8 } from 'node:buffer';
import { NegotiateError, hasCode } from '../../errors/negotiate-error.js';
import { decodeSecretBase64, decodeText, utf16ByteOrder } from '../../util/text.js';
import { decodeKeytab, hasKeytabHeader, type KeytabEntry } from './codec.js';
import { secretFromText, useAndWipe } from '../../util/secret-bytes.js';

const COPY_AGAIN = 'A keytab is binary: copy the original again in binary mode, or save it as base64 text.';
const REPLACEMENT_CHARACTER = Buffer.from('\uFFFD');

/** The bytes of base64 text, also wrapped, quoted, or between the lines that certutil adds. */
function fromBase64Text(bytes: Buffer): Buffer | undefined {
  const digits = decodeText(bytes)
    .replace(/-----(BEGIN|END) [A-Z ]{1,40}-----/g, '')
    .replace(/\s+/g, '')
    .replace(/^(["'])(.*)\1$/, '$2');
  return digits !== '' && /^[\w+/=-]+$/.test(digits) ? decodeSecretBase64(digits) : undefined;
}

export function isBase64Keytab(bytes: Buffer): boolean {
  const decoded = fromBase64Text(bytes);
  return decoded !== undefined && useAndWipe(decoded, hasKeytabHeader);
}

/** What a file that does not start as a keytab is instead. None of its content is quoted. */
function diagnoseOtherFile(bytes: Buffer): string {
  const text = decodeText(bytes);
  const start = bytes.toString('hex', 0, 4);
  if (text.trim() === '')
    return 'is empty. Check the step that writes it, such as a secret mount or a shell redirect.';
  if (hasKeytabHeader(Buffer.from(text.slice(0, 2), 'latin1'))) {
    return utf16ByteOrder(bytes) === undefined
      ? `was saved as UTF-8 text, with a byte-order mark. ${COPY_AGAIN}`
      : `was saved as UTF-16 text, as a PowerShell redirect (>) or Out-File does. ${COPY_AGAIN}`;
  }
  if (/^050[34]/.test(start)) {
    return "is a credential cache (a user's tickets, from kinit), not a keytab. Export one with ktpass, ktutil or `negotiate-sso keytab create`.";
  }
  if (/^(1f8b|504b0304)/.test(start)) return 'is a gzip or zip archive. Unpack it first.';
  if (text.startsWith('version https://git-lfs')) return 'is a Git LFS pointer. Run `git lfs pull`.';
  if (text.startsWith('$ANSIBLE_VAULT'))
    return 'is still encrypted by Ansible Vault. Decrypt it when deploying.';
  if (/^\s*(0x)?05\s?0[12][\s\da-f]+$/i.test(text))
    return 'is hexadecimal text. Convert it with `xxd -r -p` (Windows: `certutil -decodehex`), or save the keytab as base64.';
  if (/^\s*5\s+[12]\s[\s\d]+$/.test(text))
    return `is a list of decimal byte values, as PowerShell prints a byte array. ${COPY_AGAIN}`;
  if (/^\s*\[(libdefaults|realms|logging)\]/m.test(text.slice(0, 4096)))
    return 'is a krb5.conf, not a keytab.';
  if (/^\s*["']?BQ[IE]/.test(text))
    return 'is base64 text that is cut short or has stray characters in it. Encode the keytab again.';
  return 'is not a keytab: one starts with the bytes 05 02, or "BQI" as base64 text.';
}

function diagnoseDamage(bytes: Buffer, fault: NegotiateError): string {
  if (isUtf8(bytes) && bytes.some((byte) => byte > 0x7f))
    return `was mangled by being read or saved as UTF-8 text. ${COPY_AGAIN}`;
  if (
    bytes.includes('\r\n') &&
    useAndWipe(secretFromText(bytes.toString('latin1').replaceAll('\r\n', '\n'), 'latin1'), decodes)
  ) {
    return `had its line ends converted by a text-mode copy (FTP, or Git's autocrlf). ${COPY_AGAIN}`;
  }
  if (!bytes.includes(0) && bytes.length > 16)
    return `lost its zero bytes, as in a shell variable or a text editor. ${COPY_AGAIN}`;
  const detail = fault.message.replace(/^.*?: |\.$/g, '');
  return `is truncated or damaged (${detail}). It may be half-written, or mangled by a text-mode copy. ${COPY_AGAIN}`;
}

function decodes(bytes: Buffer): boolean {
  try {
    decodeKeytab(bytes);
    return true;
  } catch {
    return false;
  }
}

/** `decoded` is the content without its base64 encoding, if it has one. */
function entriesIn(content: Buffer, decoded: Buffer | undefined, label: string): KeytabEntry[] {
  const invalid = (diagnosis: string): NegotiateError =>
    new NegotiateError('KEYTAB_INVALID', `${label} ${diagnosis}`);

  if (decoded === undefined || !hasKeytabHeader(decoded)) {
    if (decoded !== undefined && isBase64Keytab(decoded))
      throw invalid('is base64-encoded twice. Decode it once.');
    const isEncodedOtherFile =
      decoded !== undefined && /^(050[34]|fffe05|efbbbf05|1f8b)/.test(decoded.toString('hex', 0, 4));
    throw invalid(diagnoseOtherFile(isEncodedOtherFile ? decoded : content));
  }
  if (decoded.length === 2) throw invalid('is empty: it has a header and no keys. It may be half-written.');
  if (decoded.includes(REPLACEMENT_CHARACTER) && isUtf8(decoded)) {
    throw invalid(`was mangled by being read or saved as UTF-8 text. ${COPY_AGAIN}`);
  }
  try {
    return decodeKeytab(decoded);
  } catch (error) {
    throw hasCode(error, 'MALFORMED_TOKEN') ? invalid(diagnoseDamage(decoded, error)) : error;
  }
}

/** `label` is the subject of a message, as in "The keytab /etc/http.keytab". */
export function parseKeytab(content: Buffer, label: string): KeytabEntry[] {
  if (hasKeytabHeader(content)) return entriesIn(content, content, label);
  const decoded = fromBase64Text(content);
  try {
    return entriesIn(content, decoded, label);
  } finally {
    decoded?.fill(0);
  }
}
