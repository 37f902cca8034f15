import type { InitiatorCredential } from '../gss/api/initiator-credential.js';
import { getOrCreate } from '../util/maps.js';
import { ConnectionPool } from './connections/pool.js';
import { ChallengeMemory } from './negotiate/challenge-memory.js';

const MAX_REMEMBERED_SERVERS = 256;

/**
 * One credential, with the connections that it has used and what it has learnt of servers.
 * Some servers keep a connection signed in, so none of this is ever shared with another credential.
 */
export class Caller {
  readonly credential: () => InitiatorCredential | Promise<InitiatorCredential>;
  readonly connections = new ConnectionPool();
  readonly #memories = new Map<string, ChallengeMemory>();

  constructor(credential: Caller['credential']) {
    this.credential = credential;
  }

  memoryOf(server: string): ChallengeMemory {
    return getOrCreate(this.#memories, server, () => {
      if (this.#memories.size >= MAX_REMEMBERED_SERVERS) this.#memories.clear();
      return new ChallengeMemory();
    });
  }

  /** Closes its connections, each once its response has been read. */
  retire(): void {
    this.connections.close();
    this.#memories.clear();
  }
}

const callers = new WeakMap<InitiatorCredential, Caller>();

/** The same caller for every client that was made with this credential. */
export function callerOf(credential: InitiatorCredential): Caller {
  const known = callers.get(credential);
  if (known !== undefined) return known;
  const caller = new Caller(() => credential);
  callers.set(credential, caller);
  credential.whenDisposed(() => caller.retire());
  return caller;
}
