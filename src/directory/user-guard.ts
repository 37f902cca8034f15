import type { Clock } from '../util/options.js';
import { setBounded } from '../util/recent.js';
import { OutageGuard, PartialOutage } from './outage.js';

const MAX_FAILING = 10_000;

/**
 * An `OutageGuard` for a directory that grants access, where one user's failing lookup must not take the others' groups
 * away. A user who has failed gets a pause of their own, and can no longer start or renew the pause for everyone.
 */
export class UserGuard {
  readonly #newGuard: () => OutageGuard;
  readonly #shared: OutageGuard;
  readonly #failing = new Map<string, OutageGuard>();
  /** Whether a user's first failure has come since the last answer. A second one means an outage. */
  #isSuspect = false;

  constructor(timeoutMs: number, now: Clock) {
    this.#newGuard = () => new OutageGuard(timeoutMs, now);
    this.#shared = this.#newGuard();
  }

  async run(work: () => Promise<void>, user: string): Promise<void> {
    if (this.#isSuspect) await this.#shared.rejectIfPaused();
    const own = this.#failing.get(user);
    const guard = own ?? (this.#isSuspect ? this.#shared : this.#newGuard());
    try {
      await guard.run(work);
      this.#isSuspect = false;
      this.#failing.delete(user);
    } catch (error) {
      if (own === undefined && !(error instanceof PartialOutage)) {
        this.#isSuspect = true;
        setBounded(this.#failing, user, guard === this.#shared ? this.#newGuard() : guard, MAX_FAILING);
      }
      throw error;
    }
  }

  async rejectIfPaused(): Promise<void> {
    if (this.#isSuspect) await this.#shared.rejectIfPaused();
  }
}
