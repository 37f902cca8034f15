// What a server with this keytab would make of a token.
import { encryptionTypeName } from '../../crypto/registry.js';
import { NegotiateError, hasCode } from '../../errors/negotiate-error.js';
import { isFramed, unframe } from '../../gss/core/framing.js';
import { SPNEGO } from '../../gss/core/oids.js';
import { checkAuthenticatorTime, checkTicketTimes } from '../../gss/krb5/acceptor/checks.js';
import type { ServiceKeys } from '../../gss/krb5/acceptor/service-keys.js';
import { TokenId, unframeToken } from '../../gss/krb5/tokens.js';
import { decodeNegotiationToken, isResponse } from '../../gss/spnego/codec.js';
import { encodeKeytab } from '../../kerberos/keytab/codec.js';
import type { LoadedKeytab } from '../../kerberos/keytab/source.js';
import { decodeApRequest, type KerberosAuthenticator } from '../../kerberos/messages/ap.js';
import { decodeTicket, type EncTicketPart, type Ticket } from '../../kerberos/messages/ticket.js';
import { quotePrincipal } from '../../kerberos/principal.js';
import { createAuthenticator } from '../../server/authenticator/authenticator.js';
import type { AuthResult } from '../../server/authenticator/result.js';
import { asBuffer } from '../../util/bytes.js';
import { durationText } from '../../util/text.js';
import { decryptAuthenticator, decryptTicket } from '../decrypt.js';
import { attempt } from '../failure.js';
import { truncation } from '../inspect/describe-token.js';
import { isoTime, table } from '../output.js';
import { ALLOWED_SKEW_MS, fail, failWith, pass, warn, type Check } from './check.js';
import { explainRefusal } from './ticket-refusal.js';
import type { TicketsSeen } from './tickets-seen.js';

export const COPY_AGAIN = "Copy the whole Authorization header of the browser's request again.";
const MAX_KEYS_SHOWN = 12;

/** The settings of the server that `doctor` simulates. */
export interface Server {
  readonly keytab: LoadedKeytab;
  readonly keys: ServiceKeys;
  readonly service?: readonly string[];
  readonly allowRc4?: boolean;
}

/** The mechanism's own token, with or without SPNEGO around it. */
function innerToken(token: Buffer): Buffer {
  if (!isResponse(token) && !(isFramed(token) && unframe(token).mechanism.equals(SPNEGO))) return token;
  const spnego = decodeNegotiationToken(token);
  return asBuffer(
    (spnego.type === 'NegTokenResp' ? spnego.responseToken : spnego.mechToken) ?? token,
    'The token',
  );
}

/** Runs the token through a real authenticator, at the time `now`. */
async function authenticate(
  token: Buffer,
  { keytab, service, allowRc4 }: Server,
  now: number,
): Promise<AuthResult> {
  const auth = createAuthenticator({
    keytab: encodeKeytab(keytab.entries),
    service,
    allowRc4,
    now: () => now,
    // The report gives its own advice on this.
    requirePac: false,
    onFailure: () => undefined,
  });
  try {
    return await auth.authenticate({
      method: 'GET',
      headers: { authorization: `Negotiate ${token.toString('base64')}` },
    });
  } finally {
    auth.dispose();
  }
}

async function explainNoTicket(token: Buffer, server: Server, now: number): Promise<Check> {
  const id = 'token-ticket';
  const cut = truncation(token);
  if (cut !== undefined) return failWith(id, cut, COPY_AGAIN);
  if (isResponse(token))
    return fail(
      id,
      "The token has no ticket: it is a server's answer, or a late step of a handshake.",
      COPY_AGAIN,
    );
  const result = await authenticate(token, server, now);
  if (result.outcome === 'rejected') return failWith(id, result.error, COPY_AGAIN);
  return fail(
    id,
    'The token offers Kerberos, but has no ticket. The server would ask for one.',
    'Give the Authorization header of the next request. If none follows, the client could get no ticket: check the SPN with --url.',
  );
}

function sideBySide({ server, encrypted }: Ticket, { entries }: LoadedKeytab): string[] {
  const hidden = entries.length - MAX_KEYS_SHOWN;
  const rows = table([
    ['', 'Principal', 'Version', 'Encryption type'],
    [
      'ticket',
      quotePrincipal(server),
      String(encrypted.kvno ?? 'none'),
      encryptionTypeName(encrypted.enctype),
    ],
    ...entries
      .toSorted((a, b) => b.kvno - a.kvno)
      .slice(0, MAX_KEYS_SHOWN)
      .map(({ principal, kvno, key }) => [
        'keytab',
        quotePrincipal(principal),
        String(kvno),
        encryptionTypeName(key.enctype),
      ]),
  ]);
  return hidden > 0 ? [...rows, `and ${hidden} more: see \`negotiate-sso keytab list\``] : rows;
}

