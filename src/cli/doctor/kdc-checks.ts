// Is the keytab's key the one that the KDC holds now?
import type { ServiceKey } from '../../kerberos/keytab/service-key.js';
import type { ServiceKeys } from '../../gss/krb5/acceptor/service-keys.js';
import { AES_TYPES, encryptionTypeName } from '../../crypto/registry.js';
import { askForKeyRecipes } from '../../kerberos/client/as-exchange.js';
import type { KerberosClient } from '../../kerberos/client/kerberos-client.js';
import { clientFromKeytab } from '../../kerberos/client/sign-in.js';
import {
  distinctPrincipals,
  quotePrincipal,
  samePrincipal,
  type Principal,
} from '../../kerberos/principal.js';
import { NegotiateError, hasCode } from '../../errors/negotiate-error.js';
import { listOf } from '../../util/text.js';
import { asRefusal } from '../failure.js';
import { freshTicket } from '../kdc-access.js';
import { isServiceName, registration, webSpn } from '../names.js';
import { fail, failWith, pass, skip, warn, type Check, type Surroundings } from './check.js';
import { EXPORT_AGAIN } from './keytab-checks.js';
import { judgeNewTicket } from './new-ticket.js';

const ID = 'key-current';
const MAX_NAMES = 16;

interface Subject {
  readonly surroundings: Surroundings;
  readonly keys: ServiceKeys;
  /** From `--account`. Its realm may be empty. */
  readonly account: Principal | undefined;
  /** The first client that signed in with a key of the keytab. */
  service?: KerberosClient;
}

/** A machine's keytab has many names that no browser asks for. */
function namesToCheck({ usable }: ServiceKeys): Principal[] {
  const names = distinctPrincipals(usable.map(({ principal }) => principal));
  const services = names.filter(isServiceName);
  const web = services.filter(({ components }) => components[0]?.toUpperCase() === 'HTTP');
  return [web, services].find((choice) => choice.length > 0) ?? names;
}

/** Decrypts a new ticket. That cannot count as a bad password, and also shows that the SPN is on this account. */
async function checkByTicket(holder: KerberosClient, name: Principal, subject: Subject): Promise<Check> {
  return judgeNewTicket(ID, await freshTicket(holder, name), holder, subject.keys, subject.surroundings);
}

/** The names under which the KDC may know the owner of these keys. Only an SPN can have another. */
function clientNames(
  name: Principal,
  newest: readonly ServiceKey[],
  { keys, account }: Subject,
): Principal[] {
  if (!isServiceName(name)) return [name];
  if (account) return [{ ...account, realm: account.realm || name.realm }];
  const sharesKey = ({ key }: ServiceKey): boolean => newest.some((entry) => entry.key === key);
  return distinctPrincipals([name, ...keys.usable.filter(sharesKey).map(({ principal }) => principal)]);
}

/** Signs in with the name's newest key. A name that the KDC does not know is sent no proof, and costs nothing. */
async function signInAs(name: Principal, subject: Subject): Promise<KerberosClient> {
  const { environment } = subject.surroundings;
  const own = subject.keys.usable.filter(({ principal }) => samePrincipal(principal, name));
  const newest = own.filter(({ kvno }) => kvno === own[0]?.kvno);
  const candidates = clientNames(name, newest, subject);

  for (const principal of candidates.slice(0, MAX_NAMES)) {
    const entries = own.map(({ key, kvno }) => ({ principal, key, kvno, timestamp: 0 }));
    const client = await clientFromKeytab(environment, principal, () => entries).catch(asRefusal);
    if (!(client instanceof NegotiateError)) return client;
    if (client.code === 'KDC_REFUSED' && !isServiceName(principal))
      await refuseOtherType(principal, newest, subject);
    if (client.code !== 'UNKNOWN_PRINCIPAL') throw client;
  }
  throw new NegotiateError(
    'UNKNOWN_PRINCIPAL',
    `The key of ${quotePrincipal(name)} was not checked: the KDC knows no client ${listOf(candidates.map(quotePrincipal))}.`,
  );
}

/** Samba signs an account in with its strongest key alone, though the account's tickets may use another. */
async function refuseOtherType(
  account: Principal,
  held: readonly ServiceKey[],
  { surroundings }: Subject,
): Promise<void> {
  const types = AES_TYPES.map(({ id }) => id);
  const [wanted] = await askForKeyRecipes(surroundings.environment, account, types).catch(() => []);
  if (wanted === undefined || held.some(({ enctype }) => enctype === wanted.enctype)) return;
  throw new NegotiateError(
    'MISSING_ENCTYPE',
    `The key was not checked: ${quotePrincipal(account)} signs in with ${encryptionTypeName(wanted.enctype)}, which the keytab lacks.`,
  );
}

