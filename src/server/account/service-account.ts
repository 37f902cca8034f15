import type { Acceptor } from '../../gss/krb5/acceptor/acceptor.js';
import type { ClientEnvironment, KdcLink } from '../../kerberos/client/exchange.js';
import type { KerberosClient } from '../../kerberos/client/kerberos-client.js';
import { withoutRepeats, type ProblemListener } from '../../kerberos/client/key-guard.js';
import { clientFromKeytab } from '../../kerberos/client/sign-in.js';
import { loadKeytab } from '../../kerberos/keytab/source.js';
import type { Principal } from '../../kerberos/principal.js';
import type { Reporter } from '../user/reporter.js';
import { chooseAccount, ownServices, type AccountSettings } from './account-name.js';

/** What the parts of an authenticator that act as the service share. */
export interface Service {
  readonly acceptor: Acceptor;
  readonly kdc: KdcLink;
  readonly reporter: Reporter;
}

/** The service's own sign-in to the KDC, for delegation and for the directory. */
export class ServiceAccount {
  readonly environment: ClientEnvironment;
  /** Tells the operator of a stale keytab or a locked account. */
  readonly onProblem: ProblemListener;
  readonly #acceptor: Acceptor;
  readonly #settings: AccountSettings & { readonly mustOwnService?: boolean };
  #client: Promise<KerberosClient> | undefined;

  constructor(
    { acceptor, kdc, reporter }: Service,
    settings: AccountSettings & { mustOwnService?: boolean },
  ) {
    this.environment = acceptor.clientEnvironment(kdc);
    this.onProblem = withoutRepeats(reporter.tell);
    this.#acceptor = acceptor;
    this.#settings = settings;
  }

  get name(): Principal {
    return chooseAccount(this.#readKeytab(), ownServices(this.#acceptor.keys.usable)[0], this.#settings);
  }

  /** Signs in once, and again only if that failed. The client renews its own ticket. */
  signIn(): Promise<KerberosClient> {
    if (this.#client !== undefined) return this.#client;
    this.#client = clientFromKeytab(this.environment, this.name, this.#readKeytab, this.onProblem);
    this.#client.catch(() => (this.#client = undefined));
    return this.#client;
  }

  dispose(): void {
    this.#client?.then((client) => client.dispose()).catch(() => undefined);
    this.#client = undefined;
  }

  readonly #readKeytab = (): Acceptor['entries'] =>
    this.#settings.keytab === undefined ? this.#acceptor.entries : loadKeytab(this.#settings.keytab).entries;
}