/** A pasted token is old by nature, so its age alone is a warning. What age cannot explain is a failure. */
function checkTime(part: EncTicketPart, authenticator: KerberosAuthenticator, now: number): Check {
  const id = 'token-time';
  const { time } = authenticator;
  const startTime = part.startTime ?? part.authTime;
  const moment = { now, skew: ALLOWED_SKEW_MS };
  const refusal = attempt(() => {
    checkTicketTimes({ ...part, startTime }, moment);
    if (time > now) checkAuthenticatorTime(authenticator, moment);
  });
  if (refusal instanceof NegotiateError) return failWith(id, refusal, 'Synchronise the clocks with NTP.');

  const validity = `The ticket is valid until ${isoTime(part.endTime)}`;
  if (now - time <= ALLOWED_SKEW_MS) return pass(id, `${validity}, and the token is fresh.`);
  if (time < startTime - ALLOWED_SKEW_MS) {
    const message = `The client's clock is at least ${durationText(startTime - time)} behind the KDC's: the token is dated before its ticket.`;
    return fail(id, message, "Synchronise the client's clock with NTP.", 'CLOCK_SKEW');
  }
  return warn(
    id,
    `${validity}, but the token is ${durationText(now - time)} old. A server would refuse it now as clock skew.`,
    "Nothing, if it was copied that long ago. If it is new, the client's clock is behind this machine's: synchronise both with NTP.",
  );
}

function checkUser(result: AuthResult, { client }: EncTicketPart, time: Check): Check {
  const id = 'token-user';
  if (result.outcome !== 'authenticated') {
    const owner = `The ticket belongs to ${quotePrincipal(client)}.`;
    if (result.outcome !== 'rejected') return pass(id, `${owner} The sign-in would take another request.`);
    const isAboutTime =
      time.status === 'fail' && hasCode(result.error, 'TICKET_EXPIRED', 'TICKET_NOT_YET_VALID');
    const caveat = hasCode(result.error, 'TRANSIT_NOT_ALLOWED')
      ? [
          "This check reads [capaths], but cannot see the server's options. If it has that line, it accepts the ticket.",
        ]
      : [];
    return isAboutTime
      ? pass(id, owner)
      : { ...failWith(id, result.error, COPY_AGAIN), details: [owner, ...caveat] };
  }
  const { name, windows } = result.identity;
  const verdict = time.status === 'pass' ? 'would sign in' : "would sign in, except for the token's time";
  const details = windows && [
    `${windows.domain}\\${windows.accountName}, ${windows.sid}, groups: ${windows.groups.length} (\`negotiate-sso inspect\` lists them)`,
  ];
  return { ...pass(id, `${name} ${verdict}.`), details };
}

export async function checkToken(
  token: Buffer,
  server: Server,
  now: number,
  seen: TicketsSeen,
): Promise<Check[]> {
  const found = attempt(() => {
    const inner = innerToken(token);
    const { id, message } = unframeToken(inner);
    const request = id === TokenId.AP_REQ ? decodeApRequest(message) : undefined;
    return request && { inner, request, ticket: decodeTicket(request.ticket) };
  });
  if (found === undefined || found instanceof NegotiateError)
    return [await explainNoTicket(token, server, now)];

  const { inner, request, ticket } = found;
  const details = sideBySide(ticket, server.keytab);
  const opened = attempt(() => decryptTicket(ticket, server.keys));
  if (opened instanceof NegotiateError)
    return [{ ...explainRefusal('token-ticket', opened, ticket, server.keys), details }];
  const { part, serviceKey } = opened;
  seen.add(part, serviceKey);
  const opens = {
    ...pass(
      'token-ticket',
      `The key of ${quotePrincipal(serviceKey.principal)} (version ${serviceKey.kvno}) decrypts the ticket.`,
    ),
    details,
  };

  const authenticator = attempt(() => decryptAuthenticator(request, part));
  if (authenticator instanceof NegotiateError)
    return [opens, failWith('token-user', authenticator, COPY_AGAIN)];
  const time = checkTime(part, authenticator, now);
  // Checked at the time when it was made, so that its age hides no other fault. A second-round token is checked without
  // the first.
  const result = await authenticate(isResponse(token) ? inner : token, server, authenticator.time);
  return [opens, checkUser(result, part, time), time];
}
