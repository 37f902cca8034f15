import { once } from 'node:events';
import { createServer, type IncomingMessage, type Server, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { reasonOf } from '../../errors/negotiate-error.js';
import { addressText, type ServerAddress } from '../../network/address.js';
import { plainAnswer } from '../../server/http/answer.js';
import { sendAnswer } from '../../server/node/send-answer.js';
import type { Store } from '../../store/store.js';
import type { Clock } from '../../util/options.js';
import { CommandError } from '../failure.js';
import { ForwardAuth, type Log } from './forward-auth.js';
import { isFromEnvoy, routeOf } from './paths.js';
import type { Settings } from './settings.js';

export interface RunningServer {
  readonly url: string;
  /** Answers the requests that are under way, and then ends. */
  stop(): Promise<void>;
}

/** Windows allows a token of 64 KB. */
const MAX_HEADER_BYTES = 128 * 1024;
/** Longer than nginx's 60 s and Caddy's 120 s, so that we never close a connection as the proxy uses it. */
const KEEP_ALIVE_MS = 130_000;
const STOP_GRACE_MS = 5000;
const STOP_POLL_MS = 50;

async function listen(server: Server, address: ServerAddress): Promise<string> {
  try {
    await once(server.listen(address.port, address.host), 'listening');
  } catch (error) {
    throw new CommandError('BAD_INPUT', `Cannot listen on ${addressText(address)}: ${reasonOf(error)}.`);
  }
  const { address: host, port } = server.address() as AddressInfo;
  return `http://${addressText({ host, port })}`;
}

async function close(server: Server, isChecking: () => boolean): Promise<void> {
  const endsAt = performance.now() + STOP_GRACE_MS;
  // A connection that is busy now would be kept alive after its answer.
  const sweep = setInterval(() => server.closeIdleConnections(), STOP_POLL_MS);
  const deadline = setTimeout(() => server.closeAllConnections(), STOP_GRACE_MS);
  await once(server.close(), 'close');
  clearInterval(sweep);
  clearTimeout(deadline);
  // A check whose client has left has no connection, and still needs the store and the keys.
  while (isChecking() && performance.now() < endsAt) await sleep(STOP_POLL_MS);
}

export async function startServer(
  settings: Settings,
  { log, now, store }: { log: Log; now: Clock; store?: Store },
): Promise<RunningServer> {
  const forwardAuth = new ForwardAuth(settings, log, { store, now });

  async function route(req: IncomingMessage, res: ServerResponse): Promise<void> {
    // Only the path selects the rules. Every proxy passes on the client's headers.
    const path = routeOf(req.url);
    const guards = settings.routes.get(path);
    if (guards !== undefined) return forwardAuth.answer(req, res, path, guards);
    res.setHeader('cache-control', 'no-store');
    if (path === '/health') {
      const { ok, checks } = await forwardAuth.health();
      if (!ok) log({ status: 503, route: path, checks });
      return sendAnswer(req, res, plainAnswer(ok ? 200 : 503));
    }
    const routes = [...settings.routes.keys()];
    const message = isFromEnvoy(req.url)
      ? `Envoy's path_prefix is none of ${routes.map((known) => `/envoy${known}/-`).join(', ')}.`
      : `The path is none of /health, ${routes.join(', ')}.`;
    log({ status: 404, message });
    return sendAnswer(req, res, plainAnswer(404));
  }

  let checks = 0;
  async function handle(req: IncomingMessage, res: ServerResponse): Promise<void> {
    checks++;
    try {
      await route(req, res);
    } catch {
      res.destroy();
    } finally {
      checks--;
    }
  }

  const server = createServer(
    { maxHeaderSize: MAX_HEADER_BYTES, keepAliveTimeout: KEEP_ALIVE_MS },
    (req, res) => void handle(req, res),
  );
  // Node would silently drop the headers past its limit, and the proxy's own may be the last.
  server.maxHeadersCount = 0;
  try {
    const url = await listen(server, settings.listen);
    return {
      url,
      async stop() {
        await close(server, () => checks > 0);
        forwardAuth.dispose();
      },
    };
  } catch (error) {
    forwardAuth.dispose();
    throw error;
  }
}
