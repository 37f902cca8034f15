import { ACCEPTOR_OPTION_KEYS, type AcceptorOptions } from '../krb5/acceptor/options.js';
import { InitiatorCredential } from './initiator-credential.js';
import { Acceptor } from '../krb5/acceptor/acceptor.js';
import { Name } from '../core/name.js';
import { defaultClient, ownerMismatch } from '../../kerberos/client/default-client.js';
import type { ClientEnvironment } from '../../kerberos/client/exchange.js';
import { KDC_OPTION_KEYS, KdcNetwork, type KdcOptions } from '../../kerberos/client/kdc-network.js';
import type { KerberosClient } from '../../kerberos/client/kerberos-client.js';
import { clientFromCache, clientFromKeytab, clientFromPassword } from '../../kerberos/client/sign-in.js';
import { loadKeytab, type KeytabOption } from '../../kerberos/keytab/source.js';
import {
  distinctPrincipals,
  formatPrincipal,
  parsePrincipal,
  sameComponents,
  type Principal,
} from '../../kerberos/principal.js';
import { parseClientName, tryEachSpelling } from '../../kerberos/spellings.js';
import { MemoryStore } from '../../store/memory.js';
import { storeOption } from '../../store/store.js';
import { recogniseAcrossCopies } from '../../errors/across-copies.js';
import { NegotiateError } from '../../errors/negotiate-error.js';
import { harmlessListener } from '../../util/listener.js';
import { booleanOption, checkKeys, clockOption, functionOption, stringOption } from '../../util/options.js';
import { warnOf } from '../../util/warning.js';

/** The options of `acquireAcceptorCredential`. */
export interface AcceptorCredentialOptions extends AcceptorOptions, KdcOptions {
  /**
   * Accept tickets only for these services: `imap@host`, `imap/host`, `imap/host@REALM`, or `imap` for all its hosts in
   * the keytab. Default: every service in the keytab.
   */
  service?: string | readonly string[] | undefined;
  /**
   * Called when the keytab file changes and cannot be used. The last good keys stay in use. Default: a process warning.
   */
  onKeytabProblem?: ((error: NegotiateError) => void) | undefined;
}

/** A service's keys, and the replay cache that its contexts share. `acquireAcceptorCredential` returns one. */
export class AcceptorCredential {
  readonly #acceptor: Acceptor;
  readonly #environment: ClientEnvironment;

  static {
    recogniseAcrossCopies(this, 'AcceptorCredential');
  }

  private constructor(acceptor: Acceptor, environment: ClientEnvironment) {
    this.#acceptor = acceptor;
    this.#environment = environment;
  }

  /** @internal */
  static of(acceptor: Acceptor, environment: ClientEnvironment): AcceptorCredential {
    return new AcceptorCredential(acceptor, environment);
  }

  /** @internal */
  get acceptor(): Acceptor {
    return this.#acceptor;
  }

  /** @internal For the credentials that clients delegate. */
  get clientEnvironment(): ClientEnvironment {
    return this.#environment;
  }

  /** The services that it accepts tickets for, such as `HTTP/app.corp.test@CORP.TEST`. */
  get names(): Name[] {
    return distinctPrincipals(this.#acceptor.keys.usable.map(({ principal }) => principal)).map((principal) =>
      Name.of(principal),
    );
  }

  /** Wipes its keys and stops watching the keytab. It is safe to call twice. */
  dispose(): void {
    this.#acceptor.dispose();
  }
}

/**
 * Loads a service's keys from a keytab (a file of keys), so that it can verify clients (`gss_acquire_cred`). Keep one
 * credential for the life of the service: a replayed token is detected only among contexts that share its store.
 *
 * @returns The credential to pass to `acceptContext`.
 * @throws `TypeError` for a bad option. `NegotiateError` if the keytab cannot be used (`KEYTAB_UNREADABLE`,
 * `KEYTAB_INVALID`, `KEYTAB_NO_USABLE_KEY`).
 *
 * @example
 * import { acquireAcceptorCredential } from 'negotiate-sso/gss';
 *
 * const credential = acquireAcceptorCredential({ keytab: '/etc/imap.keytab', service: 'imap@mail.corp.test' });
 */
export function acquireAcceptorCredential(options: AcceptorCredentialOptions = {}): AcceptorCredential {
  return loadAcceptorCredential(options, { allowAnonymous: true });
}

/** @internal */
export function loadAcceptorCredential(
  options: AcceptorCredentialOptions,
  { allowAnonymous }: { allowAnonymous: boolean },
): AcceptorCredential {
  checkKeys(
    options,
    [...ACCEPTOR_OPTION_KEYS, ...KDC_OPTION_KEYS, 'onKeytabProblem'],
    'the options of acquireAcceptorCredential',
  );
  const kdc = new KdcNetwork(options);
  const onProblem = functionOption(options.onKeytabProblem, 'onKeytabProblem');
  const acceptor = new Acceptor(options, {
    store: storeOption(options.store) ?? new MemoryStore({ now: options.now }),
    allowAnonymous,
    allowDceStyle: true,
    allowAnyHost: true,
    config: () => kdc.config,
    onKeytabProblem: harmlessListener('onKeytabProblem', onProblem ?? warnOf),
  });
  return AcceptorCredential.of(acceptor, acceptor.clientEnvironment(kdc));
}

