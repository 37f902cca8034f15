// The default keytab. Each call reads it again, as npm `kerberos` does.
import { lstatSync } from 'node:fs';
import { NegotiateError } from '../errors/negotiate-error.js';
import { loadAcceptorCredential, type AcceptorCredential } from '../gss/api/credentials.js';
import { loadKrb5Config } from '../kerberos/config/krb5-config.js';
import { systemKeytabFile } from '../kerberos/config/locations.js';
import { loadKeytab } from '../kerberos/keytab/source.js';
import { distinctPrincipals, formatPrincipal, type Principal } from '../kerberos/principal.js';
import { MemoryStore } from '../store/memory.js';
import { environmentValue } from '../util/environment.js';
import { clip, listOf } from '../util/text.js';

/** Apps make a server for each request, so only a cache that they all share can catch a replay. */
let replayCache: MemoryStore | undefined;

/** Returns the keytab's principals that `fits` accepts. Throws if there is none. */
export function findPrincipals(
  wanted: string,
  fits: (principal: Principal) => boolean,
): [string, ...string[]] {
  const { label, entries } = loadKeytab(undefined);
  for (const { key } of entries) key.bytes.fill(0);
  const held = distinctPrincipals(entries.map(({ principal }) => principal));
  const [first, ...others] = held.filter(fits).map(formatPrincipal);
  if (first !== undefined) return [first, ...others];
  throw new NegotiateError(
    'KEYTAB_NO_USABLE_KEY',
    `${label} has no key for ${clip(wanted)}. It holds: ${listOf(held.map(formatPrincipal))}.`,
  );
}

/** As in MIT's library, `''` means every key in the keytab. The caller disposes of the result. */
export function keysFor(service: string): AcceptorCredential {
  replayCache ??= new MemoryStore();
  // Apps treat any successful step as a sign-in, and an anonymous ticket names no user.
  return loadAcceptorCredential(
    { service: service === '' ? undefined : service, store: replayCache },
    { allowAnonymous: false },
  );
}

/** True also if the keytab is configured but missing, is a broken link, or cannot be read. Using it then fails. */
export function hasKeytab(): boolean {
  return (
    environmentValue('KRB5_KTNAME') !== undefined ||
    loadKrb5Config(undefined).defaultKeytabName !== undefined ||
    lstatSync(systemKeytabFile(), { throwIfNoEntry: false }) !== undefined
  );
}
