import { AES_TYPES, encryptionTypeName, findEncryptionType } from '../../crypto/registry.js';
import type { KeytabEntry } from '../../kerberos/keytab/codec.js';
import { loadKeytab, type LoadedKeytab } from '../../kerberos/keytab/source.js';
import { formatPrincipal } from '../../kerberos/principal.js';
import { environmentValue } from '../../util/environment.js';
import { readKeytab } from '../input/keytab.js';
import { readAll } from '../input/stream.js';
import { isoTime, table, type Report } from '../output.js';
import type { System } from '../system.js';

/** An entry without its key. */
interface ListedEntry {
  readonly principal: string;
  readonly kvno: number;
  readonly enctype: number;
  readonly enctypeName: string;
  readonly timestamp: string | null;
}

export function listEntries(entries: readonly KeytabEntry[]): ListedEntry[] {
  return entries.map(({ principal, kvno, key, timestamp }) => ({
    principal: formatPrincipal(principal),
    kvno,
    enctype: key.enctype,
    enctypeName: encryptionTypeName(key.enctype),
    timestamp: timestamp === 0 ? null : isoTime(timestamp),
  }));
}

function caveat(enctype: number): string {
  const type = findEncryptionType(enctype);
  if (type === undefined) return ' (not supported)';
  return AES_TYPES.includes(type) ? '' : ' (weak)';
}

export function entryTable(entries: readonly ListedEntry[]): string[] {
  return table([
    ['Principal', 'Version', 'Encryption type', 'Written'],
    ...entries.map(({ principal, kvno, enctype, enctypeName, timestamp }) => [
      principal,
      String(kvno),
      enctypeName + caveat(enctype),
      timestamp ?? '',
    ]),
  ]);
}

async function findKeytab(name: string | undefined, system: System): Promise<LoadedKeytab> {
  if (name !== undefined || environmentValue('KRB5_KTNAME') || system.stdin.isTTY)
    return readKeytab(name, system);
  const piped = await readAll(system.stdin, 'Standard input');
  return loadKeytab(piped.length > 0 ? piped : undefined);
}

export async function listKeytab(name: string | undefined, system: System): Promise<Report> {
  const keytab = await findKeytab(name, system);
  const entries = listEntries(keytab.entries);
  const lines = entries.length === 0 ? [`${keytab.label} holds no keys.`] : entryTable(entries);
  return { ok: true, json: { path: keytab.path ?? null, entries }, lines };
}