/** The options of `acquireInitiatorCredential`. Set at most one of `cache`, `keytab` and `password`. */
export interface InitiatorCredentialOptions extends KdcOptions {
  /** Whom to sign in as. Default: the cache's owner, or the keytab's first principal. */
  name?: Name | string | undefined;
  /**
   * The credential cache, where `kinit` saves tickets: `FILE:path`, `DIR:path` or `KCM:`. Default: `KRB5CCNAME`, then
   * the one in krb5.conf, then `/tmp/krb5cc_<uid>`. If the default cache has no tickets, the keytab in
   * `KRB5_CLIENT_KTNAME` is used.
   */
  cache?: string | undefined;
  /** Sign in with the account's keys from this keytab. The credential signs in again when its tickets expire. */
  keytab?: KeytabOption | undefined;
  /** Sign in with this password. Needs `name`. It is used once and not kept, so the credential expires. */
  password?: string | undefined;
  /** Allow RC4-HMAC, an old and weak encryption type. Default: false. */
  allowRc4?: boolean | undefined;
  /** The clock, in milliseconds since 1970. Default: `Date.now`. */
  now?: (() => number) | undefined;
}

function withRealm(principal: Principal, findRealm: () => string | undefined): Principal {
  const realm = principal.realm || findRealm();
  if (realm) return { ...principal, realm };
  throw new NegotiateError(
    'NAME_NOT_CANONICAL',
    `The name ${formatPrincipal(principal)} has no realm, and krb5.conf has no default_realm. Write it as name@REALM.`,
  );
}

async function signIn(
  environment: ClientEnvironment,
  { name, cache, keytab, password }: InitiatorCredentialOptions,
): Promise<KerberosClient> {
  const { kdc } = environment;
  const wanted =
    name instanceof Name
      ? name.principal
      : name === undefined
        ? undefined
        : parseClientName(stringOption(name, 'name') ?? '');

  if (password !== undefined) {
    if (wanted === undefined || typeof password !== 'string')
      throw new TypeError('password must be a string, and needs a name.');
    const client = withRealm(wanted, () => kdc.config.defaultRealm);
    return tryEachSpelling(formatPrincipal(client), (spelling) =>
      clientFromPassword(environment, { ...parsePrincipal(spelling), nameType: client.nameType }, password),
    );
  }
  if (keytab !== undefined) {
    const principals = loadKeytab(keytab).entries.map(({ principal }) => principal);
    const client = wanted ?? principals[0];
    if (client === undefined)
      throw new NegotiateError('KEYTAB_NO_USABLE_KEY', 'The keytab is empty: it holds no keys.');
    const findRealm = (): string | undefined =>
      principals.find((held) => sameComponents(held, client))?.realm ?? kdc.config.defaultRealm;
    return clientFromKeytab(environment, withRealm(client, findRealm), () => loadKeytab(keytab).entries);
  }

  const cacheName = stringOption(cache, 'cache');
  if (cacheName === undefined) return defaultClient(environment, wanted);
  const found = await clientFromCache(environment, cacheName);
  const mismatch = ownerMismatch(cacheName, found.client, wanted);
  if (mismatch === undefined) return found;
  found.dispose();
  throw mismatch;
}

/**
 * Gets what a client needs to sign in to services, from a credential cache, a keytab or a password
 * (`gss_acquire_cred`). With no options, it uses the tickets that `kinit` saved.
 *
 * @returns The credential to pass to `createFetch` or `initiateContext`.
 * @throws Rejects with a `TypeError` for a bad option, and otherwise with a `NegotiateError` such as
 * `CCACHE_UNAVAILABLE`, `KEYTAB_UNREADABLE`, `WRONG_PASSWORD` or `KDC_UNREACHABLE`.
 *
 * @example
 * import { acquireInitiatorCredential } from 'negotiate-sso/gss';
 *
 * const credential = await acquireInitiatorCredential({ name: 'batch@CORP.TEST', keytab: '/etc/batch.keytab' });
 */
export async function acquireInitiatorCredential(
  options: InitiatorCredentialOptions = {},
): Promise<InitiatorCredential> {
  return loadInitiatorCredential(options);
}

/** @internal It shares what `earlier` learns of the KDCs. */
export async function loadInitiatorCredential(
  options: InitiatorCredentialOptions,
  earlier?: KdcNetwork,
): Promise<InitiatorCredential> {
  checkKeys(
    options,
    ['name', 'cache', 'keytab', 'password', 'allowRc4', 'now', ...KDC_OPTION_KEYS],
    'the options of acquireInitiatorCredential',
  );
  if ([options.cache, options.keytab, options.password].filter((source) => source !== undefined).length > 1) {
    throw new TypeError('Give at most one of cache, keytab and password.');
  }
  const environment = {
    kdc: new KdcNetwork(options, earlier),
    now: clockOption(options.now),
    allowRc4: booleanOption(options.allowRc4, 'allowRc4'),
  };
  return InitiatorCredential.of(await signIn(environment, options), environment);
}
