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

/** Returns the headers that offer a 401's schemes. */
export type Challenges = (request: AuthRequest, failure?: NegotiateError) => Promise<ResponseHeaders>;

export function challengesOf(rule: ChallengeRule = () => true, basic: boolean): Challenges {
  const warn = warningOnce('The challenge option of negotiate-sso threw, so the challenge was sent');
  return async (request, failure): Promise<ResponseHeaders> => {
    let asks = true;
    try {
      asks = await rule(request, failure);
    } catch (thrown) {
      warn(thrown);
    }
    if (basic && isSecure(request)) return { 'www-authenticate': asks ? ['Negotiate', BASIC] : BASIC };
    return asks ? { 'www-authenticate': 'Negotiate' } : {};
  };
}
