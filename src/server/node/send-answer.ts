import type { ServerResponse } from 'node:http';
import type { Http2ServerResponse } from 'node:http2';
import type { Answer } from '../http/answer.js';
import { applyHeaders } from './response-headers.js';
import { bareSocketOf, refuseUpgrade } from './upgrade.js';

/** A response of a node:http, node:https or node:http2 server. */
export type NodeResponse = ServerResponse | Http2ServerResponse;

/** Ends a response with the answer's body, or with its hook's. */
export async function sendAnswer(request: object, response: NodeResponse, answer: Answer): Promise<void> {
  const socket = bareSocketOf(request, response);
  if (socket !== undefined) {
    // A WebSocket cannot follow the login form's redirect.
    refuseUpgrade(socket, answer.status < 400 ? 401 : answer.status, answer.headers);
    return;
  }
  // A time-out of the app's has answered meanwhile.
  if (response.headersSent) return;
  applyHeaders(response, answer.headers);
  response.statusCode = answer.status;
  if (answer.hook !== undefined) {
    await answer.hook(request, response);
    return;
  }
  for (const [name, value] of Object.entries(answer.content.headers)) response.setHeader(name, value);
  response.end(answer.content.text);
}
