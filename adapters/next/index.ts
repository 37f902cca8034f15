import { NegotiateError } from '../../src/errors/negotiate-error.js';
import { createAuthenticator, type Authenticator } from '../../src/server/authenticator/authenticator.js';
import { INNER_HEADER } from '../../src/server/authenticator/inner-requests.js';
import type { AuthenticatorOptions } from '../../src/server/authenticator/options.js';
import { groupRule, userRule, type Rule } from '../../src/server/authenticator/rules.js';
import { plainAnswer } from '../../src/server/http/answer.js';
import { checkAccess } from '../../src/server/mount/check-access.js';
import { Mount, identityIn } from '../../src/server/mount/mount.js';
import { visitOf } from '../../src/server/mount/visit.js';
import { keepNodeResponsePrivate } from '../../src/server/node/keep-private.js';
import type { Identity } from '../../src/server/user/identity.js';
import { functionOption, withPrototypeOf } from '../../src/util/options.js';
import { guardRequest, responseFor, routeWebRequest, withHeaders } from '../web/translate.js';
import { refusalOfBody } from './cut-body.js';
import { handOffIn, handOver, processStore, watchedIn, watchRequests, type HandOff } from './hand-off.js';
import type * as web from '../web/index.js';

/** The options of `negotiate`, or an authenticator to share. They are the same as in `negotiate-sso/web`. */
export type NegotiateOptions = web.NegotiateOptions;

/** Your own code for the proxy file. It runs after the sign-in. Return nothing to pass the request to its page. */
export type ProxyHandler<NextRequest extends Request = Request> = (
  request: NextRequest,
  identity: Identity | undefined,
) => Response | undefined | Promise<Response | undefined>;

/** Checks the signed-in user in a Next.js app. `requireGroup` and `requireUser` return one. */
export interface NextGuard {
  /** For a route handler or the proxy file: resolves to the response of `handler`, or to a 403 without running it. */
  (
    request: Request,
    handler: (identity: Identity | undefined) => Response | Promise<Response>,
  ): Promise<Response>;
  /**
   * For a page or a server action, which cannot set its status: resolves to whether the user is allowed. A refusal is
   * reported to `onFailure`, like a 403.
   */
  allows(): Promise<boolean>;
}

// Next.js is loaded on first use, so that the package also loads where it is not installed.
const nextHeaders = async (): Promise<Pick<Headers, 'get'>> => (await import('next/headers')).headers();
const passToPage = async ({ headers }: Request): Promise<Response> =>
  (await import('next/server')).NextResponse.next({ request: { headers } });

/** Next.js refuses a relative address from the proxy file, and makes this one relative again. */
function forNext(request: Request, response: Response, cacheControl?: string): Response {
  const headers = new Headers(response.headers);
  const location = headers.get('location');
  if (location !== null) headers.set('location', new URL(location, request.url).href);
  if (cacheControl !== undefined) headers.set('cache-control', cacheControl);
  return new Response(response.body, { status: response.status, statusText: response.statusText, headers });
}

/**
 * Next.js writes its setting in place of this variable when it bundles the proxy file. `nextUrl` has it only for a request
 * under the prefix, and with no matcher the first one can be for `/favicon.ico`.
 */
const basePathOf = ({ nextUrl }: Request & { nextUrl?: { basePath?: string } }): string | undefined =>
  process.env.__NEXT_ROUTER_BASEPATH ?? nextUrl?.basePath;

interface Started {
  readonly authenticator: Authenticator;
  readonly mount: Mount;
}

function start(options: NegotiateOptions, basePath?: string): Started {
  const authenticator = 'forAdapters' in options ? options : options.authenticator;
  if (authenticator !== undefined)
    return { authenticator, mount: new Mount(options, { joinsHeaders: true, cachesPublicly: true }) };
  const given = options as AuthenticatorOptions;
  const { store = processStore() } = given;
  const form = given.loginForm === true ? {} : given.loginForm;
  const loginForm =
    basePath && form && typeof form === 'object'
      ? withPrototypeOf(form, { ...form, basePath: form.basePath ?? basePath })
      : form;
  return start(createAuthenticator(withPrototypeOf(given, { ...given, store, loginForm })));
}

/**
 * Creates the function for the `proxy.ts` of Next.js 16, which signs users in with Kerberos. The options are read at
 * the first request, so `next build` needs no keytab.
 *
 * @returns The function to export as `proxy`. It answers a request that is not signed in with 401, 403 or 503, and
 * one whose body Next.js has cut short with 413. It rejects with a `TypeError` for a bad option, or a
 * `NegotiateError` if the keytab cannot be used.
 * @throws `TypeError` if `handler` is not a function.
 *
 * @example
 * import { negotiate } from 'negotiate-sso/next';
 *
 * export const proxy = negotiate({ requirePac: true, session: true, loginForm: true, passwordLimit: true });
 */
