// The loginForm option: signs users in automatically if their browser can, otherwise shows a form. Also signs them out.
import type { ErrorCode } from '../../errors/codes.js';
import { NegotiateError } from '../../errors/negotiate-error.js';
import { valuesOf } from '../../headers/values.js';
import {
  pageAnswer,
  plainAnswer,
  redirectAnswer,
  type Answer,
  type ResponseHeaders,
} from '../http/answer.js';
import { isNavigation, isRead } from '../http/client-kind.js';
import type { OriginCheck } from '../http/csrf.js';
import { hidesItsOrigin, hostOf } from '../http/origin.js';
import type { AuthRequest, RoutedRequest } from '../http/request.js';
import { withoutTls } from '../password/passwords.js';
import { stopsSingleSignOn, type ChoiceCookies } from '../session/browser-choice.js';
import { endPassportSession } from '../session/passport-session.js';
import type { Sessions } from '../session/sessions.js';
import { asFailure } from '../user/as-failure.js';
import type { Identity } from '../user/identity.js';
import type { Reporter } from '../user/reporter.js';
import { readForm, type FormFields } from './body.js';
import {
  DEFAULT_PAGE_HEADERS,
  confirmSignOutPage,
  defaultLoginPage,
  errorText,
  type LoginFormState,
} from './pages.js';
import { isSafeForPasswords, isUnder, localPath } from './safety.js';
import type { FormSettings } from './settings.js';

/** What the routes need from an authenticator. */
export interface FormActions {
  verifyPassword(user: string, password: string, request: AuthRequest): Promise<Identity>;
  changePassword(
    user: string,
    oldPassword: string,
    newPassword: string,
    request: AuthRequest,
  ): Promise<Identity>;
  startSession(identity: Identity, request: AuthRequest): Promise<ResponseHeaders>;
  signOut(request: AuthRequest, options?: { staySignedOut: boolean }): Promise<ResponseHeaders>;
  allowSignIn(request: AuthRequest): ResponseHeaders;
  isSignedOut(request: AuthRequest): boolean;
}

interface FormParts {
  readonly reporter: Reporter;
  readonly origins: OriginCheck;
  readonly choices: ChoiceCookies;
  readonly sessions: Sessions | undefined;
}

type Shown = Pick<LoginFormState, 'next' | 'user' | 'problem' | 'reason' | 'asksNewPassword'> &
  Partial<Pick<LoginFormState, 'challenged'>>;

/** What the user may be told. None of these says anything about an account until its password has been proved. */
const PROBLEMS: Partial<Record<ErrorCode, LoginFormState['problem']>> = {
  PASSWORD_EXPIRED: 'expired',
  PASSWORD_REJECTED: 'rejected',
  PASSWORD_CHANGE_UNKNOWN: 'unconfirmed',
  CHANGED_BUT_NOT_SIGNED_IN: 'changed',
};

const withNext = (path: string, next: string): string => `${path}?next=${encodeURIComponent(next)}`;

export class FormRoutes {
  readonly #settings: FormSettings;
  readonly #auth: FormActions;
  readonly #parts: FormParts;

  constructor(settings: FormSettings, auth: FormActions, parts: FormParts) {
    this.#settings = settings;
    this.#auth = auth;
    this.#parts = parts;
  }

