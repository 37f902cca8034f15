import { NegotiateError } from '../../errors/negotiate-error.js';
import { ServiceKeys } from '../../gss/krb5/acceptor/service-keys.js';
import type { KerberosClient } from '../../kerberos/client/kerberos-client.js';
import { environmentValue } from '../../util/environment.js';
import { checkDirectoryFlags, signInForDirectory, type DirectoryFlags } from '../directory-access.js';
import { CommandError, asRefusal } from '../failure.js';
import { readKeytab } from '../input/keytab.js';
import { readToken, type TokenSource } from '../input/token.js';
import { ConfiguredKdcs, cachedUser, type KdcFlags } from '../kdc-access.js';
import { parseAccountFlag, parseServiceFlag } from '../names.js';
import type { Colour, Line, Report } from '../output.js';
import type { System } from '../system.js';
import { failWith, skip, type Check, type Surroundings } from './check.js';
import { checkDirectory } from './directory-checks.js';
import { checkDiscovery } from './discovery-check.js';
import { checkKeysAreCurrent } from './kdc-checks.js';
import { EXPORT_AGAIN, checkKeytab } from './keytab-checks.js';
import { adviseRequirePac, checkRequirePac, type Advice, type Sources } from './require-pac.js';
import { checkServer } from './server-checks.js';
import { canonicalHost, checkSpn } from './spn-check.js';
import { TicketsSeen } from './tickets-seen.js';
import { COPY_AGAIN, checkToken, type Server } from './token-checks.js';

export interface DoctorFlags extends KdcFlags, DirectoryFlags, TokenSource {
  readonly keytab?: string;
  readonly url?: string;
  readonly service?: readonly string[];
  readonly account?: string;
  readonly allowRc4?: boolean;
  readonly requirePac?: boolean;
  readonly directory?: boolean;
  readonly offline?: boolean;
}

const COLOURS: Readonly<Record<Check['status'], Colour>> = {
  pass: 'green',
  warn: 'yellow',
  fail: 'red',
  skip: 'grey',
};
const MARGIN = ' '.repeat('PASS  '.length);

const hasToken = ({ token, file }: DoctorFlags): boolean => (file ?? token) !== undefined;

export function parseUrl(text: string): URL {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (url?.protocol !== 'http:' && url?.protocol !== 'https:')
    throw new CommandError('USAGE', '--url takes a whole URL, such as https://app.corp.test/.');
  if (url.username !== '' || url.password !== '')
    throw new CommandError(
      'USAGE',
      '--url takes no user name or password. The sign-in uses the ticket from kinit.',
    );
  return url;
}

/** The checks of the keytab alone, and the server that it makes if it is usable. */
async function examineKeytab(
  flags: DoctorFlags,
  system: System,
): Promise<{ checks: Check[]; server?: Server }> {
  const { service, allowRc4 = false } = flags;
  const services = service?.map(parseServiceFlag);
  if (
    flags.url !== undefined &&
    flags.keytab === undefined &&
    !environmentValue('KRB5_KTNAME') &&
    !hasToken(flags)
  )
    return { checks: [skip('keytab-readable', 'No keytab was checked.', 'Give --keytab.')] };

  const keytab = await readKeytab(flags.keytab, system).catch(asRefusal);
  if (keytab instanceof NegotiateError)
    return { checks: [failWith('keytab-readable', keytab, EXPORT_AGAIN)] };
  const keys = new ServiceKeys(keytab.entries, services, allowRc4);
  const server = keys.usable.length > 0 ? { keytab, keys, service, allowRc4 } : undefined;
  return { checks: await checkKeytab(keytab, keys), server };
}

async function examineToken(
  flags: DoctorFlags,
  server: Server | undefined,
  seen: TicketsSeen,
  system: System,
): Promise<Check[]> {
  let token: Buffer;
  try {
    token = await readToken(flags, system);
  } catch (error) {
    return [failWith('token-ticket', error instanceof CommandError ? error : asRefusal(error), COPY_AGAIN)];
  }
  if (server !== undefined) return checkToken(token, server, system.now(), seen);
  return [
    skip(
      'token-ticket',
      'The token was not checked, because there is no usable keytab.',
      '`negotiate-sso inspect` needs none.',
    ),
  ];
}

