import type { IncomingMessage } from 'node:http';
import type { Duplex } from 'node:stream';
import { INNER_HEADER } from '../src/server/authenticator/inner-requests.js';
import { groupRule, userRule, type Rule } from '../src/server/authenticator/rules.js';
import { plainAnswer, type Answer } from '../src/server/http/answer.js';
import type { NodeAuthRequest } from '../src/server/http/request.js';
import { checkAccess } from '../src/server/mount/check-access.js';
import { Mount, identityIn, type AdapterOptions } from '../src/server/mount/mount.js';
import { visitOf } from '../src/server/mount/visit.js';
import { nodeAuthRequest, routeNodeRequest, type NodeRequest } from '../src/server/node/request.js';
import { applyHeaders } from '../src/server/node/response-headers.js';
import { sendAnswer, type NodeResponse } from '../src/server/node/send-answer.js';
import { refuseUpgrade, surviveReset, upgradeHeaderLines } from '../src/server/node/upgrade.js';
import type { Identity } from '../src/server/user/identity.js';
import { warningOnce } from '../src/util/listener.js';

export type { NodeRequest, NodeResponse };

/** The options of `negotiate`, or an authenticator to share. `unauthorized` and `forbidden` get `(req, res)`. */
export type NegotiateOptions = AdapterOptions<
  (req: NodeRequest, res: NodeResponse) => unknown,
  NodeAuthRequest
>;

/** What a guard returns for a request that may continue. */
export interface Admitted {
  /** Who signed in. Absent only for an anonymous request under `optional`. */
  readonly identity?: Identity | undefined;
}

/** Checks requests to a Node server. `negotiate`, `requireGroup` and `requireUser` return one. */
export interface NodeGuard {
  /** Checks a request. Resolves to undefined if it has already answered the request, so that you must not. */
  (req: NodeRequest, res: NodeResponse): Promise<Admitted | undefined>;
  /**
   * Checks a WebSocket request, in a server's `upgrade` event. Resolves to undefined if it has refused the request and
   * ended the socket.
   */
  upgrade(
    req: IncomingMessage,
    socket: Duplex,
  ): Promise<
    | (Admitted & {
        /** Add these lines to the 101 response. They hold the token with which the client verifies the server. */
        readonly headerLines: string[];
      })
    | undefined
  >;
}

function authRequestOf(req: NodeRequest & { secure?: boolean; ip?: string }): NodeAuthRequest {
  return nodeAuthRequest(req, { secure: req.secure, ip: req.ip ?? req.socket.remoteAddress });
}

/**
 * A server's own listener has nobody to catch an error, so one would end the process. The response may also have been
 * sent while we waited, as by a time-out.
 */
function answering(
  check: (req: NodeRequest, res: NodeResponse) => Promise<Admitted | Answer>,
): (req: NodeRequest, res: NodeResponse) => Promise<Admitted | undefined> {
  const warn = warningOnce(
    'A page or a hook that was given to negotiate-sso threw, so the request got a 500',
  );
  return async (req, res) => {
    try {
      const step = await check(req, res);
      if (!('status' in step)) return step;
      await sendAnswer(req, res, step);
    } catch (thrown) {
      warn(thrown);
      if (!res.headersSent) await sendAnswer(req, res, plainAnswer(500));
      else if (!res.writableEnded) res.destroy();
    }
    return undefined;
  };
}

/**
 * Creates a guard that signs users in with Kerberos, for node:http, node:https and node:http2 servers. Behind a proxy
 * that ends TLS, set `req.secure` and `req.ip` before you call it.
 *
 * @returns The guard. It answers a request that is not signed in itself, with 401, 403 or 503.
 * @throws `TypeError` for a bad option. `NegotiateError` if the keytab cannot be used.
 *
 * @example
 * import { createServer } from 'node:http';
 * import { negotiate } from 'negotiate-sso/node';
 *
 * const guard = negotiate({ keytab: '/etc/http.keytab', requirePac: true });
 * createServer(async (req, res) => {
 *   const admitted = await guard(req, res);
 *   if (admitted) res.end(admitted.identity?.name);
 * });
 */
export function negotiate(options: NegotiateOptions = {}): NodeGuard {
  const mount = new Mount(options);

  const guard = answering(async (req, res) => {
    const routed = routeNodeRequest(req, authRequestOf(req));
    const step = await mount.handle(req, routed);
    if ('status' in step) return step;
    if (res.headersSent) return plainAnswer(503);
    applyHeaders(res, step.headers);
    const secret = mount.secretFor(routed, step, res);
    if (secret !== undefined) req.headers[INNER_HEADER] = secret;
    return { identity: identityIn(step) };
  });

  const upgrade: NodeGuard['upgrade'] = async (req, socket) => {
    surviveReset(socket);
    const result = await mount.authenticate(req, { request: authRequestOf(req) });
    if (!('status' in result))
      return { identity: identityIn(result), headerLines: upgradeHeaderLines(result.headers) };
    refuseUpgrade(socket, result.status, result.headers);
    return undefined;
  };

  return Object.assign(guard, { upgrade });
}

function guardBy(rule: Rule): NodeGuard {
  const guard = answering(async (req) => {
    const identity = visitOf(req)?.identity;
    return (await checkAccess(rule, visitOf(req), identity)) ?? { identity };
  });

  const upgrade: NodeGuard['upgrade'] = async (req, socket) => {
    surviveReset(socket);
    const identity = visitOf(req)?.identity;
    const refusal = await checkAccess(rule, visitOf(req), identity);
    if (refusal === undefined) return { identity, headerLines: [] };
    refuseUpgrade(socket, refusal.status, {});
    return undefined;
  };

  return Object.assign(guard, { upgrade });
}

/**
 * Creates a guard that answers 403 unless the signed-in user is in at least one of the groups. Call it after the guard
 * from `negotiate`. Write each group as a name, such as `'CORP\\Engineers'`, or as a security identifier (SID). Names
 * need the `directory` option.
 *
 * @returns The guard.
 * @throws `TypeError` if no group is given, or one is malformed.
 *
 * @example
 * import { createServer } from 'node:http';
 * import { negotiate, requireGroup } from 'negotiate-sso/node';
 *
 * const guard = negotiate({ directory: true });
 * const admins = requireGroup('CORP\\Admins');
 * createServer(async (req, res) => {
 *   if ((await guard(req, res)) && (await admins(req, res))) res.end('Welcome');
 * });
 */
export function requireGroup(...groups: string[]): NodeGuard {
  return guardBy(groupRule(groups));
}

/**
 * Creates a guard that answers 403 unless the signed-in user is one of those listed. Call it after the guard from
 * `negotiate`. Write each user as `'alice@CORP.TEST'`, as `'CORP\\alice'` or as a security identifier (SID).
 *
 * @returns The guard.
 * @throws `TypeError` if no user is given, or one is malformed.
 *
 * @example
 * import { createServer } from 'node:http';
 * import { negotiate, requireUser } from 'negotiate-sso/node';
 *
 * const guard = negotiate({ directory: true });
 * const payroll = requireUser('alice@CORP.TEST', 'CORP\\bob');
 * createServer(async (req, res) => {
 *   if ((await guard(req, res)) && (await payroll(req, res))) res.end('Welcome');
 * });
 */
export function requireUser(...users: string[]): NodeGuard {
  return guardBy(userRule(users));
}
