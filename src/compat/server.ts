import { NegotiateError } from '../errors/negotiate-error.js';
import { acceptContext } from '../gss/api/contexts.js';
import { promiseOrCallback, type Callback } from './callbacks.js';
import { keysFor } from './keys.js';
import { challengeParameter, stringParameter } from './parameters.js';

/**
 * The server's side of one sign-in. `initializeServer` returns one. The result and properties are typed as in npm
 * `kerberos`, and as there, they are `null` until they have a value.
 */
export interface KerberosServer {
  /** Who signed in, such as `alice@CORP.TEST`. */
  readonly username: string;
  /** The result of the last step. */
  readonly response: string;
  /** The service that the ticket is for. It is set only if the server was made for the service `''`. */
  readonly targetName: string;
  /** Whether a user has signed in. */
  readonly contextComplete: boolean;
  /**
   * Verifies the client's base64 token, and sets `username`.
   *
   * @returns The token to send back, in base64.
   * @throws Rejects with a `NegotiateError` unless this one token signs a user in.
   */
  step(challenge: string): Promise<string>;
  /** Verifies the client's token, and passes the error or the token to send back to `callback`. */
  step(challenge: string, callback: Callback<string>): void;
}

class Server {
  readonly #service: string;
  /** Set as a step begins, so that with two concurrent steps one caller cannot read the other's `username`. */
  #isTaken = false;
  #username: string | null = null;
  #targetName: string | null = null;
  #response: string | null = null;

  constructor(service: string) {
    this.#service = service;
  }

  get username(): string | null {
    return this.#username;
  }

  get response(): string | null {
    return this.#response;
  }

  get targetName(): string | null {
    return this.#targetName;
  }

  get contextComplete(): boolean {
    return this.#username !== null;
  }

  step(...args: unknown[]): Promise<string | null> | undefined {
    return promiseOrCallback(args, async (challenge) => {
      this.#response = null;
      const token = challengeParameter(challenge);
      if (this.#isTaken)
        throw new NegotiateError(
          'NO_CONTEXT',
          'A server signs in one client. Call initializeServer for each.',
        );
      this.#isTaken = true;
      try {
        return await this.#accept(token);
      } finally {
        this.#isTaken = this.contextComplete;
      }
    });
  }

  async #accept(token: Buffer): Promise<string | null> {
    const credential = keysFor(this.#service);
    const context = acceptContext({ credential });
    try {
      const reply = await context.step(token);
      // Apps treat any successful step as a sign-in, so an unfinished one must fail.
      if (!context.complete) {
        throw new NegotiateError(
          'UNSUPPORTED_MECHANISM',
          "The client's first token does not complete a Kerberos sign-in. This API takes one token; the middleware takes several.",
        );
      }
      const { initiatorName, acceptorName } = context.inquire();
      this.#username = initiatorName.text;
      if (this.#service === '') this.#targetName = acceptorName.text;
      return (this.#response = reply?.toString('base64') ?? null);
    } finally {
      context.delegatedCredential?.dispose();
      context.dispose();
      credential.dispose();
    }
  }
}

export function createServer(service: unknown): KerberosServer {
  // As in MIT's library, an empty host means any host.
  const name = stringParameter(service, 'service').replace(/^([^@/]+)@$/, '$1');
  // As in npm `kerberos`, a named service with no key fails here.
  if (name !== '') keysFor(name).dispose();
  return new Server(name) as KerberosServer;
}
