import type { ServerAddress } from './address.js';

export interface Failure {
  readonly server: ServerAddress;
  readonly problem: string;
  /** No other server may be asked after this. */
  readonly isFinal?: boolean;
}

export type Outcome<T> = { readonly answer: T } | { readonly failures: readonly Failure[] };

/**
 * Asks one server. When `signal` aborts, it must close what it has opened and settle at once. It may call `onOpen` when
 * it has connected, to be given longer.
 */
export type Attempt<T> = (
  server: ServerAddress,
  signal: AbortSignal,
  onOpen?: () => void,
) => Promise<Outcome<T>>;
