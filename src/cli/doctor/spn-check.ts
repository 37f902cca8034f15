// Which SPN browsers will ask for, given a URL.
import type { Resolver } from 'node:dns/promises';
import { isIP } from 'node:net';
import type { KerberosClient } from '../../kerberos/client/kerberos-client.js';
import {
  formatPrincipal,
  hostService,
  sameComponentsIgnoringCase,
  type Principal,
} from '../../kerberos/principal.js';
import { NegotiateError, hasCode } from '../../errors/negotiate-error.js';
import { listOf } from '../../util/text.js';
import { asRefusal } from '../failure.js';
import { freshTicket } from '../kdc-access.js';
import { registration } from '../names.js';
import { fail, failWith, pass, warn, type Check, type Surroundings } from './check.js';
import { judgeNewTicket } from './new-ticket.js';

const ID = 'url-spn';
const MAX_ALIASES = 8;

const isAddress = (host: string): boolean => host.startsWith('[') || isIP(host) !== 0;

/** The end of the host's chain of CNAME records. */
export async function canonicalHost(host: string, resolver: Resolver): Promise<string> {
  let current = host;
  // RFC 6761 §6.3 keeps localhost out of DNS.
  for (
    let hops = 0;
    hops < MAX_ALIASES && !isAddress(current) && !/(^|\.)localhost\.?$/.test(current);
    hops++
  ) {
    const [target] = await resolver.resolveCname(current).catch(() => []);
    if (target === undefined) break;
    current = target;
  }
  return current;
}

function register(spn: Principal): string {
  return `Register it (${registration(spn)}) and export the keytab again. Or use a URL with a name that is registered.`;
}

/** Undefined where the KDC could not be asked. */
async function askKdc(
  spn: Principal,
  holder: KerberosClient,
  surroundings: Surroundings,
): Promise<Check | undefined> {
  const text = formatPrincipal(spn);
  const ticket = await freshTicket(holder, spn).catch(asRefusal);
  if (hasCode(ticket, 'UNKNOWN_SERVICE'))
    return fail(ID, `The KDC does not know ${text}, or has it on two accounts.`, register(spn), ticket.code);
  if (ticket instanceof NegotiateError)
    return ticket.code === 'KDC_REFUSED' ? failWith(ID, ticket, "Look at the KDC's log.") : undefined;
  const { keys } = surroundings;
  if (keys === undefined) return pass(ID, `The KDC knows ${text}.`);
  // On Active Directory an SPN need not be in the keytab: all those of one account share its key.
  return judgeNewTicket(ID, ticket, holder, keys, surroundings);
}

/** A name in a keytab proves little: the KDC may not know it, or may have it on another account. */
function lookInKeytab(spn: Principal, { keys, environment }: Surroundings): Check {
  const text = formatPrincipal(spn);
  if (keys === undefined) return pass(ID, `Whether the KDC knows ${text} was not checked.`);
  const entry = keys.usable.find(({ principal }) => sameComponentsIgnoringCase(principal, spn));
  if (entry === undefined) {
    const held = listOf(keys.usable.map(({ principal }) => formatPrincipal(principal)));
    return fail(ID, `The keytab lacks ${text}; it has ${held}.`, register(spn));
  }
  const message = `The keytab has a key for ${text}, but whether the KDC uses that key was not checked.`;
  return environment.kdc.knows(entry.principal.realm)
    ? warn(ID, message, 'Run kinit as any user, then run this again.')
    : pass(ID, message);
}

/** `holder` is whoever can ask the KDC for a ticket, if anyone can. */
export async function checkSpn(
  host: string,
  canonical: string,
  surroundings: Surroundings,
  holder?: KerberosClient,
): Promise<Check> {
  const judge = async (spn: Principal): Promise<Check> =>
    (holder && (await askKdc(spn, holder, surroundings))) ?? lookInKeytab(spn, surroundings);
  const typed = hostService('HTTP', host);
  const asked = hostService('HTTP', canonical);
  const [typedText, askedText] = [formatPrincipal(typed), formatPrincipal(asked)];
  const verdict = await judge(asked);

  if (isAddress(host)) {
    const isServed = verdict.status !== 'fail' && surroundings.keys !== undefined;
    return (isServed ? warn : fail)(
      ID,
      `The URL has an IP address. Windows asks for no ticket for ${typedText}, and sends NTLM; other clients may look up a name.`,
      'Use the host name that the SPN is registered for.',
    );
  }
  if (typedText === askedText)
    return { ...verdict, message: `Browsers will ask for ${askedText}. ${verdict.message}` };

  const finding = `${host} is a CNAME for ${canonical}, so browsers will ask for ${askedText}; clients that keep the name ask for ${typedText}.`;
  if (verdict.status === 'fail') {
    const fix = `${verdict.fix ?? ''} Or replace the CNAME with an A record.`;
    return { ...verdict, message: `${finding} ${verdict.message}`, fix };
  }
  const other = await judge(typed);
  const notable: Check = other.status === 'fail' ? { ...other, status: 'warn' } : verdict;
  return { ...notable, message: `${finding} ${notable.message}` };
}
