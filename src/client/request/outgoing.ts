import { isUtf8 } from 'node:buffer';
import { isHttp } from '../options.js';
import { isStream, notReplayable } from './body.js';
import { CookieJar } from './cookie-jar.js';
import type { FetchArguments } from './fetch-arguments.js';
import { fetchFailed } from './fetch-failed.js';

const MAX_REDIRECTS = 20;
const BODY_HEADERS = [
  'content-encoding',
  'content-language',
  'content-length',
  'content-location',
  'content-type',
];
const CREDENTIAL_HEADERS = ['authorization', 'proxy-authorization', 'cookie', 'host'];

function resolveLocation(location: string, base: URL): URL {
  // Header values arrive as Latin-1, and servers write UTF-8.
  const bytes = Buffer.from(location, 'latin1');
  const text = isUtf8(bytes) ? bytes.toString('utf8') : location;
  if (!URL.canParse(text, base.href)) throw fetchFailed('a redirect leads to something that is not a URL');
  const url = new URL(text, base);
  if (!isHttp(url)) throw fetchFailed('a redirect leads to a URL that is not HTTP');
  if (url.username !== '' || url.password !== '')
    throw fetchFailed('a redirect leads to a URL with a password');
  return url;
}

/** A request that can be sent again, and moved by redirects as the Fetch standard has it (§4.4). */
export class Outgoing {
  url: URL;
  method: string;
  body: RequestInit['body'];
  redirects = 0;
  /** False from the first redirect to an origin that is not trusted, even if that one redirects back. */
  maySignIn = true;
  readonly #init: RequestInit;
  readonly #headers: Headers;
  readonly #trustedOrigins: readonly string[];
  readonly #cookies = new CookieJar();
  #isStreamSpent = false;

  constructor({ url, headers, init }: FetchArguments, trustedOrigins: readonly string[]) {
    this.url = url;
    this.method = init.method ?? 'GET';
    this.body = init.body;
    this.#init = init;
    this.#headers = headers;
    this.#trustedOrigins = [url.origin, ...trustedOrigins];
  }

  get canSendAgain(): boolean {
    return !this.#isStreamSpent;
  }

  get ownAuthorization(): string | null {
    return this.#headers.get('authorization');
  }

  get hasCookie(): boolean {
    return this.#cookieHeader() !== undefined;
  }

  /** The `init` for sending it once, with these headers added. */
  nextSend(added: Readonly<Record<string, string>>): RequestInit & { headers: Headers } {
    if (this.#isStreamSpent) throw notReplayable(this.url.origin);
    this.#isStreamSpent = isStream(this.body);
    return this.#initWith(added, this.method, this.body);
  }

  /** The `init` for a HEAD, which shows whether the URL needs a sign-in and changes nothing. */
  probe(added: Readonly<Record<string, string>>): RequestInit & { headers: Headers } {
    const init = this.#initWith(added, 'HEAD', undefined);
    for (const name of BODY_HEADERS) init.headers.delete(name);
    return init;
  }

  keepCookies({ headers }: Pick<Response, 'headers'>): void {
    if (this.maySignIn) this.#cookies.keep(this.url, headers);
  }

  follow(status: number, location: string): void {
    const next = resolveLocation(location, this.url);
    if (this.redirects++ === MAX_REDIRECTS) throw fetchFailed(`more than ${MAX_REDIRECTS} redirects`);
    if (next.origin !== this.url.origin) {
      if (this.#init.mode === 'same-origin')
        throw fetchFailed('a redirect leaves the origin, and mode is "same-origin"');
      this.maySignIn &&= this.#trustedOrigins.includes(next.origin);
      for (const name of CREDENTIAL_HEADERS) this.#headers.delete(name);
    }
    const method = this.method.toUpperCase();
    if (status === 303 ? method !== 'HEAD' && method !== 'GET' : status < 303 && method === 'POST') {
      this.method = 'GET';
      this.body = undefined;
      this.#isStreamSpent = false;
      for (const name of BODY_HEADERS) this.#headers.delete(name);
    }
    this.url = next;
  }

  #cookieHeader(): string | undefined {
    const own = this.#headers.get('cookie');
    return this.maySignIn ? this.#cookies.header(this.url, own) : (own ?? undefined);
  }

  #initWith(
    added: Readonly<Record<string, string>>,
    method: string,
    body: RequestInit['body'],
  ): RequestInit & { headers: Headers } {
    const headers = new Headers(this.#headers);
    for (const [name, value] of Object.entries(added)) headers.set(name, value);
    const cookie = this.#cookieHeader();
    if (cookie === undefined) headers.delete('cookie');
    else headers.set('cookie', cookie);
    return { ...this.#init, headers, redirect: 'manual', integrity: '', method, body };
  }
}
