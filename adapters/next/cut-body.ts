// Next.js keeps a body in memory for the proxy file. Past its proxyClientMaxBodySize it drops the rest, and gives the
// route the first part as if that were all. The proxy file's copy ends at the same byte, so the loss shows there.
import type { IncomingMessage } from 'node:http';

/** For a body that is sent in chunks, and so states no length: returns a function that gives its bytes so far. */
export function countChunks(request: IncomingMessage): (() => number) | undefined {
  if (request.headers['transfer-encoding'] === undefined) return undefined;
  let bytes = 0;
  // A `data` listener would start the stream before its reader is there.
  const push = request.push.bind(request);
  request.push = (chunk: Buffer | null, encoding) => {
    bytes += chunk?.length ?? 0;
    return push(chunk, encoding);
  };
  return () => bytes;
}

/** Returns the status that refuses the request, unless its route would get the whole body. */
export async function refusalOfBody(
  request: Request,
  chunkedBytes: (() => number) | undefined,
): Promise<411 | 413 | undefined> {
  if (request.body === null) return undefined;
  if (chunkedBytes === undefined && request.headers.has('transfer-encoding')) return 411;
  let kept = 0;
  // Next.js waits for the whole body before it runs the route, so this adds no delay.
  for await (const chunk of request.clone().body as AsyncIterable<Uint8Array>) kept += chunk.length;
  return kept < (chunkedBytes?.() ?? Number(request.headers.get('content-length'))) ? 413 : undefined;
}
