import type { Acceptor } from '../gss/krb5/acceptor/acceptor.js';
import type { ClientEnvironment } from '../kerberos/client/exchange.js';
import type { KerberosClient } from '../kerberos/client/kerberos-client.js';
import type { ProblemListener } from '../kerberos/client/key-guard.js';
import { clientFromKeytab } from '../kerberos/client/sign-in.js';
import { loadKeytab, type KeytabOption } from '../kerberos/keytab/source.js';
import type { Principal } from '../kerberos/principal.js';

/** The service's own sign-in to the KDC, for delegation and for the directory. */
export class ServiceAccount {
  readonly #acceptor: Acceptor;
  readonly #keytab: KeytabOption | undefined;
  readonly #environment: ClientEnvironment;
  readonly #onRenewalProblem: ProblemListener;
  #client: Promise<KerberosClient> | undefined;

  /** Without a `keytab`, the acceptor's keys are used. */
  constructor(
    acceptor: Acceptor,
    keytab: KeytabOption | undefined,
    environment: ClientEnvironment,
    onRenewalProblem: ProblemListener,
  ) {
    this.#acceptor = acceptor;
    this.#keytab = keytab;
    this.#environment = environment;
    this.#onRenewalProblem = onRenewalProblem;
  }

  readonly readKeytab = (): Acceptor['entries'] =>
    this.#keytab === undefined ? this.#acceptor.entries : loadKeytab(this.#keytab).entries;

  /** Signs in once, and again only if that failed. The client renews its own ticket. */
  signIn(chooseName: () => Principal): Promise<KerberosClient> {
    if (this.#client !== undefined) return this.#client;
    this.#client = clientFromKeytab(this.#environment, chooseName(), this.readKeytab, this.#onRenewalProblem);
    this.#client.catch(() => (this.#client = undefined));
    return this.#client;
  }

  dispose(): void {
    this.#client?.then(
      (client) => {
        client.dispose();
      },
      () => undefined,
    );
    this.#client = undefined;
  }
}
