import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Answer } from '../answer.js';
import type { RoutedRequest } from '../flow/login-routes.js';
import type { Identity } from '../identity.js';
import type { ResponseHeaders } from '../messages.js';
import { nodeAuthRequest } from './connection.js';
import { formOf } from './node-response.js';
import { appendAllButCaching, applyHeaders } from './response-headers.js';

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
  const { req, request, originalUrl, secure, ip } = ctx;
  return {
    request: nodeAuthRequest(req, { secure, ip }),
    target: originalUrl,
    httpVersion: req.httpVersion,
    passportHolder: ctx,
    form: () => formOf(req, (request as { body?: unknown }).body),
  };
}

/** Koa clears every header before it answers an error. Putting ours on the error could leak them, if it is reused. */
export function addKoaHeaders({ res }: KoaContext, headers: ResponseHeaders): void {
  applyHeaders(res, headers);
  const end = res.end.bind(res) as (...args: unknown[]) => ServerResponse;
  res.end = (...args: unknown[]) => {
    if (!res.headersSent) appendAllButCaching(res, headers);
    return end(...args);
  };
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
