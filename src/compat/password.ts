import { hasCode } from '../errors/negotiate-error.js';
import { loadInitiatorCredential, type AcceptorCredential } from '../gss/api/credentials.js';
import { KdcNetwork } from '../kerberos/client/kdc-network.js';
import { badName } from '../kerberos/principal.js';
import { Passwords } from '../server/password/passwords.js';
import { hasKeytab, keysFor } from './keys.js';
import { sharedNetwork } from './network.js';
import { stringParameter } from './parameters.js';

/** npm `kerberos` ignores the service, so apps pass any text. Any of our keys proves the KDC equally well. */
function keysPreferring(service: string): AcceptorCredential {
  try {
    return keysFor(service);
  } catch (error) {
    if (error instanceof TypeError || hasCode(error, 'KEYTAB_NO_USABLE_KEY')) return keysFor('');
    throw error;
  }
}

export async function verifyPassword(...args: unknown[]): Promise<void> {
  const username = stringParameter(args[0], 'username');
  const password = stringParameter(args[1], 'password');
  const service = stringParameter(args[2], 'service');
  const defaultRealm = args[3] ? stringParameter(args[3], 'defaultRealm') : undefined;
  // No name is returned, so the caller goes on using the one that it passed. That name must not be corrected.
  if (/^\s|\s$|\\/.test(username)) throw badName(username, 'write it as name or name@REALM');
  const realm = username.includes('@') ? undefined : defaultRealm;
  const name = realm === undefined ? username : `${username}@${realm}`;

  if (!hasKeytab()) {
    (await loadInitiatorCredential({ name, password }, sharedNetwork())).dispose();
    return;
  }
  const keys = keysPreferring(service);
  try {
    const passwords = new Passwords({
      acceptor: keys.acceptor,
      kdc: new KdcNetwork({}, sharedNetwork()),
      realms: realm === undefined ? undefined : [realm],
      keepDelegation: false,
      limit: undefined,
    });
    await passwords.verify(name, password);
  } finally {
    keys.dispose();
  }
}
