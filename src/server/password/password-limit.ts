// The limit on wrong passwords. It counts as Active Directory does, so that it is always reached first: the count
// falls to zero after a right password, or once the window has passed since the last wrong one.
import { hash, randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import { NegotiateError } from '../../errors/negotiate-error.js';
import { mayHaveCounted } from '../../kerberos/client/kdc-errors.js';
import { askStore, isFirstUse, type Store } from '../../store/store.js';
import { featureOptions, numberOption, type Clock } from '../../util/options.js';
import { durationText } from '../../util/text.js';

/** The settings of the `passwordLimit` option. */
export interface PasswordLimitOptions {
  /** How many wrong passwords one account may get. Keep it below the domain's lock-out threshold. Default: 3. */
  attempts?: number | undefined;
  /**
   * How long after the last wrong password the count is reset. Keep it at or above the domain's reset time. Default:
   * 1,800.
   */
  windowSeconds?: number | undefined;
}

export interface LimitSettings {
  readonly attempts: number;
  readonly windowMs: number;
}

export function passwordLimitSettings(
  option: boolean | PasswordLimitOptions | undefined,
): LimitSettings | undefined {
  const options = featureOptions(option, ['attempts', 'windowSeconds'], 'passwordLimit');
  if (options === undefined) return undefined;
  const attempts = numberOption(options.attempts, 'passwordLimit.attempts', {
    fallback: 3,
    min: 1,
    max: 1000,
  });
  const window = { fallback: 1800, min: 1, max: 604_800 };
  return {
    attempts: Math.floor(attempts),
    windowMs: 1000 * numberOption(options.windowSeconds, 'passwordLimit.windowSeconds', window),
  };
}

/** An account's record. In the store it is `1.turn.state.wrong.lastWrongAt`. */
interface Tally {
  /** Names the lock that the next check must win. A check releases the account by writing a new name. */
  readonly turn: string;
  /** `busy`: a check is under way, and is already counted as wrong in case its process dies. */
  readonly state: 'idle' | 'busy';
  readonly wrong: number;
  readonly lastWrongAt: number;
}

const NO_TALLY: Tally = { turn: 'first', state: 'idle', wrong: 0, lastWrongAt: 0 };
/** A check needs `outer` and then `inner`. If its process dies they lapse, `inner` first so that both are then free. */
const LOCKS = {
  outer: { suffix: '', ttlMs: 30_000 },
  inner: { suffix: ' inner', ttlMs: 25_000 },
  recovery: { suffix: ' recovery', ttlMs: 25_000 },
};
/** A record outlasts its window, so that the lock named `first` has long gone when it is needed again. */
const KEPT_BEYOND_WINDOW_MS = 86_400_000;
const MAX_WAIT_MS = 15_000;
const POLL_MS = 20;
/** The pauses between retries grow to this, which takes about five minutes in all. */
const MAX_RETRY_PAUSE_MS = 60_000;

async function retry(ask: () => Promise<unknown>, pauseMs = POLL_MS): Promise<unknown> {
  await sleep(pauseMs, undefined, { ref: false });
  return pauseMs > MAX_RETRY_PAUSE_MS ? ask() : ask().catch(() => retry(ask, pauseMs * 1.25));
}

/**
 * Runs the checks of one account's password one at a time, across processes. A store's only atomic write is
 * `addReplayRecord`, so that is the lock.
 */
export class PasswordLimit {
  readonly #settings: LimitSettings;
  readonly #store: Store;
  readonly #now: Clock;
  /** By key: the last check in line in this process. Only the first in line asks the store. */
  readonly #lines = new Map<string, Promise<unknown>>();
  readonly #recovering = new Set<string>();

  constructor(settings: LimitSettings, store: Store, now: Clock) {
    this.#settings = settings;
    this.#store = store;
    this.#now = now;
  }

  /** Clears the count as a right password does, and also at the limit. */
  reset(account: { id: string; label: string }): Promise<void> {
    return this.run(account, () => Promise.resolve(), Infinity);
  }

  /** `account.id` is the same under every spelling of the name. `check` throws unless the password is right. */
  async run<T>(
    account: { id: string; label: string },
    check: () => Promise<T>,
    limit = this.#settings.attempts,
  ): Promise<T> {
    const key = hash('sha256', `negotiate-sso wrong passwords ${account.id}`);
    const deadline = performance.now() + MAX_WAIT_MS;
    const start = async (): Promise<T> =>
      this.#count(key, await this.#takeTurn(key, account.label, deadline, limit), check);
    const result = (this.#lines.get(key) ?? Promise.resolve()).then(start, start);
    this.#lines.set(key, result);
    try {
      return await result;
    } finally {
      if (this.#lines.get(key) === result) this.#lines.delete(key);
    }
  }

  async #takeTurn(key: string, label: string, deadline: number, limit: number): Promise<Tally> {
    while (performance.now() < deadline) {
      const seen = await this.#read(key);
      if (seen.state === 'idle' && this.#wrongIn(seen) >= limit) throw this.#limitReached(label, seen);
      if ((await this.#lock(key, seen, 'outer')) && (await this.#lock(key, seen, 'inner'))) {
        // The lock may be one that has lapsed, so the record can have changed since it was read.
        const tally = await this.#orRelease(this.#read(key), key, [seen], seen);
        if (tally.turn !== seen.turn) continue;
        if (this.#wrongIn(tally) < limit) return tally;
        await this.#orRelease(this.#release(key, [tally], tally), key, [tally], tally);
        throw this.#limitReached(label, tally);
      }
      await sleep(POLL_MS * (0.5 + Math.random()));
    }
    throw new NegotiateError(
      'TOO_MANY_PASSWORD_CHECKS',
      `A password of ${label} waited ${durationText(MAX_WAIT_MS)} for other checks of that account, and was not checked. Turn sessions on, or see whether the KDC is slow.`,
    );
  }

  async #count<T>(key: string, before: Tally, check: () => Promise<T>): Promise<T> {
    const wrong = this.#wrongIn(before) + 1;
    const busy: Tally = { turn: before.turn, state: 'busy', wrong, lastWrongAt: Math.ceil(this.#now()) };
    const ours = [before, busy];
    await this.#orRelease(this.#write(key, busy), key, ours, before);
    let after = NO_TALLY;
    try {
      return await check();
    } catch (error) {
      after = mayHaveCounted(error) ? { ...busy, lastWrongAt: this.#now() } : before;
      throw error;
    } finally {
      await this.#orRelease(this.#release(key, ours, after), key, ours, after);
    }
  }

  #win(key: string, { turn }: Tally, lock: keyof typeof LOCKS): Promise<boolean> {
    const { suffix, ttlMs } = LOCKS[lock];
    return isFirstUse(this.#store, hash('sha256', `${key} ${turn}${suffix}`), ttlMs);
  }

  /** If the store fails, the lock may be ours, or another check's. Winning the later locks proves that no check runs. */
  async #lock(key: string, seen: Tally, lock: 'outer' | 'inner'): Promise<boolean> {
    const recover = async (): Promise<void> => {
      await retry(() => isFirstUse(this.#store, hash('sha256', randomUUID()), 1000));
      if (lock === 'outer' && !(await this.#win(key, seen, 'inner'))) return;
      if (await this.#win(key, seen, 'recovery')) await retry(() => this.#release(key, [seen], seen));
    };
    return this.#win(key, seen, lock).catch((error: unknown) => {
      // A store that only refuses writes would otherwise get one more recovery with each attempt.
      const name = `${key} ${seen.turn} ${lock}`;
      const forget = (): boolean => this.#recovering.delete(name);
      if (!this.#recovering.has(name)) recover().then(forget, forget);
      this.#recovering.add(name);
      throw error;
    });
  }

  /** If the store fails at this step, the account is released as soon as it answers again. */
  #orRelease<T>(step: Promise<T>, key: string, ours: readonly Tally[], after: Tally): Promise<T> {
    return step.catch((error: unknown) => {
      retry(() => this.#release(key, ours, after)).catch(() => undefined);
      throw error;
    });
  }

  /** A record that is not one of `ours` stands: the lock has lapsed, and a later check has counted on top. */
  async #release(key: string, ours: readonly Tally[], after: Tally): Promise<void> {
    const found = await this.#read(key);
    if (!ours.some((tally) => isDeepStrictEqual(tally, found))) return;
    await this.#write(key, { ...after, turn: randomUUID(), state: 'idle' });
    // Reading the record protects it: stores evict unread records first.
    await this.#read(key);
  }

  #wrongIn({ wrong, lastWrongAt }: Tally): number {
    return this.#now() - lastWrongAt > this.#settings.windowMs ? 0 : wrong;
  }

  #limitReached(label: string, { wrong, lastWrongAt }: Tally): NegotiateError {
    const left = durationText(lastWrongAt + this.#settings.windowMs - this.#now());
    return new NegotiateError(
      'TOO_MANY_WRONG_PASSWORDS',
      `${label} has had ${wrong} wrong passwords, so passwordLimit checks none for another ${left}. Kerberos tickets still sign in.`,
    );
  }

  // The count is stored as a `session`, because users' own stores know no other long-lived kind of record.
  async #read(key: string): Promise<Tally> {
    const text = await askStore(() => this.#store.get('session', key));
    const [, turn, state, wrong, at] = /^1\.([\w-]+)\.(idle|busy)\.(\d+)\.(\d+)$/.exec(text ?? '') ?? [];
    if (turn === undefined) return NO_TALLY;
    return { turn, state: state as Tally['state'], wrong: Number(wrong), lastWrongAt: Number(at) };
  }

  async #write(key: string, { turn, state, wrong, lastWrongAt }: Tally): Promise<void> {
    const text = ['1', turn, state, wrong, Math.ceil(lastWrongAt)].join('.');
    await askStore(() =>
      this.#store.set('session', key, text, this.#settings.windowMs + KEPT_BEYOND_WINDOW_MS),
    );
  }
}
