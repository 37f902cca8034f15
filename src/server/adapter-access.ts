import { booleanOption, functionOption } from '../util/options.js';
import type { UserDirectory } from './directory/user-directory.js';
import type { LoginRoutes } from './flow/login-routes.js';
import type { AuthRequest, AuthResult } from './messages.js';
import type { MountOptions, RefusalHook } from './options.js';
import type { Reporter } from './reporter.js';

export interface MountSettings {
  readonly optional: boolean;
  readonly unauthorized: RefusalHook | undefined;
  readonly forbidden: RefusalHook | undefined;
}

/** What adapters and guards need from an authenticator. It may come from another copy of the package. */
export interface AdapterAccess {
  /** For mounts that do not set their own. */
  readonly defaults: MountSettings;
  readonly authenticate: (request: AuthRequest, optional: boolean) => Promise<AuthResult>;
  readonly reporter: Reporter;
  readonly directory: UserDirectory | undefined;
  readonly loginRoutes: LoginRoutes | undefined;
}

export function mountSettings(options: MountOptions, defaults?: MountSettings): MountSettings {
  return {
    optional: booleanOption(options.optional, 'optional', defaults?.optional),
    unauthorized: functionOption(options.unauthorized, 'unauthorized') ?? defaults?.unauthorized,
    forbidden: functionOption(options.forbidden, 'forbidden') ?? defaults?.forbidden,
  };
}
