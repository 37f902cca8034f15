import type * as undici from 'undici';

/** Bundlers get only these names, from scripts/build/for-bundlers/undici.mjs. */
export type Undici = Pick<typeof undici, 'Client' | 'Dispatcher' | 'buildConnector' | 'errors'>;

let loading: Promise<Undici> | undefined;

/** undici is loaded on first use, because it takes longer to load than all of this package. */
export function loadUndici(): Promise<Undici> {
  // Loading undici installs a global dispatcher if there is none. Using Headers makes Node install its own first.
  if (loading === undefined) new Headers();
  return (loading ??= import('undici'));
}
