// Answers a proxy's question: who is this request from, and may they enter?
import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import type { IncomingMessage, ServerResponse } from 'node:http';
import { isIP } from 'node:net';
import type { NegotiateError } from '../../errors/negotiate-error.js';
import { valuesOf } from '../../headers/values.js';
import { createAuthenticator, type Authenticator } from '../../server/authenticator/authenticator.js';
import type { Health } from '../../server/authenticator/health.js';
import type { AuthenticatorOptions } from '../../server/authenticator/options.js';
import type { Rule } from '../../server/authenticator/rules.js';
import { plainAnswer, type Answer, type ResponseHeaders } from '../../server/http/answer.js';
import type { AuthRequest } from '../../server/http/request.js';
import { checkAccess } from '../../server/mount/check-access.js';
import { Mount } from '../../server/mount/mount.js';
import { visitOf } from '../../server/mount/visit.js';
import { routeNodeRequest } from '../../server/node/request.js';
import { asksForPrivate } from '../../server/node/response-headers.js';
import { sendAnswer } from '../../server/node/send-answer.js';
import { asFailure } from '../../server/user/as-failure.js';
import type { FailureEvent, SignOutEvent } from '../../server/user/events.js';
import type { Identity } from '../../server/user/identity.js';
import { isFromEnvoy } from './paths.js';
import { repeatOf } from './repeat.js';
import { checkNoRemoteHeader, remoteHeaders, userNameOf } from './reply-headers.js';
import type { Settings } from './settings.js';

export type Log = (entry: object) => void;

/** What the log says of one request, besides its status. */
interface Notes {
  repeat?: boolean;
  error?: NegotiateError;
}

/**
 * Proxies copy one Set-Cookie header, or join several into one that is broken. The first is the new session or
 * handshake. The others only delete handshake cookies, which expire by themselves.
 */
function withOneCookie(headers: ResponseHeaders): ResponseHeaders {
  const [first] = valuesOf(headers['set-cookie']);
  return first === undefined ? headers : { ...headers, 'set-cookie': first };
}

const SAFE_METHODS: readonly unknown[] = ['GET', 'HEAD', 'OPTIONS'];

/** The client's method. All proxies but Envoy ask with GET, so one that does not say counts as unsafe. */
function methodOf({ method, headers, url }: IncomingMessage): string | undefined {
  const forwarded = headers['x-forwarded-method']?.toString();
  const original = headers['x-original-method']?.toString();
  // A client can add the header that its proxy does not set, and must gain nothing by it.
  const unsafe = [method, forwarded, original].find(
    (one) => one !== undefined && !SAFE_METHODS.includes(one),
  );
  return unsafe ?? (isFromEnvoy(url) ? method : (forwarded ?? original));
}

const NO_METHOD =
  'The proxy does not send X-Forwarded-Method, so csrf takes every request as unsafe, links included. Have it send that and X-Forwarded-Host, as the files in examples/forward-auth do.';

function messageOf({ code, message }: NegotiateError, req: IncomingMessage): string {
  return code === 'CROSS_SITE_REQUEST' && methodOf(req) === undefined ? `${NO_METHOD} ${message}` : message;
}

/** A proxy puts the address that it saw last. */
function addressOf({ headers, socket }: IncomingMessage): string | undefined {
  const list = String(headers['x-forwarded-for']);
  const last = list.slice(list.lastIndexOf(',') + 1).trim();
  return isIP(last) === 0 ? socket.remoteAddress : last;
}

/** It has no socket: the proxy sends many users' requests over one, so only a cookie may find a handshake again. */
function authRequestOf(req: IncomingMessage, { secureCookies }: Settings): AuthRequest {
  const { url, headers } = req;
  return {
    method: methodOf(req),
    url,
    headers,
    secure: secureCookies || /^https\b/i.test(String(headers['x-forwarded-proto'])),
    ip: addressOf(req),
  };
}

let turn: Promise<void> | undefined;

/**
 * The requests of one turn of the event loop wait for this, and are then checked and answered together. Answered one by
 * one, each would wake the proxy, which costs more than checking a session.
 */
function endOfTurn(): Promise<void> {
  return (turn ??= new Promise((resolve) => {
    setImmediate(() => {
      turn = undefined;
      resolve();
    });
  }));
}

