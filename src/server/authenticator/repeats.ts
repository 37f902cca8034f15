// nginx asks again after an internal redirect, such as that of try_files, and by then the token is a replay.
import type { Acceptor } from '../../gss/krb5/acceptor/acceptor.js';
import { formatPrincipal } from '../../kerberos/principal.js';
import { bytesOfAccount } from '../../pac/verify.js';
import { SizedCache } from '../../util/sized-cache.js';
import type { ResponseHeaders } from '../http/answer.js';
import type { Repeat } from '../http/request.js';
import type { SealedRecords } from '../records/sealed-records.js';
import type { Identity } from '../user/identity.js';
import { restoreUser, saveUser, type VerifiedUser } from '../user/verified-user.js';
import type { Admission } from './admission.js';
import type { AuthResult } from './result.js';

const MAX_LOCAL_BYTES = 16 * 1024 * 1024;
/** The id, the server's token, and an identity without its account. */
const ENTRY_BYTES = 1000;
const GROUP_BYTES = 110;

interface SignIn {
  readonly identity: Identity;
  readonly headers: ResponseHeaders;
  readonly expiresAt: number;
}

/**
 * Keeps a sign-in for a proxy's next question about the same request. The records are in the store, so that another
 * process can answer it, and count as unfinished handshakes.
 */
export class Repeats {
  readonly #records: SealedRecords;
  readonly #acceptor: Acceptor;
  readonly #admission: Admission;
  /** Encrypting costs as much as the sign-in. With no store to share and no cookie to hide, it protects nothing. */
  readonly #local: SizedCache<string, SignIn> | undefined;

  constructor(records: SealedRecords, acceptor: Acceptor, admission: Admission, staysLocal: boolean) {
    this.#records = records;
    this.#acceptor = acceptor;
    this.#admission = admission;
    this.#local = staysLocal ? new SizedCache(MAX_LOCAL_BYTES) : undefined;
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
    if (this.#local !== undefined) {
      const expiresAt = this.#acceptor.now() + lifetimeMs;
      const bytes = ENTRY_BYTES + bytesOfAccount(identity.windows, () => GROUP_BYTES);
      this.#local.set(id, { identity, headers, expiresAt }, bytes);
      return result;
    }
    const user = this.#userWith(identity);
    if (user === undefined) return result;
    const json = { ...saveUser(user).json, headers: JSON.stringify(headers) };
    await this.#records.create('handshake', { serviceKey: user.serviceKey, json }, lifetimeMs, id);
    return result;
  }

  /** Undefined once the keytab has lost the service's keys. */
  #userWith(identity: Identity): VerifiedUser | undefined {
    const { usable } = this.#acceptor.keys;
    const serviceKey = usable.find((key) => formatPrincipal(key.principal) === identity.service);
    return serviceKey && { identity, serviceKey };
  }

  async #find(id: string): Promise<AuthResult | undefined> {
    if (this.#local !== undefined) {
      const kept = this.#local.get(id);
      const user = kept && this.#acceptor.now() < kept.expiresAt ? this.#userWith(kept.identity) : undefined;
      return kept && user && this.#admit(user, kept.headers);
    }
    const record = await this.#records.get('handshake', id);
    if (record === undefined) return undefined;
    const headers = JSON.parse(record.fields.string('headers')) as ResponseHeaders;
    return this.#admit(restoreUser(record.fields, record.serviceKey), headers);
  }

  async #admit(user: VerifiedUser, headers: ResponseHeaders): Promise<AuthResult | undefined> {
    try {
      return { outcome: 'authenticated', identity: await this.#admission.admit(user), headers };
    } catch {
      return undefined;
    }
  }
}
