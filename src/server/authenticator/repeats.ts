// nginx asks again after an internal redirect, such as that of try_files, and by then the token is a replay.
import type { Acceptor } from '../../gss/krb5/acceptor/acceptor.js';
import { formatPrincipal } from '../../kerberos/principal.js';
import type { ResponseHeaders } from '../http/answer.js';
import type { Repeat } from '../http/request.js';
import type { SealedRecords } from '../records/sealed-records.js';
import { restoreUser, saveUser } from '../user/verified-user.js';
import type { Admission } from './admission.js';
import type { AuthResult } from './result.js';

/**
 * Keeps a sign-in for a proxy's next question about the same request. The records are in the store, so that another
 * process can answer it. They count as unfinished handshakes, whose limit on memory they share.
 */
export class Repeats {
  readonly #records: SealedRecords;
  readonly #acceptor: Acceptor;
  readonly #admission: Admission;

  constructor(records: SealedRecords, acceptor: Acceptor, admission: Admission) {
    this.#records = records;
    this.#acceptor = acceptor;
    this.#admission = admission;
  }

  /** Returns the earlier result, if the rules of this authenticator admit its user. Otherwise it runs `check`. */
  async answer(
    { id, lifetimeMs, onFound }: Repeat,
    check: () => AuthResult | Promise<AuthResult>,
  ): Promise<AuthResult> {
    const earlier = await this.#find(id);
    if (earlier !== undefined) onFound();
    const result = earlier ?? (await check());
    if (earlier !== undefined || result.outcome !== 'authenticated') return result;

    const { identity, headers } = result;
    const serviceKey = this.#acceptor.keys.usable.find(
      (key) => formatPrincipal(key.principal) === identity.service,
    );
    // The key is missing only while the keytab is changing.
    if (serviceKey === undefined) return result;
    const json = { ...saveUser({ identity, serviceKey }).json, headers: JSON.stringify(headers) };
    await this.#records.create('handshake', { serviceKey, json }, lifetimeMs, id);
    return result;
  }

  async #find(id: string): Promise<AuthResult | undefined> {
    const record = await this.#records.get('handshake', id);
    if (record === undefined) return undefined;
    try {
      const identity = await this.#admission.admit(restoreUser(record.fields, record.serviceKey));
      const headers = JSON.parse(record.fields.string('headers')) as ResponseHeaders;
      return { outcome: 'authenticated', identity, headers };
    } catch {
      return undefined;
    }
  }
}
