// Reads a cache from a KCM daemon (sssd-kcm, or Heimdal's kcm). The protocol is in MIT's include/kcm.h.
import type { KeyBlock } from '../../crypto/key.js';
import { NegotiateError, malformed, parseAs } from '../../errors/negotiate-error.js';
import { ByteReader, ByteWriter, strictUtf8 } from '../../util/bytes.js';
import { useAndWipe } from '../../util/secret-bytes.js';
import type { HeldTicket } from '../held-ticket.js';
import { readPrincipal, readTicket, type CredentialCache } from './codec.js';
import { MissingCache } from './missing-cache.js';

/** Sends one request, and returns the reply without its frame: a status code, then the data. */
export type KcmCall = (request: Buffer) => Promise<Buffer>;

const Operation = {
  GET_PRINCIPAL: 8,
  GET_CRED_UUID_LIST: 9,
  GET_CRED_BY_UUID: 10,
  GET_DEFAULT_CACHE: 20,
  GET_KDC_OFFSET: 22,
  GET_CRED_LIST: 13_001,
} as const;

const PROTOCOL_VERSION = 0x0200;
/** Names and tickets are laid out as in this version of the file format. */
const FILE_VERSION = 4;
const UUID_BYTES = 16;
const MAX_ENTRIES = 10_000;
const KRB5_CC_NOTFOUND = -1_765_328_243;
const KRB5_CC_END = -1_765_328_242;
const KRB5_FCC_NOFILE = -1_765_328_189;

/** The daemon answered with an error code. */
class Refusal extends Error {
  readonly isNotFound: boolean;

  constructor(status: number) {
    const isNotFound = [KRB5_CC_NOTFOUND, KRB5_CC_END, KRB5_FCC_NOFILE].includes(status);
    super(isNotFound ? 'it does not exist' : `the KCM daemon answered with the error ${status}`);
    this.isNotFound = isNotFound;
  }
}

type Ask = <T>(operation: number, read: (data: ByteReader) => T, uuid?: Buffer) => Promise<T>;
type CachedTicket = HeldTicket<KeyBlock> | undefined;

/** Returns a function that asks about one cache, or about none. */
function askerFor(call: KcmCall, label: string, cacheName?: string): Ask {
  return async (operation, read, uuid) => {
    const request = new ByteWriter('be').u16(PROTOCOL_VERSION).u16(operation);
    if (cacheName !== undefined) request.bytes(Buffer.from(`${cacheName}\0`));
    if (uuid !== undefined) request.bytes(uuid);
    return useAndWipe(await call(request.finish()), (reply) =>
      parseAs('CCACHE_INVALID', label, () => {
        const data = new ByteReader(reply, 'be');
        const status = data.u32() | 0;
        if (status !== 0) throw new Refusal(status);
        return read(data);
      }),
    );
  };
}

function readName(data: ByteReader): string {
  const bytes = data.bytes(data.remaining);
  if (!bytes.includes(0)) throw malformed('its name has no end');
  return strictUtf8(bytes, 0, bytes.indexOf(0));
}

function readList<T>(count: number, readItem: () => T): T[] {
  if (count > MAX_ENTRIES) throw malformed(`it has more than ${MAX_ENTRIES} entries`);
  return Array.from({ length: count }, readItem);
}

async function readEntries(ask: Ask): Promise<CachedTicket[]> {
  try {
    return await ask(Operation.GET_CRED_LIST, (data) =>
      readList(data.u32(), () => readTicket(new ByteReader(data.bytes(data.u32()), 'be'), FILE_VERSION)),
    );
  } catch (error) {
    // Heimdal and older versions of sssd lack this operation, and each says so with another code.
    if (!(error instanceof Refusal)) throw error;
  }
  const uuids = await ask(Operation.GET_CRED_UUID_LIST, (data) =>
    readList(Math.ceil(data.remaining / UUID_BYTES), () => Buffer.from(data.bytes(UUID_BYTES))),
  );
  const entries: CachedTicket[] = [];
  for (const uuid of uuids) {
    try {
      entries.push(await ask(Operation.GET_CRED_BY_UUID, (data) => readTicket(data, FILE_VERSION), uuid));
    } catch (error) {
      // Another program has removed the entry since it was listed.
      if (!(error instanceof Refusal && error.isNotFound)) throw error;
    }
  }
  return entries;
}

async function readClockOffsetMs(ask: Ask): Promise<number> {
  try {
    return await ask(Operation.GET_KDC_OFFSET, (data) => (data.u32() | 0) * 1000);
  } catch (error) {
    if (error instanceof Refusal) return 0;
    throw error;
  }
}

/** An empty `cacheName` means the user's default cache. `label` is the subject of a message. */
export async function readKcmCache(
  call: KcmCall,
  cacheName: string,
  label: string,
): Promise<CredentialCache> {
  try {
    const name = cacheName || (await askerFor(call, label)(Operation.GET_DEFAULT_CACHE, readName));
    const ask = askerFor(call, label, name);
    const client = await ask(Operation.GET_PRINCIPAL, (data) =>
      // Heimdal answers with success and no name for a cache that is not there.
      data.remaining === 0 ? undefined : readPrincipal(data, FILE_VERSION),
    );
    if (client === undefined) throw new Refusal(KRB5_FCC_NOFILE);
    const tickets = (await readEntries(ask)).filter((entry) => entry !== undefined);
    const clockOffsetMs = await readClockOffsetMs(ask);
    return { version: FILE_VERSION, client, clockOffsetMs, tickets, isCutShort: false };
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    throw new (error.isNotFound ? MissingCache : NegotiateError)(
      'CCACHE_UNAVAILABLE',
      `${label} cannot be read: ${error.message}. Run kinit, or set KRB5CCNAME.`,
    );
  }
}