async function examineUrl(
  url: URL,
  flags: DoctorFlags,
  surroundings: Surroundings,
  holder: KerberosClient | undefined,
  system: System,
): Promise<Check[]> {
  const serviceHost = await canonicalHost(url.hostname, system.resolver);
  return [
    await checkSpn(url.hostname, serviceHost, surroundings, holder),
    ...(await checkServer({ url, serviceHost, timeoutMs: flags.timeout * 1000 }, surroundings)),
  ];
}

function linesOf({ status, message, details = [], fix, code }: Check): Line[] {
  return [
    {
      label: status.toUpperCase(),
      colour: COLOURS[status],
      text: `  ${message}${code === undefined ? '' : ` [${code}]`}`,
    },
    ...details.map((detail) => MARGIN + detail),
    ...(fix === undefined ? [] : [`${MARGIN}${status === 'skip' ? 'Hint' : 'Fix'}: ${fix}`]),
  ];
}

function reportOf(checks: readonly Check[], advice: readonly Advice[]): Report {
  const count = (wanted: Check['status']): number => checks.filter(({ status }) => status === wanted).length;
  const ok = count('fail') === 0;
  const summary = `${count('pass')} passed, ${count('fail')} failed, ${count('warn')} with a warning, ${count('skip')} skipped.`;
  const notes = advice.map(({ message }): Line => ({
    label: 'NOTE',
    colour: 'yellow',
    text: `  ${message}`,
  }));
  return { ok, json: { ok, checks, advice }, lines: [...checks.flatMap(linesOf), ...notes, '', summary] };
}

export async function doctor(flags: DoctorFlags, system: System): Promise<Report> {
  if (flags.keytab === '-' && (flags.file ?? flags.token) === '-')
    throw new CommandError('USAGE', 'Standard input can hold the keytab or the token, not both.');
  checkDirectoryFlags(flags);
  const url = flags.url === undefined ? undefined : parseUrl(flags.url);
  const account = flags.account === undefined ? undefined : parseAccountFlag(flags.account);
  const kdc = new ConfiguredKdcs(flags, { searchesDns: flags.directory === true, resolver: system.resolver });
  const environment = { kdc, now: system.now, allowRc4: true };
  const seen = new TicketsSeen();

  const { checks, server } = await examineKeytab(flags, system);
  if (hasToken(flags)) checks.push(...(await examineToken(flags, server, seen, system)));

  const keys = server?.keys;
  const conclude = async (sources: Omit<Sources, 'keys'>): Promise<Report> =>
    flags.requirePac || (flags.directory && flags.schema === undefined)
      ? reportOf([...checks, checkRequirePac(seen)], [])
      : reportOf(checks, await adviseRequirePac(seen, { ...sources, keys }));
  if (flags.offline) return conclude({});

  const user = await cachedUser(environment).catch(asRefusal);
  const signedIn = user instanceof NegotiateError ? undefined : user;
  const surroundings = { environment, keys, allowRc4: flags.allowRc4 === true, seen, user };
  const current = await checkKeysAreCurrent(surroundings, account);
  checks.push(...current.checks);
  if (url !== undefined)
    checks.push(...(await examineUrl(url, flags, surroundings, current.service ?? signedIn, system)));
  if (flags.directory) {
    // A key that the KDC has refused would count another bad password.
    const working = current.checks.some(({ status }) => status === 'fail') ? undefined : server?.keytab;
    const signingIn = working && signInForDirectory(environment, working.entries, account);
    checks.push(...(await checkDirectory(signingIn, flags, system)));
  }
  const isKdcDown = checks.some(({ code }) => code === 'KDC_UNREACHABLE');
  checks.push(...(await checkDiscovery(surroundings, flags)));
  return conclude(isKdcDown ? {} : { environment, user: signedIn?.client });
}
