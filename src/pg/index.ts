import type { PoolConfig } from 'pg';
import { NegotiateError } from '../errors/negotiate-error.js';
import { InitiatorCredential } from '../gss/api/initiator-credential.js';
import { parseServiceName } from '../kerberos/principal.js';
import { checkKeys, stringOption } from '../util/options.js';
import { readConfig } from './config.js';
import { lenderOf } from './credential.js';
import { KerberosStream } from './stream.js';

/** The options of `withKerberos`. */
export interface KerberosOptions {
  /** Whom to sign in as. Default: whoever is in the credential cache that `KRB5CCNAME` names. */
  credential?: InitiatorCredential | undefined;
  /** The server's name in Kerberos: `postgres@host` or `postgres/host@REALM`. Default: `postgres@` and the host. */
  service?: string | undefined;
  /** Encrypt the connection with Kerberos (GSSAPI encryption), or fail. Default: true, unless `ssl` is set. */
  encrypt?: boolean | undefined;
}

/**
 * Makes `pg` sign in to PostgreSQL with Kerberos. The server must prove who it is, and no password is ever sent.
 *
 * @param config pg's configuration, or a connection string.
 * @returns A configuration for `new pg.Pool` or `new pg.Client`. All its connections belong to one credential.
 * @throws `TypeError` for a bad option, or for settings that contradict each other. `NegotiateError` for a malformed
 * `service` (`BAD_NAME`).
 *
 * @example
 * import knex from 'knex';
 * import pg from 'pg';
 * import { withKerberos } from 'negotiate-sso/pg';
 *
 * const pool = new pg.Pool(withKerberos({ host: 'db.corp.test', user: 'alice', database: 'shop' }));
 * const db = knex({ client: 'pg', connection: withKerberos('postgres://alice@db.corp.test/shop') });
 */
export function withKerberos(
  config: PoolConfig | string,
  options: KerberosOptions = {},
): Omit<PoolConfig, 'types'> {
  checkKeys(options, ['credential', 'service', 'encrypt'], 'the options of withKerberos');
  const { credential } = options;
  if (credential !== undefined && !(credential instanceof InitiatorCredential)) {
    throw new TypeError(
      'credential must come from acquireInitiatorCredential, auth.delegate or auth.impersonate (and be awaited).',
    );
  }
  const service = stringOption(options.service, 'service');
  const { forPg, protection } = readConfig(config, options.encrypt);
  const settings = {
    protection,
    service: service === undefined ? undefined : parseServiceName(service),
    withCredential: lenderOf(credential),
  };
  const overrides = {
    stream: () => new KerberosStream(settings),
    // Without this, pg would answer a late request for a password from PGPASSWORD or ~/.pgpass.
    password: (): never => {
      throw new NegotiateError('UNSUPPORTED_MECHANISM', 'PostgreSQL asked for a password. None is sent.');
    },
    // pg-native ignores `stream`, and would sign in as the process. libpq refuses this text, and quotes it.
    nativeConnectionString: 'withKerberos-does-not-work-with-pg-native',
  };
  // `types` is passed on too. It is left out of the return type because Knex declares it differently.
  return { ...forPg, ...overrides };
}
