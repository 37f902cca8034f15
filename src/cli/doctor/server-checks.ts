// Requests to the URL. None leaves its origin.
import { createFetch } from '../../client/create-fetch.js';
import { discard } from '../../client/negotiate/answer.js';
import { NegotiateError, reasonOf } from '../../errors/negotiate-error.js';
import { InitiatorCredential } from '../../gss/api/initiator-credential.js';
import { parseChallenges, type Challenge } from '../../headers/authentication.js';
import { formatPrincipal, hostService, quotePrincipal } from '../../kerberos/principal.js';
import { clip, durationText, listOf } from '../../util/text.js';
import { ALLOWED_SKEW_MS, fail, failWith, pass, skip, warn, type Check, type Surroundings } from './check.js';
import type { TicketsSeen } from './tickets-seen.js';

const MAX_REDIRECTS = 5;
const NOTABLE_SKEW_MS = 60_000;
const READ_THE_LOG = "The server's log has the reason. Check that it runs with this keytab.";
/** A header that just exceeds Node's limit, and the base64 of the largest token that Windows sends by default. */
const PROBE_BYTES = { overNodeLimit: 16_384, windowsToken: 64_000 };
const RAISE_THE_LIMIT =
  'In Node, use createServer({ maxHeaderSize: 96 * 1024 }, app), or --max-http-header-size=98304. ' +
  'Raise it in every proxy too. In nginx: large_client_header_buffers 4 96k.';

export interface Target {
  readonly url: URL;
  /** The host in the SPN that browsers ask for. */
  readonly serviceHost: string;
  readonly timeoutMs: number;
}

async function get(
  send: typeof fetch,
  url: URL,
  timeoutMs: number,
  headers?: Record<string, string>,
): Promise<Response> {
  const response = await send(url, { headers, redirect: 'manual', signal: AbortSignal.timeout(timeoutMs) });
  await discard(response);
  return response;
}

function redirectOf(response: Response, from: URL): URL | undefined {
  const location = response.headers.get('location');
  const isRedirect = response.status >= 300 && response.status < 400 && location !== null;
  return isRedirect && URL.canParse(location, from.href) ? new URL(location, from) : undefined;
}

async function getWithinOrigin({ url: first, timeoutMs }: Target): Promise<{ url: URL; response: Response }> {
  for (let url = first, hops = 0; ; hops++) {
    const response = await get(fetch, url, timeoutMs);
    const next = redirectOf(response, url);
    if (next?.origin !== first.origin || hops === MAX_REDIRECTS) return { url, response };
    url = next;
  }
}

function unreachable(id: Check['id'], { origin }: URL, error: unknown): Check {
  const isTimeout = error instanceof Error && error.name === 'TimeoutError';
  const reason = isTimeout
    ? 'it did not answer in time'
    : reasonOf(error instanceof Error ? (error.cause ?? error) : error);
  const fix = /CERT|SIGNATURE/.test(reason)
    ? 'Give the server a certificate for this name. If a private authority signed it, set NODE_EXTRA_CA_CERTS.'
    : 'Check the scheme, the host and the port, and that the server is running.';
  return fail(id, `${origin} cannot be reached: ${reason}.`, fix);
}

function challengesOf(response: Response): Challenge[] {
  return parseChallenges(response.headers.get('www-authenticate') ?? '');
}

function checkChallenge(response: Response, url: URL): Check {
  const id = 'url-challenge';
  const { status } = response;
  const schemes = challengesOf(response).map(({ scheme }) => scheme);
  if (status === 401 && schemes.includes('negotiate'))
    return pass(id, 'The server challenges with 401 and WWW-Authenticate: Negotiate.');

  const next = redirectOf(response, url);
  if (next !== undefined) {
    const where =
      next.origin === url.origin
        ? `more than ${MAX_REDIRECTS} times`
        : `to ${clip(next.origin)}, which was not contacted`;
    return fail(
      id,
      `The server does not challenge: it redirects ${where}.`,
      'Give the URL that asks for the sign-in.',
    );
  }
  const offered = schemes.length > 0 ? `, and offers ${clip(listOf(schemes))}` : '';
  return fail(
    id,
    `The server does not challenge with Negotiate: it answers ${status}${offered}.`,
    'Give the URL of a protected page. Check that the middleware comes before its route, that `optional` is off there, ' +
      'and that no proxy drops WWW-Authenticate.',
  );
}

function checkClock(response: Response, now: number): Check {
  const id = 'url-clock';
  const date = Date.parse(response.headers.get('date') ?? '');
  if (Number.isNaN(date)) return skip(id, 'The server sends no Date header, so its clock was not checked.');
  // The header drops the fraction of a second, and an answer from a cache is dated by its Age.
  const offset = date + 500 + (Number(response.headers.get('age')) || 0) * 1000 - now;
  if (Math.abs(offset) <= 2000) return pass(id, "The server's clock is within 2 s of this machine's.");
  const message = `The server's clock is ${durationText(offset)} ${offset > 0 ? 'ahead of' : 'behind'} this machine's; ${durationText(ALLOWED_SKEW_MS)} is allowed.`;
  if (Math.abs(offset) <= NOTABLE_SKEW_MS) return pass(id, message);
  return (Math.abs(offset) > ALLOWED_SKEW_MS ? fail : warn)(id, message, 'Synchronise both with NTP.');
}

