import { valuesOf } from '../../headers/values.js';
import { checkKeys } from '../../util/options.js';
import { Authenticator, type AdapterAccess } from '../authenticator/authenticator.js';
import type { Closable } from '../authenticator/inner-requests.js';
import { mountSettings, type AuthenticatorOptions, type MountOptions } from '../authenticator/options.js';
import { hadCredentials, type AuthResult } from '../authenticator/result.js';
import {
  plainAnswer,
  redirectAnswer,
  type Answer,
  type RefusalHook,
  type ResponseHeaders,
} from '../http/answer.js';
import { textOf } from '../http/client-kind.js';
import type { AuthRequest, RoutedRequest } from '../http/request.js';
import type { Identity } from '../user/identity.js';
import { notesOn } from './visit.js';

/**
 * An existing authenticator, with the options that can differ for one use of `negotiate`. Its other options were fixed
 * when it was created.
 */
export type SharedAuthenticator<Hook extends RefusalHook> = MountOptions<Hook> & {
  /** The authenticator to share, from `createAuthenticator`. */
  authenticator: Authenticator;
} & { [Key in Exclude<keyof AuthenticatorOptions, keyof MountOptions>]?: never };

/**
 * What an adapter's `negotiate` takes: the options for a new authenticator, an existing authenticator, or
 * `{ authenticator }` together with `optional`, `unauthorized` and `forbidden`.
 */
export type AdapterOptions<Hook extends RefusalHook, Request extends AuthRequest = AuthRequest> =
  | (AuthenticatorOptions<Hook, Request> & {
      /** An authenticator to share. It can be combined only with `optional`, `unauthorized` and `forbidden`. */
      authenticator?: never;
    })
  | Authenticator
  | SharedAuthenticator<Hook>;

/** A request that may go on. */
type Passed = Exclude<AuthResult, { status: number }>;

/** What an adapter says of its framework. */
interface HostTraits {
  /** It sends a header's values as one line. */
  readonly joinsHeaders?: boolean;
  /** It marks some responses as public, whoever asked for them. */
  readonly cachesPublicly?: boolean;
}

const has = <Key extends string>(value: unknown, key: Key): value is Record<Key, unknown> =>
  typeof value === 'object' && value !== null && key in value;

/** Returns the authenticator that was passed in, or creates one from the options. */
function authenticatorIn(options: unknown): AdapterAccess {
  if (!has(options, 'authenticator') && !has(options, 'forAdapters'))
    return new Authenticator(options as AuthenticatorOptions).forAdapters;
  const keys = ['authenticator', 'forAdapters', 'optional', 'unauthorized', 'forbidden'];
  checkKeys(options, keys, 'options that have an authenticator');
  const authenticator = has(options, 'authenticator') ? options.authenticator : options;
  if (has(authenticator, 'forAdapters') && has(authenticator.forAdapters, 'authenticate'))
    return authenticator.forAdapters as AdapterAccess;
  throw new TypeError('authenticator must come from createAuthenticator.');
}

/** Chromium sees no challenge in a line that has several, so it is offered only the first. */
function readableInOneLine(request: AuthRequest, headers: ResponseHeaders): ResponseHeaders {
  const [first] = valuesOf(headers['www-authenticate']);
  const isChromium = textOf(request, 'user-agent')?.includes('Chrome/') === true;
  return isChromium && first !== undefined ? { ...headers, 'www-authenticate': first } : headers;
}

/** An authenticator as one adapter mounts it. It makes every decision, so that an adapter only translates. */
export class Mount {
  readonly #authenticator: AdapterAccess;
  readonly #settings: AdapterAccess['defaults'];
  readonly #host: HostTraits;

  constructor(options: object, host: HostTraits = {}) {
    this.#authenticator = authenticatorIn(options);
    this.#settings = mountSettings(options, this.#authenticator.defaults);
    this.#host = host;
  }

  /** `frameworkRequest` is the object by which guards and later mounts know this request. */
  async handle(frameworkRequest: object, routed: RoutedRequest): Promise<Passed | Answer> {
    const { optional, unauthorized, forbidden } = this.#settings;
    const routes = this.#authenticator.formRoutes;
    const own = routes && (await routes.answer(routed, optional));
    if (own !== undefined) return own;

    const destination = routes?.destinationOfTicketPage(routed);
    const result = await this.authenticate(frameworkRequest, routed, optional && destination === undefined);
    if (!('status' in result)) {
      if (destination !== undefined) return redirectAnswer(destination, result.headers);
      const mustBePrivate = this.#host.cachesPublicly === true && result.outcome === 'authenticated';
      return mustBePrivate
        ? { ...result, headers: { ...result.headers, 'cache-control': 'private' } }
        : result;
    }
    const headers = this.#host.joinsHeaders
      ? readableInOneLine(routed.request, result.headers)
      : result.headers;
    if (result.status === 401 && unauthorized === undefined && routes !== undefined)
      return routes.unauthorized(routed, headers);
    const hook = { 401: unauthorized, 403: forbidden, 503: undefined }[result.status];
    const cause =
      result.outcome === 'rejected' ? 'refusal' : result.midHandshake ? 'handshake' : 'no-credentials';
    return { ...plainAnswer(result.status, headers, hook), cause };
  }

  /** Runs an admitted request's handler, so that requests which it checks with the same token are its user's too. */
  runHandler<T>({ request }: RoutedRequest, passed: Passed, handler: (end?: () => void) => T): T {
    return this.#authenticator.innerRequests.within(request, passed, handler);
  }

  /** The same for a handler that is not run from here. Returns the value for `INNER_HEADER`, if it needs one. */
  secretFor({ request }: RoutedRequest, passed: Passed, response: Closable | undefined): string | undefined {
    return this.#authenticator.innerRequests.secretFor(request, passed, response);
  }

  /** A token can be checked only once, so a second mount gets the first one's result again, without its headers. */
  async authenticate(
    frameworkRequest: object,
    { request, repeat }: Pick<RoutedRequest, 'request' | 'repeat'>,
    optional = this.#settings.optional,
  ): Promise<AuthResult> {
    const authenticator = this.#authenticator;
    const notes = notesOn(frameworkRequest);
    const earlier = notes.results.get(authenticator);
    const check = (): AuthResult | Promise<AuthResult> =>
      authenticator.innerRequests.resultFor(request) ?? authenticator.authenticate(request, optional);
    const result = earlier ?? (await (repeat ? authenticator.repeats.answer(repeat, check) : check()));
    // Without credentials, the result depends on each mount's `optional`.
    if (hadCredentials(result)) notes.results.set(authenticator, result);
    notes.visit = {
      authenticator,
      request,
      identity: identityIn(result),
      forbidden: this.#settings.forbidden,
    };
    return earlier?.outcome === 'authenticated' ? { ...earlier, headers: {} } : result;
  }
}

/** Adapters assign it even when it is undefined, to hide an outer mount's user. */
export const identityIn = (step: AuthResult | Answer): Identity | undefined =>
  'identity' in step ? step.identity : undefined;
