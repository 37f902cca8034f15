import type { NodeAuthRequest } from '../messages.js';
import type { NodeRequest } from './node-response.js';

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
