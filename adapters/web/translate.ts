// Between the Fetch API and a mount, for `negotiate-sso/web` and `negotiate-sso/next`.
import type { Rule } from '../../src/server/authenticator/rules.js';
import type { Answer, ResponseHeaders } from '../../src/server/http/answer.js';
import type { AuthRequest, RoutedRequest } from '../../src/server/http/request.js';
import { checkAccess } from '../../src/server/mount/check-access.js';
import { visitOf, type Visit } from '../../src/server/mount/visit.js';
import { keepFetchHeadersPrivate } from '../../src/server/node/keep-private.js';
import { asksForPrivate, headerLines } from '../../src/server/node/response-headers.js';
import type { Identity } from '../../src/server/user/identity.js';

/** A copy, since a response's headers may be immutable, or the response shared between users. */
export function withHeaders(response: Response, ours: ResponseHeaders, status = response.status): Response {
  const lines = headerLines(ours);
  // A runtime's own response to a WebSocket upgrade cannot be copied.
  if ((lines.length === 0 && status === response.status) || status < 200) return response;
  // Our headers come first, so that a sign-out cookie from the handler overrides ours.
  const headers = new Headers([...lines, ...response.headers]);
  if (asksForPrivate(ours)) keepFetchHeadersPrivate(headers);
  const statusText = status === response.status ? response.statusText : '';
  return new Response(response.body, { status, statusText, headers });
}

/** The types of `new Response(text)`, `Response.json` and bytes. Their bodies are nearly always complete. */
const COMPLETE_TYPES = /^(text\/plain|application\/json|)\s*(;|$)/i;

/** Calls `end` once the app's work on a response is done. A body with no length may still be made as it is sent. */
export async function untilDone(
  request: Request,
  respond: () => Response | Promise<Response>,
  end: () => void,
): Promise<Response> {
  let isStreaming = false;
  try {
    const response = await respond();
    const { body, headers } = response;
    const isComplete =
      headers.has('content-length') || COMPLETE_TYPES.test(headers.get('content-type') ?? '');
    if (body === null || body.locked || isComplete) return response;
    // Nobody may ever read the body of a HEAD, or of a request whose client has left.
    if (request.method === 'HEAD' || request.signal.aborted) return response;
    request.signal.addEventListener('abort', end, { once: true });
    const { readable, writable } = new TransformStream();
    body.pipeTo(writable).then(end, end);
    isStreaming = true;
    return new Response(readable, response);
  } finally {
    if (!isStreaming) end();
  }
}

export function routeWebRequest(
  request: Request,
  connection?: Pick<AuthRequest, 'secure' | 'ip'>,
): RoutedRequest {
  const { method, url, headers } = request;
  return {
    request: connection ? { method, url, headers, secure: connection.secure, ip: connection.ip } : request,
    target: url.replace(/^[^/]*\/\/[^/]*/, ''),
    form: () => ({ stream: request.body }),
  };
}

export async function responseFor(request: Request, answer: Answer, identity?: Identity): Promise<Response> {
  const { status, headers, content, hook } = answer;
  const page =
    ((await hook?.(request, identity)) as Response | undefined) ??
    new Response(content.text, { status, headers: content.headers });
  return withHeaders(page, headers, status);
}

export async function guardRequest(
  rule: Rule,
  request: Request,
  handler: (identity: Identity | undefined) => Response | Promise<Response>,
  visit: Visit | undefined = visitOf(request),
): Promise<Response> {
  const refusal = await checkAccess(rule, visit, visit?.identity);
  return refusal === undefined ? handler(visit?.identity) : responseFor(request, refusal, visit?.identity);
}
