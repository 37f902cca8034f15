// Gathers the settings from a file, the environment and flags. A later one replaces an earlier one's value.
import { unwrapValue } from '../../util/environment.js';
import { fileProblem, readSmallFileSync } from '../../util/files.js';
import { CommandError } from '../failure.js';
import { parseSettingsFile, type RawSettings, type SettingsFile } from './settings-file.js';

/** Each flag's usage, its key in the file, and its help. `...` marks a list, and a switch has no argument. */
const TABLE: [usage: string, key: string, help: string][] = [
  ['listen <host:port>', 'listen', 'where to listen (default: 127.0.0.1:4180)'],
  ['keytab <file>', 'keytab', 'the keytab (default: KRB5_KTNAME, then /etc/krb5.keytab)'],
  ['service <name> ...', 'service', "accept only this SPN's tickets"],
  ['realm <realm> ...', 'realms', "let in only this realm's users"],
  ['require-pac', 'requirePac', 'refuse a ticket with no Windows logon information'],
  ['require-group <group> ...', 'requireGroup', "let in only this group's members"],
  ['require-user <user> ...', 'requireUser', 'let in only this user'],
  ['send-group <group> ...', 'sendGroups', 'a group for Remote-Groups, in place of the required ones'],
  ['csrf', 'csrf', "refuse unsafe requests and WebSockets from other origins' pages"],
  ['trusted-origin <origin> ...', 'csrf.trustedOrigins', 'an origin that may send them all the same'],
  ['session', 'session', 'after one sign-in, accept a cookie'],
  ['secure-cookies', 'secureCookies', 'mark cookies Secure, where the proxy does not say that it has TLS'],
  ['refuse-repeats', 'refuseRepeats', 'accept a token only once, whatever its X-Request-Id'],
  ['redis <url>', 'redis', 'share replay records and sessions with other copies'],
  ['directory', 'directory', 'read names, addresses and disabled accounts from Active Directory'],
  ['directory-principal <name>', 'directory.principal', 'the account that reads it'],
  ['directory-keytab <file>', 'directory.keytab', "that account's keytab, if it is another"],
  ['directory-server <host> ...', 'directory.servers', 'a directory server, in place of those in DNS'],
  ['directory-schema <name>', 'directory.schema', 'freeipa or openldap, in place of Active Directory'],
  ['directory-base <dn>', 'directory.base', 'with a schema: where users and groups are'],
];

export const FLAGS = TABLE.map(([usage, key, help]) => {
  const [name = '', argument, more] = usage.split(' ');
  return { name, argument, isList: more !== undefined, key: key.split('.'), help };
});
type Flag = (typeof FLAGS)[number];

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
  const restricts = (name: string): boolean =>
    /^NEGOTIATE_SSO_(REQUIRE|REALM|CSRF|REFUSE|SECURE_COOKIE)/.test(name);
  const known = FLAGS.map(({ name }) => variableOf(name)).filter(restricts);
  const unknown = Object.keys(env).find((name) => restricts(name) && !known.includes(name));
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
    const [key = '', inner] = flag.key;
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
