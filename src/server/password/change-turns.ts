// Makes one account's password changes one at a time in this process, and makes a change that is sent twice only once.
import { createHmac, randomBytes } from 'node:crypto';
import { NegotiateError, hasCode } from '../../errors/negotiate-error.js';
import { splitName } from '../../kerberos/spellings.js';
import { durationText } from '../../util/text.js';
import type { Identity } from '../user/identity.js';

const MAX_WAIT_MS = 15_000;
/** A browser can send the form again for as long as it waits for the next page. */
const REPEAT_MS = 10_000;

export interface Change {
  /** Changes the password, and signs in with the new one. */
  make(): Promise<Identity>;
  /** Only signs in with the new one. */
  repeat(): Promise<Identity>;
  /** Reports that it got no turn. */
  refused(error: unknown): never;
}

/** The name without its domain, letter case and accents. Namesakes merely wait for each other. */
function lineOf(user: string): string {
  const account = splitName(user.trim())?.account ?? user;
  return account.normalize('NFKD').replace(/\p{M}/gu, '').toUpperCase();
}

export class ChangeTurns {
  readonly #key = randomBytes(32);
  readonly #underWay = new Map<string, { digest: string; result: Promise<Identity> }>();
  /** A digest here signs nobody in. It only chooses which of the two passwords the KDC is asked about. */
  readonly #justMade = new Map<string, { digest: string; failure: NegotiateError | undefined }>();
  readonly #bounded: (wait: () => Promise<unknown>) => Promise<unknown>;

  /** `bounded` limits how many changes wait. */
  constructor(bounded: (wait: () => Promise<unknown>) => Promise<unknown>) {
    this.#bounded = bounded;
  }

  async run(typed: readonly [user: string, old: string, wanted: string], change: Change): Promise<Identity> {
    // A form's parser can return any type. Such a change is refused before anything is sent.
    if (typed.some((field: unknown) => typeof field !== 'string')) return change.make();
    const line = lineOf(typed[0]);
    const digest = createHmac('sha256', this.#key).update(JSON.stringify(typed)).digest('base64');
    const deadline = performance.now() + MAX_WAIT_MS;
    for (let ahead = this.#underWay.get(line); ahead; ahead = this.#underWay.get(line)) {
      const { result } = ahead;
      if (ahead.digest === digest) return result;
      if (performance.now() > deadline) {
        const message = `A password change waited over ${durationText(MAX_WAIT_MS)} for others of that account, and was not sent.`;
        change.refused(new NegotiateError('TOO_MANY_PASSWORD_CHECKS', message));
      }
      await this.#bounded(() => Promise.allSettled([result])).catch((error: unknown) =>
        change.refused(error),
      );
    }
    const result = this.#take(line, digest, change).finally(() => this.#underWay.delete(line));
    this.#underWay.set(line, { digest, result });
    return result;
  }

  async #take(line: string, digest: string, change: Change): Promise<Identity> {
    const made = this.#justMade.get(line);
    if (made?.digest === digest) {
      // Another try at a replica that lacks the new password would count as another wrong one.
      if (made.failure) throw made.failure;
      return change.repeat().catch((error: unknown) => {
        // The password has been set again since, so the user must not be told to use this one.
        if (!hasCode(error, 'CHANGED_BUT_NOT_SIGNED_IN') || !hasCode(error.cause, 'WRONG_PASSWORD'))
          throw error;
        this.#justMade.delete(line);
        throw error.cause;
      });
    }
    try {
      const identity = await change.make();
      this.#remember(line, digest);
      return identity;
    } catch (error) {
      if (hasCode(error, 'CHANGED_BUT_NOT_SIGNED_IN')) this.#remember(line, digest, error);
      throw error;
    }
  }

  #remember(line: string, digest: string, failure?: NegotiateError): void {
    const made = { digest, failure };
    this.#justMade.set(line, made);
    setTimeout(() => this.#justMade.get(line) === made && this.#justMade.delete(line), REPEAT_MS).unref();
  }
}
