import { stringifySetCookie } from 'cookie';
import type { Acceptor } from '../../gss/krb5/acceptor/acceptor.js';
import { booleanOption, checkKeys, numberOption, stringOption, type Clock } from '../../util/options.js';
import { cookiesOf, setCookie, type CookieScope } from '../cookies.js';
import { saveLogin, type Login } from '../login.js';
import type { AuthRequest, Reply } from '../messages.js';
import { isRecordId, type SealedRecords } from '../sealed-records.js';
import { SessionReader } from './session-reader.js';

/** The settings of the `session` option: the session's lifetime, and its cookie. */
export interface SessionOptions {
  /** The cookie's name. Default: `negotiate-sso`. */
  name?: string | undefined;
  /** The name of the cookie that keeps a browser signed out. Default: `name` followed by `-signed-out`. */
  signedOutName?: string | undefined;
  /** How long a session lasts. It ends sooner if the user's ticket expires. Default: 28,800 (eight hours). */
  maxAgeSeconds?: number | undefined;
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
  readonly maxAgeMs: number;
  readonly scope: CookieScope;
}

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
  if (option === undefined || option === false) return undefined;
  const options = option === true ? {} : option;
  checkKeys(
    options,
    ['name', 'signedOutName', 'maxAgeSeconds', 'path', 'domain', 'sameSite', 'secure'],
    'session',
  );
  const { sameSite = 'lax', secure } = options;
  if (!['lax', 'strict', 'none'].includes(sameSite))
    throw new TypeError('session.sameSite must be "lax", "strict" or "none".');
  const name = stringOption(options.name, 'session.name') ?? DEFAULT_NAME;
  const signedOutName =
    stringOption(options.signedOutName, 'session.signedOutName') ?? name + SIGNED_OUT_SUFFIX;
  if (signedOutName === name) throw new TypeError('session.signedOutName must differ from session.name.');
  const settings = {
    name,
    signedOutName,
    maxAgeMs:
      1000 *
      numberOption(options.maxAgeSeconds, 'session.maxAgeSeconds', {
        fallback: 28_800,
        min: 1,
        max: 31_536_000,
      }),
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

/** Sessions: the cookie is a random id, and the login is in the store. */
export class Sessions {
  readonly #settings: SessionSettings;
  readonly #records: SealedRecords;
  readonly #reader: SessionReader;
  readonly #now: Clock;
  /** By a request's headers: the session that it started, which a sign-out in that same request must end too. */
  readonly #started = new WeakMap<object, string>();

  constructor(settings: SessionSettings, records: SealedRecords, acceptor: Acceptor) {
    this.#settings = settings;
    this.#records = records;
    this.#reader = new SessionReader(records, acceptor);
    this.#now = acceptor.now;
  }

  async find(request: AuthRequest): Promise<Login | undefined> {
    const id = cookiesOf(request)[this.#settings.name];
    return isRecordId(id) ? await this.#reader.read(id) : undefined;
  }

  /** Starts a session with a new id, and ends the one that the request had. */
  async start(login: Login, request: AuthRequest, reply: Reply): Promise<void> {
    const { name, scope, maxAgeMs } = this.#settings;
    const lifetimeMs = Math.min(maxAgeMs, Date.parse(login.identity.expiresAt) - this.#now());
    // Within the allowed skew, a ticket can be accepted after its end.
    if (lifetimeMs < 1000) return this.end(request, reply);
    const [id] = await Promise.all([
      this.#records.create('session', saveLogin(login), lifetimeMs),
      this.#revoke(request),
    ]);
    this.#started.set(request.headers, id);
    reply.cookies.unshift(setCookie(request, scope, { name, value: id, lifetimeMs }));
  }

  async end(request: AuthRequest, reply: Reply): Promise<void> {
    await this.#revoke(request);
    this.deleteCookie(request, reply);
  }

  deleteCookie(request: AuthRequest, reply: Reply): void {
    const { name, scope } = this.#settings;
    reply.cookies.push(setCookie(request, scope, { name, value: '', lifetimeMs: 0 }));
  }

  wasStartedBy(request: AuthRequest): boolean {
    return this.#started.has(request.headers);
  }

  /** Whether the request has a cookie that browsers keep from other sites' POSTs. */
  showsSameSite(request: AuthRequest): boolean {
    const { name, scope } = this.#settings;
    return scope.sameSite !== 'none' && isRecordId(cookiesOf(request)[name]);
  }

  async #revoke(request: AuthRequest): Promise<void> {
    const ids = [cookiesOf(request)[this.#settings.name], this.#started.get(request.headers)];
    await Promise.all(ids.filter(isRecordId).map((id) => this.#records.take('session', id)));
  }
}
