import { AES256_SHA1 } from '../crypto/aes-sha1.js';
import { Key } from '../crypto/key.js';
import type { DirectoryAccount } from '../directory/directory.js';
import { passwordService } from '../kerberos/messages/kpasswd.js';
import {
  defaultSalt,
  parsePrincipal,
  parseServiceName,
  sameComponentsIgnoringCase,
  ticketGrantingService,
  type Principal,
} from '../kerberos/principal.js';
import { canonicalSid } from '../pac/sid.js';
import { booleanOption, checkKeys, listOption, stringOption } from '../util/options.js';
import { DOMAIN_SID, Groups } from './groups.js';
import type { TestRealmOptions, TestUser } from './options.js';
import { logonInfoPart, upnPart, type PacPart } from './pac-builder.js';
import { secretFromText } from '../util/secret-bytes.js';

export interface Account {
  readonly principal: Principal;
  /** A change of password replaces it. */
  key: Key;
  isPasswordExpired?: boolean;
  /** Only users have one. */
  readonly upn?: string;
  /** What its PAC says of it, if it has one. */
  readonly pacParts?: readonly PacPart[];
  readonly delegatesTo: Account[];
}

interface User extends Account {
  readonly sid: string;
  /** SIDs. */
  readonly groups: readonly string[];
  readonly profile: Omit<DirectoryAccount, 'status'>;
}

export const KEY_TYPE = AES256_SHA1;
export const KEY_VERSION = 1;
const FIRST_USER_RID = 100_001;

const shortNameOf = (realm: string): string => realm.replace(/\..*/, '');

function profileOf({ fullName, email, attributes = {} }: TestUser): User['profile'] {
  const lists = Object.entries(attributes).map(
    ([name, values]) => [name, listOption(values, name) ?? []] as const,
  );
  return {
    displayName: stringOption(fullName, 'fullName'),
    email: stringOption(email, 'email'),
    attributes: Object.fromEntries(lists),
  };
}

export async function keyFromPassword(password: Buffer, principal: Principal): Promise<Key> {
  try {
    return new Key(
      KEY_TYPE,
      await KEY_TYPE.stringToKey(password, defaultSalt(principal), KEY_TYPE.defaultIterations),
    );
  } finally {
    password.fill(0);
  }
}

async function createUser(
  name: string,
  user: TestUser,
  realm: string,
  rid: number,
  groups: Groups,
  hasPac: boolean,
): Promise<User> {
  checkKeys(
    user,
    ['groups', 'password', 'fullName', 'email', 'attributes', 'upn', 'sid', 'pac'],
    'a test user',
  );
  const sid = canonicalSid(user.sid ?? `${DOMAIN_SID}-${rid}`);
  const profile = profileOf(user);
  const principal = { ...parsePrincipal(name), realm };
  const upn = stringOption(user.upn, 'upn') ?? `${name}@${realm.toLowerCase()}`;
  const memberOf = groups.sidsOf(user.groups);
  const logonInfo = logonInfoPart({
    sid,
    groups: memberOf,
    accountName: name,
    domain: shortNameOf(realm),
    fullName: profile.displayName,
  });
  const password = secretFromText(stringOption(user.password, 'password') ?? 'password');
  const key = await keyFromPassword(password, principal);
  return {
    principal,
    key,
    sid,
    groups: memberOf,
    profile,
    upn,
    pacParts: booleanOption(user.pac, 'pac', hasPac) ? [logonInfo, upnPart(upn, realm)] : undefined,
    delegatesTo: [],
  };
}

/** The accounts of an embedded realm. Names ignore case, as in Active Directory. */
export class Directory {
  readonly realm: string;
  /** The short name, such as `CORP`. */
  readonly domain: string;
  readonly krbtgt: Account;
  readonly changepw: Account;
  readonly services: readonly Account[];
  readonly users: readonly User[];
  readonly groups: Groups;

  private constructor(realm: string, users: readonly User[], groups: Groups, services: readonly string[]) {
    const service = (principal: Principal): Account => ({
      principal: { ...principal, realm },
      key: Key.random(KEY_TYPE),
      delegatesTo: [],
    });
    this.realm = realm;
    this.krbtgt = service(ticketGrantingService(realm));
    this.changepw = service(passwordService(realm));
    this.services = services.map((name) => service(parseServiceName(name)));
    this.domain = shortNameOf(realm);
    this.users = users;
    this.groups = groups;
  }

  static async create(options: TestRealmOptions): Promise<Directory> {
    const realm = stringOption(options.realm, 'realm') ?? 'CORP.TEST';
    if (!/^[\w.-]{1,200}$/.test(realm)) throw new TypeError('realm must be a name such as CORP.TEST.');
    if (Array.isArray(options.users)) throw new TypeError('users must be an object, such as { alice: {} }.');
    if (!([undefined, 'freeipa', 'openldap'] as unknown[]).includes(options.schema))
      throw new TypeError("schema must be 'freeipa' or 'openldap'.");
    const groups = new Groups(shortNameOf(realm), options.groups ?? {});
    const users = Object.entries(options.users ?? { alice: {} }).map(([name, user], index) =>
      createUser(name, user, realm, FIRST_USER_RID + index, groups, options.schema !== 'openldap'),
    );
    const directory = new Directory(
      realm,
      await Promise.all(users),
      groups,
      listOption(options.services, 'services') ?? ['HTTP/localhost'],
    );
    for (const [from, targets] of Object.entries(options.allowedToDelegateTo ?? {})) {
      directory.service(from).delegatesTo.push(...targets.map((target) => directory.service(target)));
    }
    return directory;
  }

  findService(name: Principal): Account | undefined {
    return [this.krbtgt, this.changepw, ...this.services].find(({ principal }) =>
      sameComponentsIgnoringCase(principal, name),
    );
  }

  findClient(name: Principal): Account | undefined {
    const asUpn = name.components.join('/').toLowerCase();
    return [...this.users, ...this.services].find(
      ({ principal, upn }) => sameComponentsIgnoringCase(principal, name) || upn?.toLowerCase() === asUpn,
    );
  }

  /** The first service, unless one is named. */
  service(name?: string): Account {
    const account = name === undefined ? this.services[0] : this.findService(parseServiceName(name));
    if (account === undefined)
      throw new TypeError(
        `The test realm has no service ${JSON.stringify(name)}. List it in the services option.`,
      );
    return account;
  }

  user(name: string): Account {
    const account = this.findClient(parsePrincipal(name));
    if (account === undefined)
      throw new TypeError(`The test realm has no user ${JSON.stringify(name)}. List it in the users option.`);
    return account;
  }
}
