import type { Clock } from './options.js';
import { isRecent, setBounded } from './recent.js';

const MAX_TOPICS = 1000;

/** Lets each topic through once in an interval, so that a flood of failures cannot flood a log. */
export class Throttle {
  readonly #intervalMs: number;
  readonly #now: Clock;
  readonly #topics = new Map<string, { readonly at: number; heldBack: number; timer?: NodeJS.Timeout }>();

  constructor(intervalMs: number, now: Clock = () => performance.now()) {
    this.#intervalMs = intervalMs;
    this.#now = now;
  }

  /**
   * Calls `tell` if the topic is due, with how often it was held back since the last time. If the topic does not come
   * again, `sumUp` gets that count an interval later.
   */
  run(topic: string, tell: (heldBack: number) => void, sumUp?: (heldBack: number) => void): void {
    const last = this.#topics.get(topic);
    const at = this.#now();
    if (last === undefined || !isRecent(last.at, this.#intervalMs, at)) {
      clearTimeout(last?.timer);
      setBounded(this.#topics, topic, { at, heldBack: 0 }, MAX_TOPICS);
      tell(last?.heldBack ?? 0);
    } else if (++last.heldBack === 1 && sumUp !== undefined) {
      last.timer = setTimeout(() => {
        sumUp(last.heldBack);
        last.heldBack = 0;
      }, this.#intervalMs).unref();
    }
  }
}
