import type { IncomingMessage } from 'node:http';
import type { RoutedRequest } from '../flow/login-routes.js';
import type { Identity } from '../identity.js';
import { formOf } from './node-response.js';

/** The part of Express's request that is used here. */
export type ExpressRequest = IncomingMessage & {
  identity?: Identity | undefined;
  originalUrl?: string;
  body?: unknown;
};

export function routedExpressRequest(req: ExpressRequest): RoutedRequest {
  return {
    request: req,
    target: req.originalUrl ?? req.url ?? '/',
    httpVersion: req.httpVersion,
    form: () => formOf(req, req.body),
  };
}
