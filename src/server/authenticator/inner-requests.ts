// Frameworks that render on the server copy `Authorization` into requests that the app makes to itself, where the token
// would be a replay. Such a request is known by something that never leaves the server: its async context, or a secret.
import { AsyncLocalStorage } from 'node:async_hooks';
import { randomUUID } from 'node:crypto';
import { setBounded } from '../../util/recent.js';
import type { ResponseHeaders } from '../http/answer.js';
import { textOf } from '../http/client-kind.js';
import type { AuthRequest } from '../http/request.js';
import type { AuthResult } from './result.js';

export const INNER_HEADER = 'x-negotiate-sso-inner';

/** For an outer request whose end cannot be seen. */
const LIFETIME_MS = 300_000;
const MAX_OUTER_REQUESTS = 10_000;

export interface Closable {
  /** True once the client has gone. */
  readonly destroyed?: boolean;
  readonly writableEnded?: boolean;
  once(event: 'close', listener: () => void): unknown;
}

interface Outer {
  readonly authorization: string;
  /** For its inner requests. The cookie and the server's token go out with the outer response alone. */
  readonly result: AuthResult;
  expiresAt: number;
  /** A pipelined response whose connection drops never closes. */
  response?: WeakRef<Closable>;
}

const isRunning = ({ expiresAt, response }: Outer): boolean =>
  performance.now() < expiresAt && (response === undefined || response.deref()?.writableEnded === false);

export class InnerRequests {
  readonly #context = new AsyncLocalStorage<Outer>();
  readonly #bySecret = new Map<string, Outer>();

  /** Returns the outer request's user, if this request was made for it and has its token. */
  resultFor(request: AuthRequest): AuthResult | undefined {
    const secret = textOf(request, INNER_HEADER);
    const outer = (secret === undefined ? undefined : this.#bySecret.get(secret)) ?? this.#context.getStore();
    const hasItsToken = outer !== undefined && outer.authorization === textOf(request, 'authorization');
    return hasItsToken && isRunning(outer) ? outer.result : undefined;
  }

  /** Requests that are checked from within `work` are inner ones, until it calls `end`: a context can live for ever. */
  within<T>(request: AuthRequest, result: AuthResult, work: (end?: () => void) => T): T {
    const outer = this.#asOuter(request, result);
    return outer === undefined ? work() : this.#context.run(outer, work, () => (outer.expiresAt = 0));
  }

  /** Requests that have the returned secret in `INNER_HEADER` are inner ones, until `response` closes. */
  secretFor(request: AuthRequest, result: AuthResult, response: Closable | undefined): string | undefined {
    const outer = response?.destroyed ? undefined : this.#asOuter(request, result);
    if (outer === undefined) return undefined;
    outer.response = response && new WeakRef(response);
    const secret = randomUUID();
    setBounded(this.#bySecret, secret, outer, MAX_OUTER_REQUESTS);
    response?.once('close', () => this.#bySecret.delete(secret));
    return secret;
  }

  #asOuter(request: AuthRequest, result: AuthResult): Outer | undefined {
    const authorization = textOf(request, 'authorization') ?? '';
    // A cookie or a password can be sent twice anyway. An inner request must not outlive its outer one by starting anew.
    if (result.outcome !== 'authenticated' || !/^negotiate /i.test(authorization) || this.resultFor(request))
      return undefined;
    const headers: ResponseHeaders = 'cache-control' in result.headers ? { 'cache-control': 'private' } : {};
    return { authorization, result: { ...result, headers }, expiresAt: performance.now() + LIFETIME_MS };
  }
}
