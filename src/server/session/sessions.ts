import type { Acceptor } from '../../gss/krb5/acceptor/acceptor.js';
import type { Clock } from '../../util/options.js';
import type { ResponseHeaders } from '../http/answer.js';
import { cookiesOf, setCookie } from '../http/cookies.js';
import type { AuthRequest } from '../http/request.js';
import { isRecordId, type SealedRecords } from '../records/sealed-records.js';
import { saveUser, type VerifiedUser } from '../user/verified-user.js';
import { SessionReader } from './session-reader.js';
import type { SessionSettings } from './settings.js';

/** Sessions: the cookie is a random id, and the user is in the store. */
export class Sessions {
  readonly #settings: SessionSettings;
  readonly #records: SealedRecords;
  readonly #reader: SessionReader;
  readonly #now: Clock;
  /** By a request's headers: the session that it started, which a sign-out in that same request must end too. */
  readonly #started = new WeakMap<object, string>();

  constructor(settings: SessionSettings, records: SealedRecords, acceptor: Acceptor) {
    this.#settings = settings;
    this.#records = records;
    this.#reader = new SessionReader(records, acceptor);
    this.#now = acceptor.now;
  }

  async find(request: AuthRequest): Promise<VerifiedUser | undefined> {
    const id = cookiesOf(request)[this.#settings.name];
    return isRecordId(id) ? await this.#reader.read(id) : undefined;
  }

  /** Starts a session with a new id, and ends the one that the request had. */
  async start(verified: VerifiedUser, request: AuthRequest, headers: ResponseHeaders): Promise<void> {
    const { name, scope, maxAgeMs } = this.#settings;
    const lifetimeMs = Math.min(maxAgeMs, Date.parse(verified.identity.expiresAt) - this.#now());
    // Within the allowed skew, a ticket can be accepted after its end.
    if (lifetimeMs < 1000) return this.end(request, headers);
    const [id] = await Promise.all([
      this.#records.create('session', saveUser(verified), lifetimeMs),
      this.#revoke(request),
    ]);
    this.#started.set(request.headers, id);
    setCookie(request, headers, { name, scope, value: id, lifetimeMs, isFirst: true });
  }

  async end(request: AuthRequest, headers: ResponseHeaders): Promise<void> {
    await this.#revoke(request);
    this.deleteCookie(request, headers);
  }

  deleteCookie(request: AuthRequest, headers: ResponseHeaders): void {
    setCookie(request, headers, this.#settings);
  }

  wasStartedBy(request: AuthRequest): boolean {
    return this.#started.has(request.headers);
  }

  /** Whether the request has a cookie that browsers keep from other sites' POSTs. */
  showsSameSite(request: AuthRequest): boolean {
    const { name, scope } = this.#settings;
    return scope.sameSite !== 'none' && isRecordId(cookiesOf(request)[name]);
  }

  async #revoke(request: AuthRequest): Promise<void> {
    const ids = [cookiesOf(request)[this.#settings.name], this.#started.get(request.headers)];
    await Promise.all(ids.filter(isRecordId).map((id) => this.#records.take('session', id)));
  }
}
