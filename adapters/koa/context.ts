import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Answer, ResponseHeaders } from '../../src/server/http/answer.js';
import type { RoutedRequest } from '../../src/server/http/request.js';
import { beforeHeaders } from '../../src/server/node/before-headers.js';
import { nodeAuthRequest, routeNodeRequest } from '../../src/server/node/request.js';
import { appendAllButCaching, applyHeaders } from '../../src/server/node/response-headers.js';
import type { Identity } from '../../src/server/user/identity.js';

/** The part of Koa's context that is used here. */
export interface KoaContext {
  readonly req: IncomingMessage;
  readonly res: ServerResponse;
  readonly request: object;
  readonly originalUrl: string;
  readonly secure: boolean;
  readonly ip: string;
  readonly state: { identity?: Identity | undefined };
  status: number;
  body: unknown;
  set(headers: Record<string, string>): void;
}

export function routedKoaRequest(ctx: KoaContext): RoutedRequest {
  const { req, request, originalUrl } = ctx;
  const { body } = request as { body?: unknown };
  return { ...routeNodeRequest(req, nodeAuthRequest(req, ctx), { originalUrl, body }), passportHolder: ctx };
}

/** Koa clears every header before it answers an error. Putting ours on the error could leak them, if it is reused. */
export function addKoaHeaders({ res }: KoaContext, headers: ResponseHeaders): void {
  applyHeaders(res, headers);
  const { 'www-authenticate': token } = headers;
  if (token !== undefined) beforeHeaders(res, () => appendAllButCaching(res, { 'www-authenticate': token }));
}

export async function sendKoaAnswer(ctx: KoaContext, answer: Answer): Promise<void> {
  applyHeaders(ctx.res, answer.headers);
  ctx.status = answer.status;
  if (answer.hook !== undefined) {
    await answer.hook(ctx);
    return;
  }
  ctx.body = answer.content.text;
  ctx.set(answer.content.headers);
}
