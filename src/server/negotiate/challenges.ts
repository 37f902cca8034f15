import type { NegotiateError } from '../../errors/negotiate-error.js';
import { isSecure, type AuthRequest } from '../messages.js';

/**
 * The `challenge` option. Return false to leave `WWW-Authenticate: Negotiate` out of a 401. `failure` is why the
 * request's credentials were refused, or undefined if it had none. If the function throws, the header is sent.
 */
export type ChallengeRule<Request extends AuthRequest = AuthRequest> = (
  request: Request,
  failure: NegotiateError | undefined,
) => boolean | Promise<boolean>;

const BASIC = 'Basic realm="Kerberos", charset="UTF-8"';

/** Chooses the schemes that a 401 offers. */
export class Challenges {
  readonly #rule: ChallengeRule | undefined;
  readonly #basic: boolean;
  #hasWarned = false;

  constructor(rule: ChallengeRule | undefined, basic: boolean) {
    this.#rule = rule;
    this.#basic = basic;
  }

  async for(request: AuthRequest, failure?: NegotiateError): Promise<string[]> {
    const schemes = (await this.#asksForNegotiate(request, failure)) ? ['Negotiate'] : [];
    return this.#basic && isSecure(request) ? [...schemes, BASIC] : schemes;
  }

  async #asksForNegotiate(request: AuthRequest, failure: NegotiateError | undefined): Promise<boolean> {
    if (this.#rule === undefined) return true;
    try {
      return await this.#rule(request, failure);
    } catch (thrown) {
      const reason = thrown instanceof Error ? thrown.message : 'a non-error';
      if (!this.#hasWarned)
        process.emitWarning(
          `The challenge option of negotiate-sso threw, so the challenge was sent: ${reason}`,
        );
      this.#hasWarned = true;
      return true;
    }
  }
}
