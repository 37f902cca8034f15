import type { Directory, PrincipalDirectory } from '../directory/directory.js';
import { InitiatorCredential } from '../gss/api/initiator-credential.js';
import { Name } from '../gss/core/name.js';
import { SPNEGO } from '../gss/core/oids.js';
import { initiateContext } from '../gss/api/contexts.js';
import { KerberosClient } from '../kerberos/client/kerberos-client.js';
import { Krb5Config } from '../kerberos/config/krb5-config.js';
import { encodeKeytab } from '../kerberos/keytab/codec.js';
import { booleanOption, checkKeys, clockOption, numberOption } from '../util/options.js';
import { Directory as Accounts, KEY_VERSION, type Account } from './directory.js';
import { EmbeddedKdc } from './kdc.js';
import { listen, type ListeningRealm } from './listener.js';
import type { TestRealmOptions } from './options.js';
import { realmDirectory, realmPrincipalDirectory } from './realm-directory.js';

/**
 * A Kerberos realm (a domain) inside this process, for development and tests. Its keys are random, and differ on each
 * run. Its methods throw a `TypeError` for a user or a service that it does not have.
 */
export interface TestRealm<Kind = Directory> {
  /** The realm's name, such as `CORP.TEST`. */
  readonly name: string;
  /** The keys of all its services, for the `keytab` option. */
  readonly keytab: Buffer;
  /** Returns a keytab with the keys of one service, such as `HTTP/localhost`. */
  keytabFor(service: string): Buffer;
  /** Its users and groups, for the `directory` option. */
  readonly directory: Kind;
  /** Disables or enables a user in `directory`. The user's tickets stay valid, as they do in a real domain. */
  setDisabled(user: string, disabled: boolean): void;
  /** Expires a user's password, until they change it. Their tickets stay valid. */
  expirePassword(user: string): void;
  /** Replaces a user's groups in `directory`. It needs the `schema` option: otherwise groups are in the tickets. */
  setGroups(user: string, groups: readonly string[]): void;
  /**
   * Returns an `Authorization` header value that signs the user in. It works once, so get a new one for each request.
   */
  authorization(
    user: string,
    options?: {
      /** The service to sign in to. Default: the realm's first. */
      service?: string | undefined;
      /** Forward the user's credential, for `authenticator.delegate`. Default: false. */
      delegate?: boolean | undefined;
    },
  ): Promise<string>;
  /** Returns a credential that signs in as the user, for `createFetch` and `initiateContext`. */
  credential(user: string): InitiatorCredential;
  /**
   * Starts a KDC (a Kerberos server) on 127.0.0.1 over TCP, for real clients and for `verifyPassword`.
   *
   * @returns Its address and configuration. Call `close` on it when you are done.
   * @throws Rejects if the port is in use.
   */
  listen(options?: {
    /** The TCP port to listen on. Default: a free one. */
    port?: number | undefined;
  }): Promise<ListeningRealm>;
}

function keytabOf(accounts: readonly Account[]): Buffer {
  return encodeKeytab(
    accounts.map(({ principal, key }) => ({ principal, key, kvno: KEY_VERSION, timestamp: 0 })),
  );
}

/**
 * Creates a Kerberos realm in memory that stands in for FreeIPA, or for MIT Kerberos with OpenLDAP.
 *
 * @returns The realm, whose `directory` finds users by principal.
 * @throws Rejects with a `TypeError` for a bad option.
 *
 * @example
 * import { negotiate } from 'negotiate-sso/express';
 * import { createTestRealm } from 'negotiate-sso/testing';
 *
 * const realm = await createTestRealm({ schema: 'openldap', users: { alice: { groups: ['staff'] } } });
 * negotiate({ keytab: realm.keytab, directory: realm.directory });
 */
