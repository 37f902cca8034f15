// Signs in as the reader: the computer or user that may read the managed password.
import type { KdcLink } from '../../../kerberos/client/exchange.js';
import type { KerberosClient } from '../../../kerberos/client/kerberos-client.js';
import { clientFromKeytab } from '../../../kerberos/client/sign-in.js';
import { NegotiateError, hasCode } from '../../../errors/negotiate-error.js';
import { WHERE_TO_POINT } from '../../../kerberos/keytab/source.js';
import { quotePrincipal } from '../../../kerberos/principal.js';
import { parseAccountName } from '../../../kerberos/spellings.js';
import { chooseAccount, ownServices } from '../../../server/account/account-name.js';
import { readKeytab } from '../../input/keytab.js';
import { ConfiguredKdcs, cachedUser, type KdcFlags } from '../../kdc-access.js';
import type { System } from '../../system.js';

export interface ReaderFlags extends KdcFlags {
  readonly readerKeytab?: string;
  readonly reader?: string;
}

/** With a scope, a refused key is remembered. Otherwise the tries of `--watch` could lock the reader's account. */
function guardedKdcs(flags: KdcFlags, { resolver }: System): KdcLink {
  const kdcs = new ConfiguredKdcs(flags, { searchesDns: true, resolver });
  return {
    scope: JSON.stringify(['keytab gmsa', flags.kdc]),
    get config() {
      return kdcs.config;
    },
    send: (...request) => kdcs.send(...request),
  };
}

/** Reads the keytab or the cache anew each time, since both are replaced while `--watch` runs. */
export async function signInAsReader(flags: ReaderFlags, system: System): Promise<KerberosClient> {
  const environment = { kdc: guardedKdcs(flags, system), now: system.now, allowRc4: false };
  if (flags.readerKeytab === undefined) {
    return cachedUser(environment).catch((error: unknown) => {
      if (!hasCode(error, 'CCACHE_UNAVAILABLE', 'NO_CREDENTIAL', 'CREDENTIAL_EXPIRED')) throw error;
      throw new NegotiateError(
        error.code,
        `${error.message} Or give the host's keytab with --reader-keytab.`,
      );
    });
  }
  const { entries } = await readKeytab(flags.readerKeytab, system).catch((error: unknown) => {
    if (!hasCode(error, 'KEYTAB_UNREADABLE')) throw error;
    const advice = ' Point --reader-keytab at a keytab file that this process may read.';
    throw new NegotiateError(error.code, error.message.replace(WHERE_TO_POINT, advice));
  });
  const wanted = flags.reader === undefined ? undefined : parseAccountName(flags.reader);
  const name = chooseAccount(entries, ownServices(entries)[0], { name: wanted });
  return clientFromKeytab(environment, name, () => entries).catch((error: unknown) => {
    if (!hasCode(error, 'UNKNOWN_PRINCIPAL')) throw error;
    const message = `The KDC knows no account ${quotePrincipal(name)}. Name the reader with --reader; a computer's name ends in $.`;
    throw new NegotiateError(error.code, message);
  });
}
