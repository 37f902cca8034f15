// The default credential is whoever is in the credential cache now, so it changes with `kinit` and `kdestroy`.
import { NegotiateError } from '../errors/negotiate-error.js';
import { acquireInitiatorCredential } from '../gss/api/credentials.js';
import type { InitiatorCredential } from '../gss/api/initiator-credential.js';
import { defaultCacheName, readCache } from '../kerberos/ccache/file.js';
import { loadKrb5Config } from '../kerberos/config/krb5-config.js';
import { formatPrincipal, grantedRealm } from '../kerberos/principal.js';
import { getOrCreate } from '../util/maps.js';
import { Caller } from './caller.js';

const CHECK_INTERVAL_MS = 1000;
const MAX_FOLLOWED_CACHES = 16;

/** A problem here must not fail a call that needs no credential. Acquiring one reports it. */
function currentDefaultName(): string | undefined {
  try {
    return defaultCacheName(() => loadKrb5Config(undefined).defaultCacheName);
  } catch (error) {
    if (error instanceof NegotiateError) return undefined;
    throw error;
  }
}

/** Changes with each `kinit` and `kdestroy`, and not when a service ticket is added. */
async function fingerprintOf(name: string | undefined): Promise<string> {
  const cache = name === undefined ? undefined : await readCache(name).catch(() => undefined);
  if (cache === undefined) return 'none';
  for (const { key } of cache.tickets) key.bytes.fill(0);
  const tgt = cache.tickets.findLast(({ server }) => grantedRealm(server) === cache.client.realm);
  return `${formatPrincipal(cache.client)} ${tgt?.ticket.toString('base64') ?? ''}`;
}

/** A caller that stands for one state of the cache. */
interface Generation {
  readonly caller: Caller;
  /** Undefined if the cache changed while its credential was read. */
  fingerprint: string | undefined;
}

class CacheFollower {
  /** Whether the cache has ever given a credential. */
  hasWorked = false;
  readonly #name: string | undefined;
  #generation: Generation | undefined;
  #lastCheck: { readonly at: number; readonly caller: Promise<Caller> } | undefined;

  constructor(name: string | undefined) {
    this.#name = name;
  }

  caller(): Promise<Caller> {
    const at = performance.now();
    if (this.#lastCheck === undefined || at - this.#lastCheck.at >= CHECK_INTERVAL_MS)
      this.#lastCheck = { at, caller: this.#check() };
    return this.#lastCheck.caller;
  }

  async #check(): Promise<Caller> {
    const fingerprint = await fingerprintOf(this.#name);
    if (this.#generation?.fingerprint !== fingerprint) {
      this.#generation?.caller.retire();
      this.#generation = this.#newGeneration(fingerprint);
    }
    return this.#generation.caller;
  }

  /** It gets one credential, when it first needs one, and never another. */
  #newGeneration(fingerprint: string): Generation {
    let acquiring: Promise<InitiatorCredential> | undefined;
    const acquire = async (): Promise<InitiatorCredential> => {
      try {
        const before = await fingerprintOf(this.#name);
        const credential = await acquireInitiatorCredential(
          this.#name === currentDefaultName() ? {} : { cache: this.#name },
        );
        generation.fingerprint = before === (await fingerprintOf(this.#name)) ? before : undefined;
        this.hasWorked = true;
        return credential;
      } catch (error) {
        acquiring = undefined;
        throw error;
      }
    };
    const generation: Generation = { fingerprint, caller: new Caller(() => (acquiring ??= acquire())) };
    return generation;
  }
}

/** By cache name, so that clients on one cache share its credential and its connections. */
const followers = new Map<string | undefined, CacheFollower>();

function followerOf(name: string | undefined): CacheFollower {
  return getOrCreate(followers, name, () => {
    if (followers.size >= MAX_FOLLOWED_CACHES) followers.clear();
    return new CacheFollower(name);
  });
}

/** Returns who is calling at each moment. A client stays with the first cache that gave it a credential. */
export function followDefaultCache(): () => Promise<Caller> {
  let follower: CacheFollower | undefined;
  return () => {
    if (follower?.hasWorked !== true) follower = followerOf(currentDefaultName());
    return follower.caller();
  };
}
