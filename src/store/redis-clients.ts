// The ways in which the clients of `redis` and `ioredis` take a raw command.

/** A client, cluster or sentinel from `redis` or `ioredis`. You connect it, listen for its errors, and close it. */
export interface RedisClient {
  /** Sends a raw command, and returns a promise of the reply. Both packages have this method. */
  sendCommand(...args: never[]): unknown;
}

export type Send = (command: string, key: string, ...args: string[]) => Promise<unknown>;
type Method = (...args: unknown[]) => Promise<unknown>;

/** `redis` has these as `.legacy()`, as `legacyMode`, and before version 4. They return nothing, and call back. */
function usesCallbacks(client: RedisClient & { options?: { legacyMode?: unknown } }): boolean {
  return client.options?.legacyMode === true || ('multi' in client && !('isOpen' in client));
}

/** Not `call`: ioredis 5 finds no key in an upper-case command, and early versions drop its name when they pipeline. */
function ioredisSender(client: RedisClient & { options?: { scaleReads?: unknown } }): Send {
  // GETEX counts as a write, so it goes to the primary: a replica may not have seen a sign-out yet.
  const get = (client.options?.scaleReads ?? 'master') === 'master' ? 'get' : 'getex';
  return (command, ...args) => {
    const method = Reflect.get(client, command === 'GET' ? get : command.toLowerCase()) as Method;
    return method.apply(client, args);
  };
}

/** Raw commands: a client that did not understand an option such as NX would silently drop it. */
export function senderFor(client: RedisClient): Send {
  const methods = client as Partial<Record<'call' | 'sendCommand', Method>> | null | undefined;
  if (methods?.call !== undefined) return ioredisSender(client);
  const send = methods?.sendCommand?.bind(client);
  if (send === undefined) throw new TypeError('RedisStore needs a client from the redis or ioredis package.');
  if (usesCallbacks(client))
    throw new TypeError(
      'RedisStore needs a client that returns promises. Pass the client itself, not client.legacy() or one in legacyMode.',
    );
  // Reads go to the primary too: a replica may not have seen a sign-out yet.
  const isReadOnly = false;
  if ('getSlotMaster' in client)
    return (command, key, ...args) => send(key, isReadOnly, [command, key, ...args]);
  // A sentinel, or a client that was acquired from one.
  if ('getMasterNode' in client || 'release' in client) return (...command) => send(isReadOnly, command);
  return (...command) => send(command);
}
