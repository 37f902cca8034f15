// Answers a proxy's question: who is this request from, and may they enter?
import type { IncomingMessage, ServerResponse } from 'node:http';
// eslint-disable-next-line layers/order -- serve is an app on the /node adapter
import type { NodeGuard } from '../../../adapters/node.js';
import type { NegotiateError } from '../../errors/negotiate-error.js';
import { valuesOf } from '../../headers/values.js';
import { beforeHeaders } from '../../server/adapter/before-headers.js';
import { Mount } from '../../server/adapter/mount.js';
import { formOf, sendAnswer } from '../../server/adapter/node-response.js';
import { applyHeaders } from '../../server/adapter/response-headers.js';
import { resultsOf, visitOf } from '../../server/adapter/visit.js';
import { plainAnswer } from '../../server/answer.js';
import { asFailure } from '../../server/as-failure.js';
import { createAuthenticator, type Authenticator } from '../../server/authenticator.js';
import type { Identity } from '../../server/identity.js';
import type { AuthRequest } from '../../server/messages.js';
import type { AuthenticatorOptions } from '../../server/options.js';
import { Repeats } from './repeats.js';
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
function sendOneCookie(res: ServerResponse): void {
  beforeHeaders(res, () => {
    const [first] = valuesOf(res.getHeader('set-cookie'));
    if (first !== undefined) res.setHeader('set-cookie', first);
  });
}

/** It has no socket: the proxy sends many users' requests over one, so only a cookie may find a handshake again. */
function authRequestOf({ method, url, headers, socket }: IncomingMessage): AuthRequest {
  // `secure` only decides whether cookies are marked Secure.
  return { method, url, headers, secure: headers['x-forwarded-proto'] === 'https', ip: socket.remoteAddress };
}

export class ForwardAuth {
  readonly #settings: Settings;
  readonly #log: Log;
  readonly #authenticator: Authenticator;
  readonly #mount: Mount;
  readonly #repeats: Repeats;
  /** Keyed by a request's headers, the only part of it that `onFailure` gets. */
  readonly #notes = new WeakMap<object, Notes>();

  constructor(settings: Settings, log: Log, { store, now }: Pick<AuthenticatorOptions, 'store' | 'now'>) {
    const options = { ...settings.authenticator, store, now };
    this.#settings = settings;
    this.#log = log;
    this.#authenticator = createAuthenticator({
      ...options,
      onFailure: (error, request) => {
        const notes = request && this.#notes.get(request.headers);
        if (notes) notes.error = error;
        else log({ code: error.code, message: error.message });
      },
    });
    this.#mount = new Mount(this.#authenticator);
    this.#repeats = new Repeats(options);
  }

  /** Answers, and logs one line. `guards` are those of `route`. */
  async answer(
    req: IncomingMessage,
    res: ServerResponse,
    route: string,
    guards: readonly NodeGuard[],
  ): Promise<void> {
    const notes: Notes = {};
    this.#notes.set(req.headers, notes);
    sendOneCookie(res);
    try {
      await this.#decide(req, res, guards, notes);
    } catch (thrown) {
      notes.error = asFailure(thrown);
      await sendAnswer(req, res, plainAnswer(notes.error.httpStatus === 403 ? 403 : 503));
    }
    const { repeat, error } = notes;
    const identity = visitOf(req)?.identity;
    this.#log({
      status: res.statusCode,
      route,
      user: identity && userNameOf(identity),
      id: identity?.id,
      repeat,
      code: error?.code,
      message: error?.message,
    });
  }

  dispose(): void {
    this.#authenticator.dispose();
    this.#repeats.dispose();
  }

  async #decide(
    req: IncomingMessage,
    res: ServerResponse,
    guards: readonly NodeGuard[],
    notes: Notes,
  ): Promise<void> {
    checkNoRemoteHeader(req.headers);
    const identity = await this.#identify(req, res, notes);
    if (identity === undefined) return;
    for (const guard of guards) if (!(await guard(req, res))) return;
    const groups = await this.#listedGroupsOf(identity);
    for (const [name, value] of remoteHeaders(identity, groups)) res.setHeader(name, value);
    res.end();
  }

  async #listedGroupsOf(identity: Identity): Promise<string[]> {
    const found = [...this.#settings.sendGroups].map(async ([group, rule]) =>
      (await rule.allows(identity, this.#authenticator.forAdapters)) ? [group] : [],
    );
    return (await Promise.all(found)).flat();
  }

  /** Returns undefined if the request has been refused. */
  async #identify(req: IncomingMessage, res: ServerResponse, notes: Notes): Promise<Identity | undefined> {
    const { forAdapters } = this.#authenticator;
    const earlier = await this.#repeats.find(req);
    if (earlier !== undefined) {
      notes.repeat = true;
      // The mount checks a request's token only if it has no result yet.
      resultsOf(req).set(forAdapters, { outcome: 'authenticated', ...earlier });
      applyHeaders(res, earlier.headers);
    }
    const routed = {
      request: authRequestOf(req),
      target: req.url ?? '/',
      form: () => formOf(req, undefined),
    };
    const step = await this.#mount.handle(req, routed);
    // The app may have acted on a request that we admitted before, and a 401 would make the client send it again.
    const wasAdmitted = req.headers['x-earlier-status'] === '200';
    if ('status' in step)
      await sendAnswer(req, res, wasAdmitted && step.status === 401 ? plainAnswer(503) : step);
    else applyHeaders(res, step.headers);
    const result = resultsOf(req).get(forAdapters);
    if (result?.outcome !== 'authenticated') return undefined;
    if (earlier === undefined)
      await this.#repeats.remember(req, { identity: result.identity, headers: result.headers });
    return result.identity;
  }
}
