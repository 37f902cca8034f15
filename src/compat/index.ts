// The API of the npm package `kerberos`. docs/reference/kerberos-package.md lists the differences.
import { promiseOrCallback, type Callback } from './callbacks.js';
import { createClient, type InitializeClientOptions, type KerberosClient } from './client.js';
import * as constants from './constants.js';
import { findPrincipals } from './keys.js';
import { stringParameter } from './parameters.js';
import { verifyPassword } from './password.js';
import { createServer, type KerberosServer } from './server.js';

export type { InitializeClientOptions, KerberosClient, WrapOptions } from './client.js';
export * from './constants.js';
export type { KerberosServer } from './server.js';

/**
 * Creates a client that signs in to `service@host`. It uses the tickets that `kinit` saved, or the keytab in
 * `KRB5_CLIENT_KTNAME`.
 *
 * @returns The client. Call its `step` to get the first token.
 * @throws Rejects with a `NegotiateError` if the service's name is malformed, or `principal` has no tickets.
 *
 * @example
 * import { GSS_MECH_OID_SPNEGO, initializeClient } from 'negotiate-sso/kerberos';
 *
 * const client = await initializeClient('HTTP@app.corp.test', { mechOID: GSS_MECH_OID_SPNEGO });
 * const authorization = `Negotiate ${await client.step('')}`;
 */
export function initializeClient(
  service: string,
  options?: InitializeClientOptions | null,
): Promise<KerberosClient>;
/** Creates a client that signs in to `service@host`, and passes the error or the client to `callback`. */
export function initializeClient(service: string, callback: Callback<KerberosClient>): void;
/** Creates a client that signs in to `service@host`, and passes the error or the client to `callback`. */
export function initializeClient(
  service: string,
  options: InitializeClientOptions | null | undefined,
  callback: Callback<KerberosClient>,
): void;
export function initializeClient(...args: unknown[]): Promise<KerberosClient> | undefined {
  return promiseOrCallback(args, createClient);
}

/**
 * Creates a server that signs in one client, with the keytab in `KRB5_KTNAME`. The service is `HTTP@host`, `HTTP` for
 * any host, or `''` for any key. All servers in the process share one replay cache.
 *
 * @returns The server. Pass the client's token to its `step`.
 * @throws Rejects with a `NegotiateError` if a service is named and the keytab cannot be read or has no key for it.
 *
 * @example
 * import { initializeServer } from 'negotiate-sso/kerberos';
 *
 * async function userOf(authorization: string) {
 *   const server = await initializeServer('HTTP@app.corp.test');
 *   await server.step(authorization.slice('Negotiate '.length));
 *   return server.username;
 * }
 */
export function initializeServer(service: string): Promise<KerberosServer>;
/** Creates a server that signs in one client, and passes the error or the server to `callback`. */
export function initializeServer(service: string, callback: Callback<KerberosServer>): void;
export function initializeServer(...args: unknown[]): Promise<KerberosServer> | undefined {
  return promiseOrCallback(args, createServer);
}

/**
 * Checks a user's password with the KDC (the Kerberos server, which is a domain controller in Active Directory). If
 * there is a keytab, the KDC must also prove that it is the real one. Without a keytab, anyone who can answer in the
 * KDC's place can make any password pass.
 *
 * @returns A promise that resolves only if the password is right.
 * @throws Rejects with a `NegotiateError` such as `WRONG_PASSWORD`, `ACCOUNT_LOCKED` or `KDC_UNREACHABLE`.
 */
export function checkPassword(
  username: string,
  password: string,
  service: string,
  defaultRealm?: string,
): Promise<void>;
/**
 * Checks a password, and calls `callback` with an error unless it is right. Without a keytab, a fake KDC can pass it.
 */
export function checkPassword(
  username: string,
  password: string,
  service: string,
  callback: Callback<void>,
): void;
/**
 * Checks a password, and calls `callback` with an error unless it is right. Without a keytab, a fake KDC can pass it.
 */
export function checkPassword(
  username: string,
  password: string,
  service: string,
  defaultRealm: string | undefined,
  callback: Callback<void>,
): void;
export function checkPassword(...args: unknown[]): Promise<unknown> | undefined {
  return promiseOrCallback(args, (...given) => verifyPassword(...given).then(() => null));
}

/**
 * Looks up a service on a host in the keytab that `KRB5_KTNAME` names.
 *
 * @returns Its full name, such as `HTTP/app.corp.test@CORP.TEST`.
 * @throws Rejects with a `NegotiateError` if the keytab cannot be read or has no key for it.
 */
export function principalDetails(service: string, hostname: string): Promise<string>;
/** Looks up a service on a host in the keytab, and passes the error or its full name to `callback`. */
export function principalDetails(service: string, hostname: string, callback: Callback<string>): void;
export function principalDetails(...args: unknown[]): Promise<string> | undefined {
  return promiseOrCallback(args, (service, hostname) => {
    const wanted = `${stringParameter(service, 'service')}/${stringParameter(hostname, 'hostname')}`;
    return findPrincipals(wanted, ({ components }) => components.join('/') === wanted)[0];
  });
}

/** All the functions and constants in one object, for `import kerberos from 'negotiate-sso/kerberos'`. */
const kerberos: typeof constants & {
  /** Creates a client that signs in to `service@host`. */
  initializeClient: typeof initializeClient;
  /** Creates a server that signs in one client. */
  initializeServer: typeof initializeServer;
  /** Checks a user's password. Without a keytab, a fake KDC can make any password pass. */
  checkPassword: typeof checkPassword;
  /** Looks up a service on a host in the keytab. */
  principalDetails: typeof principalDetails;
} = { initializeClient, initializeServer, checkPassword, principalDetails, ...constants };

export default kerberos;
