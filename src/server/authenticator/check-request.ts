// Decides who one request is from.
import { NegotiateError, hasCode } from '../../errors/negotiate-error.js';
import { windowsFallback } from '../../gss/spnego/other-mechanisms.js';
import { decodeBasic, decodeToken, parseAuthorization } from '../../headers/authentication.js';
import { setBounded } from '../../util/recent.js';
import type { ResponseHeaders } from '../http/answer.js';
import { headerOf, isSecure, type AuthRequest } from '../http/request.js';
import { withoutTls } from '../password/passwords.js';
import { isChosen, stopsSingleSignOn, type Choice } from '../session/browser-choice.js';
import { endPassportSession, restoredIdentityOf } from '../session/passport-session.js';
import { revokeSessionsOf } from '../session/revocations.js';
import { asFailure } from '../user/as-failure.js';
import type { Identity } from '../user/identity.js';
import type { Attempt } from '../user/reporter.js';
import type { VerifiedUser } from '../user/verified-user.js';
import type { Components } from './components.js';
import type { AuthResult } from './result.js';

const MAX_KNOWN_DISABLED = 10_000;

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
  attempt: Attempt,
): Promise<VerifiedUser> {
  if (!isSecure(request)) throw withoutTls('by HTTP Basic');
  const { user, password } = decodeBasic(token68);
  attempt.user = user;
  return passwords.verify(user, password);
}

/** Its sessions end for good, also those that nobody is using now, and those of other authenticators on the store. */
async function signOutDisabled(
  { acceptor, session, reporter, directory, knownDisabled }: Components,
  identity: Identity,
  { request }: Attempt,
): Promise<void> {
  // Once for each answer: while it is cached, the account may have been enabled and have signed in elsewhere.
  const answer = directory?.lastAnswerFor(identity);
  if (answer !== undefined && knownDisabled.get(identity.id) === answer) return;
  try {
    await revokeSessionsOf(identity.id, acceptor.store, session?.maxAgeMs);
  } catch (error) {
    reporter.tell(asFailure(error), request);
    return;
  }
  if (!knownDisabled.has(identity.id)) reporter.signedOut(identity, 'disabled', request);
  setBounded(knownDisabled, identity.id, answer, MAX_KNOWN_DISABLED);
}

export function admit(
  components: Components,
  user: VerifiedUser,
  attempt: Attempt,
): Identity | Promise<Identity> {
  attempt.user = user.identity.name;
  components.warnings.sawUser(user.identity);
  return components.directory === undefined
    ? components.admission.admit(user)
    : admitByDirectory(components, user, attempt);
}

async function admitByDirectory(
  components: Components,
  user: VerifiedUser,
  attempt: Attempt,
): Promise<Identity> {
  try {
    const identity = await components.admission.admit(user);
    components.knownDisabled.delete(identity.id);
    return identity;
  } catch (error) {
    if (hasCode(error, 'ACCOUNT_DISABLED')) await signOutDisabled(components, user.identity, attempt);
    throw error;
  }
}

async function identityOfSession(
  components: Components,
  request: AuthRequest,
  choice: Choice | undefined,
  attempt: Attempt,
): Promise<Identity | undefined> {
  const { sessions, admission, directory } = components;
  const isSignedOut = choice !== undefined && choice.user === undefined;
  const { session, isRevoked } = (isSignedOut ? undefined : await sessions?.find(request)) ?? {};
  // A late response can set the cookie of an earlier user.
  if (
    session === undefined ||
    !admission.allowsRealmOf(session.user) ||
    !isChosen(choice, session.user.identity)
  )
    return undefined;
  if (isRevoked) {
    // While the account is disabled, the answer says so, and does not ask for a sign-in that would fail.
    attempt.user = session.user.identity.name;
    if (directory !== undefined) await admission.admit(session.user);
    return undefined;
  }
  const identity = await admit(components, session.user, attempt);
  const ending = sessions?.endIfPasswordChanged(session, request);
  return ending === undefined ? identity : ending.then(() => undefined);
}

export async function checkRequest(
  components: Components,
  request: AuthRequest,
  optional: boolean,
): Promise<AuthResult> {
  const { reporter, sessions, origins } = components;
  const choice = components.choices.choiceIn(request);
  const isStopped = stopsSingleSignOn(choice);
  const authorization = headerOf(request, 'authorization');
  const attempt = reporter.start(authorization === undefined ? 'session' : 'kerberos', request);
  const headers: ResponseHeaders = {};
  const admitted = (identity: Identity): AuthResult => {
    if (sessions !== undefined) headers['cache-control'] = 'private';
    reporter.signedIn(identity, attempt);
    return { outcome: 'authenticated', identity, headers };
  };

  try {
    components.warnings.sawRequest(request);
    // First, so that another site's request is never challenged, and renews no session.
    const crossSite = origins.coversApp ? origins.refusalOf(request) : undefined;
    if (crossSite !== undefined) throw crossSite;
    const restored = sessions && restoredIdentityOf(request);
    // Our form records every password as a choice, so one with none has been signed out.
    const isLeftOver =
      restored?.method === 'password' && choice === undefined && components.form !== undefined;
    if (restored && (isLeftOver || !isChosen(choice, restored))) await endPassportSession(request);

    // Browsers repeat a Basic password unasked.
    const credentials = isStopped ? undefined : parseAuthorization(authorization);
    let user: VerifiedUser | undefined;
    if (credentials?.scheme === 'negotiate') {
      const token = decodeToken(credentials.value);
      user = await components.negotiate.accept(token, request, headers);
      if (user === undefined) {
        const fallback = windowsFallback(token);
        if (fallback !== undefined) reporter.failed(fallback, attempt);
        return { outcome: 'challenge', status: 401, headers, midHandshake: true };
      }
    } else if (credentials?.scheme === 'basic' && components.basic) {
      attempt.method = 'password';
      user = await acceptBasic(components, credentials.value, request, attempt);
    } else {
      attempt.method = 'session';
      const identity = await identityOfSession(components, request, choice, attempt);
      if (identity && restored && restored.id !== identity.id) await endPassportSession(request);
      if (identity !== undefined) return admitted(identity);
      // A form tells the user itself.
      const isUnexplained = authorization !== undefined || (components.form === undefined && !optional);
      if (isStopped && isUnexplained) reporter.tell(singleSignOnIsOff(), request);
      components.tls?.notice(request);
      return await withoutCredentials(components, request, optional);
    }

    const identity = await admit(components, user, attempt);
    if (!isChosen(choice, identity)) throw singleSignOnIsOff();
    if (restored && restored.id !== identity.id) await endPassportSession(request);
    if (sessions !== undefined) await sessions.start(user, request, headers);
    return admitted(identity);
  } catch (thrown) {
    const error = asFailure(thrown);
    const status = error.httpStatus;
    reporter.failed(error, attempt);
    // A 403 carries the final token, by which the client verifies the server.
    if (status === 401) delete headers['www-authenticate'];
    if (status === 401 && !isStopped) Object.assign(headers, await components.challenges(request, error));
    return { outcome: 'rejected', status, error, headers };
  }
}
