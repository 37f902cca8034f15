// Which keys a managed account's keytab holds. The file is the only memory, so a restart forgets nothing.
import type { KeyBlock } from '../../../crypto/key.js';
import type { KeytabEntry } from '../../../kerberos/keytab/codec.js';
import type { Generations } from './password-blob.js';

/** The keys of one password. */
export interface KeyVersion {
  readonly kvno: number;
  /** When the KDC starts to use them, or a later time at which they were first seen. */
  readonly timestamp: number;
  readonly keys: readonly KeyBlock[];
}

export interface Reading extends Generations<readonly KeyBlock[]> {
  /** The directory's, for `current`. It can be late. */
  readonly kvno: number;
  readonly at: number;
  readonly changesAt: number;
}

const wholeSeconds = (time: number): number => Math.floor(time / 1000) * 1000;

/** Two passwords can have one version number, if changes were missed. The same type twice tells them apart. */
export function versionsIn(entries: readonly KeytabEntry[]): KeyVersion[] {
  const versions: { kvno: number; timestamp: number; keys: KeyBlock[] }[] = [];
  for (const { kvno, timestamp, key } of entries) {
    const last = versions.at(-1);
    if (last?.kvno === kvno && last.keys.every(({ enctype }) => enctype !== key.enctype)) last.keys.push(key);
    else versions.push({ kvno, timestamp, keys: [key] });
  }
  return versions;
}

/** Returns the versions to write, newest first. A key is never given another number: sessions are stored under it. */
export function updateVersions(held: readonly KeyVersion[], reading: Reading, keepMs: number): KeyVersion[] {
  let others = [...held];
  const take = (keys: readonly KeyBlock[], kvno: number, timestamp: number): KeyVersion => {
    const isSame = (version: KeyVersion): boolean =>
      version.keys.some((one) => keys.some(({ bytes }) => bytes.equals(one.bytes)));
    const known = others.find(isSame);
    others = others.filter((version) => !isSame(version));
    return { kvno: known?.kvno ?? kvno, timestamp: known?.timestamp ?? wholeSeconds(timestamp), keys };
  };
  const highest = Math.max(0, ...held.map(({ kvno }) => kvno));

  const { at, changesAt } = reading;
  const found = reading.current && take(reading.current, Math.max(reading.kvno, highest + 1), at);
  const current = found && { ...found, timestamp: Math.min(found.timestamp, wholeSeconds(at)) };
  const { kvno, timestamp } = current ?? { kvno: reading.kvno, timestamp: at };
  // The time is rounded up, so that nobody signs in with this key too early.
  const next = reading.next && take(reading.next, Math.max(kvno, highest) + 1, changesAt + 999);
  const previous = reading.previous && take(reading.previous, Math.max(kvno - 1, 0), timestamp);

  const all = [next ?? [], current ?? [], previous ?? [], others].flat().sort((a, b) => b.kvno - a.kvno);
  // A key's last ticket was issued when a later key took over.
  const hasTickets = (version: KeyVersion): boolean =>
    !all.some((later) => later.kvno > version.kvno && later.timestamp + keepMs < at);
  return all.filter((version) => version === current || hasTickets(version));
}
