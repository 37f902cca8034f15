// The Remote-* headers. With the rest of the reply they stay under 4 KB, which is nginx's default buffer.
import type { IncomingHttpHeaders } from 'node:http';
import { NegotiateError } from '../../errors/negotiate-error.js';
import { PrincipalType } from '../../kerberos/constants.js';
import { formatPrincipal } from '../../kerberos/principal.js';
import type { Identity } from '../../server/user/identity.js';
import { clip } from '../../util/text.js';

const MAX_NAME_BYTES = 512;
const MAX_DETAIL_BYTES = 256;
export const MAX_GROUPS_BYTES = 1500;

/** What would end a header or be trimmed from it, and `%` itself, so that two names never become one. */
const UNSAFE = /[%\p{Cc}\u2028\u2029]|^\s|\s$/gu;
const PLAIN = /^[\w$@./-]*$/;

/** Node writes a header's characters as Latin-1, so the result has one character for each UTF-8 byte. */
function headerValue(text: string): string {
  if (PLAIN.test(text)) return text;
  return Buffer.from(text.replace(UNSAFE, encodeURIComponent)).toString('latin1');
}

export function groupsValue(groups: readonly string[]): string {
  return groups.map((group) => headerValue(group).replaceAll(',', '%2C')).join(',');
}

/** A name is never cut short: it could become somebody else's. */
function nameValue(name: string): string {
  const value = headerValue(name);
  if (value.length <= MAX_NAME_BYTES) return value;
  throw new NegotiateError(
    'ACCESS_DENIED',
    `The name ${clip(name)} has more than ${MAX_NAME_BYTES} bytes, and cannot be passed to the proxy.`,
  );
}

function detailValue(text = ''): string {
  const value = headerValue(text);
  return value.length <= MAX_DETAIL_BYTES ? value : '';
}

/**
 * The name in a ticket is whatever spelling the client asked for, so the account's own name takes its place. FreeIPA's
 * hosts and services have no SID of their own, and their account name can be a user's too. They keep the ticket's.
 */
export function userNameOf({ id, name, realm, windows }: Identity): string {
  if (!windows?.accountName || windows.sid !== id) return name;
  return formatPrincipal({ nameType: PrincipalType.PRINCIPAL, components: [windows.accountName], realm });
}

/** The name without its realm, unless another user could have it too. */
function loginOf({ id, localName, serviceRealms, windows }: Identity): string | undefined {
  // Apps cut a realm, an instance or a domain from a name, and what is left can be somebody else's.
  if (localName === undefined || serviceRealms !== undefined || /[@/\\]/.test(localName)) return undefined;
  if (windows?.accountName) return windows.sid === id ? localName : undefined;
  // Many apps ignore letter case. On MIT Kerberos, Alice is not alice, and on Active Directory the client picks the case.
  return localName === localName.normalize('NFKC').toLowerCase() ? localName : undefined;
}

/** Leaves out the headers that have no value. */
export function remoteHeaders(identity: Identity, groups: readonly string[]): [string, string][] {
  const { id, profile } = identity;
  const headers: [string, string][] = [
    ['Remote-User', nameValue(userNameOf(identity))],
    ['Remote-Id', nameValue(id)],
    ['Remote-Name', detailValue(profile?.displayName)],
    ['Remote-Email', detailValue(profile?.email)],
    ['Remote-Login', detailValue(loginOf(identity))],
    ['Remote-Groups', groupsValue(groups)],
  ];
  return headers.filter(([, value]) => value !== '');
}

/** Many apps read Remote_User or Remote.User as Remote-User. */
const REMOTE_HEADERS = /^remote[^a-z0-9]/;

/**
 * nginx cannot remove headers by pattern, and stops replacing ours in a location that sets any header itself. So it
 * asks us to refuse a request that has one, or that could open a tunnel for one.
 */
export function checkNoRemoteHeader(headers: IncomingHttpHeaders): void {
  if (headers['x-refuse-other-remote-headers'] === undefined) return;
  if (!/^(websocket)?$/i.test(headers.upgrade ?? ''))
    throw new NegotiateError(
      'ACCESS_DENIED',
      'The request asks for an upgrade to another protocol than WebSocket, in which it could send the app any header.',
    );
  const found = Object.keys(headers).find((name) => REMOTE_HEADERS.test(name));
  if (found !== undefined)
    throw new NegotiateError(
      'ACCESS_DENIED',
      `The request has the header ${clip(found)}, which the app could take for one of ours. If a proxy in front sets it, remove it there.`,
    );
}
