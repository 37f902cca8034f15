import type { Request } from 'express';
import type { Authenticator, Identity } from 'negotiate-sso';
import type { Settings } from './settings.js';

/** Whom a page is for. It decides only what the menu shows: guards decide what can be opened. */
export interface Viewer {
  readonly identity: Identity;
  readonly isManager: boolean;
  readonly isAdmin: boolean;
}

export function identityOf(req: Request): Identity {
  if (req.identity === undefined) throw new Error(`${req.path} is mounted before the sign-in.`);
  return req.identity;
}

/** For showing only. Names can change and can repeat, so records belong to `identity.id`. */
export const displayNameOf = ({ profile, windows, localName, name }: Identity): string =>
  profile?.displayName || windows?.fullName || localName || name;

export async function viewerOf(auth: Authenticator, identity: Identity, settings: Settings): Promise<Viewer> {
  // While the directory is down, the menu is shorter and the other pages still work.
  const isIn = async (group: string | undefined): Promise<boolean> =>
    group !== undefined && auth.isInGroup(identity, group).catch(() => false);
  const [isManager, isAdmin] = await Promise.all([isIn(settings.managerGroup), isIn(settings.adminGroup)]);
  return { identity, isManager, isAdmin };
}
