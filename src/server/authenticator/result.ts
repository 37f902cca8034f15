import type { NegotiateError } from '../../errors/negotiate-error.js';
import type { ResponseHeaders } from '../http/answer.js';
import type { Identity } from '../user/identity.js';

/** What `authenticator.authenticate` returns. Check `outcome`, and send `headers` in every case. */
export type AuthResult =
  | {
      /** A user is signed in. Continue with the request. */
      readonly outcome: 'authenticated';
      /** The headers to add to the response, with `appendHeaders`. */
      readonly headers: ResponseHeaders;
      /** Who signed in. */
      readonly identity: Identity;
    }
  | {
      /** Nobody is signed in, and `optional` is on. Continue with the request. */
      readonly outcome: 'anonymous';
      /** The headers to add to the response, with `appendHeaders`. */
      readonly headers: ResponseHeaders;
    }
  | {
      /** The client must send credentials, or its next token. Answer with `status`. */
      readonly outcome: 'challenge';
      /** The headers to add to the response, with `appendHeaders`. */
      readonly headers: ResponseHeaders;
      /** The HTTP status to answer with. */
      readonly status: 401;
      /** True if the client has begun to sign in and needs this response to continue, so you must not redirect it. */
      readonly midHandshake: boolean;
    }
  | {
      /** The credentials were refused, or could not be checked. Answer with `status`. */
      readonly outcome: 'rejected';
      /** The headers to add to the response, with `appendHeaders`. */
      readonly headers: ResponseHeaders;
      /**
       * The HTTP status to answer with: 401 for bad credentials, 403 for a user who is not allowed in, 503 for an
       * outage.
       */
      readonly status: 401 | 403 | 503;
      /** The reason, for your logs. Never send its message to the client. */
      readonly error: NegotiateError;
    };

export function hadCredentials(result: AuthResult): boolean {
  return result.outcome === 'challenge' ? result.midHandshake : result.outcome !== 'anonymous';
}
