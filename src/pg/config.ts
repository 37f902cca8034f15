// Kerberos runs inside TLS, so TLS must be ours and not pg's. This takes it out of pg's configuration.
import type { ConnectionOptions } from 'node:tls';
import type { PoolConfig } from 'pg';
import { parse } from 'pg-connection-string';
import { booleanOption, stringOption } from '../util/options.js';

export type Protection =
  | { readonly kind: 'none' | 'gssapi' }
  | { readonly kind: 'tls'; readonly options: ConnectionOptions; readonly direct: boolean };

type Values = Record<string, unknown>;

/** What pg takes from a connection string, but for the password. `gssencmode` is libpq's. */
const STRING_KEYS = [
  ...['host', 'port', 'user', 'database', 'options', 'replication', 'client_encoding'],
  ...['application_name', 'fallback_application_name', 'ssl', 'sslnegotiation', 'gssencmode'],
  ...['statement_timeout', 'lock_timeout', 'idle_in_transaction_session_timeout', 'query_timeout'],
];

/** pg must not get the string: it would parse it again, and let it override `ssl` and `password`. */
function expandString({ connectionString, ...values }: Values): Values {
  const text = stringOption(connectionString, 'connectionString');
  if (text === undefined) return values;
  const parsed = parse(text);
  if (parsed.ssl !== undefined && values.ssl !== undefined)
    throw new TypeError('Set TLS in ssl or in the connection string, not in both: one would be ignored.');
  for (const key of STRING_KEYS) if ((parsed[key] ?? '') !== '') values[key] = parsed[key];
  return values;
}

function sslOfEnvironment(encrypt: unknown): boolean | string {
  const mode = process.env.PGSSLMODE ?? '';
  if (mode !== 'no-verify') return ['prefer', 'require', 'verify-ca', 'verify-full'].includes(mode);
  if (encrypt === false) return mode;
  throw new TypeError('PGSSLMODE=no-verify would replace GSSAPI encryption with unverified TLS. Set ssl.');
}

function tlsOptions(ssl: unknown): ConnectionOptions | undefined {
  if (!ssl) return undefined;
  if (ssl === true || ssl === 'true') return {};
  if (ssl === 'no-verify') return { rejectUnauthorized: false };
  if (!isPlain(ssl))
    throw new TypeError('ssl must be true, false, "no-verify" or the options of tls.connect.');
  // pg hides `key` from a spread, in every object that it has seen.
  return { ...ssl, key: (ssl as ConnectionOptions).key };
}

const isPlain = (value: unknown): value is Values =>
  Object.prototype.toString.call(value) === '[object Object]';

export function readConfig(config: unknown, encrypt: unknown): { forPg: PoolConfig; protection: Protection } {
  const given = typeof config === 'string' ? { connectionString: config } : config;
  if (!isPlain(given)) throw new TypeError("withKerberos needs pg's configuration, or a connection string.");
  if (given.stream !== undefined || given.connection !== undefined)
    throw new TypeError('withKerberos opens the connection itself: leave out stream and connection.');

  const values = expandString(given);
  const options = tlsOptions(values.ssl === undefined ? sslOfEnvironment(encrypt) : values.ssl);
  if (booleanOption(encrypt, 'encrypt', options === undefined)) {
    if (options === undefined) return { forPg: values, protection: { kind: 'gssapi' } };
    throw new TypeError(
      'PostgreSQL cannot use GSSAPI encryption and TLS at once. Turn off encrypt, or ssl, sslmode and PGSSLMODE.',
    );
  }
  if ((values.gssencmode ?? process.env.PGGSSENCMODE) === 'require')
    throw new TypeError(
      'gssencmode or PGGSSENCMODE requires GSSAPI encryption, but ssl or encrypt turns it off.',
    );
  if (options === undefined) return { forPg: values, protection: { kind: 'none' } };
  const direct = (values.sslnegotiation ?? process.env.PGSSLNEGOTIATION) === 'direct';
  return {
    forPg: { ...values, ssl: false, sslnegotiation: 'postgres' },
    protection: { kind: 'tls', options, direct },
  };
}