export function negotiate<NextRequest extends Request = Request>(
  options: NegotiateOptions | (() => NegotiateOptions | Promise<NegotiateOptions>) = {},
  handler?: ProxyHandler<NextRequest>,
): (request: NextRequest) => Promise<Response> {
  functionOption(handler, 'The second argument of negotiate');
  watchRequests();
  let starting: Promise<Started> | undefined;
  const startOnce = async (request: Request): Promise<Started> =>
    start(await (typeof options === 'function' ? options() : options), basePathOf(request));

  return async (request) => {
    // A keytab or a store that was not there yet is tried again at the next request.
    const { authenticator, mount } = await (starting ??= startOnce(request)).catch((error: unknown) => {
      starting = undefined;
      throw error;
    });
    const watched = watchedIn(request.headers);
    if (!('ip' in request)) Object.assign(request, { ip: watched?.response.socket?.remoteAddress });
    const routed = routeWebRequest(request);
    const step = await mount.handle(request, routed);
    if ('status' in step) return forNext(request, await responseFor(request, step));
    const refusal = await refusalOfBody(request, watched?.chunkedBytes);
    if (refusal !== undefined) return responseFor(request, plainAnswer(refusal, step.headers));

    const visit = visitOf(request);
    const nodeResponse = visit && handOver(request.headers, { visit, authenticator });
    const secret = mount.secretFor(routed, step, nodeResponse);
    if (secret !== undefined) request.headers.set(INNER_HEADER, secret);
    const { 'cache-control': isPrivate, ...others } = step.headers;
    if (isPrivate && nodeResponse) keepNodeResponsePrivate(nodeResponse);
    const response = (await handler?.(request, identityIn(step))) ?? (await passToPage(request));
    if (!isPrivate || nodeResponse) return forNext(request, withHeaders(response, others));
    // The proxy file's Cache-Control replaces the page's own, which may have been `no-store`.
    return forNext(request, withHeaders(response, step.headers), 'private, no-store');
  };
}

async function requireHandOff(): Promise<HandOff> {
  const handOff = handOffIn(await nextHeaders());
  if (handOff !== undefined) return handOff;
  throw new NegotiateError(
    'GUARD_BEFORE_SIGN_IN',
    'The proxy file has not checked this request, or the request has ended. Export negotiate() from proxy.ts, with a matcher that includes this path.',
  );
}

/**
 * Finds out who is signed in, in a page, a route handler or a server action.
 *
 * @returns The user, or undefined for an anonymous request under `optional`.
 * @throws Rejects with a `NegotiateError` (`GUARD_BEFORE_SIGN_IN`) if the proxy file did not check the request.
 *
 * @example
 * import { getIdentity } from 'negotiate-sso/next';
 *
 * export default async function Page() {
 *   return `Hello, ${(await getIdentity())?.name}`;
 * }
 */
export async function getIdentity(): Promise<Identity | undefined> {
  return (await requireHandOff()).visit.identity;
}

/**
 * Returns the authenticator that checked this request, so that you can call `delegate` or its other methods.
 *
 * @throws Rejects with a `NegotiateError` (`GUARD_BEFORE_SIGN_IN`) if the proxy file did not check the request.
 */
export async function getAuthenticator(): Promise<Authenticator> {
  return (await requireHandOff()).authenticator;
}

function guardBy(rule: Rule): NextGuard {
  const guard = (...[request, handler]: Parameters<NextGuard>): Promise<Response> =>
    guardRequest(rule, request, handler, handOffIn(request.headers)?.visit);
  const allows = async (): Promise<boolean> => {
    const visit = handOffIn(await nextHeaders())?.visit;
    return (await checkAccess(rule, visit, visit?.identity)) === undefined;
  };
  return Object.assign(guard, { allows });
}

/**
 * Creates a guard that answers 403 unless the signed-in user is in at least one of the groups. In a page, call its
 * `allows` instead. Write each group as a name, such as `'CORP\\Engineers'`, or as a security identifier (SID). Names
 * need the `directory` option.
 *
 * @returns The guard.
 * @throws `TypeError` if no group is given, or one is malformed.
 *
 * @example
 * import { requireGroup } from 'negotiate-sso/next';
 *
 * const admins = requireGroup('CORP\\Admins');
 * export const GET = (request: Request) => admins(request, () => new Response('Welcome'));
 */
export function requireGroup(...groups: string[]): NextGuard {
  return guardBy(groupRule(groups));
}

/**
 * Creates a guard that answers 403 unless the signed-in user is one of those listed. In a page, call its `allows`
 * instead. Write each user as `'alice@CORP.TEST'`, as `'CORP\\alice'` or as a security identifier (SID).
 *
 * @returns The guard.
 * @throws `TypeError` if no user is given, or one is malformed.
 *
 * @example
 * import { requireUser } from 'negotiate-sso/next';
 *
 * const payroll = requireUser('alice@CORP.TEST', 'CORP\\bob');
 * export const GET = (request: Request) => payroll(request, () => new Response('Welcome'));
 */
export function requireUser(...users: string[]): NextGuard {
  return guardBy(userRule(users));
}
