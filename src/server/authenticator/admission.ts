// The rules that apply after a ticket or password is verified. A session is checked against them on every request.
import { looksLikeSid } from '../../directory/names.js';
import { NegotiateError } from '../../errors/negotiate-error.js';
import type { Acceptor } from '../../gss/krb5/acceptor/acceptor.js';
import type { ServiceKeys } from '../../gss/krb5/acceptor/service-keys.js';
import { canonicalSid } from '../../pac/sid.js';
import { clip, listOf } from '../../util/text.js';
import type { UserDirectory } from '../directory/user-directory.js';
import type { Identity } from '../user/identity.js';
import type { VerifiedUser } from '../user/verified-user.js';

/** Returns why the `realms` option keeps this user out, if it does. */
function realmRefusal(
  { identity, serviceKey }: VerifiedUser,
  realms: readonly string[] | undefined,
  keys: ServiceKeys,
): NegotiateError | undefined {
  if (realms === undefined) return undefined;
  if (!realms.includes(identity.realm)) {
    return new NegotiateError(
      'REALM_NOT_ALLOWED',
      `${clip(identity.name)} signed in, but the realms option lets in only ${listOf(realms)}. To let them in, add ${identity.realm}; letter case counts.`,
    );
  }
  // A realm's KDC can write any client's name into a ticket under that realm's key.
  const issuer = serviceKey.principal.realm;
  if (realms.includes(issuer) || !keys.hasRealm(identity.realm)) return undefined;
  return new NegotiateError(
    'REALM_NOT_ALLOWED',
    `The ticket of ${clip(identity.name)} was issued by ${issuer}, which the realms option leaves out, and the keytab has keys ` +
      `of ${identity.realm} itself. Use the host name that is registered in ${identity.realm}, or add ${issuer} to realms.`,
  );
}

/** The `requirePac` option. */
function checkHasPac({ identity }: VerifiedUser): void {
  if (identity.windows !== undefined) return;
  throw new NegotiateError(
    'PAC_REQUIRED',
    `The ticket of ${clip(identity.name)} has no Windows logon information, and requirePac or directory is set. The client asked for a ticket ` +
      'without it (kinit --no-request-pac), the service account is marked NO_AUTH_DATA_REQUIRED, or the realm is not Active Directory: then leave out requirePac, and give a directory its schema.',
  );
}

interface AdmissionSettings {
  readonly acceptor: Acceptor;
  readonly realms: readonly string[] | undefined;
  readonly requirePac: boolean;
  readonly directory: UserDirectory | undefined;
  /** Whether `userOf` will be needed. */
  readonly keepsUsers: boolean;
}

/** Applies the rules, and remembers whom it has let in. */
export class Admission {
  readonly #settings: AdmissionSettings;
  /** The identities that were issued here. A copy or a look-alike is not among them. */
  readonly #issued = new WeakMap<Identity, VerifiedUser>();

  constructor(settings: AdmissionSettings) {
    this.#settings = settings;
  }

  allowsRealmOf(verified: VerifiedUser): boolean {
    return realmRefusal(verified, this.#settings.realms, this.#settings.acceptor.keys) === undefined;
  }

  /** Returns the identity for the application, or throws if a rule refuses the user. */
  admit(verified: VerifiedUser): Identity | Promise<Identity> {
    const { acceptor, realms, requirePac, directory } = this.#settings;
    const refusal = realmRefusal(verified, realms, acceptor.keys);
    if (refusal !== undefined) throw refusal;
    if (requirePac || directory?.usesSids) checkHasPac(verified);
    // The verified user keeps the identity without the profile, which is therefore never stored.
    const admitted = directory?.withProfile(verified.identity) ?? verified.identity;
    return admitted instanceof Promise
      ? admitted.then((identity) => this.#issue(identity, verified))
      : this.#issue(admitted, verified);
  }

  #issue(admitted: Identity, verified: VerifiedUser): Identity {
    // On the identity, since guards also get those that Passport's session restores, which no authenticator sees.
    const serviceRealms = this.#settings.acceptor.keys.realms;
    const identity = serviceRealms.length > 1 ? Object.freeze({ ...admitted, serviceRealms }) : admitted;
    if (this.#settings.keepsUsers) this.#issued.set(identity, verified);
    return identity;
  }

  /** Refuses text that no admitted user has as their id: revoking it would look like a success, and end nothing. */
  checkedId(id: unknown): string {
    if (looksLikeSid(id)) return canonicalSid(id);
    const needsPac = this.#settings.requirePac || this.#settings.directory?.usesSids;
    // FreeIPA's hosts and services have a PAC, and a name as their id.
    if (typeof id === 'string' && (needsPac ? /^[^@]+\/.+@./ : /.@./).test(id)) return id;
    throw new TypeError(
      "revokeSessions needs the user's identity.id. On Active Directory that is a SID, not a name.",
    );
  }

  userOf(identity: Identity): VerifiedUser {
    const verified = this.#issued.get(identity);
    if (verified === undefined)
      throw new NegotiateError(
        'NO_CREDENTIAL',
        'This authenticator did not issue that identity. Pass req.identity itself, not a copy.',
      );
    return verified;
  }
}
