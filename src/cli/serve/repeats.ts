// nginx asks again after an internal redirect, such as that of try_files, and by then the token is a replay.
import { hash } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import { acquireAcceptorCredential, type AcceptorCredential } from '../../gss/api/credentials.js';
import { formatPrincipal } from '../../kerberos/principal.js';
import type { Identity } from '../../server/identity.js';
import type { ResponseHeaders } from '../../server/messages.js';
import type { AuthenticatorOptions } from '../../server/options.js';
import { SealedRecords } from '../../server/sealed-records.js';

/** Some proxies pass on a client's own X-Request-Id, and the client can then use its token again for this long. */
const REPEAT_WINDOW_MS = 5000;
/** Long enough for a slow upload and a slow app. */
const NGINX_WINDOW_MS = 300_000;

/** By asking under this path, nginx says that the id is its own. A client could forge a header, but not the path. */
export const NGINX_PREFIX = /^\/nginx(?=\/auth)/;

/** Who signed in, and what was sent back. The access decision is not kept: a repeat can be for a stricter location. */
export interface SignIn {
  readonly identity: Identity;
  readonly headers: ResponseHeaders;
}

/** The secret that finds and decrypts a request's record. A repeat needs both the same id and the same token. */
function recordIdOf({ headers, url = '' }: IncomingMessage): string | undefined {
  const { 'x-request-id': requestId, authorization = '' } = headers;
  // With any other scheme a cookie signs the user in, and that can be sent twice anyway.
  if (!requestId || !/^negotiate /i.test(authorization)) return undefined;
  const prefix = NGINX_PREFIX.exec(url) ?? [];
  return hash('sha256', JSON.stringify([requestId, authorization, ...prefix]), 'base64url');
}

/**
 * Keeps each sign-in for a short time. The records are in the store, so that another copy can answer the repeat, and
 * are sealed like those of unfinished handshakes, whose limit on memory they share.
 */
export class Repeats {
  readonly #keys: AcceptorCredential;
  readonly #records: SealedRecords;

  constructor(options: AuthenticatorOptions) {
    const { keytab, service, allowRc4, krb5Config, store, now } = options;
    // The authenticator watches the same keytab, and reports its problems.
    const onKeytabProblem = (): undefined => undefined;
    this.#keys = acquireAcceptorCredential({
      keytab,
      service,
      allowRc4,
      krb5Config,
      store,
      now,
      onKeytabProblem,
    });
    // A copy with other settings cannot open the records, so a laxer one cannot vouch for a user.
    const { realms, transitRealms, requirePac, clockSkewSeconds, session, directory } = options;
    const policy = [
      'repeat',
      realms,
      transitRealms,
      requirePac,
      allowRc4,
      clockSkewSeconds,
      session,
      !directory,
    ];
    this.#records = new SealedRecords(this.#keys.acceptor, policy);
  }

  async find(request: IncomingMessage): Promise<SignIn | undefined> {
    const id = recordIdOf(request);
    const record = id === undefined ? undefined : await this.#records.get('handshake', id);
    return record && (JSON.parse(record.fields.string('signIn')) as SignIn);
  }

  async remember(request: IncomingMessage, signIn: SignIn): Promise<void> {
    const id = recordIdOf(request);
    if (id === undefined) return;
    const { usable } = this.#keys.acceptor.keys;
    const serviceKey = usable.find(({ principal }) => formatPrincipal(principal) === signIn.identity.service);
    // The key is missing only while the keytab is changing.
    if (serviceKey === undefined) return;
    const json = { signIn: JSON.stringify(signIn) };
    const windowMs = NGINX_PREFIX.test(request.url ?? '') ? NGINX_WINDOW_MS : REPEAT_WINDOW_MS;
    await this.#records.create('handshake', { serviceKey, json }, windowMs, id);
  }

  dispose(): void {
    this.#keys.dispose();
  }
}
