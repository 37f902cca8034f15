import { stringifySetCookie } from 'cookie';
import { booleanOption, featureOptions, numberOption, stringOption } from '../../util/options.js';
import type { CookieScope } from '../http/cookies.js';

/** The settings of the `session` option: the session's lifetime, and its cookie. */
export interface SessionOptions {
  /** The cookie's name. Default: `negotiate-sso`. */
  name?: string | undefined;
  /** The name of the cookie that keeps a browser signed out. Default: `name` followed by `-signed-out`. */
  signedOutName?: string | undefined;
  /** How long a session lasts. It ends sooner if the user's ticket expires. Default: 28,800 (eight hours). */
  maxAgeSeconds?: number | undefined;
  /** End a session that has had no request for this long. Default: never. */
  idleSeconds?: number | undefined;
  /** Whether the cookie outlives the browser. Default: true. */
  persistent?: boolean | undefined;
  /** The cookie's `Path`. Default: `/`. */
  path?: string | undefined;
  /** The cookie's `Domain`. Default: none, so it goes only to the host that set it. */
  domain?: string | undefined;
  /** The cookie's `SameSite`. Default: `lax`. */
  sameSite?: 'lax' | 'strict' | 'none' | undefined;
  /** Whether the cookie is marked `Secure`. Default: whether the request came over TLS. */
  secure?: boolean | undefined;
}

export interface SessionSettings {
  readonly name: string;
  readonly signedOutName: string;
  /** Whether the app chose one of the names. */
  readonly isNamed: boolean;
  readonly maxAgeMs: number;
  readonly idleMs: number | undefined;
  readonly isPersistent: boolean;
  readonly scope: CookieScope;
}

const SECONDS = { fallback: 28_800, min: 1, max: 31_536_000 };
const DEFAULT_NAME = 'negotiate-sso';
export const SIGNED_OUT_SUFFIX = '-signed-out';
export const DEFAULT_SIGNED_OUT_NAME = DEFAULT_NAME + SIGNED_OUT_SUFFIX;

/** A browser would drop a bad cookie in silence, and with it every session or sign-out. */
function checkCookies({ name, signedOutName, scope }: SessionSettings): void {
  const { path, domain } = scope;
  const parts = {
    name: { name },
    signedOutName: { name: signedOutName },
    path: { path },
    domain: { domain },
  };
  for (const [option, part] of Object.entries(parts)) {
    try {
      stringifySetCookie({ name: DEFAULT_NAME, value: '', ...part });
    } catch {
      throw new TypeError(`session.${option} has a character that a cookie does not allow there.`);
    }
  }
  if (!path.startsWith('/')) throw new TypeError('session.path must start with a slash.');
  if (/^__Host-/i.test(name) && (path !== '/' || domain !== undefined))
    throw new TypeError('A session.name that starts with __Host- allows no session.path or session.domain.');
}

export function sessionSettings(option: boolean | SessionOptions | undefined): SessionSettings | undefined {
  const keys = [
    'name',
    'signedOutName',
    'maxAgeSeconds',
    'idleSeconds',
    'persistent',
    'path',
    'domain',
    'sameSite',
    'secure',
  ] as const;
  const options = featureOptions(option, keys, 'session');
  if (options === undefined) return undefined;
  const { sameSite = 'lax', secure, idleSeconds } = options;
  if (!['lax', 'strict', 'none'].includes(sameSite))
    throw new TypeError('session.sameSite must be "lax", "strict" or "none".');
  const name = stringOption(options.name, 'session.name') ?? DEFAULT_NAME;
  const signedOutName =
    stringOption(options.signedOutName, 'session.signedOutName') ?? name + SIGNED_OUT_SUFFIX;
  if (signedOutName === name) throw new TypeError('session.signedOutName must differ from session.name.');
  const settings = {
    name,
    signedOutName,
    isNamed: (options.name ?? options.signedOutName) !== undefined,
    maxAgeMs: 1000 * numberOption(options.maxAgeSeconds, 'session.maxAgeSeconds', SECONDS),
    idleMs:
      idleSeconds === undefined
        ? undefined
        : 1000 * numberOption(idleSeconds, 'session.idleSeconds', SECONDS),
    isPersistent: booleanOption(options.persistent, 'session.persistent', true),
    scope: {
      path: stringOption(options.path, 'session.path') ?? '/',
      domain: stringOption(options.domain, 'session.domain'),
      sameSite,
      secure: secure === undefined ? undefined : booleanOption(secure, 'session.secure'),
    },
  };
  checkCookies(settings);
  return settings;
}