async function checkName(name: Principal, subject: Subject): Promise<Check> {
  const { user, environment } = subject.surroundings;
  if (!environment.kdc.knows(name.realm)) {
    const upper = name.realm.toUpperCase();
    if (environment.kdc.knows(upper)) {
      const message = `The keytab's realm is ${name.realm}, but krb5.conf has ${upper}. Letter case counts.`;
      return fail(ID, message, `Make the keytab again with @${upper}.`);
    }
    const message = `DNS was not searched for the KDCs of ${name.realm}, so neither they nor the key were checked.`;
    const hint = environment.kdc.config.dnsLookupKdc
      ? 'Give --kdc with any one KDC: that also checks what the server will find in DNS. Or give --site, to use DNS alone.'
      : 'krb5.conf turns dns_lookup_kdc off. Give --kdc, or list the realm there.';
    return skip(ID, message, hint);
  }
  if (!(user instanceof NegotiateError)) {
    const check = await checkByTicket(user, name, subject).catch(asRefusal);
    if (!(check instanceof NegotiateError)) return check;
    // Signing in could count as a bad password, so it is tried only if this user's ticket cannot answer the question.
    const isConclusive =
      user.client.realm === name.realm && isServiceName(name) && check.code !== 'CREDENTIAL_EXPIRED';
    if (isConclusive) throw check;
  }
  const client = await signInAs(name, subject);
  subject.service ??= client;
  if (isServiceName(name)) return checkByTicket(client, name, subject);
  return pass(ID, `The key of ${quotePrincipal(name)} is current: the KDC accepts it.`);
}

function explain(error: NegotiateError, name: Principal, { surroundings, account }: Subject): Check {
  const { code, message } = error;
  if (code === 'UNKNOWN_PRINCIPAL' && !isServiceName(name)) {
    const fix = `If that is the server's host name, its SPN is ${webSpn(name.components.join(''))}: make the keytab again with that as --principal.`;
    return fail(ID, `The KDC does not know ${quotePrincipal(name)}.`, fix, code);
  }
  if (code === 'UNKNOWN_SERVICE') {
    const fix = `Register it on exactly one account (${registration(name)}), or make the keytab for the name that is registered.`;
    return { ...failWith(ID, error, fix), fix };
  }
  if (code === 'MISSING_ENCTYPE')
    return warn(ID, message, 'Run kinit as any user, then run this again.', code);
  if (code === 'UNKNOWN_PRINCIPAL') {
    const fix =
      'Active Directory knows a service by its account: run kinit as any user first, or name it with --account.';
    return (account ? fail : warn)(ID, message, fix, code);
  }
  if (code === 'WRONG_PASSWORD') {
    const finding = `The KDC refuses the keytab's key. ${message} The KDC may have counted one bad password.`;
    const fix = `The keytab was made with a wrong password or salt, or the password has changed since. ${EXPORT_AGAIN} After kinit as any user, this check counts none.`;
    return fail(ID, finding, fix, code);
  }
  const check = failWith(ID, error, "Look at the KDC's log for the reason.");
  // Accepting tickets needs no KDC, so an unreachable one is only a warning unless --kdc named it.
  const isIncidental =
    hasCode(error, 'KDC_UNREACHABLE', 'CONFIG_INVALID') && !surroundings.environment.kdc.wasGiven;
  return isIncidental ? { ...check, status: 'warn' } : check;
}

/** Also returns the service as a client, if it had to sign in. */
export async function checkKeysAreCurrent(
  surroundings: Surroundings,
  account: Principal | undefined,
): Promise<{ checks: Check[]; service?: KerberosClient }> {
  const { keys } = surroundings;
  if (keys === undefined) return { checks: [] };
  const subject: Subject = { surroundings, keys, account };
  const names = namesToCheck(keys);
  const checks = new Map<string, Check>();
  let checked = 0;
  for (const name of names.slice(0, MAX_NAMES)) {
    const check = await checkName(name, subject).catch((error: unknown) =>
      explain(asRefusal(error), name, subject),
    );
    checks.set(check.message, check);
    checked++;
    // The next name may be on the same account, which more bad proofs would lock.
    if (check.code === 'WRONG_PASSWORD' || check.code === 'KDC_UNREACHABLE') break;
  }
  const rest = names.slice(checked).map(quotePrincipal);
  const unchecked = skip(ID, `Not checked: ${listOf(rest)}.`, 'Choose names with --service.');
  return { checks: [...checks.values(), ...(rest.length > 0 ? [unchecked] : [])], service: subject.service };
}