/** Returns what happened, unless a request with that much padding is challenged like any other. */
async function refusalOfPadding({ url, timeoutMs }: Target, bytes: number): Promise<string | undefined> {
  // It goes where a token would. No server knows this scheme, so none tries it as a token or a password.
  const headers = { authorization: `Padding ${'A'.repeat(bytes)}` };
  try {
    const response = await get(fetch, url, timeoutMs, headers);
    return checkChallenge(response, url).status === 'pass' ? undefined : `the answer is ${response.status}`;
  } catch {
    // A server can close the connection before it has read the whole header.
    return 'there is no answer';
  }
}

async function checkHeaderLimit(target: Target): Promise<Check> {
  const id = 'url-header-limit';
  const large = await refusalOfPadding(target, PROBE_BYTES.windowsToken);
  if (large === undefined)
    return pass(id, 'The server takes a header of 64 KB, as from a user in very many groups.');
  const medium = await refusalOfPadding(target, PROBE_BYTES.overNodeLimit);
  const finding = (size: string, outcome: string): string =>
    `The server, or a proxy in front, refuses a header of ${size}: ${outcome}. Users in many groups cannot sign in.`;
  if (medium === undefined) return warn(id, finding('64 KB', large), RAISE_THE_LIMIT);
  const small = await refusalOfPadding(target, 4);
  return small === undefined
    ? fail(id, finding('16 KB', medium), RAISE_THE_LIMIT)
    : skip(
        id,
        `The header limit was not checked, because even a small probe is refused: ${small}.`,
        RAISE_THE_LIMIT,
      );
}

function judgeSignIn(response: Response, user: string, seen: TicketsSeen): Check {
  const id = 'url-sign-in';
  const { status } = response;
  // The client has verified any such token.
  const proved = challengesOf(response).some(
    ({ scheme, token68 }) => scheme === 'negotiate' && token68 !== undefined,
  );
  if (status === 431)
    return fail(id, `The ticket of ${user} is too large for the server (431).`, RAISE_THE_LIMIT);
  if (status === 401 || (status >= 400 && !proved)) {
    const hint = seen.without.includes(user)
      ? ' This ticket has no Windows logon information, which the requirePac option refuses: leave it off on MIT.'
      : '';
    return fail(id, `The server refuses the ticket of ${user} with ${status}.`, READ_THE_LOG + hint);
  }
  if (status >= 400) {
    const fix =
      status === 403
        ? 'Check the realms option, and the groups that the page needs.'
        : 'Check the page itself.';
    return warn(id, `The server accepts the ticket of ${user}, but answers ${status}.`, fix);
  }
  if (proved) return pass(id, `${user} signed in (${status}), and the server proved its identity.`);
  if (status >= 300)
    return warn(
      id,
      `The server answers the ticket of ${user} with a redirect (${status}) and no proof of its identity, so it may have refused the ticket.`,
      `If that leads to a login form: ${READ_THE_LOG} Otherwise let WWW-Authenticate through any proxy.`,
    );
  return warn(
    id,
    `The server answers ${status} to the ticket of ${user}, but does not prove its identity.`,
    'Let WWW-Authenticate through any proxy on every status, not only on 401.',
  );
}

async function checkSignIn(
  { url, serviceHost, timeoutMs }: Target,
  { user, environment, seen }: Surroundings,
): Promise<Check> {
  const id = 'url-sign-in';
  if (user instanceof NegotiateError)
    return skip(id, 'No sign-in was tried, because there is no ticket.', user.message);
  const send = createFetch({
    credential: InitiatorCredential.of(user, environment),
    service: formatPrincipal(hostService('HTTP', serviceHost)),
    requireMutual: false,
  });
  try {
    return judgeSignIn(await get(send, url, timeoutMs), quotePrincipal(user.client), seen);
  } catch (error) {
    return error instanceof NegotiateError ? failWith(id, error, READ_THE_LOG) : unreachable(id, url, error);
  }
}

export async function checkServer(target: Target, surroundings: Surroundings): Promise<Check[]> {
  let url: URL, response: Response;
  try {
    ({ url, response } = await getWithinOrigin(target));
  } catch (error) {
    return [unreachable('url-challenge', target.url, error)];
  }
  const challenge = checkChallenge(response, url);
  const checks = [challenge, checkClock(response, surroundings.environment.now())];
  if (challenge.status !== 'pass') return checks;
  const page = { ...target, url };
  // The probe is last: a proxy can take a server that refuses it out of use for a while.
  return [...checks, await checkSignIn(page, surroundings), await checkHeaderLimit(page)];
}
