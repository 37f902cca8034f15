// PART OF STORE FORMAT 1. These lists are hashed into the key of every record, so that an authenticator with
// stricter settings cannot open a laxer one's. Changing their order or content would end all stored sessions.

export type RecordPolicy = readonly unknown[];

/** The settings that a ticket was checked under, and that cannot be checked again from the stored login. */
export interface CheckedUnder {
  readonly allowRc4: boolean;
  readonly transitRealms: readonly string[];
  readonly channelBinding:
    { readonly required: boolean; readonly givenHashes?: readonly Buffer[] } | undefined;
  readonly basic: boolean;
}

export function handshakePolicy({
  allowRc4,
  transitRealms,
  channelBinding,
  basic,
}: CheckedUnder): RecordPolicy {
  if (channelBinding === undefined) return [allowRc4, transitRealms.toSorted(), null];
  const certificates = channelBinding.givenHashes?.map((hash) => hash.toString('hex')).sort() ?? 'socket';
  // A password is never bound to the channel, so under a binding policy it matters whether one is taken.
  return [allowRc4, transitRealms.toSorted(), [[channelBinding.required, certificates], basic]];
}

export function sessionPolicy(
  settings: CheckedUnder,
  cookie: { name: string; maxAgeMs: number },
): RecordPolicy {
  return [...handshakePolicy(settings), cookie.name, cookie.maxAgeMs];
}
