import type * as undici from 'undici';

export type Undici = typeof undici;

let loading: Promise<Undici> | undefined;

/** undici is loaded on first use, because it takes longer to load than all of this package. */
export function loadUndici(): Promise<Undici> {
  // Loading undici installs a global dispatcher if there is none. Using Headers makes Node install its own first.
  if (loading === undefined) new Headers();
  return (loading ??= import('undici'));
}
