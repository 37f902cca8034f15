import { groupRule, userRule, type Rule } from '../../src/server/authenticator/rules.js';
import type { AuthRequest } from '../../src/server/http/request.js';
import { Mount, identityIn, type AdapterOptions } from '../../src/server/mount/mount.js';
import type { Identity } from '../../src/server/user/identity.js';
import { guardRequest, responseFor, routeWebRequest, untilDone, withHeaders } from './translate.js';

/**
 * The request that `challenge` and `onFailure` get: the `Request` itself, or its parts together with a
 * `ClientConnection`.
 */
export interface WebAuthRequest extends AuthRequest {
  /** The whole URL. */
  readonly url: string;
  /** The request's headers. */
  readonly headers: Headers;
}

/**
 * The options of `negotiate`, or an authenticator to share. `unauthorized` and `forbidden` get `(request, identity)`
 * and return a `Response`, whose status is replaced. `identity` is set only for a 403 from `requireGroup` or
 * `requireUser`.
 */
export type NegotiateOptions = AdapterOptions<
  (request: Request, identity: Identity | undefined) => Response | Promise<Response>,
  WebAuthRequest
>;

/** What a `Request` does not say about the client. Take it only from a proxy that you trust. */
export interface ClientConnection {
  /** Whether the client used TLS. Default: whether the request's URL is `https:`. */
  readonly secure?: boolean | undefined;
  /** The client's address. It is passed on to `challenge` and `onFailure`. */
  readonly ip?: string | undefined;
}

/**
 * Checks a request, and resolves to the response of `handler` or to a refusal. `handler` runs only if the request may
 * continue. Its `identity` is undefined only for an anonymous request under `optional`.
 */
export type WebGuard = (
  request: Request,
  handler: (identity: Identity | undefined) => Response | Promise<Response>,
  connection?: ClientConnection,
) => Promise<Response>;

/**
 * Creates a guard that signs users in with Kerberos, for Fetch API handlers such as those of Hono, Bun and Deno.
 *
 * @returns The guard. It answers a request that is not signed in itself, with 401, 403 or 503.
 * @throws `TypeError` for a bad option. `NegotiateError` if the keytab cannot be used.
 *
 * @example
 * import { negotiate } from 'negotiate-sso/web';
 *
 * const guard = negotiate({ keytab: '/etc/http.keytab', requirePac: true });
 * export const handle = (request: Request) => guard(request, (identity) => Response.json({ hello: identity?.name }));
 */
export function negotiate(options: NegotiateOptions = {}): WebGuard {
  const mount = new Mount(options, { joinsHeaders: true });
  return async (request, handler, connection) => {
    const routed = routeWebRequest(request, connection);
    const step = await mount.handle(request, routed);
    if ('status' in step) return responseFor(request, step);
    const respond = (): Response | Promise<Response> => handler(identityIn(step));
    const response = await mount.runHandler(routed, step, (end) =>
      end ? untilDone(request, respond, end) : respond(),
    );
    return withHeaders(response, step.headers);
  };
}

function guardBy(rule: Rule): WebGuard {
  return (request, handler) => guardRequest(rule, request, handler);
}

/**
 * Creates a guard that answers 403 unless the signed-in user is in at least one of the groups. Call it inside the guard
 * from `negotiate`, with the same `Request`. Write each group as a name, such as `'CORP\\Engineers'`, or as a security
 * identifier (SID). Names need the `directory` option.
 *
 * @returns The guard.
 * @throws `TypeError` if no group is given, or one is malformed.
 *
 * @example
 * import { negotiate, requireGroup } from 'negotiate-sso/web';
 *
 * const guard = negotiate({ directory: true });
 * const admins = requireGroup('CORP\\Admins');
 * export const handle = (request: Request) => guard(request, () => admins(request, () => new Response('Welcome')));
 */
export function requireGroup(...groups: string[]): WebGuard {
  return guardBy(groupRule(groups));
}

/**
 * Creates a guard that answers 403 unless the signed-in user is one of those listed. Call it inside the guard from
 * `negotiate`, with the same `Request`. Write each user as `'alice@CORP.TEST'`, as `'CORP\\alice'` or as a security
 * identifier (SID).
 *
 * @returns The guard.
 * @throws `TypeError` if no user is given, or one is malformed.
 *
 * @example
 * import { negotiate, requireUser } from 'negotiate-sso/web';
 *
 * const guard = negotiate({ directory: true });
 * const payroll = requireUser('alice@CORP.TEST', 'CORP\\bob');
 * export const handle = (request: Request) => guard(request, () => payroll(request, () => new Response('Welcome')));
 */
export function requireUser(...users: string[]): WebGuard {
  return guardBy(userRule(users));
}
