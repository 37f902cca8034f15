import { booleanOption, featureOptions, functionOption, stringOption } from '../../util/options.js';
import type { AuthRequest } from '../http/request.js';
import type { SessionSettings } from '../session/settings.js';
import { defaultLoginPage, type LoginFormState } from './pages.js';
import { isUnder } from './safety.js';

/** The settings of the `loginForm` option. */
export interface LoginFormOptions<Request extends AuthRequest = AuthRequest> {
  /** Returns the page as HTML. Escape every text in `form`. Default: a plain page in English. */
  page?: ((form: LoginFormState, request: Request) => string | Promise<string>) | undefined;
  /**
   * The app's prefix in the browser's address bar, such as `/tool`, whether or not a proxy strips it. The paths below
   * get it in front if they lack it, and a sign-in leads only to pages under it. Default: none, or the `basePath` of Next.js.
   */
  basePath?: string | undefined;
  /**
   * The path that shows the form and receives its POST. A POST to this path plus `/ticket` signs in with Kerberos
   * again. It is from the site's root. Default: `/login`, under `basePath`.
   */
  path?: string | undefined;
  /** The path where a POST signs the user out. Default: `/logout`, under `basePath`. */
  logoutPath?: string | undefined;
  /** False removes the password form, and leaves only single sign-on and sign-out. Default: true. */
  passwords?: boolean | undefined;
  /** Asks a user whose password has expired for a new one, changes it in the domain, and signs them in. Default: false. */
  changePassword?: boolean | undefined;
}

export interface FormSettings {
  readonly page: NonNullable<LoginFormOptions['page']>;
  /** Empty, or with no slash at its end. */
  readonly basePath: string;
  readonly path: string;
  readonly ticketPath: string;
  readonly logoutPath: string;
  readonly passwords: boolean;
  readonly changePassword: boolean;
}

function pathOption(value: unknown, name: string, fallback: string): string {
  const path = stringOption(value, name) ?? fallback;
  if (!/^(\/(?!\.\.?(\/|$))[\w.~-]+)+$/.test(path))
    throw new TypeError(`${name} must be a path from the site's root, such as ${fallback}.`);
  return path;
}

/** Browsers send a cookie only to its own path and those below it (RFC 6265 §5.1.4). */
function checkCookieReaches(path: string, name: string, cookiePath: string): void {
  if (path !== cookiePath && !path.startsWith(cookiePath.replace(/\/?$/, '/')))
    throw new TypeError(
      `${name} is ${path}, which is outside session.path, so it would never get the session's cookie. Put it under ${cookiePath}.`,
    );
}

export function formSettings(
  option: boolean | LoginFormOptions | undefined,
  session: SessionSettings | undefined,
): FormSettings | undefined {
  const options = featureOptions(
    option,
    ['page', 'basePath', 'path', 'logoutPath', 'passwords', 'changePassword'],
    'loginForm',
  );
  if (options === undefined) return undefined;
  if (session === undefined) throw new TypeError('loginForm needs the session option.');
  // `/tool/`, `/` and an empty variable are all usual ways to write one.
  const prefix =
    typeof options.basePath === 'string' ? options.basePath.replace(/\/$/, '') : options.basePath;
  const basePath =
    prefix === undefined || prefix === '' ? '' : pathOption(prefix, 'loginForm.basePath', '/tool');
  // Outside the prefix, a password would be posted to another app.
  const inside = (given: string): string => (isUnder(given, basePath) ? given : basePath + given);
  const path = inside(pathOption(options.path, 'loginForm.path', `${basePath}/login`));
  const ticketPath = `${path}/ticket`;
  const logoutPath = inside(pathOption(options.logoutPath, 'loginForm.logoutPath', `${basePath}/logout`));
  if ([path, ticketPath].some((taken) => taken.toLowerCase() === logoutPath.toLowerCase()))
    throw new TypeError('loginForm.logoutPath must differ from the paths of the form.');
  checkCookieReaches(path, 'loginForm.path', session.scope.path);
  checkCookieReaches(logoutPath, 'loginForm.logoutPath', session.scope.path);
  const passwords = booleanOption(options.passwords, 'loginForm.passwords', true);
  const changePassword = booleanOption(options.changePassword, 'loginForm.changePassword');
  if (changePassword && !passwords)
    throw new TypeError('loginForm.changePassword needs loginForm.passwords.');
  return {
    page: functionOption(options.page, 'loginForm.page') ?? defaultLoginPage,
    basePath,
    path,
    ticketPath,
    logoutPath,
    passwords,
    changePassword,
  };
}
