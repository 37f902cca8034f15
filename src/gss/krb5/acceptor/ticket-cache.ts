import { bytesOfAccount, windowsAccount } from '../../../pac/verify.js';
import { ownCopy } from '../../../util/secret-bytes.js';
import { SizedCache, bytesOfText } from '../../../util/sized-cache.js';
import { OpenedTicket } from './open-ticket.js';
import { SharedSids } from './shared-sids.js';

const MIB = 1024 * 1024;
/** With the shared SIDs, the ciphers and the list of first uses, the cache stays within 32 MiB. */
const MAX_TICKET_BYTES = 24 * MIB;
const MAX_SHARED_SID_BYTES = 2 * MIB;
/** An entry's objects and buffers, on the heap and off it, without their text and bytes. */
const ENTRY_OVERHEAD_BYTES = 2000;
/** A session key's ciphers take about 4 KB, which is as much as all the rest of an entry. */
const MAX_TICKETS_WITH_CIPHERS = 768;
/** After this many hits the ciphers are dropped, and go to whichever tickets come next: most likely the busiest. */
const HITS_BETWEEN_DROPS = 65_536;
const MAX_FIRST_USES = 16_384;

interface CachedTicket {
  readonly encoded: Buffer;
  /** Its session key is only ever copied, so it never makes ciphers. */
  readonly opened: OpenedTicket;
}

/** The end of a ticket is the end of its ciphertext, which is as good as a hash. */
const fingerprintOf = (encoded: Buffer): number =>
  encoded.length < 4 ? 0 : encoded.readInt32LE(encoded.length - 4) >> 1;

const withOwnKey = (opened: OpenedTicket, windows = opened.windows): OpenedTicket =>
  new OpenedTicket(opened, opened.sessionKey.copyForLogins(), windows);

function bytesOf({ encoded, opened }: CachedTicket, sids: SharedSids): number {
  const { client, clientName, windows } = opened;
  const names = [clientName.text, client.realm, ...client.components];
  const nameBytes = names.reduce((sum, name) => sum + bytesOfText(name), 0);
  return (
    ENTRY_OVERHEAD_BYTES + encoded.length + nameBytes + bytesOfAccount(windows, (sid) => sids.bytesOf(sid))
  );
}

/**
 * Tickets that were decrypted before, since a client sends one ticket for hours. A hit needs every byte to match.
 * A ticket is cached at its second use, so that those used only once take no memory and evict nothing.
 */
export class TicketCache {
  readonly #entries: SizedCache<number, CachedTicket>;
  readonly #sids: SharedSids;
  readonly #usedOnce = new Set<number>();
  /** Copies that are handed out again and again, so that their session keys keep the ciphers that they make. */
  #withCiphers = new WeakMap<CachedTicket, OpenedTicket>();
  #cipherCount = 0;
  #hits = 0;

  constructor(maxTicketBytes = MAX_TICKET_BYTES, maxSharedSidBytes = MAX_SHARED_SID_BYTES) {
    this.#sids = new SharedSids(maxSharedSidBytes);
    this.#entries = new SizedCache(maxTicketBytes);
  }

  get(encoded: Buffer): OpenedTicket | undefined {
    const entry = this.#entries.get(fingerprintOf(encoded));
    if (!entry?.encoded.equals(encoded)) return undefined;
    if (++this.#hits % HITS_BETWEEN_DROPS === 0) {
      this.#withCiphers = new WeakMap();
      this.#cipherCount = 0;
    }
    const kept = this.#withCiphers.get(entry);
    if (kept !== undefined) return kept;

    const opened = withOwnKey(entry.opened);
    if (this.#cipherCount < MAX_TICKETS_WITH_CIPHERS) {
      this.#cipherCount++;
      this.#withCiphers.set(entry, opened);
    }
    return opened;
  }

  offer(encoded: Buffer, opened: OpenedTicket): void {
    const fingerprint = fingerprintOf(encoded);
    if (this.#usedOnce.delete(fingerprint)) {
      const windows =
        opened.windows &&
        windowsAccount({ ...opened.windows, groups: this.#sids.share(opened.windows.groups) });
      const entry = { encoded: ownCopy(encoded), opened: withOwnKey(opened, windows) };
      this.#entries.set(fingerprint, entry, bytesOf(entry, this.#sids));
      return;
    }
    if (this.#usedOnce.size === MAX_FIRST_USES) this.#usedOnce.clear();
    this.#usedOnce.add(fingerprint);
  }

  dispose(): void {
    for (const entry of this.#entries.drain()) {
      entry.opened.sessionKey.dispose();
      this.#withCiphers.get(entry)?.sessionKey.dispose();
    }
  }
}
