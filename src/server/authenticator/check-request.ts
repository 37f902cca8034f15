// Decides who one request is from.
import { NegotiateError } from '../errors/negotiate-error.js';
import { windowsFallback } from '../gss/spnego/other-mechanisms.js';
import { decodeBasic, decodeToken, parseAuthorization } from '../headers/authentication.js';
import { asFailure } from './as-failure.js';
import { isChosen, stopsSingleSignOn } from './flow/browser-choice.js';
import type { Login } from './login.js';
import { Reply, headerOf, isSecure, type AuthRequest, type AuthResult } from './messages.js';
import type { AuthenticatorComponents } from './authenticator-components.js';
import type { AttemptMethod } from './reporter.js';

export async function withoutCredentials(
  { challenges, choices }: AuthenticatorComponents,
  request: AuthRequest,
  optional: boolean,
): Promise<AuthResult> {
  if (optional) return { outcome: 'anonymous', headers: {} };
  const isStopped = stopsSingleSignOn(choices.choiceIn(request));
  const headers = isStopped ? {} : new Reply().headers(await challenges.for(request));
  return { outcome: 'challenge', status: 401, headers, midHandshake: false };
}

function singleSignOnIsOff(): NegotiateError {
  return new NegotiateError(
    'SIGNED_OUT',
    'Single sign-on is off in this browser: it signed out, or somebody signed in with a password. allowSignIn turns it on. If that was in another app on this host, give each app its own session.name.',
  );
}

function acceptBasic(
  { passwords }: AuthenticatorComponents,
  token68: string,
  request: AuthRequest,
): Promise<Login> {
  if (!isSecure(request)) {
    throw new NegotiateError(
      'BASIC_REQUIRES_TLS',
      'A password came by HTTP Basic without TLS, and was not checked. If a proxy ends TLS, have the framework trust it (Express: "trust proxy").',
    );
  }
  const { user, password } = decodeBasic(token68);
  return passwords.verify(user, password);
}

export async function checkRequest(
  components: AuthenticatorComponents,
  request: AuthRequest,
  optional: boolean,
): Promise<AuthResult> {
  const { reporter, entry, sessions } = components;
  const choice = components.choices.choiceIn(request);
  const isStopped = stopsSingleSignOn(choice);

  const reply = new Reply();
  const started = reporter.start();
  let method: AttemptMethod = 'kerberos';
  try {
    const authorization = headerOf(request, 'authorization');
    // Browsers repeat a Basic password unasked.
    const credentials = isStopped ? undefined : parseAuthorization(authorization);
    let login: Login | undefined;
    if (credentials?.scheme === 'negotiate') {
      const token = decodeToken(credentials.value);
      login = await components.negotiate.accept(token, request, reply);
      if (login === undefined) {
        const fallback = windowsFallback(token);
        if (fallback !== undefined) reporter.failed(fallback, method, started, request);
        return { outcome: 'challenge', status: 401, headers: reply.headers(), midHandshake: true };
      }
    } else if (credentials?.scheme === 'basic' && components.basic) {
      method = 'password';
      login = await acceptBasic(components, credentials.value, request);
    } else {
      method = 'session';
      login = choice !== undefined && choice.user === undefined ? undefined : await sessions?.find(request);
      // A late response can set the cookie of an earlier user.
      if (login === undefined || !entry.allowsRealmOf(login) || !isChosen(choice, login.identity)) {
        // A form tells the user itself.
        if (isStopped && (authorization !== undefined || !(components.hasForm || optional)))
          reporter.tell(singleSignOnIsOff(), request);
        components.tls?.notice(request);
        return await withoutCredentials(components, request, optional);
      }
    }

    if (method !== 'session' && !isChosen(choice, login.identity)) throw singleSignOnIsOff();
    const identity = await entry.admit(login);
    if (sessions !== undefined && method !== 'session') await sessions.start(login, request, reply);
    reply.isPrivate = sessions !== undefined;
    reporter.signedIn(identity, method, started);
    return { outcome: 'authenticated', identity, headers: reply.headers() };
  } catch (thrown) {
    const error = asFailure(thrown);
    const status = error.httpStatus;
    reporter.failed(error, method, started, request);
    // A 403 carries the final token, by which the client verifies the server.
    if (status === 401) reply.token = undefined;
    const challenges = status === 401 && !isStopped ? await components.challenges.for(request, error) : [];
    return { outcome: 'rejected', status, error, headers: reply.headers(challenges) };
  }
}
