// What a browser last chose: single sign-on, one user's password, or to sign out. docs/contributing/audit.md has the table of moves.
import { hash } from 'node:crypto';
import type { Store } from '../../store/store.js';
import type { ResponseHeaders } from '../http/answer.js';
import { cookiesOf, setCookie, type CookieScope } from '../http/cookies.js';
import { headerOf, isSecure, type AuthRequest } from '../http/request.js';
import type { Identity } from '../user/identity.js';
import { DEFAULT_SIGNED_OUT_NAME, SIGNED_OUT_SUFFIX, type SessionSettings } from './settings.js';

/** The longest that browsers keep a cookie. */
const LIFETIME_MS = 400 * 86_400_000;

/**
 * Whom a choice binds. Apps on one host share their cookies, and one with no form could never undo a form's.
 * `form`: apps with a login form. `all`: every app. `user`: every app, but the user's own ticket still works.
 */
type Reach = 'form' | 'all' | 'user';

export interface Choice {
  readonly reach: Reach;
  /** The digest of the user who typed a password. Undefined while the browser is signed out. */
  readonly user: string | undefined;
}

/** An authenticator that shares a form's store object is part of the same app. */
const formsByStore = new WeakMap<Store, ChoiceCookies>();

const digestOf = ({ id }: Identity): string => hash('sha256', id, 'base64url').slice(0, 22);

/** Whether the browser must not be challenged, and any token or Basic password that it repeats must be ignored. */
export const stopsSingleSignOn = (choice: Choice | undefined): boolean =>
  choice !== undefined && choice.reach !== 'user';

export const isChosen = (choice: Choice | undefined, identity: Identity): boolean =>
  choice === undefined || choice.user === digestOf(identity);

/**
 * Keeps the choice in two cookies: `1` for a sign-out, and `1.reach.user`. With neither, it is single sign-on.
 * They hold no secret and need no signature, since they can only keep their holder out.
 */
export class ChoiceCookies {
  readonly #signedOutName: string;
  readonly #choiceName: string;
  readonly #scope: CookieScope;
  readonly #hasForm: boolean;
  readonly #isNamed: boolean;
  readonly #store: Store;

  constructor(session: SessionSettings | undefined, hasForm: boolean, store: Store) {
    this.#signedOutName = session?.signedOutName ?? DEFAULT_SIGNED_OUT_NAME;
    this.#choiceName = `${this.#signedOutName.replace(SIGNED_OUT_SUFFIX, '')}-choice`;
    // Never strict: a link from another site would arrive without the cookies, and sign the wrong user in.
    const sameSite = session?.scope.sameSite === 'none' ? 'none' : 'lax';
    this.#scope = { path: '/', ...session?.scope, sameSite };
    this.#hasForm = hasForm;
    this.#store = store;
    this.#isNamed = session?.isNamed === true;
    if (hasForm) formsByStore.set(store, this);
  }

  /** The choice that binds this authenticator. One that shares a cookie name of the app's own is part of that app. */
  choiceIn(request: AuthRequest): Choice | undefined {
    const choice = this.#read(request);
    if (this.#hasForm || (stopsSingleSignOn(choice) && (this.#isNamed || choice?.reach === 'all')))
      return choice;
    const form = formsByStore.get(this.#store);
    return (form && form.#read(request)) ?? (choice?.reach === 'user' ? choice : undefined);
  }

  signOut(request: AuthRequest, headers: ResponseHeaders): void {
    this.#write(request, headers, { reach: this.#reachAfter(this.#read(request)), user: undefined });
  }

  /** An app that has neither our form nor a lasting sign-out may have no way back to single sign-on. */
  choosePassword(request: AuthRequest, headers: ResponseHeaders, identity: Identity): void {
    const earlier = this.#read(request);
    const reach = this.#hasForm || stopsSingleSignOn(earlier) ? this.#reachAfter(earlier) : 'user';
    this.#write(request, headers, { reach, user: digestOf(identity) });
  }

  chooseSingleSignOn(request: AuthRequest, headers: ResponseHeaders): void {
    this.#write(request, headers, undefined);
  }

  /** A form must not weaken another app's sign-out. */
  #reachAfter(earlier: Choice | undefined): Reach {
    return this.#hasForm && earlier?.reach !== 'all' ? 'form' : 'all';
  }

  #read(request: AuthRequest): Choice | undefined {
    // This runs for every request, and a search costs less than parsing.
    const header = headerOf(request, 'cookie')?.toString();
    if (!header?.includes(this.#signedOutName) && !header?.includes(this.#choiceName)) return undefined;
    const cookies = cookiesOf(request);
    const [, reach, user] = /^1\.(form|all|user)\.([\w-]+)?$/.exec(cookies[this.#choiceName] ?? '') ?? [];
    if (cookies[this.#signedOutName] === '1')
      return { reach: reach === 'form' && user === undefined ? 'form' : 'all', user: undefined };
    return user === undefined ? undefined : { reach: reach as Reach, user };
  }

  /** Writes both cookies whatever the request brought: another tab may have set one since. */
  #write(request: AuthRequest, headers: ResponseHeaders, choice: Choice | undefined): void {
    const values = {
      [this.#signedOutName]: choice !== undefined && choice.user === undefined ? '1' : '',
      [this.#choiceName]: choice === undefined ? '' : `1.${choice.reach}.${choice.user ?? ''}`,
    };
    // Another site's form would otherwise arrive without them too. Browsers allow `none` only on a secure cookie.
    const isAlwaysSent = this.#scope.secure ?? isSecure(request);
    const scope: CookieScope = isAlwaysSent ? { ...this.#scope, sameSite: 'none' } : this.#scope;
    for (const [name, value] of Object.entries(values))
      setCookie(request, headers, { name, scope, value, lifetimeMs: LIFETIME_MS });
  }
}
