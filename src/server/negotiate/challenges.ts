import type { NegotiateError } from '../../errors/negotiate-error.js';
import { warningOnce } from '../../util/listener.js';
import type { ResponseHeaders } from '../http/answer.js';
import { isSecure, type AuthRequest } from '../http/request.js';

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
  readonly #warn = warningOnce('The challenge option of negotiate-sso threw, so the challenge was sent');

  constructor(rule: ChallengeRule | undefined, basic: boolean) {
    this.#rule = rule;
    this.#basic = basic;
  }

  async for(request: AuthRequest, failure?: NegotiateError): Promise<ResponseHeaders> {
    const asksForNegotiate = await this.#asksForNegotiate(request, failure);
    if (this.#basic && isSecure(request))
      return { 'www-authenticate': asksForNegotiate ? ['Negotiate', BASIC] : BASIC };
    return asksForNegotiate ? { 'www-authenticate': 'Negotiate' } : {};
  }

  async #asksForNegotiate(request: AuthRequest, failure: NegotiateError | undefined): Promise<boolean> {
    if (this.#rule === undefined) return true;
    try {
      return await this.#rule(request, failure);
    } catch (thrown) {
      this.#warn(thrown);
      return true;
    }
  }
}