export function createTestRealm(
  options: TestRealmOptions & {
    /** The kind of realm to stand in for. */
    schema: 'freeipa' | 'openldap';
  },
): Promise<TestRealm<PrincipalDirectory>>;
/**
 * Creates a Kerberos realm in memory, so that you can test sign-in without a domain. Its tokens are real, and go
 * through the middleware's ordinary checks.
 *
 * @returns The realm, with a keytab for the server and tokens for its users.
 * @throws Rejects with a `TypeError` for a bad option.
 *
 * @example
 * import express from 'express';
 * import request from 'supertest';
 * import { negotiate } from 'negotiate-sso/express';
 * import { createTestRealm } from 'negotiate-sso/testing';
 *
 * const realm = await createTestRealm({ users: { alice: { groups: ['Engineers'] } } });
 * const app = express().use(negotiate({ keytab: realm.keytab }));
 * app.get('/', (req, res) => res.send(req.identity?.name));
 * await request(app).get('/').set('Authorization', await realm.authorization('alice')).expect(200);
 */
export function createTestRealm(options?: TestRealmOptions): Promise<TestRealm>;
export async function createTestRealm(
  options: TestRealmOptions = {},
): Promise<TestRealm<Directory | PrincipalDirectory>> {
  checkKeys(
    options,
    ['realm', 'schema', 'users', 'groups', 'services', 'allowedToDelegateTo', 'ticketLifetimeSeconds', 'now'],
    'the options of createTestRealm',
  );
  const now = clockOption(options.now);
  const lifetime = numberOption(options.ticketLifetimeSeconds, 'ticketLifetimeSeconds', {
    fallback: 36_000,
    min: 1,
    max: 31_536_000,
  });
  const accounts = await Accounts.create(options);
  const kdc = new EmbeddedKdc(accounts, now, Math.floor(lifetime) * 1000);
  const link = {
    config: new Krb5Config([]),
    send: (_realm: string, request: Buffer) => Promise.resolve(kdc.answer(request)),
  };
  const environment = { kdc: link, now, allowRc4: false };

  const credential = (user: string): InitiatorCredential => {
    const account = accounts.user(user);
    const origin = {
      tickets: [kdc.ticketGrantingTicket(account)],
      reload: () => Promise.resolve([kdc.ticketGrantingTicket(account)]),
    };
    return InitiatorCredential.of(new KerberosClient(environment, account.principal, origin), environment);
  };

  // Like a real client, a user keeps one ticket, unless a test turns the clock back.
  const signedIn = new Map<string, { credential: InitiatorCredential; lastUsed: number }>();
  const keptCredential = (user: string): InitiatorCredential => {
    const kept = signedIn.get(user);
    const current = kept !== undefined && kept.lastUsed <= now() ? kept.credential : credential(user);
    signedIn.set(user, { credential: current, lastUsed: now() });
    return current;
  };

  const disabledSids = new Set<string>();
  const changedGroups = new Map<string, readonly string[]>();
  const sidOf = (user: string): string | undefined => {
    const account = accounts.user(user);
    return accounts.users.find((one) => one === account)?.sid;
  };
  return {
    name: accounts.realm,
    keytab: keytabOf(accounts.services),
    keytabFor: (service) => keytabOf([accounts.service(service)]),
    directory:
      options.schema === undefined
        ? realmDirectory(accounts, disabledSids)
        : realmPrincipalDirectory(accounts, disabledSids, changedGroups),
    setDisabled(user, disabled) {
      const sid = sidOf(user);
      if (sid === undefined) throw new TypeError('Only a user can be disabled.');
      if (booleanOption(disabled, 'disabled', true)) disabledSids.add(sid);
      else disabledSids.delete(sid);
    },
    expirePassword(user) {
      accounts.user(user).isPasswordExpired = true;
    },
    setGroups(user, groups) {
      const sid = sidOf(user);
      if (sid === undefined || options.schema === undefined)
        throw new TypeError('setGroups needs a user of a realm with the schema option.');
      changedGroups.set(sid, accounts.groups.sidsOf(groups));
    },
    credential,
    async authorization(user, tokenOptions = {}) {
      checkKeys(tokenOptions, ['service', 'delegate'], 'the options of authorization');
      const target = Name.of(accounts.service(tokenOptions.service).principal);
      const flags = { delegation: booleanOption(tokenOptions.delegate, 'delegate') };
      const token = await initiateContext({
        credential: keptCredential(user),
        target,
        mechanism: SPNEGO,
        flags,
      }).step();
      return `Negotiate ${token?.toString('base64') ?? ''}`;
    },
    listen: async ({ port } = {}) =>
      listen(kdc, accounts.realm, numberOption(port, 'port', { fallback: 0, min: 0, max: 65_535 })),
  };
}
