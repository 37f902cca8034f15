import type { Middleware, ParameterizedContext } from 'koa';
import { groupRule, userRule, type Rule } from '../../src/server/authenticator/rules.js';
import type { NodeAuthRequest } from '../../src/server/http/request.js';
import { checkAccess } from '../../src/server/mount/check-access.js';
import { Mount, identityIn, type AdapterOptions } from '../../src/server/mount/mount.js';
import { visitOf } from '../../src/server/mount/visit.js';
import type { Identity } from '../../src/server/user/identity.js';
import { addKoaHeaders, routedKoaRequest, sendKoaAnswer } from './context.js';

declare module 'koa' {
  interface DefaultState {
    /** Who signed in. Absent only for an anonymous request under `optional`. */
    identity?: Identity | undefined;
  }
}

/** The options of `negotiate`, or an authenticator to share. `unauthorized` and `forbidden` get `ctx`. */
export type NegotiateOptions = AdapterOptions<(ctx: ParameterizedContext) => unknown, NodeAuthRequest>;

/**
 * Creates middleware for Koa 2 and 3 that signs users in with Kerberos and sets `ctx.state.identity`.
 *
 * @returns The middleware. It answers a request that is not signed in itself, with 401, 403 or 503.
 * @throws `TypeError` for a bad option. `NegotiateError` if the keytab cannot be used.
 *
 * @example
 * import Koa from 'koa';
 * import { negotiate } from 'negotiate-sso/koa';
 *
 * const app = new Koa();
 * app.use(negotiate({ keytab: '/etc/http.keytab', requirePac: true }));
 * app.use((ctx) => {
 *   ctx.body = { hello: ctx.state.identity?.name };
 * });
 */
export function negotiate(options: NegotiateOptions = {}): Middleware {
  const mount = new Mount(options);
  return async (ctx, next) => {
    const step = await mount.handle(ctx.req, routedKoaRequest(ctx));
    ctx.state.identity = identityIn(step);
    if ('status' in step) return sendKoaAnswer(ctx, step);
    addKoaHeaders(ctx, step.headers);
    await next();
  };
}

function guardBy(rule: Rule): Middleware {
  return async (ctx, next) => {
    const refusal = await checkAccess(rule, visitOf(ctx.req), ctx.state.identity);
    await (refusal === undefined ? next() : sendKoaAnswer(ctx, refusal));
  };
}

/**
 * Creates middleware that answers 403 unless the signed-in user is in at least one of the groups. Mount it after
 * `negotiate`. Write each group as a name, such as `'CORP\\Engineers'`, or as a security identifier (SID). Names need
 * the `directory` option.
 *
 * @returns The middleware.
 * @throws `TypeError` if no group is given, or one is malformed.
 *
 * @example
 * import Router from '@koa/router';
 * import { requireGroup } from 'negotiate-sso/koa';
 *
 * const router = new Router();
 * router.get('/admins', requireGroup('CORP\\Admins'), (ctx) => {
 *   ctx.body = 'Welcome';
 * });
 */
export function requireGroup(...groups: string[]): Middleware {
  return guardBy(groupRule(groups));
}

/**
 * Creates middleware that answers 403 unless the signed-in user is one of those listed. Mount it after `negotiate`.
 * Write each user as `'alice@CORP.TEST'`, as `'CORP\\alice'` or as a security identifier (SID).
 *
 * @returns The middleware.
 * @throws `TypeError` if no user is given, or one is malformed.
 *
 * @example
 * import Router from '@koa/router';
 * import { requireUser } from 'negotiate-sso/koa';
 *
 * const router = new Router();
 * router.get('/payroll', requireUser('alice@CORP.TEST', 'CORP\\bob'), (ctx) => {
 *   ctx.body = 'Welcome';
 * });
 */
export function requireUser(...users: string[]): Middleware {
  return guardBy(userRule(users));
}
