// What a server with this keytab would make of a ticket that the KDC has just issued.
import { encryptionTypeName, requireEncryptionType } from '../../crypto/registry.js';
import { NegotiateError, hasCode } from '../../errors/negotiate-error.js';
import type { ServiceKeys } from '../../gss/krb5/acceptor/service-keys.js';
import type { KerberosClient } from '../../kerberos/client/kerberos-client.js';
import type { Ticket } from '../../kerberos/messages/ticket.js';
import {
  distinctPrincipals,
  formatPrincipal,
  quotePrincipal,
  sameComponentsIgnoringCase,
  type Principal,
} from '../../kerberos/principal.js';
import { clip } from '../../util/text.js';
import { decryptTicket } from '../decrypt.js';
import { asRefusal, attempt } from '../failure.js';
import { freshTicket, kdcSalt } from '../kdc-access.js';
import { saltByRule } from '../keytab/recipes.js';
import { isServiceName } from '../names.js';
import { shellWord } from '../../util/shell.js';
import { fail, pass, type Check, type CheckId, type Surroundings } from './check.js';
import { EXPORT_AGAIN } from './keytab-checks.js';
import { MAKE_WITH_KDC, explainRefusal, hasAssumedVersion } from './ticket-refusal.js';

interface Cause {
  readonly finding: string;
  readonly fix: string;
}

/** The account whose key the keytab holds under the SPN's name, as `keytab create --account` writes it. */
function accountOf(spn: Principal, { usable }: ServiceKeys): Principal | undefined {
  const own = usable.filter(({ principal }) => sameComponentsIgnoringCase(principal, spn));
  const sharing = usable.filter(({ key }) => own.some((entry) => entry.key === key));
  return distinctPrincipals(sharing.map(({ principal }) => principal)).find((name) => !isServiceName(name));
}

function onAnotherAccount(spn: Principal, finding: string): Cause {
  const word = shellWord(formatPrincipal({ ...spn, realm: '' }));
  return {
    finding,
    fix: `Make the keytab for the account that has the SPN (Active Directory: setspn -Q ${word} names it), or move the SPN.`,
  };
}

/** Key versions cannot tell a wrong key from an old one, so this asks the KDC more. It counts no bad password. */
async function findCause(
  { server }: Ticket,
  error: NegotiateError,
  holder: KerberosClient,
  keys: ServiceKeys,
): Promise<Cause | undefined> {
  if (error.code === 'WRONG_SPN')
    return onAnotherAccount(server, 'The keytab lacks that name, so it is probably for another account.');
  const account = accountOf(server, keys);
  if (account !== undefined) {
    const opened = await freshTicket(holder, account)
      .then((ticket) => keys.open(ticket))
      .catch(asRefusal);
    if (!(opened instanceof NegotiateError))
      return onAnotherAccount(
        server,
        `The key of ${quotePrincipal(account)} is right, so the SPN is on another account.`,
      );
  }

  const owner = account ?? server;
  const salt = await kdcSalt(holder.environment, owner);
  if (hasCode(salt, 'UNKNOWN_PRINCIPAL') && account !== undefined)
    return {
      finding: `The KDC does not know the keytab's account, ${quotePrincipal(account)}.`,
      fix: MAKE_WITH_KDC,
    };
  const byRule = saltByRule(owner, {}).salt;
  const couldBeSalt = error.code === 'WRONG_KEY' || hasAssumedVersion(server, keys);
  if (couldBeSalt && salt instanceof Buffer && !salt.equals(byRule)) {
    return {
      finding: `The KDC's salt for ${quotePrincipal(owner)} is ${clip(salt.toString())}, but a keytab made with --offline gets ${clip(byRule.toString())}.`,
      fix: `If the keytab was made that way, its salt is wrong. If not, it is out of date. ${MAKE_WITH_KDC}`,
    };
  }
  // A ticket straight from the KDC is never the stale one, whatever the numbers say.
  if (error.code !== 'STALE_TICKET') return undefined;
  return {
    finding: "Its key version is above the KDC's.",
    fix: `The account was deleted and created again, or the SPN has moved. ${EXPORT_AGAIN}`,
  };
}

export async function judgeNewTicket(
  id: CheckId,
  ticket: Ticket,
  holder: KerberosClient,
  keys: ServiceKeys,
  { allowRc4, seen }: Surroundings,
): Promise<Check> {
  const name = quotePrincipal(ticket.server);
  const opened = attempt(() => {
    const decrypted = decryptTicket(ticket, keys);
    requireEncryptionType(decrypted.part.key.enctype, allowRc4, "The ticket's session key");
    return decrypted;
  });
  if (opened instanceof NegotiateError) {
    const isWrongKey = ['WRONG_KEY', 'WRONG_SPN', 'STALE_KEYTAB', 'STALE_TICKET'].includes(opened.code);
    const cause = isWrongKey ? await findCause(ticket, opened, holder, keys) : undefined;
    if (cause === undefined) return explainRefusal(id, opened, ticket, keys);
    const message = `The keytab does not decrypt a new ticket for ${name}. ${cause.finding}`;
    return fail(id, message, cause.fix, opened.code === 'WRONG_SPN' ? 'WRONG_SPN' : 'WRONG_KEY');
  }

  seen.add(opened.part, opened.serviceKey);
  const { enctype, kvno } = ticket.encrypted;
  const held = opened.serviceKey.kvno;
  const version =
    kvno === undefined || kvno === held
      ? `version ${held}`
      : `version ${kvno}, which the keytab calls ${held}`;
  return pass(
    id,
    `The key of ${name} is current: it decrypts a new ticket from the KDC (${version}, ${encryptionTypeName(enctype)}).`,
  );
}