  /** Answers a request for one of the routes, and returns undefined for any other. */
  async answer(routed: RoutedRequest, optional: boolean): Promise<Answer | undefined> {
    const { request, target } = routed;
    const { path, ticketPath, logoutPath } = this.#settings;
    if (isRead(request) && this.#isAt(target, path))
      return this.#page(200, routed, { next: this.#nextIn(target) });
    if (request.method !== 'POST' || ![path, ticketPath, logoutPath].some((ours) => this.#isAt(target, ours)))
      return undefined;

    if (this.#isAt(target, logoutPath)) return this.#signOut(routed);
    const error = this.#parts.origins.refusalOf(request);
    if (error !== undefined) return this.#refuse(error, request);
    const fields = await readForm(request, routed.form());
    if (typeof fields === 'number') return plainAnswer(fields);
    if (this.#isAt(target, path)) return this.#signInWithPassword(routed, fields);
    // Under `optional` no page challenges, so the browser first visits one that does.
    const next = localPath(fields.next, this.#settings.basePath);
    return this.#endSession(routed, optional ? withNext(ticketPath, next) : next, async () => {
      await this.#auth.signOut(request);
      return this.#auth.allowSignIn(request);
    });
  }

  /** If this is the GET that challenges even under `optional`, returns where it leads. */
  destinationOfTicketPage({ request, target }: RoutedRequest): string | undefined {
    return isRead(request) && this.#isAt(target, this.#settings.ticketPath)
      ? this.#nextIn(target)
      : undefined;
  }

  /** The form is the body of the 401. A browser with a ticket answers the challenge, and never shows it. */
  async unauthorized(routed: RoutedRequest, headers: ResponseHeaders): Promise<Answer> {
    const { request, target } = routed;
    const next =
      this.destinationOfTicketPage(routed) ?? localPath(this.#asBrowserSees(target), this.#settings.basePath);
    if (stopsSingleSignOn(this.#parts.choices.choiceIn(request)) && isNavigation(request))
      return redirectAnswer(withNext(this.#settings.path, next));
    const challenged = valuesOf(headers['www-authenticate']).some((line) => line.startsWith('Negotiate'));
    return this.#page(401, routed, { next, challenged }, headers);
  }

  /** A proxy may have stripped the prefix. */
  #asBrowserSees(target: string): string {
    const { basePath } = this.#settings;
    return isUnder(target, basePath) ? target : basePath + target;
  }

  /** As Express does, it ignores letter case and a slash at the end. */
  #isAt(target: string, path: string): boolean {
    const asked = (target.split('?', 1)[0] ?? '').replace(/\/$/, '').toLowerCase();
    return (
      asked === path.toLowerCase() || this.#settings.basePath.toLowerCase() + asked === path.toLowerCase()
    );
  }

  #nextIn(target: string): string {
    return localPath(new URLSearchParams(target.replace(/^[^?]*/, '')).get('next'), this.#settings.basePath);
  }

  async #signInWithPassword(routed: RoutedRequest, fields: FormFields): Promise<Answer> {
    const { request } = routed;
    const { user, password, newPassword, confirmPassword } = fields;
    const { changePassword } = this.#settings;
    const next = localPath(fields.next, this.#settings.basePath);
    if (!this.#settings.passwords) return plainAnswer(404);
    if (!isSafeForPasswords(request, routed.httpVersion)) {
      this.#parts.reporter.refused(withoutTls('to the login form'), 'password', request, user);
      return this.#page(403, routed, { next, user });
    }

    const isChange = changePassword && (newPassword !== '' || confirmPassword !== '');
    if (isChange && newPassword !== confirmPassword)
      return this.#page(403, routed, { next, user, problem: 'mismatch', asksNewPassword: true });

    let isVerified = false;
    try {
      const identity = isChange
        ? await this.#auth.changePassword(user, password, newPassword, request)
        : await this.#auth.verifyPassword(user, password, request);
      isVerified = true;
      await endPassportSession(routed.passportHolder ?? request);
      return redirectAnswer(next, await this.#auth.startSession(identity, request));
    } catch (thrown) {
      const error = asFailure(thrown);
      // The authenticator reports its own failures.
      if (isVerified) this.#parts.reporter.refused(error, 'session', request, user);
      const isOutage =
        (error.code === 'CHANGED_BUT_NOT_SIGNED_IN' ? asFailure(error.cause) : error).httpStatus === 503;
      const problem =
        isChange && isVerified ? 'changed' : (PROBLEMS[error.code] ?? (isOutage ? 'unavailable' : 'refused'));
      const asksNewPassword =
        changePassword &&
        (isChange ? problem !== 'changed' && problem !== 'unconfirmed' : problem === 'expired');
      // A refusal is not a 401: that needs a challenge, and browsers answer one by posting the password again.
      return this.#page(isOutage ? 503 : 403, routed, {
        next,
        user,
        problem,
        reason: error.reason,
        asksNewPassword,
      });
    }
  }

  async #signOut(routed: RoutedRequest): Promise<Answer> {
    const { request } = routed;
    const { path, logoutPath } = this.#settings;
    const { origins, sessions } = this.#parts;
    const error = origins.refusalOf(request);
    const isUnnamed = hidesItsOrigin(request);
    // Browsers leave the session's cookie out of another site's POST, so the cookie vouches for a page with no name.
    // A sibling host's POST has it too, and csrf promises to refuse those.
    if (error === undefined || (isUnnamed && !origins.coversApp && sessions?.showsSameSite(request)))
      return this.#endSession(routed, path, () => this.#auth.signOut(request, { staySignedOut: true }));
    const refusal = this.#refuse(error, request);
    return isUnnamed ? pageAnswer(refusal.status, confirmSignOutPage(logoutPath)) : refusal;
  }

  async #endSession(
    routed: RoutedRequest,
    location: string,
    end: () => Promise<ResponseHeaders>,
  ): Promise<Answer> {
    try {
      await endPassportSession(routed.passportHolder ?? routed.request);
      return redirectAnswer(location, await end());
    } catch (thrown) {
      // The session is still live, so the user must not be told that it has ended.
      this.#parts.reporter.refused(asFailure(thrown), 'session', routed.request);
      return plainAnswer(503);
    }
  }

  #refuse(error: NegotiateError, request: AuthRequest): Answer {
    this.#parts.reporter.refused(error, 'password', request);
    return plainAnswer(403);
  }

  async #page(
    status: number,
    { request, httpVersion }: RoutedRequest,
    shown: Shown,
    headers?: ResponseHeaders,
  ): Promise<Answer> {
    const { page, path, ticketPath, passwords } = this.#settings;
    const form: LoginFormState = {
      action: path,
      ticketAction: ticketPath,
      host: hostOf(request).replace(/:\d+$/, ''),
      challenged: false,
      signedOut: this.#auth.isSignedOut(request),
      takesPasswords: passwords && isSafeForPasswords(request, httpVersion),
      error: errorText(shown),
      ...shown,
    };
    const html: unknown = await page(form, request);
    if (typeof html !== 'string') throw new TypeError('loginForm.page must return the page as a string.');
    return pageAnswer(status, html, headers, page === defaultLoginPage ? DEFAULT_PAGE_HEADERS : {});
  }
}
