// The session.idleSeconds option. The time of last use has a record of its own: rewriting the session's could bring
// back one that another process has just ended.
import { hash } from 'node:crypto';
import type { Acceptor } from '../../gss/krb5/acceptor/acceptor.js';
import { askStore } from '../../store/store.js';

/** The time is written when it is older than this share of the idle time. A session can end that much early. */
const PRECISION = 0.1;

export const lastUseKeyOf = (sessionKey: string): string =>
  hash('sha256', `negotiate-sso last use ${sessionKey}`);

export class LastUse {
  readonly #idleMs: number;
  readonly #acceptor: Acceptor;
  readonly #onProblem: (error: unknown) => void;
  readonly #writing = new Set<string>();

  constructor(idleMs: number, acceptor: Acceptor, onProblem: (error: unknown) => void) {
    this.#idleMs = idleMs;
    this.#acceptor = acceptor;
    this.#onProblem = onProblem;
  }

  /** Notes a use, and returns true. Returns false if the session has been idle for too long. `record` is `1.time`. */
  renew(
    { key, startedAt, expiresAt }: { key: string; startedAt: number | undefined; expiresAt: number },
    record: string | undefined,
  ): boolean {
    const now = this.#acceptor.now();
    // A session from a release that kept no times is idle from when it is first seen.
    const usedAt = record === undefined ? startedAt : Number(record.slice('1.'.length));
    if (usedAt !== undefined && !(now - usedAt < this.#idleMs)) return false;
    if (usedAt === undefined || now - usedAt >= PRECISION * this.#idleMs)
      void this.#write(key, now, expiresAt - now);
    return true;
  }

  /** The request does not wait for it. If it fails, the next request tries again. */
  async #write(sessionKey: string, now: number, lifetimeMs: number): Promise<void> {
    if (this.#writing.has(sessionKey)) return;
    this.#writing.add(sessionKey);
    const { store } = this.#acceptor;
    const key = lastUseKeyOf(sessionKey);
    try {
      await askStore(() => store.set('session', key, `1.${Math.floor(now)}`, Math.ceil(lifetimeMs)));
      // Reading the record protects it: stores evict unread records first.
      await askStore(() => store.get('session', key));
    } catch (error) {
      this.#onProblem(error);
    } finally {
      this.#writing.delete(sessionKey);
    }
  }
}
