// Checks the settings of `serve`. The authenticator checks its own options when it is made.
import { looksLikeSid } from '../../directory/names.js';
import { printable } from '../../errors/printable.js';
import { parseAddress, type ServerAddress } from '../../network/address.js';
import type { AuthenticatorOptions } from '../../server/authenticator/options.js';
import { groupRule, userRule, type Rule } from '../../server/authenticator/rules.js';
import { booleanOption, checkKeys, listOption, stringOption } from '../../util/options.js';
import { clip } from '../../util/text.js';
import { CommandError } from '../failure.js';
import { MAX_GROUPS_BYTES, groupsValue } from './reply-headers.js';
import type { RawSettings } from './settings-file.js';

export interface Settings {
  readonly listen: ServerAddress;
  readonly redis: string | undefined;
  readonly refuseRepeats: boolean;
  /** Whether every request counts as having come over TLS. */
  readonly secureCookies: boolean;
  readonly authenticator: AuthenticatorOptions;
  /** By the path that the proxy asks: the guards that a signed-in user must all pass. */
  readonly routes: ReadonlyMap<string, readonly Rule[]>;
  /** What `Remote-Groups` may hold, as the operator wrote it, each with its test. */
  readonly sendGroups: ReadonlyMap<string, Rule>;
}

const AUTHENTICATOR_KEYS = [
  ...['keytab', 'service', 'realms', 'transitRealms', 'requirePac', 'allowRc4', 'clockSkewSeconds'],
  ...['csrf', 'session', 'directory', 'kdc', 'site', 'krb5Config'],
];
const OWN_KEYS = ['listen', 'redis', 'refuseRepeats', 'secureCookies', 'sendGroups', 'locations'];
const RULE_KEYS = ['requireGroup', 'requireUser'];
const DEFAULT_ADDRESS = { host: '127.0.0.1', port: 4180 };

/** The library reports a bad option as a TypeError. To the command's user it is wrong usage. */
export function asUsageError(error: unknown): unknown {
  return error instanceof TypeError
    ? new CommandError('USAGE', `The settings are wrong: ${error.message}`)
    : error;
}

function listenAddress(value: unknown): ServerAddress {
  if (value === undefined) return DEFAULT_ADDRESS;
  const text = typeof value === 'string' || typeof value === 'number' ? String(value) : '';
  const [, host = DEFAULT_ADDRESS.host, port] = /^(?:(.+):)?(\d{1,5})$/.exec(text) ?? [];
  const address = parseAddress(host, 1);
  if (address !== undefined && Number(port) <= 65_535) return { host: address.host, port: Number(port) };
  throw new TypeError('listen must be a port, host:port or [IPv6 address]:port.');
}

function isRedisUrl(text: string): boolean {
  try {
    decodeURIComponent(text);
    const { protocol, hostname, pathname } = new URL(text);
    return /^rediss?:$/.test(protocol) && hostname !== '' && /^(\/\d*)?$/.test(pathname);
  } catch {
    return false;
  }
}

function redisUrl(value: unknown): string | undefined {
  const url = stringOption(value, 'redis');
  if (url === undefined || isRedisUrl(url)) return url;
  throw new TypeError(
    'redis must be a URL such as redis://:password@host:6379/0, with the password percent-encoded.',
  );
}

interface Rules {
  readonly groups: readonly string[];
  readonly guards: readonly Rule[];
}

function rulesOf(settings: RawSettings, prefix = ''): Rules {
  const groups = listOption(settings.requireGroup, `${prefix}requireGroup`);
  const users = listOption(settings.requireUser, `${prefix}requireUser`);
  const guards = [groups && groupRule(groups), users && userRule(users)];
  return { groups: groups ?? [], guards: guards.filter((guard) => guard !== undefined) };
}

function locationsOf(locations: unknown = {}): [name: string, rules: Rules][] {
  checkKeys(locations, Object.keys(locations ?? {}), 'locations');
  return Object.entries(locations as RawSettings).map(([name, settings]) => {
    if (!/^[a-z\d][\w-]{0,63}$/i.test(name))
      throw new TypeError(
        `The key "${printable(clip(name))}" in locations must be a name such as admin, not a path. The proxy asks /auth/admin for it.`,
      );
    checkKeys(settings, RULE_KEYS, `locations.${name}`);
    const rules = rulesOf(settings as RawSettings, `locations.${name}.`);
    if (rules.guards.length === 0)
      throw new TypeError(`locations.${name} needs requireGroup or requireUser.`);
    return [name, rules];
  });
}

/** Throws a TypeError for a bad setting. */
export function checkSettings(settings: RawSettings): Settings {
  checkKeys(settings, [...OWN_KEYS, ...RULE_KEYS, ...AUTHENTICATOR_KEYS], 'the file');
  // The authenticator's message would not say which of the two keytabs is meant.
  stringOption((settings.directory as RawSettings | undefined)?.keytab, 'directory.keytab');
  const everywhere = rulesOf(settings);
  const locations = locationsOf(settings.locations);
  const required = [everywhere, ...locations.map(([, rules]) => rules)].flatMap(({ groups }) => groups);
  const sendGroups = [
    ...new Set(listOption(settings.sendGroups, 'sendGroups', { allowEmpty: true }) ?? required),
  ];
  const name = settings.directory
    ? undefined
    : [...required, ...sendGroups].find((group) => !looksLikeSid(group));
  if (name !== undefined)
    throw new TypeError(`The group "${clip(name)}" is not a SID, and a name needs the directory setting.`);
  if (groupsValue(sendGroups).length > MAX_GROUPS_BYTES)
    throw new TypeError(
      `The groups for Remote-Groups have over ${MAX_GROUPS_BYTES} bytes. List fewer in sendGroups.`,
    );
  const secureCookies = booleanOption(settings.secureCookies, 'secureCookies');
  if (secureCookies && (settings.session as RawSettings | undefined)?.secure === false)
    throw new TypeError('session.secure is false, which contradicts secureCookies. Remove one of them.');

  return {
    listen: listenAddress(settings.listen),
    redis: redisUrl(settings.redis),
    refuseRepeats: booleanOption(settings.refuseRepeats, 'refuseRepeats'),
    secureCookies,
    authenticator: Object.fromEntries(
      Object.entries(settings).filter(([key]) => AUTHENTICATOR_KEYS.includes(key)),
    ),
    routes: new Map([
      ['/auth', everywhere.guards],
      ...locations.map(([name, { guards }]) => [`/auth/${name}`, [...everywhere.guards, ...guards]] as const),
    ]),
    sendGroups: new Map(sendGroups.map((group) => [group, groupRule([group])])),
  };
}
