import { createCipheriv, createDecipheriv, hash, randomBytes } from 'node:crypto';
import { hmac } from '../../crypto/mac.js';
import type { Acceptor } from '../../gss/krb5/acceptor/acceptor.js';
import type { ServiceKey } from '../../kerberos/keytab/service-key.js';
import { formatPrincipal } from '../../kerberos/principal.js';
import { askStore, readFrom, type Awaitable, type RecordKind } from '../../store/store.js';
import { Fields } from '../../util/fields.js';
import { useAndWipe } from '../../util/secret-bytes.js';
import type { SavedUser } from '../user/verified-user.js';
import type { RecordPolicy } from './record-policy.js';

export interface OpenedRecord {
  readonly serviceKey: ServiceKey;
  readonly fields: Fields;
  readonly expiresAt: number;
}

const VERSION = '1';
const NONCE_BYTES = 12;
const TAG_BYTES = 16;

export function isRecordId(text: string | undefined): text is string {
  return text !== undefined && /^[\w-]{43}$/.test(text);
}

export const storeKeyOf = (id: string): string => hash('sha256', id);

/**
 * Users in the store, as `version.enctype.kvno.base64url(nonce, AES-256-GCM ciphertext, tag)`.
 *
 * A record is stored under a hash of its id. Its encryption key is derived from both the id and the service key that
 * decrypted the ticket. So someone with access to the store can neither read nor forge a record, and removing the
 * service key invalidates it.
 */
export class SealedRecords {
  readonly #acceptor: Acceptor;
  /** The settings that a user was checked under. An authenticator with others cannot open the record. */
  readonly #policy: RecordPolicy;

  constructor(acceptor: Acceptor, policy: RecordPolicy) {
    this.#acceptor = acceptor;
    this.#policy = policy;
  }

  /** Returns the new record's id, which is the secret that decrypts it. */
  async create(
    kind: RecordKind,
    saved: SavedUser,
    lifetimeMs: number,
    id = randomBytes(32).toString('base64url'),
  ): Promise<string> {
    const { store, now } = this.#acceptor;
    const { serviceKey } = saved;
    const nonce = randomBytes(NONCE_BYTES);
    const cipher = useAndWipe(this.#keyFor(kind, id, serviceKey), (key) =>
      createCipheriv('aes-256-gcm', key, nonce),
    );
    const json = JSON.stringify({ expiresAt: Math.floor(now() + lifetimeMs), ...saved.json });
    const sealed = Buffer.concat([nonce, cipher.update(json, 'utf8'), cipher.final(), cipher.getAuthTag()]);
    const value = [VERSION, serviceKey.enctype, serviceKey.kvno, sealed.toString('base64url')].join('.');
    await askStore(() => store.set(kind, storeKeyOf(id), value, lifetimeMs));
    return id;
  }

  async get(kind: RecordKind, id: string): Promise<OpenedRecord | undefined> {
    return this.open(kind, id, await this.read(kind, storeKeyOf(id)));
  }

  async take(kind: RecordKind, id: string): Promise<OpenedRecord | undefined> {
    return this.open(kind, id, await askStore(() => this.#acceptor.store.take(kind, storeKeyOf(id))));
  }

  /** The value as it is stored. */
  read(kind: RecordKind, storeKey: string): Awaitable<string | undefined> {
    return readFrom(this.#acceptor.store, kind, storeKey);
  }

  /** Undefined unless the value was sealed for this id, under a current key and this policy, and has not expired. */
  open(kind: RecordKind, id: string, value: string | undefined): OpenedRecord | undefined {
    const [version, enctype, kvno, body] = value?.split('.', 4) ?? [];
    const sealed = Buffer.from(body ?? '', 'base64url');
    if (version !== VERSION || sealed.length < NONCE_BYTES + TAG_BYTES) return undefined;

    for (const serviceKey of this.#acceptor.keys.usable) {
      if (serviceKey.enctype !== Number(enctype) || serviceKey.kvno !== Number(kvno)) continue;
      const json = useAndWipe(this.#keyFor(kind, id, serviceKey), (key) => decrypt(key, sealed));
      if (json === undefined) continue;
      const fields = useAndWipe(json, (text) => Fields.parse(text));
      const expiresAt = fields.integer('expiresAt');
      return expiresAt > this.#acceptor.now() ? { serviceKey, fields, expiresAt } : undefined;
    }
    return undefined;
  }

  /** The service's name counts too: aliases share a key, and `service` may allow only one of them. */
  #keyFor(kind: RecordKind, id: string, { key, principal }: ServiceKey): Buffer {
    const service = formatPrincipal(principal);
    const context = JSON.stringify(['negotiate-sso record', VERSION, kind, id, service, this.#policy]);
    return hmac('sha256', key.bytes, [Buffer.from(context)]);
  }
}

function decrypt(key: Buffer, sealed: Buffer): Buffer | undefined {
  const decipher = createDecipheriv('aes-256-gcm', key, sealed.subarray(0, NONCE_BYTES), {
    authTagLength: TAG_BYTES,
  });
  decipher.setAuthTag(sealed.subarray(-TAG_BYTES));
  const json = decipher.update(sealed.subarray(NONCE_BYTES, -TAG_BYTES));
  try {
    decipher.final();
    return json;
  } catch {
    return undefined;
  }
}
