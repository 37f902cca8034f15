import type { Acceptor } from '../../gss/krb5/acceptor/acceptor.js';
import type { ClientEnvironment, KdcLink } from '../../kerberos/client/exchange.js';
import type { KerberosClient } from '../../kerberos/client/kerberos-client.js';
import { withoutRepeats, type ProblemListener } from '../../kerberos/client/key-guard.js';
import { clientFromKeytab } from '../../kerberos/client/sign-in.js';
import type { ServiceKey } from '../../kerberos/keytab/service-key.js';
import { loadKeytab } from '../../kerberos/keytab/source.js';
import { formatPrincipal, type Principal } from '../../kerberos/principal.js';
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
  readonly #clients = new Map<string, Promise<KerberosClient>>();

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
    return this.#nameFor(ownServices(this.#acceptor.keys.usable)[0]);
  }

  /** Signs in once as the account that has `ticketKey`, and again only if that failed. The client renews its ticket. */
  signIn(ticketKey?: ServiceKey): Promise<KerberosClient> {
    // An account's aliases share its key, and only the first of them may be able to sign in.
    const { usable } = this.#acceptor.keys;
    const aliases = usable.filter(({ key }) => ticketKey?.key.bytes.equals(key.bytes));
    const [service] = ownServices(aliases.length > 0 ? aliases : usable);
    const key = this.#settings.name === undefined ? formatPrincipal(service) : '';
    let client = this.#clients.get(key);
    if (client !== undefined) return client;
    client = clientFromKeytab(this.environment, this.#nameFor(service), this.#readKeytab, this.onProblem);
    this.#clients.set(key, client);
    client.catch(() => this.#clients.delete(key));
    return client;
  }

  dispose(): void {
    for (const signIn of this.#clients.values())
      signIn.then((client) => client.dispose()).catch(() => undefined);
    this.#clients.clear();
  }

  #nameFor(service: Principal): Principal {
    return chooseAccount(this.#readKeytab(), service, this.#settings);
  }

  readonly #readKeytab = (): Acceptor['entries'] =>
    this.#settings.keytab === undefined ? this.#acceptor.entries : loadKeytab(this.#settings.keytab).entries;
}
