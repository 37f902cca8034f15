import type { Acceptor } from '../../gss/krb5/acceptor/acceptor.js';
import type { ResponseHeaders } from '../http/answer.js';
import { cookiesOf, setCookie } from '../http/cookies.js';
import type { AuthRequest } from '../http/request.js';
import { isRecordId, type SealedRecords } from '../records/sealed-records.js';
import { asFailure } from '../user/as-failure.js';
import type { SignOutEvent } from '../user/events.js';
import { restoreIdentity, type Identity } from '../user/identity.js';
import { Reporter } from '../user/reporter.js';
import { saveUser, type VerifiedUser } from '../user/verified-user.js';
import { LastUse } from './last-use.js';
import { revocationKeyOf } from './revocations.js';
import { SessionReader, type Session } from './session-reader.js';
import type { SessionSettings } from './settings.js';

interface SessionParts {
  readonly records: SealedRecords;
  readonly acceptor: Acceptor;
  readonly reporter: Reporter;
  readonly passwordChangedAt: (identity: Identity, since?: number) => number | undefined;
}

type Start = Pick<Session, 'checkedAt' | 'revocation' | 'passwordChangedAt'>;

/** Sessions: the cookie is a random id, and the user is in the store. */
export class Sessions {
  readonly #settings: SessionSettings;
  readonly #parts: SessionParts;
  readonly #reader: SessionReader;
  readonly #lastUse: LastUse | undefined;
  /** By a request's headers: the session that it started, which a sign-out in that same request must end too. */
  readonly #started = new WeakMap<object, string>();
  readonly #starts = new WeakMap<VerifiedUser, Start>();

  constructor(settings: SessionSettings, parts: SessionParts) {
    const { records, acceptor, reporter } = parts;
    const { idleMs } = settings;
    this.#settings = settings;
    this.#parts = parts;
    this.#reader = new SessionReader(records, acceptor, { readsLastUse: idleMs !== undefined });
    const onProblem = (error: unknown): void => {
      reporter.tell(asFailure(error));
    };
    this.#lastUse = idleMs === undefined ? undefined : new LastUse(idleMs, acceptor, onProblem);
  }

  /** Returns the request's session, unless it is idle. */
  async find(request: AuthRequest): Promise<{ session: Session; isRevoked: boolean } | undefined> {
    const id = this.#idIn(request);
    const state = id === undefined ? undefined : await this.#reader.read(id);
    if (state === undefined) return undefined;
    const { session, revocation, lastUse } = state;
    // The app may start a new session from this one's identity, which must not escape what ends this one.
    if (!this.#starts.has(session.user)) {
      const { checkedAt, passwordChangedAt } = session;
      this.#starts.set(session.user, { checkedAt, passwordChangedAt, revocation: session.revocation });
    }
    const isRevoked = revocation !== undefined && revocation !== session.revocation;
    if (isRevoked || this.#lastUse?.renew(session, lastUse) !== false) return { session, isRevoked };
    await this.#endBecause('idle', request);
    return undefined;
  }

  /** Ends the session if the directory says that its user's password has been set since it began. */
  endIfPasswordChanged(session: Session, request: AuthRequest): Promise<void> | undefined {
    // Where the start is not known, it is taken as the earliest that it can have been.
    const { checkedAt = session.expiresAt - this.#settings.maxAgeMs } = session;
    const changedAt = this.#parts.passwordChangedAt(session.user.identity, checkedAt);
    if (changedAt === undefined || changedAt === session.passwordChangedAt) return undefined;
    return changedAt === 0 || changedAt > checkedAt
      ? this.#endBecause('password-changed', request)
      : undefined;
  }

  /** Dates the user's session from now, however long `admit` takes, and the app until it calls `start`. */
  async dateFromNow(user: VerifiedUser, admit: () => Promise<Identity>): Promise<Identity> {
    const start = await this.#startOf(user.identity);
    const identity = await admit();
    this.#starts.set(user, { ...start, passwordChangedAt: this.#parts.passwordChangedAt(identity) });
    return identity;
  }

  /** Starts a session with a new id, and ends the one that the request had. */
  async start(user: VerifiedUser, request: AuthRequest, headers: ResponseHeaders): Promise<void> {
    const { name, scope, maxAgeMs, isPersistent } = this.#settings;
    const { records, acceptor } = this.#parts;
    const { identity } = user;
    const startedAt = Math.floor(acceptor.now());
    const lifetimeMs = Math.min(maxAgeMs, Date.parse(identity.expiresAt) - startedAt);
    const [start] = await Promise.all([
      this.#starts.get(user) ?? this.#startOf(identity),
      this.#take(request),
    ]);
    this.#starts.set(user, start);
    // Within the allowed skew, a ticket can be accepted after its end.
    if (lifetimeMs < 1000) {
      this.deleteCookie(request, headers);
      return;
    }
    const { serviceKey, json } = saveUser(user);
    const id = await records.create(
      'session',
      { serviceKey, json: { ...json, ...start, startedAt } },
      lifetimeMs,
    );
    this.#started.set(request.headers, id);
    setCookie(request, headers, {
      name,
      scope,
      value: id,
      lifetimeMs: isPersistent ? lifetimeMs : undefined,
      isFirst: true,
    });
  }

  /** Returns whose session it was, if there was one. */
  async end(request: AuthRequest, headers: ResponseHeaders): Promise<Identity | undefined> {
    const identity = await this.#take(request);
    this.deleteCookie(request, headers);
    return identity;
  }

  deleteCookie(request: AuthRequest, headers: ResponseHeaders): void {
    setCookie(request, headers, this.#settings);
  }

  wasStartedBy(request: AuthRequest): boolean {
    return this.#started.has(request.headers);
  }

  /** Whether the request has a cookie that browsers keep from other sites' POSTs. */
  showsSameSite(request: AuthRequest): boolean {
    return this.#settings.scope.sameSite !== 'none' && this.#idIn(request) !== undefined;
  }

  async #startOf(identity: Identity): Promise<Start> {
    const { records, acceptor, passwordChangedAt } = this.#parts;
    const checkedAt = Math.floor(acceptor.now());
    const revocation = await records.read('session', revocationKeyOf(identity.id));
    return { checkedAt, revocation, passwordChangedAt: passwordChangedAt(identity) };
  }

  #idIn(request: AuthRequest): string | undefined {
    const id = cookiesOf(request)[this.#settings.name];
    return isRecordId(id) ? id : undefined;
  }

  async #endBecause(reason: SignOutEvent['reason'], request: AuthRequest): Promise<void> {
    const identity = await this.#take(request);
    if (identity !== undefined) this.#parts.reporter.signedOut(identity, reason, request);
  }

  async #take(request: AuthRequest): Promise<Identity | undefined> {
    const ids = [this.#started.get(request.headers), this.#idIn(request)].filter(isRecordId);
    const records = await Promise.all(ids.map((id) => this.#parts.records.take('session', id)));
    const record = records.find((found) => found !== undefined);
    return record && restoreIdentity(record.fields.object('identity'));
  }
}
