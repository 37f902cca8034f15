// The value of msDS-ManagedPassword (MS-ADTS §2.2.19), and what it means (§3.1.1.4.5.39).
import { malformed } from '../../../errors/negotiate-error.js';
import { ByteReader } from '../../../util/bytes.js';
import { secretFromText } from '../../../util/secret-bytes.js';

/** An account's passwords, or the keys that come from them. */
export interface Generations<T> {
  /** The one that the KDC uses now. It may be missing only beside `next`. */
  readonly current: T | undefined;
  readonly previous?: T | undefined;
  /** Known only in the last five minutes before a change. The KDC still refuses it. */
  readonly next?: T | undefined;
}

export interface ManagedPasswords extends Generations<Buffer> {
  /** Until the KDC changes to the next password. */
  readonly changesInMs: number;
  /** Until the directory has something new to say. */
  readonly freshForMs: number;
}

const HEADER_BYTES = 16;
const TICKS_PER_MS = 10_000n;

function readerAt(blob: Buffer, offset: number): ByteReader {
  if (offset < HEADER_BYTES) throw malformed('a field is missing');
  const reader = new ByteReader(blob, 'le');
  reader.skip(offset);
  return reader;
}

/** The password is random UTF-16. Windows and Samba replace its lone surrogates with U+FFFD, as Node does. */
function passwordAt(blob: Buffer, offset: number): Buffer {
  const reader = readerAt(blob, offset);
  let length = 0;
  while (reader.u16() !== 0) length += 2;
  if (length === 0) throw malformed('a password is empty');
  return secretFromText(readerAt(blob, offset).utf16(length));
}

const intervalAt = (blob: Buffer, offset: number): number =>
  Number(readerAt(blob, offset).bytes(8).readBigUInt64LE() / TICKS_PER_MS);

/** The passwords are in UTF-8, and the caller wipes them. */
export function decodePasswordBlob(blob: Buffer): ManagedPasswords {
  const header = new ByteReader(blob, 'le');
  if (header.u16() !== 1) throw malformed('its version is not 1');
  header.skip(2);
  if (header.u32() !== blob.length) throw malformed('its length is wrong');
  const [newerAt, olderAt] = [header.u16(), header.u16()];
  const changesInMs = intervalAt(blob, header.u16());
  const unchangedMs = intervalAt(blob, header.u16());
  const newer = passwordAt(blob, newerAt);
  const older = olderAt === 0 ? undefined : passwordAt(blob, olderAt);

  // Only a password that is handed out early stays the same beyond the change.
  return unchangedMs > changesInMs
    ? { current: older, next: newer, changesInMs, freshForMs: changesInMs }
    : { current: newer, previous: older, changesInMs, freshForMs: unchangedMs };
}
