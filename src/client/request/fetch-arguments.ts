// Reads the two arguments of fetch into one description of a request, before the caller can change them.
import { symbolProperty } from '../connections/global-dispatcher.js';
import { isStream, snapshotOf } from './body.js';

export interface FetchArguments {
  readonly url: URL;
  readonly headers: Headers;
  /** All that was asked for, with no entry that is undefined. */
  readonly init: RequestInit;
  /** The `Request` whose body is to be read into memory: it does not tell whether it can be sent twice. */
  readonly bodyOwner: Request | undefined;
  /** A `Request` that may have a dispatcher in a private field, as those of undici 7 and Node 24 do. */
  readonly opaqueRequest: Request | undefined;
}

/** What a `Request` has, and so passes on when it is `input` or `init`. */
const REQUEST_FIELDS = [
  'method',
  'headers',
  'referrer',
  'referrerPolicy',
  'mode',
  'credentials',
  'cache',
  'redirect',
  'integrity',
  'keepalive',
  'signal',
];
const INIT_FIELDS = [...REQUEST_FIELDS, 'body', 'duplex', 'priority', 'window', 'dispatcher'];

/** Not `instanceof`: undici's `Request` is another class. */
const isRequest = (value: unknown): value is Request =>
  Object.prototype.toString.call(value) === '[object Request]';

function pick(source: object, names: readonly string[]): RequestInit {
  const entries = names.map((name): [string, unknown] => [name, Reflect.get(source, name)]);
  return Object.fromEntries(entries.filter(([, value]) => value !== undefined));
}

/** They go along, since a framework's fetch may know them. `__proto__` would become the prototype of a copy. */
const furtherKeysOf = (init: object): string[] => Object.keys(init).filter((key) => key !== '__proto__');

function parseUrl(text: string): URL {
  try {
    return new URL(text);
  } catch (cause) {
    throw new TypeError('fetch needs a whole URL, such as https://app.corp.test/api.', { cause });
  }
}

/** `fetch` sends any object that it does not know as text. Other libraries' forms and blobs are left to them. */
function readBody(body: RequestInit['body']): RequestInit['body'] {
  const copy = snapshotOf(body);
  const isUnknown =
    copy === body &&
    typeof body === 'object' &&
    body !== null &&
    !isStream(body) &&
    !('pipe' in body || 'stream' in body);
  // eslint-disable-next-line @typescript-eslint/no-base-to-string -- fetch sends even "[object Object]"
  return isUnknown ? String(body) : copy;
}

export function readArguments(input: unknown, given: unknown): FetchArguments {
  if (given !== undefined && typeof given !== 'object' && typeof given !== 'function')
    throw new TypeError('The second argument of fetch must be an object.');
  const request = isRequest(input) ? input : undefined;
  const url = parseUrl(request?.url ?? String(input));
  const own = given ? pick(given, [...INIT_FIELDS, ...furtherKeysOf(given)]) : {};
  const stored = request && symbolProperty(request, 'dispatcher');
  const inherited = request && {
    ...pick(request, REQUEST_FIELDS),
    ...pick({ dispatcher: stored?.value }, ['dispatcher']),
  };
  const init: RequestInit = { ...inherited, ...own };
  if (init.redirect !== undefined && !['follow', 'manual', 'error'].includes(init.redirect))
    throw new TypeError('redirect must be "follow", "manual" or "error".');
  if (init.signal && typeof init.signal.addEventListener !== 'function')
    throw new TypeError('signal must be an AbortSignal.');

  const bodyOwner =
    isRequest(given) && given.body
      ? given
      : !own.body && own.body !== '' && request?.body
        ? request
        : undefined;
  init.body = bodyOwner ? undefined : readBody(own.body);
  return {
    url,
    headers: new Headers(init.headers),
    init,
    bodyOwner,
    opaqueRequest: stored === undefined && init.dispatcher === undefined ? request : undefined,
  };
}
