import { NegotiateError, reasonOf } from '../../errors/negotiate-error.js';
import { RedisStore } from '../../store/redis.js';
import type { Store } from '../../store/store.js';
import { withTimeout } from '../../util/io-timeout.js';
import { CommandError } from '../failure.js';

const CONNECT_TIMEOUT_MS = 5000;
const RECONNECT_DELAY_MS = 500;

/** Fails if Redis does not answer now. After that it reconnects for ever. No message quotes the URL, which may hold a password. */
export async function connectRedis(url: string): Promise<{ store: Store; close: () => void }> {
  const { createClient } = await import('redis').catch(() => {
    throw new CommandError(
      'USAGE',
      'The redis setting needs the redis package beside this one: npm install redis.',
    );
  });
  let hasConnected = false;
  const reconnectStrategy = (_retries: number, cause: Error): number | Error =>
    hasConnected ? RECONNECT_DELAY_MS : cause;
  const client = createClient({ url, disableOfflineQueue: true, socket: { reconnectStrategy } });
  // The requests that an outage refuses are logged.
  client.on('error', () => undefined);
  const close = (): void => {
    // eslint-disable-next-line @typescript-eslint/no-deprecated -- version 4 has no destroy()
    if (client.isOpen) void client.disconnect().catch(() => undefined);
  };

  const late = (): Error => new Error(`no answer within ${CONNECT_TIMEOUT_MS} ms`);
  try {
    const answered = client.connect().then(() => client.ping());
    await withTimeout(answered, CONNECT_TIMEOUT_MS, late);
  } catch (error) {
    close();
    const reason = reasonOf((error as { originalError?: unknown }).originalError ?? error);
    const message = `Redis cannot be used (${reason}). Check the redis setting.`;
    throw new NegotiateError('STORE_UNAVAILABLE', message);
  }
  hasConnected = true;
  return { store: new RedisStore(client), close };
}
