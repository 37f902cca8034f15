import { InitiatorCredential } from '../../gss/api/initiator-credential.js';
import type { Acceptor } from '../../gss/krb5/acceptor/acceptor.js';
import { ProxyTicketSource } from '../../kerberos/client/constrained-delegation.js';
import type { ClientEnvironment } from '../../kerberos/client/exchange.js';
import { KerberosClient } from '../../kerberos/client/kerberos-client.js';
import { withoutRepeats, type ProblemListener } from '../../kerberos/client/key-guard.js';
import { PrincipalType } from '../../kerberos/constants.js';
import { copyHeldTicket } from '../../kerberos/held-ticket.js';
import { badName, quotePrincipal, type Principal } from '../../kerberos/principal.js';
import { NegotiateError, hasCode } from '../../errors/negotiate-error.js';
import { clip } from '../../util/text.js';
import type { Login } from '../login.js';
import { ownServices } from '../password/sign-in.js';
import { parseUserName } from '../password/user-name.js';
import { ServiceAccount } from '../service-account.js';
import { resolveAccount, type DelegationSettings } from './settings.js';

const ONE_REALM_ONLY =
  "impersonate works only for users of the service's own realm: S4U2Self across realms is not supported";

/** Gets credentials in users' names. */
export class Delegation {
  readonly #settings: DelegationSettings;
  readonly #acceptor: Acceptor;
  readonly #environment: ClientEnvironment;
  readonly #onProblem: ProblemListener;
  readonly #account: ServiceAccount;

  constructor(
    settings: DelegationSettings,
    acceptor: Acceptor,
    kdc: ClientEnvironment['kdc'],
    tellOperator: (error: NegotiateError) => void,
  ) {
    this.#onProblem = withoutRepeats(tellOperator);
    this.#settings = settings;
    this.#acceptor = acceptor;
    this.#environment = acceptor.clientEnvironment(kdc);
    this.#account = new ServiceAccount(acceptor, settings.keytab, this.#environment, this.#onProblem);
  }

  async delegate({ identity, delegation }: Login): Promise<InitiatorCredential> {
    const environment = this.#environment;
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
    return InitiatorCredential.of(new ProxyTicketSource(await this.#signIn(), user, evidence), environment);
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
        this.#environment,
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

  #signIn(): Promise<KerberosClient> {
    const client = this.#account.signIn(() => this.#accountName());
    client.catch(this.#onProblem);
    return client;
  }

  #accountName(): Principal {
    const [own] = ownServices(this.#acceptor);
    const { account } = this.#settings;
    if (account === undefined) return own;
    // The service's own realm is the likeliest, if the keytab has keys in it.
    const realms = this.#account.readKeytab().map(({ principal }) => principal.realm);
    return resolveAccount(account, realms.includes(own.realm) ? [own.realm, ...realms] : realms);
  }
}
