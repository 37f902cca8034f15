// Which keytab is meant when no option names one: the environment's, then krb5.conf's, then the system's.
import { existsSync } from 'node:fs';
import { environmentValue } from '../../util/environment.js';
import { configOrEmpty, type Krb5Config } from '../config/krb5-config.js';
import { chosenName, systemClientKeytabFile, systemKeytabFile } from '../config/locations.js';

/** The keytab that accepts tickets. A broken krb5.conf does not stop a server. */
export function defaultKeytabName(config: () => Krb5Config): string {
  return chosenName('KRB5_KTNAME', () => configOrEmpty(config).defaultKeytabName) ?? systemKeytabFile();
}

/**
 * The keytab that a client signs in with when its cache has no tickets, if there is one. Most users have none, so a
 * missing file is a mistake only where the environment names it.
 */
export function defaultClientKeytabName(config: () => Krb5Config): string | undefined {
  const name =
    chosenName('KRB5_CLIENT_KTNAME', () => configOrEmpty(config).defaultClientKeytabName) ??
    systemClientKeytabFile();
  if (name === undefined || environmentValue('KRB5_CLIENT_KTNAME') !== undefined) return name;
  return existsSync(name.replace(/^(WR)?FILE:/, '')) ? name : undefined;
}
