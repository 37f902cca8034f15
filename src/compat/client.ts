import { NegotiateError } from '../errors/negotiate-error.js';
import { initiateContext, type InitiateOptions } from '../gss/api/contexts.js';
import { loadInitiatorCredential } from '../gss/api/credentials.js';
import type { InitiatorCredential } from '../gss/api/initiator-credential.js';
import type { SecurityContext } from '../gss/api/security-context.js';
import { KERBEROS, SPNEGO } from '../gss/core/oids.js';
import { promiseOrCallback, type Callback } from './callbacks.js';
import * as constants from './constants.js';
import { sharedNetwork } from './network.js';
import {
  challengeParameter,
  decodeLoosely,
  optionsParameter,
  serviceName,
  stringParameter,
} from './parameters.js';

/** The options of `initializeClient`. */
export interface InitializeClientOptions {
  /** Whom to sign in as, such as `alice@CORP.TEST`. Default: the owner of the credential cache. */
  principal?: string | undefined;
  /** The `GSS_C_…_FLAG` constants to ask for, joined with `|`. Default: `GSS_C_MUTUAL_FLAG | GSS_C_SEQUENCE_FLAG`. */
  flags?: number | undefined;
  /** The kind of token to send. Use `GSS_MECH_OID_SPNEGO` for HTTP. Default: plain Kerberos. */
  mechOID?: number | undefined;
  /** Ignored, as by npm `kerberos`. Use `flags`. */
  gssFlag?: number | undefined;
  /** Ignored, as by npm `kerberos` on Linux. */
  user?: string | undefined;
  /** Ignored, as by npm `kerberos` on Linux. */
  pass?: string | undefined;
}

/** The options of `client.wrap`. */
export interface WrapOptions {
  /** The name to act as, which goes in the SASL reply. */
  user?: string | undefined;
  /** Encrypt the message. Default: only sign it. */
  protect?: boolean | undefined;
}

/**
 * The client's side of one sign-in. `initializeClient` returns one. Results and properties are typed as in npm
 * `kerberos`, and as there, they are `null` until they have a value.
 */
export interface KerberosClient {
  /** Who signed in, once `contextComplete` is true. */
  readonly username: string;
  /** The result of the last `step`, `wrap` or `unwrap`. */
  readonly response: string;
  /** 1 if the last message given to `unwrap` was encrypted, else 0. */
  readonly responseConf: number;
  /** Whether the exchange has ended. With `GSS_C_MUTUAL_FLAG`, the server has then proved its identity. */
  readonly contextComplete: boolean;
  /**
   * Does one round of the sign-in. Pass the server's token in base64, or `''` the first time.
   *
   * @returns The token to send to the server, in base64.
   * @throws Rejects with a `NegotiateError` if there is no ticket for the service, or the server's token is wrong.
   */
  step(challenge: string): Promise<string>;
  /** Does one round of the sign-in, and passes the error or the next token to `callback`. */
  step(challenge: string, callback: Callback<string>): void;
  /**
   * Answers a SASL server's offer with "no security layer" (RFC 4752 §3.1), or signs any other base64 message.
   *
   * @returns The token to send to the server, in base64.
   * @throws Rejects with a `NegotiateError` (`NO_CONTEXT`) until `contextComplete` is true.
   */
  wrap(challenge: string, options?: WrapOptions | null): Promise<string>;
  /** Answers a SASL offer or signs a message, and passes the error or the token to `callback`. */
  wrap(challenge: string, callback: Callback<string>): void;
  /** Answers a SASL offer or signs a message, and passes the error or the token to `callback`. */
  wrap(challenge: string, options: WrapOptions | null | undefined, callback: Callback<string>): void;
  /**
   * Verifies a base64 message from the server, and decrypts it if it is encrypted.
   *
   * @returns Its content, in base64.
   * @throws Rejects with a `NegotiateError` if the message was altered, repeated or out of order.
   */
  unwrap(challenge: string): Promise<string>;
  /** Verifies a message from the server, and passes the error or its content to `callback`. */
  unwrap(challenge: string, callback: Callback<string>): void;
}

const SASL_OFFER_BYTES = 4;
const NO_SECURITY_LAYER = 1;

/** RFC 4752 §3.1: the chosen layer, a buffer size, and the name to act as. The size is the server's, sent back. */
function saslReply(offer: Buffer, user: string): Buffer {
  if (offer.length === 0)
    throw new NegotiateError('MALFORMED_TOKEN', "With a user, wrap needs the server's four-byte SASL offer.");
  return Buffer.concat([
    Buffer.of(NO_SECURITY_LAYER),
    Buffer.concat([offer], SASL_OFFER_BYTES).subarray(1),
    Buffer.from(user),
  ]);
}

/** npm `kerberos` answers any text as an offer, and its tests pass a plain word. A damaged message must not pass so. */
function emptyOffer(text: string, user: string): Buffer {
  if (user !== '' || /^[a-z]+$/.test(text)) return Buffer.alloc(SASL_OFFER_BYTES);
  throw new NegotiateError('MALFORMED_TOKEN', 'The challenge is not base64.');
}

