// Searches and their results. A filter is a structure and never text, so no value can change its meaning (RFC 4515 §3).
import type * as Ldapts from 'ldapts';
import { NegotiateError } from '../../errors/negotiate-error.js';
import { ByteReader, ByteWriter } from '../../util/bytes.js';
import { readSid, writeSid } from '../../pac/sid.js';

export type Library = typeof Ldapts;

export type Filter =
  | { readonly and: readonly Filter[] }
  | { readonly or: readonly Filter[] }
  | { readonly not: Filter }
  | { readonly has: string }
  | { readonly attribute: string; readonly equals: string | Buffer }
  | { readonly attribute: string; readonly initial?: string; readonly final?: string };

export interface Search {
  readonly base: string;
  /** Default: the whole subtree. */
  readonly scope?: 'base' | 'one';
  readonly filter?: Filter;
  readonly attributes: readonly string[];
  readonly isPaged?: boolean;
  /** Asks for this many entries at most, and treats an error from the server as no entries. */
  readonly sample?: number;
}

/** The server works, but would not give all the entries of one search. */
export class TooManyEntries extends NegotiateError {}

export interface LdapEntry {
  readonly dn: string;
  /** By the attribute's name in lower case. Binary values are buffers. */
  readonly values: ReadonlyMap<string, readonly (string | Buffer)[]>;
}

/** Below Active Directory's `MaxPageSize`. */
const PAGE_SIZE = 500;
/** ldapts decodes any other value that happens to be valid UTF-8. It compares these names in the server's spelling. */
const BINARY_ATTRIBUTES = [
  ...['objectSid', 'sIDHistory', 'objectGUID', 'mS-DS-ConsistencyGuid', 'msExchMailboxGuid'],
  ...['thumbnailPhoto', 'jpegPhoto', 'userCertificate', 'logonHours'],
];

function toLibrary(library: Library, filter: Filter): Ldapts.Filter {
  const each = (filters: readonly Filter[]): Ldapts.Filter[] => filters.map((one) => toLibrary(library, one));
  if ('and' in filter) return new library.AndFilter({ filters: each(filter.and) });
  if ('or' in filter) return new library.OrFilter({ filters: each(filter.or) });
  if ('not' in filter) return new library.NotFilter({ filter: toLibrary(library, filter.not) });
  if ('has' in filter) return new library.PresenceFilter({ attribute: filter.has });
  if ('equals' in filter)
    return new library.EqualityFilter({ attribute: filter.attribute, value: filter.equals });
  return new library.SubstringFilter(filter);
}

export function searchOptions(library: Library, search: Search): Ldapts.SearchOptions {
  return {
    scope: search.scope ?? 'sub',
    filter: search.filter && toLibrary(library, search.filter),
    attributes: [...search.attributes],
    explicitBufferAttributes: BINARY_ATTRIBUTES,
    paged: search.isPaged ? { pageSize: PAGE_SIZE } : false,
    ...(search.sample === undefined ? {} : { sizeLimit: search.sample, timeLimit: 1 }),
  };
}

export function entryOf({ dn, ...attributes }: Ldapts.Entry): LdapEntry {
  const values = new Map<string, (string | Buffer)[]>();
  for (const [description, value] of Object.entries(attributes)) {
    // Past 1,500 values, Active Directory sends the first ones as `name;range=0-1499` (MS-ADTS §3.1.1.3.1.3.3).
    // Any other option, as in `uid;lang-de`, makes another attribute.
    const name = description.replace(/;(range=[^;]*|binary)/gi, '').toLowerCase();
    if (!values.get(name)?.length) values.set(name, [value].flat());
  }
  return { dn, values };
}

/** Binary values are in base64. */
export function textsOf({ values }: LdapEntry, attribute: string): string[] {
  const found = values.get(attribute.toLowerCase()) ?? [];
  return found.map((value) => (typeof value === 'string' ? value : value.toString('base64')));
}

export const textOf = (entry: LdapEntry, attribute: string): string | undefined =>
  textsOf(entry, attribute)[0];

/** In LDAP a SID lacks the count that NDR puts before it (MS-DTYP §2.4.2.2). */
const NDR_COUNT_BYTES = 4;

export function sidBytes(sid: string): Buffer {
  const writer = new ByteWriter('le');
  writeSid(writer, sid);
  return writer.finish().subarray(NDR_COUNT_BYTES);
}

export function sidOf({ values }: LdapEntry): string | undefined {
  const [bytes] = values.get('objectsid') ?? [];
  if (!Buffer.isBuffer(bytes)) return undefined;
  const counted = new ByteWriter('le').u32(bytes[1] ?? 0).bytes(bytes);
  return readSid(new ByteReader(counted.finish(), 'le'));
}
