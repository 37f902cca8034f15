// Gathers the settings from a file, the environment and flags. A later one replaces an earlier one's value.
import { unwrapValue } from '../../util/environment.js';
import { fileProblem, readSmallFileSync } from '../../util/files.js';
import { CommandError } from '../failure.js';
import { parseSettingsFile, type RawSettings, type SettingsFile } from './settings-file.js';

interface Flag {
  readonly name: string;
  /** Absent for a switch. */
  readonly argument?: string;
  readonly isList?: boolean;
  /** Its place in the file. */
  readonly key: readonly [string] | readonly [string, string];
  readonly help: string;
}

export const FLAGS: readonly Flag[] = [
  {
    name: 'listen',
    argument: 'host:port',
    key: ['listen'],
    help: 'where to listen (default: 127.0.0.1:4180)',
  },
  {
    name: 'keytab',
    argument: 'file',
    key: ['keytab'],
    help: 'the keytab (default: KRB5_KTNAME, then /etc/krb5.keytab)',
  },
  {
    name: 'service',
    argument: 'name',
    isList: true,
    key: ['service'],
    help: "accept only this SPN's tickets",
  },
  { name: 'realm', argument: 'realm', isList: true, key: ['realms'], help: "let in only this realm's users" },
  { name: 'require-pac', key: ['requirePac'], help: 'refuse a ticket with no Windows logon information' },
  {
    name: 'require-group',
    argument: 'group',
    isList: true,
    key: ['requireGroup'],
    help: "let in only this group's members",
  },
  {
    name: 'require-user',
    argument: 'user',
    isList: true,
    key: ['requireUser'],
    help: 'let in only this user',
  },
  {
    name: 'send-group',
    argument: 'group',
    isList: true,
    key: ['sendGroups'],
    help: 'a group for Remote-Groups, in place of the required ones',
  },
  { name: 'csrf', key: ['csrf'], help: "refuse unsafe requests and WebSockets from other origins' pages" },
  {
    name: 'trusted-origin',
    argument: 'origin',
    isList: true,
    key: ['csrf', 'trustedOrigins'],
    help: 'an origin that may send them all the same',
  },
  { name: 'session', key: ['session'], help: 'after one sign-in, accept a cookie' },
  {
    name: 'redis',
    argument: 'url',
    key: ['redis'],
    help: 'share replay records and sessions with other copies',
  },
  {
    name: 'directory',
    key: ['directory'],
    help: 'read names, addresses and disabled accounts from Active Directory',
  },
  {
    name: 'directory-principal',
    argument: 'name',
    key: ['directory', 'principal'],
    help: 'the account that reads it',
  },
  {
    name: 'directory-keytab',
    argument: 'file',
    key: ['directory', 'keytab'],
    help: "that account's keytab, if it is another",
  },
  {
    name: 'directory-server',
    argument: 'host',
    isList: true,
    key: ['directory', 'servers'],
    help: 'a domain controller, in place of those in DNS',
  },
];

export const variableOf = (flag: string): string =>
  `NEGOTIATE_SSO_${flag.toUpperCase().replaceAll('-', '_')}`;

const isObject = (value: unknown): value is RawSettings =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

function readSettingsFile(path: string): Buffer {
  try {
    return readSmallFileSync(path);
  } catch (error) {
    throw new CommandError('BAD_INPUT', `The settings file cannot be read: ${fileProblem(error)}.`);
  }
}

/** An empty variable is an error, not an absent one: a template that failed to fill in a group must not let everyone in. */
function fromEnvironment({ name, argument, isList }: Flag, env: NodeJS.ProcessEnv): unknown {
  const variable = variableOf(name);
  if (env[variable] === undefined) return undefined;
  const text = unwrapValue(env[variable]);
  if (text === '') throw new CommandError('USAGE', `${variable} is empty. Give it a value, or unset it.`);
  if (argument !== undefined) return isList ? text.split(',').map(unwrapValue) : text;
  if (/^(true|1|false|0)$/i.test(text)) return /^(true|1)$/i.test(text);
  throw new CommandError('USAGE', `${variable} takes true or false.`);
}

/**
 * Checks only the variables that restrict access: Kubernetes sets others with our prefix for a service of that name.
 */
function refuseMisspeltRestrictions(env: NodeJS.ProcessEnv): void {
  const known = FLAGS.map(({ name }) => variableOf(name)).filter((name) =>
    /_(REQUIRE|REALM|CSRF)/.test(name),
  );
  const unknown = Object.keys(env).find(
    (name) => /^NEGOTIATE_SSO_(REQUIRE|REALM|CSRF)/.test(name) && !known.includes(name),
  );
  if (unknown !== undefined)
    throw new CommandError('USAGE', `${unknown} is not a setting. Did you mean one of ${known.join(', ')}?`);
}

/** `flags` has the given flags' values, by their names. */
export function gatherSettings(flags: ReadonlyMap<string, unknown>, env: NodeJS.ProcessEnv): SettingsFile {
  refuseMisspeltRestrictions(env);
  const variable = env[variableOf('config')];
  const path = flags.get('config') ?? (variable && unwrapValue(variable));
  const file = typeof path === 'string' ? parseSettingsFile(readSettingsFile(path)) : undefined;
  const settings = file?.settings ?? {};
  let places = file?.places ?? [];
  for (const flag of FLAGS) {
    const value = flags.get(flag.name) ?? fromEnvironment(flag, env);
    if (value === undefined) continue;
    const [key, inner] = flag.key;
    const earlier = isObject(settings[key]) ? settings[key] : undefined;
    if (inner !== undefined) settings[key] = { ...earlier, [inner]: value };
    // --session and --directory keep the file's options for them.
    else if (value !== true || earlier === undefined) settings[key] = value;
    // A fault in a flag's value is on no line of the file.
    if (value !== true)
      places = places.filter(({ keys }) => flag.key.some((part, index) => keys[index] !== part));
  }
  return { settings, places };
}
