// One encrypted connection, on which ldapts searches. It is never reopened: a new one replaces it.
import type { Socket } from 'node:net';
import type { Client } from 'ldapts';
import { isError, parseAs } from '../../errors/negotiate-error.js';
import { ioTimeout } from '../../util/io-timeout.js';
import { FrameReader } from '../../sasl/frame-reader.js';
import { SealedStream } from '../../sasl/sealed-stream.js';
import { clip } from '../../util/text.js';
import type { BoundSocket } from './connect.js';
import { checkSearchReply, measureMessage } from './messages.js';
import {
  TooManyEntries,
  entryOf,
  searchOptions,
  type LdapEntry,
  type Library,
  type Search,
} from './search.js';

const MAX_REPLY_BYTES = 4 * 1024 * 1024;
/** Well before Active Directory's 900 s, and before most firewalls forget a connection. */
const IDLE_MS = 60_000;
/** While the server keeps sending replies to other searches, a search may take this many times its `silenceMs`. */
const MAX_SILENCES = 20;
/** sizeLimitExceeded and adminLimitExceeded (RFC 4511 §4.1.9). */
const LIMITS_EXCEEDED = [4, 11];
const NO_SUCH_OBJECT = 32;

export class Connection {
  readonly #library: Library;
  readonly #stream: SealedStream;
  readonly #client: Client;
  readonly #messages = new FrameReader(measureMessage, MAX_REPLY_BYTES);
  readonly #idleTimer: NodeJS.Timeout;
  #searches = 0;
  /** How many more bytes the searches that are under way may receive. */
  #allowance = 0;
  #heardAt = 0;

  constructor(library: Library, { socket, layer }: BoundSocket) {
    this.#library = library;
    // A search's timer keeps the process alive, and an idle connection does not.
    this.#stream = new SealedStream(socket.unref(), layer, (plaintext) => this.#split(plaintext));
    // `search` reads the error from the stream.
    this.#stream.on('error', () => undefined);
    this.#idleTimer = setTimeout(() => {
      if (this.#searches === 0) this.close('it was idle');
    }, IDLE_MS).unref();
    this.#client = new library.Client({
      url: 'ldap://sealed.invalid',
      // ldapts calls this again to reconnect, and would otherwise open a socket with no bind and no encryption.
      createConnection: () => {
        if (!this.isOpen) throw new Error('it closed the connection');
        return this.#stream as unknown as Socket;
      },
    });
  }

  get isOpen(): boolean {
    return !this.#stream.destroyed;
  }

  /** Referrals are not followed. A server that sends nothing for `silenceMs` loses the connection. */
  async search(search: Search, silenceMs: number): Promise<LdapEntry[]> {
    this.#searches++;
    this.#allowance += MAX_REPLY_BYTES;
    const stopWatching = this.#watch(silenceMs);
    try {
      const { searchEntries } = await this.#client.search(search.base, searchOptions(this.#library, search));
      return searchEntries.map(entryOf);
    } catch (error) {
      if (!(error instanceof this.#library.ResultCodeError))
        throw isError(this.#stream.errored) ? this.#stream.errored : error;
      if (search.sample !== undefined) return [];
      const detail =
        error.code === NO_SUCH_OBJECT ? `the service sees no entry ${clip(search.base)}` : error.message;
      const problem = `a search failed with LDAP error ${error.code}: ${detail}`;
      if (search.isPaged || !LIMITS_EXCEEDED.includes(error.code)) throw new Error(problem, { cause: error });
      throw new TooManyEntries('DIRECTORY_UNAVAILABLE', `The directory is unavailable: ${problem}.`);
    } finally {
      stopWatching();
      this.#allowance = Math.min(this.#allowance, --this.#searches * MAX_REPLY_BYTES);
      if (this.isOpen) this.#idleTimer.refresh();
    }
  }

  close(reason: string): void {
    clearTimeout(this.#idleTimer);
    this.#stream.destroy(new Error(reason));
  }

  /** ldapts gets whole messages, one at a time: it copies a partial one at each chunk, and recurses through several. */
  #split(plaintext: Buffer): Buffer[] {
    this.#heardAt = performance.now();
    const messages = parseAs('PEER_REJECTED', 'Its reply', () => {
      const whole = this.#messages.read(plaintext);
      whole.forEach(checkSearchReply);
      return whole;
    });
    if ((this.#allowance -= plaintext.length) < 0)
      throw new Error('its reply is larger than 4 MiB, or answers no search');
    return messages;
  }

  #watch(silenceMs: number): () => void {
    const started = performance.now();
    const check = (): void => {
      const now = performance.now();
      const left =
        Math.min(Math.max(started, this.#heardAt), started + MAX_SILENCES * silenceMs) + silenceMs - now;
      if (left > 0) cancel = ioTimeout(check, left);
      else this.close(`no answer to a search within ${Math.round(now - started)} ms`);
    };
    let cancel = ioTimeout(check, silenceMs);
    return () => cancel();
  }
}
