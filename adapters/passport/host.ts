// Passport runs on Express, and on Koa through koa-passport, which imitates a few members of Express's objects.
import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Answer, ResponseHeaders } from '../../src/server/http/answer.js';
import type { RoutedRequest } from '../../src/server/http/request.js';
import { routeNodeRequest } from '../../src/server/node/request.js';
import { applyHeaders } from '../../src/server/node/response-headers.js';
import { sendAnswer } from '../../src/server/node/send-answer.js';
import type { Identity } from '../../src/server/user/identity.js';
import { addKoaHeaders, routedKoaRequest, sendKoaAnswer, type KoaContext } from '../koa/context.js';

/** What Express and koa-passport both have. */
interface PassportResponse {
  redirect(...args: unknown[]): void;
  end(): unknown;
}

export type PassportRequest = IncomingMessage & {
  identity?: Identity | undefined;
  res?: PassportResponse;
  ctx?: Partial<KoaContext>;
  user?: unknown;
};

export interface PassportHost {
  readonly nodeRequest: IncomingMessage;
  readonly nodeResponse: ServerResponse;
  /** The response as Passport sees it. */
  readonly res: PassportResponse;
  readonly routed: RoutedRequest;
  addHeaders(headers: ResponseHeaders): void;
  setIdentity(identity: Identity): void;
  send(answer: Answer): Promise<void>;
}

function koaHost(req: PassportRequest, res: PassportResponse, ctx: KoaContext): PassportHost {
  return {
    nodeRequest: ctx.req,
    nodeResponse: ctx.res,
    res,
    routed: { ...routedKoaRequest(ctx), passportHolder: req },
    addHeaders: (headers) => addKoaHeaders(ctx, headers),
    setIdentity: (identity) => (ctx.state.identity = req.identity = identity),
    async send({ hook, ...answer }) {
      await sendKoaAnswer(ctx, { ...answer, hook: hook && (() => hook(req, res)) });
      // koa-passport waits for this.
      res.end();
    },
  };
}

function expressHost(req: PassportRequest, res: PassportResponse & ServerResponse): PassportHost {
  return {
    nodeRequest: req,
    nodeResponse: res,
    res,
    routed: routeNodeRequest(req),
    addHeaders: (headers) => applyHeaders(res, headers),
    setIdentity: (identity) => (req.identity = identity),
    send: (answer) => sendAnswer(req, res, answer),
  };
}

export function hostOf(req: PassportRequest): PassportHost {
  const { res, ctx } = req;
  if (res !== undefined && 'writeHead' in res)
    return expressHost(req, res as PassportResponse & ServerResponse);
  if (res !== undefined && ctx?.res !== undefined) return koaHost(req, res, ctx as KoaContext);
  throw new TypeError(
    'NegotiateStrategy runs on Express and on koa-passport. On Fastify, use negotiate-sso/fastify.',
  );
}
