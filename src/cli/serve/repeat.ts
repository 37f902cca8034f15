// Which of a proxy's questions may be asked again with the same token.
import { hash } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import type { Repeat } from '../../server/http/request.js';
import { NGINX_PREFIX, isFromEnvoy } from './paths.js';

/** Some proxies pass on a client's own X-Request-Id, and the client can then use its token again for this long. */
const REPEAT_WINDOW_MS = 5000;
/** Long enough for a slow upload and a slow app. */
const NGINX_WINDOW_MS = 300_000;

/** A repeat needs both the same request id and the same token. */
export function repeatOf({ headers, url = '' }: IncomingMessage, onFound: () => void): Repeat | undefined {
  const { 'x-request-id': requestId, authorization = '' } = headers;
  // With any other scheme a cookie signs the user in, and that can be sent twice anyway.
  if (!requestId || !/^negotiate /i.test(authorization)) return undefined;
  // Envoy asks once for each request, and can keep the client's own id.
  if (isFromEnvoy(url)) return undefined;
  const lifetimeMs = NGINX_PREFIX.test(url) ? NGINX_WINDOW_MS : REPEAT_WINDOW_MS;
  return {
    id: hash('sha256', `${lifetimeMs}\n${String(requestId)}\n${authorization}`, 'base64url'),
    lifetimeMs,
    onFound,
  };
}