type Request = Omit<InitiateOptions, 'credential'>;

class Client {
  readonly #request: Request;
  #credential: InitiatorCredential | undefined;
  #context: SecurityContext | undefined;
  #failure: Error | undefined;
  #response: string | null = null;
  #responseConf = 0;

  constructor(request: Request, credential: InitiatorCredential | undefined) {
    this.#request = request;
    this.#credential = credential;
  }

  get username(): string | null {
    return this.#context?.complete ? this.#context.inquire().initiatorName.text : null;
  }

  get response(): string | null {
    return this.#response;
  }

  get responseConf(): number {
    return this.#responseConf;
  }

  get contextComplete(): boolean {
    return this.#context?.complete ?? false;
  }

  step(...args: unknown[]): Promise<string | null> | undefined {
    return this.#respond(args, (challenge) => {
      const token = challengeParameter(challenge);
      return this.#context ? this.#continue(this.#context, token) : this.#begin();
    });
  }

  wrap(...args: unknown[]): Promise<string | null> | undefined {
    return this.#respond(args, (challenge, options) => {
      const text = stringParameter(challenge, 'challenge');
      const { user, protect: confidential = false } = optionsParameter(options);
      if (typeof confidential !== 'boolean') throw new TypeError('options.protect must be a boolean.');
      const name = typeof user === 'string' ? user : '';
      const message = decodeLoosely(text) ?? emptyOffer(text, name);
      // Drivers that have no name to act as still expect the reply.
      const isOffer = name !== '' || message.length === SASL_OFFER_BYTES;
      return this.#started().wrap(isOffer ? saslReply(message, name) : message, { confidential }).token;
    });
  }

  unwrap(...args: unknown[]): Promise<string | null> | undefined {
    return this.#respond(args, (challenge) => {
      const token = challengeParameter(challenge);
      this.#responseConf = 0;
      const { message, confidential, order } = this.#started().unwrap(token);
      if (order !== 'in-order')
        throw new NegotiateError(
          'MESSAGE_OUT_OF_ORDER',
          'The message is not the next one that the server sent.',
        );
      this.#responseConf = Number(confidential);
      return message;
    });
  }

  #respond(
    args: readonly unknown[],
    operation: (challenge: unknown, options: unknown) => Buffer | Promise<Buffer | undefined>,
  ): Promise<string | null> | undefined {
    return promiseOrCallback(args, async (challenge, options) => {
      this.#response = null;
      const output = await operation(challenge, options);
      return (this.#response = output?.toString('base64') ?? null);
    });
  }

  /** A first step that fails leaves no context, so it can be tried again. */
  async #begin(): Promise<Buffer | undefined> {
    const credential = this.#credential ?? (await loadInitiatorCredential({}, sharedNetwork()));
    const context = initiateContext({ ...this.#request, credential });
    const token = await context.step();
    [this.#credential, this.#context] = [credential, context];
    if (context.complete) credential.dispose();
    return token;
  }

  async #continue(context: SecurityContext, token: Buffer): Promise<Buffer | undefined> {
    // Drivers repeat a failed step and report only the last error, which must still name the cause.
    if (this.#failure !== undefined) throw this.#failure;
    try {
      return await context.step(token);
    } catch (error) {
      if (error instanceof NegotiateError) this.#failure = error;
      throw error;
    } finally {
      if (context.complete || this.#failure !== undefined) this.#credential?.dispose();
    }
  }

  #started(): SecurityContext {
    if (this.#context === undefined)
      throw new NegotiateError('NO_CONTEXT', 'Call step() until contextComplete is true.');
    return this.#context;
  }
}

export async function createClient(service: unknown, options: unknown): Promise<KerberosClient> {
  const target = serviceName(stringParameter(service, 'service'));
  const { principal, flags, mechOID } = optionsParameter(options);
  const bits =
    typeof flags === 'number' ? flags : constants.GSS_C_MUTUAL_FLAG | constants.GSS_C_SEQUENCE_FLAG;
  const request = {
    target,
    mechanism: mechOID === constants.GSS_MECH_OID_SPNEGO ? SPNEGO : KERBEROS,
    flags: {
      delegation: Boolean(bits & constants.GSS_C_DELEG_FLAG),
      mutual: Boolean(bits & constants.GSS_C_MUTUAL_FLAG),
      replay: Boolean(bits & constants.GSS_C_REPLAY_FLAG),
      sequence: Boolean(bits & constants.GSS_C_SEQUENCE_FLAG),
    },
  };
  // As in npm `kerberos`, missing tickets fail here for a named principal, and otherwise at the first step.
  const credential = principal
    ? await loadInitiatorCredential(
        { name: stringParameter(principal, 'options.principal') },
        sharedNetwork(),
      )
    : undefined;
  return new Client(request, credential) as KerberosClient;
}
