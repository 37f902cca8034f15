import { parseSetCookie } from 'cookie';
import { getOrCreate } from '../../util/maps.js';

interface Cookie {
  readonly name: string;
  readonly value: string;
  readonly path: string;
  readonly expiresAt: number;
}

/** RFC 6265 §5.1.4. */
const defaultPath = ({ pathname }: URL): string => pathname.slice(0, pathname.lastIndexOf('/')) || '/';
const matchesPath = ({ pathname }: URL, { path }: Cookie): boolean =>
  pathname === path || pathname.startsWith(path.endsWith('/') ? path : `${path}/`);

/**
 * The cookies that servers set during one call, which `fetch` does not keep. Handshakes and login redirects need them.
 * A cookie goes back only to the origin that set it, whatever its `Domain`.
 */
export class CookieJar {
  readonly #byOrigin = new Map<string, Map<string, Cookie>>();

  keep(url: URL, headers: Headers): void {
    if (!headers.has('set-cookie')) return;
    const cookies = getOrCreate(this.#byOrigin, url.origin, () => new Map());
    for (const header of headers.getSetCookie()) {
      const parsed = parseSetCookie(header, { decode: (text) => text });
      const { name, value = '', maxAge, expires } = parsed;
      if (name === '') continue;
      const path = parsed.path?.startsWith('/') ? parsed.path : defaultPath(url);
      const expiresAt = maxAge === undefined ? (expires?.getTime() ?? Infinity) : Date.now() + maxAge * 1000;
      cookies.set(`${name};${path}`, { name, value, path, expiresAt });
    }
  }

  /** The `Cookie` header for a request: the caller's own, as the server has since replaced, expired and added to them. */
  header(url: URL, own: string | null): string | undefined {
    const matching = [...(this.#byOrigin.get(url.origin)?.values() ?? [])].filter((cookie) =>
      matchesPath(url, cookie),
    );
    if (matching.length === 0) return own ?? undefined;
    const untouched = (own ?? '')
      .split(';')
      .map((pair) => pair.trim())
      .filter((pair) => pair !== '' && !matching.some(({ name }) => name === pair.split('=', 1)[0]?.trim()));
    const live = matching
      .filter(({ expiresAt }) => expiresAt > Date.now())
      .sort((a, b) => b.path.length - a.path.length)
      .map(({ name, value }) => `${name}=${value}`);
    return [...untouched, ...live].join('; ') || undefined;
  }
}
