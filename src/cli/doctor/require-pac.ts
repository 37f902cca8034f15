// Whether the server should have the requirePac option. On a realm without PACs it would refuse everyone.
import { RC4_HMAC } from '../../crypto/rc4-hmac.js';
import { hasCode } from '../../errors/negotiate-error.js';
import type { ServiceKeys } from '../../gss/krb5/acceptor/service-keys.js';
import type { ClientEnvironment } from '../../kerberos/client/exchange.js';
import type { ServiceKey } from '../../kerberos/keytab/service-key.js';
import type { Principal } from '../../kerberos/principal.js';
import { listOf } from '../../util/text.js';
import { kdcSalt } from '../kdc-access.js';
import { isServiceName } from '../names.js';
import { fail, pass, skip, type Check } from './check.js';
import { TicketsSeen } from './tickets-seen.js';

const ID = 'require-pac';
const WHY_NO_PAC =
  'On Active Directory, either the client asked for none (kinit --no-request-pac), or the service account has ' +
  'the flag NO_AUTH_DATA_REQUIRED (0x2000000) in userAccountControl.';

/** A recommendation about the server's options, which `doctor` cannot see. It is neither a pass nor a fault. */
export interface Advice {
  readonly id: typeof ID;
  readonly message: string;
}

function signInKeytab({ usable }: ServiceKeys): string | undefined {
  const accounts = usable.filter(({ principal }) => !isServiceName(principal));
  if (accounts.some(({ principal }) => principal.components[0]?.endsWith('$')))
    return 'the keytab has a computer account';
  // On MIT the name salts the key, so no two names share one. RC4 keys have no salt.
  const sharesKey = ({ key, enctype }: ServiceKey): boolean =>
    enctype !== RC4_HMAC.id && usable.some((entry) => entry.key === key && isServiceName(entry.principal));
  return accounts.some(sharesKey) ? "an SPN in the keytab has an account's key" : undefined;
}

/**
 * Active Directory ignores letter case in names. To MIT, another spelling is another name, with another salt.
 * Undefined where the KDC does not show which it does.
 */
async function ignoresCase(environment: ClientEnvironment, account: Principal): Promise<boolean | undefined> {
  const [name = ''] = account.components;
  const respelled = name === name.toUpperCase() ? name.toLowerCase() : name.toUpperCase();
  if (respelled === name) return undefined;
  const own = await kdcSalt(environment, account);
  if (!(own instanceof Buffer)) return undefined;
  const other = await kdcSalt(environment, { ...account, components: [respelled] });
  if (other instanceof Buffer) return other.equals(own);
  return hasCode(other, 'UNKNOWN_PRINCIPAL') ? false : undefined;
}

export interface Sources {
  readonly keys: ServiceKeys | undefined;
  /** Undefined where no KDC may be asked. */
  readonly environment?: ClientEnvironment;
  /** The user who ran kinit. */
  readonly user?: Principal;
}

/** Looks for a sign of Active Directory when no ticket shows one. The KDC's answer takes priority over the keytab. */
async function signWithoutTicket({ keys, environment, user }: Sources): Promise<string | undefined> {
  const names = keys?.usable.map(({ principal }) => principal);
  const isOfRealm = user !== undefined && (names?.some(({ realm }) => realm === user.realm) ?? true);
  const account = isOfRealm && !isServiceName(user) ? user : names?.find((name) => !isServiceName(name));
  const answer = account && environment && (await ignoresCase(environment, account));
  if (answer === undefined) return keys && signInKeytab(keys);
  return answer ? "the KDC has one salt for an account's name in any letter case" : undefined;
}

export async function adviseRequirePac(
  { withLogonInfo, without }: TicketsSeen,
  sources: Sources,
): Promise<Advice[]> {
  const sign =
    withLogonInfo.length > 0 ? 'a ticket has Windows logon information' : await signWithoutTicket(sources);
  if (sign === undefined) return [];
  const finding = `This looks like an Active Directory domain: ${sign}.`;
  if (withLogonInfo.length === 0 && without.length > 0) {
    const message = `${finding} But a ticket of ${listOf(without)} has no logon information, so the requirePac option would refuse it. ${WHY_NO_PAC} Turn the option on once ordinary tickets have it.`;
    return [{ id: ID, message }];
  }
  const message =
    `${finding} Set requirePac: true on the server, unless it also has users of an MIT realm. Without it, a user can ` +
    'ask for a ticket with no SID or groups, under another spelling of their name. Give --require-pac here once it is set.';
  return [{ id: ID, message }];
}

/** For a server that has the option. */
export function checkRequirePac({ withLogonInfo, without }: TicketsSeen): Check {
  if (without.length > 0) {
    return fail(
      ID,
      `A ticket of ${listOf(without)} has no Windows logon information, so requirePac refuses it.`,
      `MIT realms issue none: leave the option off there. ${WHY_NO_PAC}`,
    );
  }
  return withLogonInfo.length > 0
    ? pass(ID, 'Tickets have the Windows logon information that requirePac needs.')
    : skip(ID, 'No ticket was decrypted, so requirePac was not checked.', 'Run kinit, or give --token.');
}
