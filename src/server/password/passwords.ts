import { NegotiateError } from '../../errors/negotiate-error.js';
import type { KpasswdLink } from '../../kerberos/client/change-password.js';
import type { VerifiedUser } from '../user/verified-user.js';
import { ChangeTurns } from './change-turns.js';
import {
  changePassword,
  realmsOf,
  resetLimit,
  signInWithPassword,
  type PasswordSettings,
} from './sign-in.js';

/** Anyone can start a check, and each holds a socket and may derive a key. */
const MAX_CHECKS_AT_ONCE = 256;

export function withoutTls(how: string): NegotiateError {
  const fix = 'If a proxy ends TLS, have the framework trust it (Express: "trust proxy").';
  return new NegotiateError(
    'BASIC_REQUIRES_TLS',
    `A password came ${how} without TLS, and was not checked. ${fix}`,
  );
}

function notText(): NegotiateError {
  return new NegotiateError('WRONG_PASSWORD', 'The user name or the password is missing, or is not text.');
}

/** Checks passwords against the KDC. */
export class Passwords {
  readonly turns = new ChangeTurns((wait) => this.#bounded(wait));
  readonly #settings: PasswordSettings;
  #running = 0;

  constructor(settings: PasswordSettings) {
    this.#settings = settings;
  }

  /** The realms that a user name may select. */
  get realms(): readonly string[] {
    return realmsOf(this.#settings).realms;
  }

  resetLimit(user: unknown): Promise<void> {
    return resetLimit(this.#settings, user);
  }

  /**
   * A form's parser can return any type for a field. The client caused that, so it is a refusal and not a `TypeError`.
   */
  async verify(user: unknown, password: unknown): Promise<VerifiedUser> {
    if (typeof user !== 'string' || typeof password !== 'string') throw notText();
    return this.#bounded(() => signInWithPassword(this.#settings, user, password));
  }

  async change(link: KpasswdLink, user: unknown, oldPassword: unknown, given: unknown): Promise<void> {
    if (typeof user !== 'string' || typeof oldPassword !== 'string') throw notText();
    const newPassword = typeof given === 'string' ? given : '';
    return this.#bounded(() => changePassword(this.#settings, link, { user, oldPassword, newPassword }));
  }

  async #bounded<T>(check: () => Promise<T>): Promise<T> {
    if (this.#running >= MAX_CHECKS_AT_ONCE) {
      throw new NegotiateError(
        'TOO_MANY_PASSWORD_CHECKS',
        `${MAX_CHECKS_AT_ONCE} password checks are already under way. The KDC is slow, or the form needs a rate limit.`,
      );
    }
    this.#running++;
    try {
      return await check();
    } finally {
      this.#running--;
    }
  }
}
