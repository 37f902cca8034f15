import { checkKeys } from '../../util/options.js';
import { mountSettings, type AdapterAccess, type MountSettings } from '../adapter-access.js';
import { plainAnswer, redirectAnswer, type Answer } from '../answer.js';
import { Authenticator } from '../authenticator.js';
import type { RoutedRequest } from '../flow/login-routes.js';
import type { Identity } from '../identity.js';
import { hadCredentials, type AuthRequest, type AuthResult, type ResponseHeaders } from '../messages.js';
import {
  MOUNT_OPTION_KEYS,
  type AuthenticatorOptions,
  type MountOptions,
  type RefusalHook,
} from '../options.js';
import { recordVisit, resultsOf } from './visit.js';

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

/** A request that may go on. Adapters assign `identity` even when it is undefined, to hide an outer mount's user. */
export interface Passage {
  readonly identity: Identity | undefined;
  readonly headers: ResponseHeaders;
}

const has = <Key extends string>(value: unknown, key: Key): value is Record<Key, unknown> =>
  typeof value === 'object' && value !== null && key in value;

/** Returns the authenticator that was passed in, or creates one from the options. */
function authenticatorIn(options: unknown): AdapterAccess {
  if (!has(options, 'authenticator') && !has(options, 'forAdapters'))
    return new Authenticator(options as AuthenticatorOptions).forAdapters;
  checkKeys(
    options,
    ['authenticator', 'forAdapters', ...MOUNT_OPTION_KEYS],
    'options that have an authenticator',
  );
  const authenticator = has(options, 'authenticator') ? options.authenticator : options;
  if (has(authenticator, 'forAdapters') && has(authenticator.forAdapters, 'authenticate'))
    return authenticator.forAdapters as AdapterAccess;
  throw new TypeError('authenticator must come from createAuthenticator.');
}

/** An authenticator as one adapter mounts it. It makes every decision, so that an adapter only translates. */
export class Mount {
  readonly #authenticator: AdapterAccess;
  readonly #settings: MountSettings;

  constructor(options: object) {
    this.#authenticator = authenticatorIn(options);
    this.#settings = mountSettings(options, this.#authenticator.defaults);
  }

  /** `frameworkRequest` is the object by which guards and later mounts know this request. */
  async handle(frameworkRequest: object, routed: RoutedRequest): Promise<Passage | Answer> {
    const { optional, unauthorized, forbidden } = this.#settings;
    const routes = this.#authenticator.loginRoutes;
    const own = routes && (await routes.answer(routed, optional));
    if (own !== undefined) return own;

    const destination = routes?.destinationOfTicketPage(routed);
    const result = await this.authenticate(
      frameworkRequest,
      routed.request,
      optional && destination === undefined,
    );
    const { headers } = result;
    if (!('status' in result))
      return destination === undefined
        ? { identity: identityIn(result), headers }
        : redirectAnswer(destination, headers);
    if (result.status === 401 && unauthorized === undefined && routes !== undefined)
      return routes.unauthorized(routed, headers);
    const hook = { 401: unauthorized, 403: forbidden, 503: undefined }[result.status];
    return { ...plainAnswer(result.status, headers, hook), refusal: result };
  }

  /** A token can be checked only once, so a second mount gets the first one's result again, without its headers. */
  async authenticate(
    frameworkRequest: object,
    request: AuthRequest,
    optional = this.#settings.optional,
  ): Promise<AuthResult> {
    const authenticator = this.#authenticator;
    const results = resultsOf(frameworkRequest);
    const earlier = results.get(authenticator);
    const result = earlier ?? (await authenticator.authenticate(request, optional));
    // Without credentials, the result depends on each mount's `optional`.
    if (hadCredentials(result)) results.set(authenticator, result);
    const { forbidden } = this.#settings;
    recordVisit(frameworkRequest, { authenticator, request, identity: identityIn(result), forbidden });
    return earlier?.outcome === 'authenticated' ? { ...earlier, headers: {} } : result;
  }
}

export function identityIn(result: AuthResult): Identity | undefined {
  return result.outcome === 'authenticated' ? result.identity : undefined;
}
