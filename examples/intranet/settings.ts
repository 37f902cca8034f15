import type { AuthenticatorOptions } from 'negotiate-sso';

export interface Backend {
  readonly url: string;
  /** Default: `HTTP@` and the URL's host. */
  readonly service?: string;
}

export interface DemoAccount {
  readonly user: string;
  readonly password: string;
  readonly note: string;
}

export interface Settings {
  readonly port: number;
  readonly keytab?: string | Buffer;
  /** Default: from krb5.conf, then DNS. */
  readonly kdc?: string;
  readonly krb5Config?: string;
  /** Each is a name or a SID. */
  readonly adminGroup?: string;
  readonly managerGroup?: string;
  readonly directory?: AuthenticatorOptions['directory'];
  readonly requirePac?: boolean;
  readonly backend?: Backend;
  readonly delegationPrincipal?: string;
  readonly corsOrigin?: string;
  readonly demoAccounts?: readonly DemoAccount[];
}

const isPort = (text: string): boolean => /^\d+$/.test(text) && Number(text) <= 65_535;
const isSid = (text: string): boolean => /^S-1(-\d+){2,}$/.test(text);
const isGroup = (text: string): boolean => isSid(text) || /^(?!S-\d)([^\\]+\\)?[^\\]+$/i.test(text);
const isWebUrl = (text: string): boolean => /^https?:\/\//.test(text) && URL.canParse(text);
const isOrigin = (text: string): boolean => isWebUrl(text) && new URL(text).origin === text;

export function readSettings(env: NodeJS.ProcessEnv): Settings {
  // `docker --env-file` and cmd.exe leave white space and quotes around a value.
  const read = (name: string): string | undefined =>
    env[name]
      ?.trim()
      .replace(/^(["'])(.*)\1$/, '$2')
      .trim() || undefined;
  const checked = (name: string, isValid: (text: string) => boolean, wanted: string): string | undefined => {
    const value = read(name);
    if (value === undefined || isValid(value)) return value;
    throw new Error(`${name} must be ${wanted}, not ${JSON.stringify(value)}.`);
  };

  const url = checked('BACKEND_URL', isWebUrl, 'a URL such as https://hr.corp.test/balance');
  const requirePac = checked('REQUIRE_PAC', (text) => /^(true|false)$/.test(text), 'true or false');
  const adminGroup = checked('ADMIN_GROUP', isGroup, 'a name such as CORP\\Admins, or a SID');
  const managerGroup = checked('MANAGER_GROUP', isGroup, 'a name such as CORP\\Managers, or a SID');
  const groups = [adminGroup, managerGroup].filter((group) => group !== undefined);
  const [principal, servers] = [read('DIRECTORY_PRINCIPAL'), read('DIRECTORY_SERVERS')?.split(/[\s,]+/)];
  const needsDirectory = (principal ?? servers) !== undefined || !groups.every(isSid);
  return {
    port: Number(checked('PORT', isPort, 'a number from 0 to 65535') ?? 3000),
    keytab: read('KRB5_KTNAME'),
    adminGroup,
    managerGroup,
    directory: needsDirectory ? { principal, servers } : undefined,
    // A group implies Active Directory. There, a ticket without logon information lets users choose how their
    // name is spelt.
    requirePac: requirePac === undefined ? groups.length > 0 : requirePac === 'true',
    backend: url === undefined ? undefined : { url, service: read('BACKEND_SERVICE') },
    delegationPrincipal: read('DELEGATION_PRINCIPAL'),
    corsOrigin: checked('CORS_ORIGIN', isOrigin, 'an origin such as https://portal.corp.test'),
  };
}
