import type { IncomingMessage } from 'node:http';
import type { Http2ServerRequest } from 'node:http2';
import type { AuthRequest, FormSource, NodeAuthRequest, RoutedRequest } from '../http/request.js';

/** A request to a node:http, node:https or node:http2 server. */
export type NodeRequest = IncomingMessage | Http2ServerRequest;

/** HTTP/2 gives each stream a stand-in for the socket; the connection is the session. */
function connectionOf(request: {
  readonly socket?: object;
  readonly stream?: { readonly session?: { readonly socket: object } };
}): object | undefined {
  return request.stream?.session?.socket ?? request.socket;
}

/** `judged` is what the framework reports after reading a trusted proxy's headers. */
export function nodeAuthRequest(
  request: NodeRequest,
  judged: { secure: boolean | undefined; ip: string | undefined },
): NodeAuthRequest {
  const { method, url, headers } = request;
  return { method, url, headers, socket: connectionOf(request), secure: judged.secure, ip: judged.ip };
}

/** `body` is where a body parser leaves its fields, if one has run. The defaults suit Express. */
export function routeNodeRequest(
  req: NodeRequest & { originalUrl?: string; body?: unknown },
  request: AuthRequest = req,
  { originalUrl, body }: { originalUrl?: string; body?: unknown } = req,
): RoutedRequest {
  const form = (): FormSource => (req.readableEnded ? { parsed: body } : { stream: req });
  return { request, target: originalUrl ?? req.url ?? '/', form, httpVersion: req.httpVersion };
}
