import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Request, Response } from 'express';
import { groupRule, userRule, type Rule } from '../src/server/authenticator/rules.js';
import { checkAccess, followVerdict } from '../src/server/mount/check-access.js';
import { Mount, identityIn, type AdapterOptions } from '../src/server/mount/mount.js';
import { visitOf } from '../src/server/mount/visit.js';
import { routeNodeRequest } from '../src/server/node/request.js';
import { applyHeaders } from '../src/server/node/response-headers.js';
import { sendAnswer } from '../src/server/node/send-answer.js';
import { bareSocketOf, surviveReset } from '../src/server/node/upgrade.js';
import type { Identity } from '../src/server/user/identity.js';

declare global {
  // eslint-disable-next-line @typescript-eslint/no-namespace -- Express's types are extended through this namespace
  namespace Express {
    interface Request {
      /** Who signed in. Absent only for an anonymous request under `optional`. */
      identity?: Identity | undefined;
    }
  }
}

type ExpressRequest = IncomingMessage & { identity?: Identity | undefined };

/** The options of `negotiate`, or an authenticator to share. `unauthorized` and `forbidden` get `(req, res)`. */
export type NegotiateOptions = AdapterOptions<(req: Request, res: Response) => unknown, Request>;

/** Express middleware. It is declared with Node's own types, so that Express still infers a route's `req.params`. */
export type Middleware = (req: IncomingMessage, res: ServerResponse, next: (error?: unknown) => void) => void;

/**
 * Creates middleware that signs users in with Kerberos and sets `req.identity`. It works in Express 4 and 5, and in
 * Socket.IO's `io.engine.use`.
 *
 * @returns The middleware. It answers a request that is not signed in itself, with 401, 403 or 503.
 * @throws `TypeError` for a bad option. `NegotiateError` if the keytab cannot be used.
 *
 * @example
 * import express from 'express';
 * import { negotiate } from 'negotiate-sso/express';
 *
 * const app = express();
 * app.use(negotiate({ keytab: '/etc/http.keytab', requirePac: true }));
 * app.get('/', (req, res) => res.json({ hello: req.identity?.name }));
 */
export function negotiate(options: NegotiateOptions = {}): Middleware {
  const mount = new Mount(options);
  return (req: ExpressRequest, res, next) => {
    const socket = bareSocketOf(req, res);
    if (socket !== undefined) surviveReset(socket);
    const verdict = mount.handle(req, routeNodeRequest(req)).then((step) => {
      req.identity = identityIn(step);
      if ('status' in step) return step;
      applyHeaders(res, step.headers);
      return undefined;
    });
    followVerdict(verdict, (answer) => sendAnswer(req, res, answer), next);
  };
}

function guardBy(rule: Rule): Middleware {
  return (req: ExpressRequest, res, next) => {
    const verdict = checkAccess(rule, visitOf(req), req.identity);
    followVerdict(verdict, (refusal) => sendAnswer(req, res, refusal), next);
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
 * import { Router } from 'express';
 * import { requireGroup } from 'negotiate-sso/express';
 *
 * const router = Router();
 * router.get('/admins', requireGroup('CORP\\Admins'), (req, res) => res.send('Welcome'));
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
 * import { Router } from 'express';
 * import { requireUser } from 'negotiate-sso/express';
 *
 * const router = Router();
 * router.get('/payroll', requireUser('alice@CORP.TEST', 'CORP\\bob'), (req, res) => res.send('Welcome'));
 */
export function requireUser(...users: string[]): Middleware {
  return guardBy(userRule(users));
}
