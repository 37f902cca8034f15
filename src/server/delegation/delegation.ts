import { NegotiateError, hasCode } from '../../errors/negotiate-error.js';
import { InitiatorCredential } from '../../gss/api/initiator-credential.js';
import { ProxyTicketSource } from '../../kerberos/client/constrained-delegation.js';
import { KerberosClient } from '../../kerberos/client/kerberos-client.js';
import { PrincipalType } from '../../kerberos/constants.js';
import { copyHeldTicket } from '../../kerberos/held-ticket.js';
import type { ServiceKey } from '../../kerberos/keytab/service-key.js';
import type { KeytabOption } from '../../kerberos/keytab/source.js';
import { badName, quotePrincipal } from '../../kerberos/principal.js';
import { featureOptions } from '../../util/options.js';
import { clip } from '../../util/text.js';
import { accountSettings, type AccountSettings } from '../account/account-name.js';
import { ServiceAccount, type Service } from '../account/service-account.js';
import { parseUserName } from '../account/user-name.js';
import type { VerifiedUser } from '../user/verified-user.js';

const ONE_REALM_ONLY =
  "impersonate works only for users of the service's own realm: S4U2Self across realms is not supported";

/** The settings of the `delegation` option. */
export interface DelegationOptions {
  /** The account that the service signs in as: `websvc@CORP.TEST` or `CORP\websvc`. Default: the keytab's own. */
  principal?: string | undefined;
  /** The keytab with that account's keys. Default: the authenticator's keytab. */
  keytab?: KeytabOption | undefined;
}

export function delegationSettings(
  option: boolean | DelegationOptions | undefined,
): AccountSettings | undefined {
  const options = featureOptions(option, ['principal', 'keytab'], 'delegation');
  return options && accountSettings(options, 'delegation');
}

/** Gets credentials in users' names. */
export class Delegation {
  readonly #account: ServiceAccount;

  constructor(settings: AccountSettings, service: Service) {
    this.#account = new ServiceAccount(service, { ...settings, mustOwnService: true });
  }

  async delegate({ identity, delegation, serviceKey }: VerifiedUser): Promise<InitiatorCredential> {
    const { environment } = this.#account;
    if (delegation === undefined) {
      throw new NegotiateError(
        'DELEGATION_UNAVAILABLE',
        `The session of ${identity.name} began without the delegation option. The user must sign in again.`,
      );
    }
    const { user, evidence, tgt } = delegation;
    if (tgt !== undefined && tgt.endTime > environment.now()) {
      return InitiatorCredential.of(
        new KerberosClient(environment, user, { tickets: [copyHeldTicket(tgt)] }),
        environment,
      );
    }
    if (Date.parse(identity.expiresAt) <= environment.now()) {
      throw new NegotiateError(
        'CREDENTIAL_EXPIRED',
        `The ticket of ${identity.name} expired at ${identity.expiresAt}. The user must sign in again.`,
      );
    }
    // Only the account that the user's ticket was for can present it.
    const service = await this.#signIn(serviceKey);
    return InitiatorCredential.of(new ProxyTicketSource(service, user, evidence), environment);
  }

  async impersonate(name: string, otherRealms: readonly string[]): Promise<InitiatorCredential> {
    const service = await this.#signIn();
    const { principal, isGuess } = parseUserName(name, service.client.realm, otherRealms);
    const home = service.client.realm;
    // With no password to confirm a guess, it could return another person's credential.
    if (isGuess)
      throw badName(
        name,
        `it has white space around it, or its domain is not known to be ${home}. ${ONE_REALM_ONLY}`,
      );
    if (principal.realm !== home) {
      throw new NegotiateError(
        'DELEGATION_UNAVAILABLE',
        `${quotePrincipal(principal)} is in a realm other than ${home}. ${ONE_REALM_ONLY}.`,
      );
    }
    try {
      return InitiatorCredential.of(
        await ProxyTicketSource.impersonating(service, principal),
        this.#account.environment,
      );
    } catch (error) {
      // A suffix that is no known realm was taken for a user principal name, but may be a realm after all.
      if (principal.nameType !== PrincipalType.ENTERPRISE || !hasCode(error, 'UNKNOWN_PRINCIPAL'))
        throw error;
      throw new NegotiateError(
        'UNKNOWN_PRINCIPAL',
        `"${clip(name)}" is in another realm, or is no user principal name in ${home}. ${ONE_REALM_ONLY}.`,
      );
    }
  }

  dispose(): void {
    this.#account.dispose();
  }

  #signIn(ticketKey?: ServiceKey): Promise<KerberosClient> {
    const client = this.#account.signIn(ticketKey);
    client.catch(this.#account.onProblem);
    return client;
  }
}
