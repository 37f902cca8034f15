// The csrf option, and the login form's own check.
import { NegotiateError } from '../../errors/negotiate-error.js';
import { printable } from '../../errors/printable.js';
import { featureOptions, listOption } from '../../util/options.js';
import { clip } from '../../util/text.js';
import { isRead, textOf } from './client-kind.js';
import { hidesItsOrigin, isCrossSite } from './origin.js';
import type { AuthRequest } from './request.js';

/** The settings of the `csrf` option. */
export interface CsrfOptions {
  /** Other origins whose pages may send any request, each exactly as in `https://portal.corp.test`. Default: none. */
  trustedOrigins?: string | readonly string[] | undefined;
}

function checkOrigin(text: string): string {
  const origin = URL.canParse(text) ? new URL(text).origin : 'null';
  if (origin === text && origin !== 'null' && !text.includes('*')) return text;
  throw new TypeError(
    `"${printable(clip(text))}" in csrf.trustedOrigins is not an origin such as https://portal.corp.test. Write it in lower case, with no path, final slash, default port or wildcard.`,
  );
}

/** A WebSocket starts as a GET, and can then change anything. Proxies drop `Upgrade`, but keep its version. */
function canChangeSomething(request: AuthRequest): boolean {
  const isSafe = isRead(request) || request.method === 'OPTIONS';
  return (
    !isSafe ||
    /websocket/i.test(textOf(request, 'upgrade') ?? '') ||
    textOf(request, 'sec-websocket-version') !== undefined
  );
}

export class OriginCheck {
  /** Whether the app's own routes are checked. The login form's always are. */
  readonly coversApp: boolean;
  readonly #trusted: readonly string[];

  constructor(option: boolean | CsrfOptions | undefined) {
    const options = featureOptions(option, ['trustedOrigins'], 'csrf');
    this.coversApp = options !== undefined;
    const origins = listOption(options?.trustedOrigins, 'csrf.trustedOrigins', { allowEmpty: true });
    this.#trusted = origins?.map(checkOrigin) ?? [];
  }

  /** Returns why the request is refused, if a page of another origin sent it to change something. */
  refusalOf(request: AuthRequest): NegotiateError | undefined {
    if (!canChangeSomething(request) || !isCrossSite(request)) return undefined;
    const origin = textOf(request, 'origin');
    if (origin !== undefined && this.#trusted.includes(origin)) return undefined;
    const fix = hidesItsOrigin(request)
      ? "If it is your own, use TLS, or send Referrer-Policy: same-origin in place of helmet's no-referrer."
      : 'If that is this site, have the proxy pass on Host or X-Forwarded-Host. To trust it, add it to csrf.trustedOrigins.';
    const sender = origin === undefined || origin === 'null' ? 'an unnamed origin' : clip(origin);
    return new NegotiateError(
      'CROSS_SITE_REQUEST',
      `A page at ${sender} sent a request that could change something. ${fix}`,
    );
  }
}
