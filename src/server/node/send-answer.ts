import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Http2ServerRequest, Http2ServerResponse } from 'node:http2';
import type { Answer } from '../answer.js';
import type { FormSource } from '../flow/form-body.js';
import { applyHeaders } from './response-headers.js';
import { bareSocketOf, refuseUpgrade } from './upgrade.js';

/** A request to a node:http, node:https or node:http2 server. */
export type NodeRequest = IncomingMessage | Http2ServerRequest;
/** A response of a node:http, node:https or node:http2 server. */
export type NodeResponse = ServerResponse | Http2ServerResponse;

/** `parsed` is where the framework's body parser leaves its fields, if it has run. */
export function formOf(request: NodeRequest, parsed: unknown): FormSource {
  return request.readableEnded ? { parsed } : { stream: request };
}

/** Ends a response with the answer's body, or with its hook's. */
export async function sendAnswer(request: object, response: NodeResponse, answer: Answer): Promise<void> {
  const socket = bareSocketOf(request, response);
  if (socket !== undefined) {
    // A WebSocket cannot follow the login form's redirect.
    refuseUpgrade(socket, answer.status < 400 ? 401 : answer.status, answer.headers);
    return;
  }
  applyHeaders(response, answer.headers);
  response.statusCode = answer.status;
  if (answer.hook !== undefined) {
    await answer.hook(request, response);
    return;
  }
  for (const [name, value] of Object.entries(answer.content.headers)) response.setHeader(name, value);
  response.end(answer.content.text);
}
