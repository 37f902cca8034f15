// PART OF STORE FORMAT 1. A policy is hashed into the key of every record, so that an authenticator with
// stricter settings cannot open a laxer one's. Changing its order or content would end all stored sessions.

export type RecordPolicy = readonly unknown[];

/** The settings that a sign-in was checked under, and that cannot be checked again from its record. */
export interface SealedSettings {
  readonly allowRc4: boolean;
  readonly transitRealms: readonly string[];
  readonly channelBinding:
    { readonly required: boolean; readonly givenHashes?: readonly Buffer[] } | undefined;
  readonly basic: boolean;
  /** Undefined for a handshake, which can end in any session. */
  readonly session: { readonly name: string; readonly maxAgeMs: number } | undefined;
}

export function recordPolicy(settings: SealedSettings): RecordPolicy {
  const { allowRc4, transitRealms, channelBinding, basic, session } = settings;
  const certificates = channelBinding?.givenHashes?.map((hash) => hash.toString('hex')).sort() ?? 'socket';
  const parts: Record<keyof SealedSettings, unknown[]> = {
    allowRc4: [allowRc4],
    transitRealms: [transitRealms.toSorted()],
    channelBinding: [channelBinding === undefined ? null : [[channelBinding.required, certificates], basic]],
    // It counts only above: a password is never bound to the channel.
    basic: [],
    session: session === undefined ? [] : [session.name, session.maxAgeMs],
  };
  return Object.values(parts).flat();
}
