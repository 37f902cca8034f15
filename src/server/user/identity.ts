import type { Profile } from '../../directory/directory.js';
import { malformed } from '../../errors/negotiate-error.js';
import type { ContextDetails, Established } from '../../gss/core/mechanism.js';
import type { UnverifiedSnapshot } from '../../gss/spnego/unverified-context.js';
import { PrincipalType } from '../../kerberos/constants.js';
import { formatPrincipal } from '../../kerberos/principal.js';
import { isAccountSid } from '../../pac/sid.js';
import { windowsAccount, type WindowsAccount } from '../../pac/verify.js';
import { isoTime } from '../../util/calendar.js';
import type { Fields } from '../../util/fields.js';

/** The user who signed in. It is a plain, frozen object with no secrets, so you can log it or send it as JSON. */
export interface Identity {
  /**
   * The key for your users table: the account's security identifier (SID), or `name` if the ticket has no SID of the
   * account's own. On Active Directory, set `requirePac` so that it is always the SID.
   */
  readonly id: string;
  /**
   * The user's Kerberos name, such as `alice@CORP.TEST`. Use it only for display: one Active Directory account has
   * several spellings.
   */
  readonly name: string;
  /** The GSS-API type of `name`, as a dotted object identifier. Most apps do not need it. */
  readonly nameType: string;
  /** The user's realm (Kerberos domain), such as `CORP.TEST`. */
  readonly realm: string;
  /** The name without its realm, such as `alice`. It is set only for a one-part name in the service's own realm. */
  readonly localName?: string;
  /**
   * The service that the user signed in to, such as `HTTP/app.corp.test@CORP.TEST`: the name of the key that decrypted
   * the ticket.
   */
  readonly service: string;
  /** Whether the user signed in with a Kerberos ticket or typed a password. A session keeps the original method. */
  readonly method: 'kerberos' | 'password';
  /** When the user's ticket expires, in ISO 8601. */
  readonly expiresAt: string;
  /** Whether the sign-in was tied to this server's TLS certificate. See the `channelBinding` option. */
  readonly channelBound: boolean;
  /**
   * The user's Active Directory account and groups. Absent if the ticket has none; `requirePac` refuses such tickets.
   */
  readonly windows?: WindowsAccount;
  /**
   * The user's display name, email address and group names. It is set only with the `directory` option. During an
   * outage it holds what was last known.
   */
  readonly profile?: Profile;
  /**
   * The realms that the keytab has keys of, if there are several. A name without a realm is then ambiguous, so
   * `requireUser` refuses it.
   */
  readonly serviceRealms?: readonly string[];
}

/** An identity as store records of format 1 hold it. */
type StoredIdentity = Omit<Identity, 'id' | 'profile' | 'serviceRealms'>;

const idOf = ({ windows, name }: StoredIdentity): string =>
  windows !== undefined && isAccountSid(windows.sid) ? windows.sid : name;

/** Active Directory lets the computer `admin$` ask for its ticket as `admin`, which reads as a person's name. */
function nameOf({ name, realm, windows }: StoredIdentity): string {
  if (windows?.accountName.endsWith('$') !== true || /\$@|\$\\@|\//.test(name)) return name;
  return formatPrincipal({ nameType: PrincipalType.PRINCIPAL, components: [windows.accountName], realm });
}

/** Leaves out what is undefined, so that an identity equals its JSON copy. */
function freezeIdentity(stored: StoredIdentity, id = idOf(stored), profile?: Profile): Identity {
  const { nameType, realm, localName, service, method, expiresAt, channelBound, windows } = stored;
  const identity: { -readonly [K in keyof Identity]: Identity[K] } = {
    id,
    name: nameOf(stored),
    nameType,
    realm,
    service,
    method,
    expiresAt,
    channelBound,
  };
  if (localName !== undefined) identity.localName = localName;
  if (windows !== undefined) identity.windows = windows;
  if (profile !== undefined) identity.profile = profile;
  return Object.freeze(identity);
}

/** Returns a copy. Spreading a frozen object would cost a third of a request on a session. */
export function identityWithProfile(identity: Identity, profile: Profile): Identity {
  return freezeIdentity(identity, identity.id, profile);
}

function describeClient(
  { initiator, acceptor, expiresAt, channelBound }: ContextDetails,
  windows: WindowsAccount | undefined,
  method: Identity['method'],
): StoredIdentity {
  const { realm, components } = initiator.principal;
  const isLocal = components.length === 1 && realm === acceptor.principal.realm;
  return {
    name: initiator.text,
    nameType: initiator.type.dotted,
    realm,
    localName: isLocal ? windows?.accountName || components[0] : undefined,
    service: acceptor.text,
    method,
    expiresAt: isoTime(expiresAt),
    channelBound,
    windows,
  };
}

/** It takes a whole `Established`, so that a context which still awaits its MIC does not compile. */
export function identityOf({ details, acceptedTicket }: Established, method: Identity['method']): Identity {
  return freezeIdentity(describeClient(details, acceptedTicket?.windows, method));
}

export function saveIdentity(identity: Identity): object {
  return { ...identity, id: undefined };
}

/** JSON for a handshake's record. `restoreIdentity` reads it once the MIC is verified. */
export function saveUnverifiedClient({ details, acceptedTicket }: UnverifiedSnapshot): object {
  return describeClient(details, acceptedTicket?.windows, 'kerberos');
}

function optionalString(fields: Fields, key: string): string | undefined {
  return fields.has(key) ? fields.string(key) : undefined;
}

export function restoreIdentity(fields: Fields): Identity {
  const method = fields.string('method');
  if (method !== 'kerberos' && method !== 'password') throw malformed('its sign-in method is unknown');
  return freezeIdentity({
    name: fields.string('name'),
    nameType: fields.string('nameType'),
    realm: fields.string('realm'),
    localName: optionalString(fields, 'localName'),
    service: fields.string('service'),
    method,
    expiresAt: fields.string('expiresAt'),
    channelBound: fields.boolean('channelBound'),
    windows: fields.optional('windows', (account) =>
      windowsAccount({
        sid: account.string('sid'),
        groups: account.strings('groups'),
        accountName: account.string('accountName'),
        domain: account.string('domain'),
        fullName: optionalString(account, 'fullName'),
        upn: optionalString(account, 'upn'),
      }),
    ),
  });
}
