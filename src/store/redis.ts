import { NegotiateError } from '../errors/negotiate-error.js';
import { withTimeout } from '../util/io-timeout.js';
import { checkKeys, numberOption, stringOption } from '../util/options.js';
import { setBounded } from '../util/recent.js';
import { senderFor, type RedisClient, type Send } from './redis-clients.js';
import { askStore, type RecordKind, type Store } from './store.js';

export type { RedisClient };

/** The options of `RedisStore`. */
export interface RedisStoreOptions {
  /** The text at the start of every Redis key. Default: `negotiate-sso:`. */
  prefix?: string | undefined;
  /** How long to wait for one command before the request gets a 503. Default: 900. */
  timeoutMs?: number | undefined;
  /** How far apart your servers' clocks may be. Replay records are kept that much longer. Default: 30,000. */
  clockToleranceMs?: number | undefined;
}

/** Clients queue commands while Redis is down, so no command is added beyond this many. */
const MAX_UNANSWERED = 10_000;
const KEY_VERSION = 'v1';
/** A record expires unless it is read within this time, so clients that drop their cookies cannot fill Redis. */
const PROBATION_MS = 10 * 60_000;
const MAX_EXTENDED = 10_000;

function textOf(reply: unknown): string | undefined {
  return typeof reply === 'string' ? reply : Buffer.isBuffer(reply) ? reply.toString('latin1') : undefined;
}

function parseRecord(text = ''): { probationEnd: number; expiresAt: number; value: string } | undefined {
  const times = /^(\d{1,15}):(\d{1,15}):/.exec(text);
  return times
    ? { probationEnd: Number(times[1]), expiresAt: Number(times[2]), value: text.slice(times[0].length) }
    : undefined;
}

/**
 * Keeps used tokens and sessions in Redis 6.2 or later, for several processes to share. A token that was used at one is
 * then refused at all. If Redis fails or is too slow, each method rejects with a `NegotiateError`
 * (`STORE_UNAVAILABLE`).
 *
 * @example
 * import express from 'express';
 * import { createClient } from 'redis';
 * import { negotiate } from 'negotiate-sso/express';
 * import { RedisStore } from 'negotiate-sso/redis';
 *
 * const client = await createClient().on('error', console.error).connect();
 * express().use(negotiate({ store: new RedisStore(client) }));
 */
export class RedisStore implements Store {
  readonly #send: Send;
  readonly #prefix: string;
  readonly #timeoutMs: number;
  readonly #clockToleranceMs: number;
  /** By key: the end of the probation that this process has lifted, so that it does not write at every read. */
  readonly #extended = new Map<string, number>();
  #unanswered = 0;

  /** Creates a store that uses your client. Throws a `TypeError` for a bad option or an unsupported client. */
  constructor(client: RedisClient, options: RedisStoreOptions = {}) {
    checkKeys(options, ['prefix', 'timeoutMs', 'clockToleranceMs'], 'the options of RedisStore');
    this.#send = senderFor(client);
    this.#prefix = `${stringOption(options.prefix, 'prefix') ?? 'negotiate-sso:'}${KEY_VERSION}:`;
    this.#clockToleranceMs = numberOption(options.clockToleranceMs, 'clockToleranceMs', {
      fallback: 30_000,
      min: 0,
      max: 86_400_000,
    });
    this.#timeoutMs = numberOption(options.timeoutMs, 'timeoutMs', { fallback: 900, min: 1, max: 60_000 });
  }

  /** Records that a token was used, for at least `ttlMs`. Resolves to false if the key was already there. */
  async addReplayRecord(key: string, ttlMs: number): Promise<boolean> {
    // Longer than asked: another server's clock may be behind, and a command may be on its way as the record ends.
    const kept = Math.ceil(ttlMs + this.#clockToleranceMs + this.#timeoutMs);
    return (await this.#command('SET', 'replay', key, '1', 'PX', String(kept), 'NX')) === 'OK';
  }

  /** Saves a record for `ttlMs`. Without `mustKeep`, one that is not read in its first ten minutes expires then. */
  async set(kind: RecordKind, key: string, value: string, ttlMs: number, mustKeep = false): Promise<void> {
    // The value is `probation end:expiry:record`, with both times by this machine's clock.
    this.#extended.delete(key);
    const now = Date.now();
    const lifetime = Math.max(1, Math.ceil(ttlMs));
    const probation = mustKeep ? lifetime : Math.min(lifetime, PROBATION_MS);
    await this.#command(
      'SET',
      kind,
      key,
      `${now + probation}:${now + lifetime}:${value}`,
      'PX',
      String(probation),
    );
  }

  /** Resolves to a record, or to undefined if it is missing or has expired. */
  async get(kind: RecordKind, key: string): Promise<string | undefined> {
    const record = parseRecord(await this.#command('GET', kind, key));
    const now = Date.now();
    if (
      record !== undefined &&
      record.expiresAt > record.probationEnd &&
      now < record.probationEnd + PROBATION_MS &&
      this.#extended.get(key) !== record.probationEnd
    ) {
      setBounded(this.#extended, key, record.probationEnd, MAX_EXTENDED);
      // Not awaited: if it fails, the next read tries again.
      this.#command('PEXPIRE', kind, key, String(record.expiresAt - now)).catch(() =>
        this.#extended.delete(key),
      );
    }
    return record?.value;
  }

  /** Deletes a record in one atomic step and resolves to it, or to undefined if it is missing or has expired. */
  async take(kind: RecordKind, key: string): Promise<string | undefined> {
    return parseRecord(await this.#command('GETDEL', kind, key))?.value;
  }

  async #command(command: string, kind: string, key: string, ...args: string[]): Promise<string | undefined> {
    const unavailable = (problem: string): NegotiateError =>
      new NegotiateError(
        'STORE_UNAVAILABLE',
        `Redis ${problem}. Sign-ins are refused until it answers again.`,
      );
    // An unauthenticated client can cause a read with an invented cookie, so reads may take only half of the queue.
    const limit = command === 'GET' ? MAX_UNANSWERED / 2 : MAX_UNANSWERED;
    if (this.#unanswered >= limit) throw unavailable(`has left ${limit} commands unanswered`);

    this.#unanswered++;
    const reply = askStore(() => this.#send(command, `${this.#prefix}${kind}:${key}`, ...args)).finally(
      () => this.#unanswered--,
    );
    const late = (): NegotiateError => unavailable(`did not answer within ${this.#timeoutMs} ms`);
    return textOf(await withTimeout(reply, this.#timeoutMs, late));
  }
}
