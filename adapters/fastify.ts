import type {
  FastifyInstance,
  FastifyPluginCallback,
  FastifyReply,
  FastifyRequest,
  HookHandlerDoneFunction,
} from 'fastify';
import { asError } from '../src/errors/negotiate-error.js';
import { groupRule, userRule, type Rule } from '../src/server/authenticator/rules.js';
import type { Answer, ResponseHeaders } from '../src/server/http/answer.js';
import type { NodeAuthRequest } from '../src/server/http/request.js';
import { checkAccess, followVerdict } from '../src/server/mount/check-access.js';
import { Mount, identityIn, type AdapterOptions } from '../src/server/mount/mount.js';
import { visitOf } from '../src/server/mount/visit.js';
import { nodeAuthRequest, routeNodeRequest } from '../src/server/node/request.js';
import { applyHeaders } from '../src/server/node/response-headers.js';
import type { Identity } from '../src/server/user/identity.js';

declare module 'fastify' {
  interface FastifyRequest {
    /** Who signed in. Absent outside the guarded scope, and for an anonymous request under `optional`. */
    identity?: Identity | undefined;
  }
}

/** A hook for a route's `onRequest` option. `requireGroup` and `requireUser` return one. */
export type RequestHook = (
  request: FastifyRequest,
  reply: FastifyReply,
  done: HookHandlerDoneFunction,
) => void;

/**
 * The options of the `negotiate` plugin, or an authenticator to share. `unauthorized` and `forbidden` get
 * `(request, reply)`.
 */
export type NegotiateOptions = AdapterOptions<
  (request: FastifyRequest, reply: FastifyReply) => unknown,
  NodeAuthRequest
>;

function addHeaders(reply: FastifyReply, headers: ResponseHeaders): void {
  applyHeaders(reply.raw, headers, {
    getHeader: (name) => reply.getHeader(name),
    setHeader: (name, value) => reply.removeHeader(name).header(name, value),
  });
}

async function send(request: FastifyRequest, reply: FastifyReply, answer: Answer): Promise<void> {
  addHeaders(reply, answer.headers);
  void reply.code(answer.status);
  if (answer.hook === undefined) {
    void reply.headers(answer.content.headers).send(answer.content.text);
    return;
  }
  // As with a route handler, the hook sends its body or returns it.
  const body = await answer.hook(request, reply);
  if (body !== undefined && !reply.sent) void reply.send(body);
}

/** In callback style: after an async hook, Fastify would run the handler unless the reply had already been sent. */
function signIn(mount: Mount): RequestHook {
  return (request, reply, done) => {
    const { raw, protocol, ip } = request;
    const routed = routeNodeRequest(raw, nodeAuthRequest(raw, { secure: protocol === 'https', ip }), request);
    const verdict = mount.handle(raw, routed).then((step) => {
      request.identity = identityIn(step);
      if ('status' in step) return step;
      addHeaders(reply, step.headers);
      return undefined;
    });
    followVerdict(verdict, (answer) => send(request, reply, answer), done);
  };
}

function plugin(app: FastifyInstance, options: NegotiateOptions, done: (error?: Error) => void): void {
  try {
    if ('prefix' in options) {
      throw new TypeError(
        'negotiate guards the whole scope that it is registered in. Put the prefix on a plugin around it.',
      );
    }
    if (!app.hasRequestDecorator('identity')) app.decorateRequest('identity', undefined);
    app.addHook('onRequest', signIn(new Mount(options)));
  } catch (error) {
    done(asError(error));
    return;
  }
  done();
}

/**
 * A Fastify 5 plugin that signs users in with Kerberos and sets `request.identity`. It protects every route in the
 * scope where it is registered, and answers a request that is not signed in with 401, 403 or 503.
 *
 * @throws Registration fails with a `TypeError` for a bad option, or a `NegotiateError` if the keytab cannot be used.
 *
 * @example
 * import Fastify from 'fastify';
 * import { negotiate } from 'negotiate-sso/fastify';
 *
 * const app = Fastify();
 * await app.register(negotiate, { keytab: '/etc/http.keytab', requirePac: true });
 * app.get('/', (request) => ({ hello: request.identity?.name }));
 */
export const negotiate: FastifyPluginCallback<NegotiateOptions> = Object.assign(plugin, {
  // Without this the hook would apply to a new, empty scope.
  [Symbol.for('skip-override')]: true,
  [Symbol.for('fastify.display-name')]: 'negotiate-sso',
});

function guardBy(rule: Rule): RequestHook {
  return (request, reply, done) => {
    const verdict = checkAccess(rule, visitOf(request.raw), request.identity);
    followVerdict(verdict, (refusal) => send(request, reply, refusal), done);
  };
}

/**
 * Creates a hook that answers 403 unless the signed-in user is in at least one of the groups. Use it in a scope that
 * has the `negotiate` plugin. Write each group as a name, such as `'CORP\\Engineers'`, or as a security identifier
 * (SID). Names need the `directory` option.
 *
 * @returns The hook, for `onRequest`.
 * @throws `TypeError` if no group is given, or one is malformed.
 *
 * @example
 * import type { FastifyInstance } from 'fastify';
 * import { requireGroup } from 'negotiate-sso/fastify';
 *
 * function routes(app: FastifyInstance) {
 *   app.get('/admins', { onRequest: requireGroup('CORP\\Admins') }, () => 'Welcome');
 * }
 */
export function requireGroup(...groups: string[]): RequestHook {
  return guardBy(groupRule(groups));
}

/**
 * Creates a hook that answers 403 unless the signed-in user is one of those listed. Use it in a scope that has the
 * `negotiate` plugin. Write each user as `'alice@CORP.TEST'`, as `'CORP\\alice'` or as a security identifier (SID).
 *
 * @returns The hook, for `onRequest`.
 * @throws `TypeError` if no user is given, or one is malformed.
 *
 * @example
 * import type { FastifyInstance } from 'fastify';
 * import { requireUser } from 'negotiate-sso/fastify';
 *
 * function routes(app: FastifyInstance) {
 *   app.get('/payroll', { onRequest: requireUser('alice@CORP.TEST', 'CORP\\bob') }, () => 'Welcome');
 * }
 */
export function requireUser(...users: string[]): RequestHook {
  return guardBy(userRule(users));
}