export class ForwardAuth {
  readonly #settings: Settings;
  readonly #log: Log;
  readonly #authenticator: Authenticator;
  readonly #mount: Mount;
  /** Keyed by a request's headers, the only part of it that `onFailure` gets. */
  readonly #notes = new WeakMap<object, Notes>();
  /** Only the event has the name that a refused request claimed. */
  readonly #claims = new WeakMap<NegotiateError, string | undefined>();
  readonly #listeners = Object.entries({
    'negotiate-sso:failure': (event: unknown): void => {
      const { error, user } = event as FailureEvent;
      this.#claims.set(error, user);
    },
    'negotiate-sso:sign-out': (event: unknown): void => {
      const { reason, ip, identity } = event as SignOutEvent;
      this.#log({ event: 'sign-out', reason, ip, id: identity.id });
    },
  });

  constructor(settings: Settings, log: Log, { store, now }: Pick<AuthenticatorOptions, 'store' | 'now'>) {
    this.#settings = settings;
    this.#log = log;
    this.#authenticator = createAuthenticator({
      ...settings.authenticator,
      store,
      now,
      onFailure: (error, request) => {
        const notes = request && this.#notes.get(request.headers);
        if (notes) notes.error = error;
        else log({ code: error.code, message: error.message });
      },
    });
    this.#mount = new Mount(this.#authenticator);
    for (const [name, listener] of this.#listeners) subscribe(name, listener);
  }

  /** Answers, and logs one line. `rules` are those of `route`. */
  async answer(
    req: IncomingMessage,
    res: ServerResponse,
    route: string,
    rules: readonly Rule[],
  ): Promise<void> {
    // A socket forgets its address once the client has left.
    const request = authRequestOf(req, this.#settings);
    await endOfTurn();
    const notes: Notes = {};
    this.#notes.set(req.headers, notes);
    const headers: ResponseHeaders = { 'cache-control': 'no-store' };
    let refusal: Answer | undefined;
    try {
      refusal = await this.#decide(req, request, headers, rules, notes);
    } catch (thrown) {
      notes.error = asFailure(thrown);
      refusal = plainAnswer(notes.error.httpStatus === 403 ? 403 : 503);
    }
    const { repeat, error } = notes;
    const identity = visitOf(req)?.identity;
    this.#log({
      status: refusal?.status ?? 200,
      route,
      ip: request.ip,
      user: identity && userNameOf(identity),
      id: identity?.id,
      isNew: identity && !repeat && /^negotiate\s/i.test(req.headers.authorization ?? ''),
      repeat,
      claimedUser: error && !identity ? this.#claims.get(error) : undefined,
      code: error?.code,
      message: error && messageOf(error, req),
    });

    if (refusal === undefined) {
      // Without a length, the body would be chunked, and nginx would close the connection rather than read it.
      headers['content-length'] = '0';
      res.writeHead(200, headers).end();
      return;
    }
    for (const [name, value] of Object.entries(headers)) res.setHeader(name, value);
    await sendAnswer(req, res, { ...refusal, headers: withOneCookie(refusal.headers) });
  }

  health(): Promise<Health> {
    return this.#authenticator.health();
  }

  dispose(): void {
    for (const [name, listener] of this.#listeners) unsubscribe(name, listener);
    this.#authenticator.dispose();
  }

  /** Returns the refusal, or else puts the user in `headers`. */
  async #decide(
    req: IncomingMessage,
    request: AuthRequest,
    headers: ResponseHeaders,
    rules: readonly Rule[],
    notes: Notes,
  ): Promise<Answer | undefined> {
    checkNoRemoteHeader(req.headers);
    const repeat = this.#settings.refuseRepeats ? undefined : repeatOf(req, () => (notes.repeat = true));
    const routed = routeNodeRequest(req, request);
    const step = await this.#mount.handle(req, Object.assign(routed, { repeat }));
    // The app may have acted on a request that we admitted before, and a 401 would make the client send it again.
    if ('status' in step)
      return step.status === 401 && req.headers['x-earlier-status'] === '200' ? plainAnswer(503) : step;
    if (step.outcome === 'anonymous') return plainAnswer(403);

    Object.assign(headers, withOneCookie(step.headers));
    headers['cache-control'] = asksForPrivate(step.headers) ? 'private, no-store' : 'no-store';
    for (const rule of rules) {
      const refusal = await checkAccess(rule, visitOf(req), step.identity);
      if (refusal !== undefined) return refusal;
    }
    const groups = this.#settings.sendGroups.size === 0 ? [] : await this.#groupsToSend(step.identity);
    for (const [name, value] of remoteHeaders(step.identity, groups)) headers[name] = value;
    return undefined;
  }

  async #groupsToSend(identity: Identity): Promise<string[]> {
    const groups = [...this.#settings.sendGroups].map(async ([group, rule]) =>
      (await rule.allows(identity, this.#authenticator.forAdapters.directory)) ? [group] : [],
    );
    return (await Promise.all(groups)).flat();
  }
}
