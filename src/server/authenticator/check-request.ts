// Decides who one request is from.
import { NegotiateError } from '../../errors/negotiate-error.js';
import { windowsFallback } from '../../gss/spnego/other-mechanisms.js';
import { decodeBasic, decodeToken, parseAuthorization } from '../../headers/authentication.js';
import type { ResponseHeaders } from '../http/answer.js';
import { headerOf, isSecure, type AuthRequest } from '../http/request.js';
import { withoutTls } from '../password/passwords.js';
import { isChosen, stopsSingleSignOn } from '../session/browser-choice.js';
import { asFailure } from '../user/as-failure.js';
import type { AttemptMethod } from '../user/reporter.js';
import type { VerifiedUser } from '../user/verified-user.js';
import type { Components } from './components.js';
import type { AuthResult } from './result.js';

export async function withoutCredentials(
  { challenges, choices }: Components,
  request: AuthRequest,
  optional: boolean,
): Promise<AuthResult> {
  if (optional) return { outcome: 'anonymous', headers: {} };
  const isStopped = stopsSingleSignOn(choices.choiceIn(request));
  const headers = isStopped ? {} : await challenges(request);
  return { outcome: 'challenge', status: 401, headers, midHandshake: false };
}

function singleSignOnIsOff(): NegotiateError {
  return new NegotiateError(
    'SIGNED_OUT',
    'Single sign-on is off in this browser: it signed out, or somebody signed in with a password. allowSignIn turns it on. If that was in another app on this host, give each app its own session.name.',
  );
}

function acceptBasic(
  { passwords }: Components,
  token68: string,
  request: AuthRequest,
): Promise<VerifiedUser> {
  if (!isSecure(request)) throw withoutTls('by HTTP Basic');
  const { user, password } = decodeBasic(token68);
  return passwords.verify(user, password);
}

export async function checkRequest(
  components: Components,
  request: AuthRequest,
  optional: boolean,
): Promise<AuthResult> {
  const { reporter, admission, sessions } = components;
  const choice = components.choices.choiceIn(request);
  const isStopped = stopsSingleSignOn(choice);

  const headers: ResponseHeaders = {};
  const started = reporter.start();
  let method: AttemptMethod = 'kerberos';
  try {
    const authorization = headerOf(request, 'authorization');
    // Browsers repeat a Basic password unasked.
    const credentials = isStopped ? undefined : parseAuthorization(authorization);
    let verified: VerifiedUser | undefined;
    if (credentials?.scheme === 'negotiate') {
      const token = decodeToken(credentials.value);
      verified = await components.negotiate.accept(token, request, headers);
      if (verified === undefined) {
        const fallback = windowsFallback(token);
        if (fallback !== undefined) reporter.failed(fallback, method, started, request);
        return { outcome: 'challenge', status: 401, headers, midHandshake: true };
      }
    } else if (credentials?.scheme === 'basic' && components.basic) {
      method = 'password';
      verified = await acceptBasic(components, credentials.value, request);
    } else {
      method = 'session';
      verified =
        choice !== undefined && choice.user === undefined ? undefined : await sessions?.find(request);
      // A late response can set the cookie of an earlier user.
      if (
        verified === undefined ||
        !admission.allowsRealmOf(verified) ||
        !isChosen(choice, verified.identity)
      ) {
        // A form tells the user itself.
        if (isStopped && (authorization !== undefined || !(components.form !== undefined || optional)))
          reporter.tell(singleSignOnIsOff(), request);
        components.tls?.notice(request);
        return await withoutCredentials(components, request, optional);
      }
    }

    if (method !== 'session' && !isChosen(choice, verified.identity)) throw singleSignOnIsOff();
    const identity = await admission.admit(verified);
    if (sessions !== undefined && method !== 'session') await sessions.start(verified, request, headers);
    if (sessions !== undefined) headers['cache-control'] = 'private';
    reporter.signedIn(identity, method, started);
    return { outcome: 'authenticated', identity, headers };
  } catch (thrown) {
    const error = asFailure(thrown);
    const status = error.httpStatus;
    reporter.failed(error, method, started, request);
    // A 403 carries the final token, by which the client verifies the server.
    if (status === 401) delete headers['www-authenticate'];
    if (status === 401 && !isStopped) Object.assign(headers, await components.challenges(request, error));
    return { outcome: 'rejected', status, error, headers };
  }
}
