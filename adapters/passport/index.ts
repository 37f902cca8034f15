import type { Request, Response } from 'express';
import passportStrategy from 'passport-strategy';
import { NegotiateError, asError } from '../../src/errors/negotiate-error.js';
import { valuesOf } from '../../src/headers/values.js';
import type { Answer } from '../../src/server/http/answer.js';
import { refuse } from '../../src/server/mount/check-access.js';
import { declineOrAnswer, type Decline } from '../../src/server/mount/decline.js';
import { Mount, type AdapterOptions } from '../../src/server/mount/mount.js';
import { visitOf } from '../../src/server/mount/visit.js';
import { beforeHeaders } from '../../src/server/node/before-headers.js';
import type { Identity } from '../../src/server/user/identity.js';
import { booleanOption, withPrototypeOf } from '../../src/util/options.js';
import { clip } from '../../src/util/text.js';
import { hostOf, type PassportHost, type PassportRequest } from './host.js';

// The guards for Express. They also bring the declaration of `req.identity`.
export { requireGroup, requireUser } from '../express.js';

/**
 * Ends a verify function. Call `done(null, user)` to sign the user in, `done(null, false)` to answer 403, or
 * `done(error)` if the look-up failed.
 */
export type Done = (error: unknown, user?: object | false | null, info?: object) => void;
/** Finds your own user for an identity that Kerberos has verified, and passes it to `done`. */
export type Verify = (identity: Identity, done: Done) => unknown;
/** A `Verify` that also gets the request. Use it with `passReqToCallback: true`. */
export type VerifyWithRequest = (req: Request, identity: Identity, done: Done) => unknown;

/** The options of `NegotiateStrategy`. `unauthorized` and `forbidden` get `(req, res)`. */
export type NegotiateOptions = AdapterOptions<(req: Request, res: Response) => unknown, Request> & {
  /** Pass the request to the verify function as its first argument. Default: false. */
  passReqToCallback?: boolean | undefined;
};

/**
 * Adds the challenges to the response if it becomes a 401. Passport does not do so when it has a callback, as in
 * NestJS. It also takes only one string from a strategy, while Chromium needs one challenge on each line, so this
 * splits that string again.
 */
function challengeIfUnauthorized(
  req: PassportRequest,
  { nodeResponse }: PassportHost,
  challenges: string[],
): void {
  const userBefore = req.user;
  beforeHeaders(nodeResponse, (status) => {
    if (status !== 401 || req.user !== userBefore) return;
    const others = valuesOf(nodeResponse.getHeader('www-authenticate')).filter(
      (line) => line !== challenges.join(', '),
    );
    nodeResponse.setHeader('WWW-Authenticate', [...new Set([...challenges, ...others])]);
  });
}

/** Only a redirect tells us that the later strategies in a list have failed too, and Passport offers no hook for it. */
function sendInsteadOfRedirect(
  req: PassportRequest,
  host: PassportHost,
  address: unknown,
  answer: Answer,
): void {
  const { res } = host;
  const userBefore = req.user;
  const redirect = res.redirect.bind(res);
  res.redirect = (...args: unknown[]) => {
    // Once a later strategy has signed someone in, a redirect is the application's own.
    if (args.length !== 1 || args[0] !== address || req.user !== userBefore) redirect(...args);
    else host.send(answer).catch(() => host.nodeResponse.destroy());
  };
}

/**
 * A Passport strategy, named `negotiate`, that signs users in with Kerberos. Your verify function turns the identity
 * into your own user.
 *
 * @example
 * import express from 'express';
 * import passport from 'passport';
 * import { NegotiateStrategy } from 'negotiate-sso/passport';
 *
 * const options = { keytab: '/etc/http.keytab', requirePac: true };
 * passport.use(new NegotiateStrategy(options, (identity, done) => done(null, { id: identity.id })));
 * express().use(passport.authenticate('negotiate', { session: false }));
 */
export class NegotiateStrategy extends passportStrategy.Strategy {
  /** The name to pass to `passport.authenticate`. */
  readonly name = 'negotiate';
  // Passport runs each request on an object that inherits from the strategy, where #private fields cannot be read.
  private readonly mount: Mount;
  private readonly verify: VerifyWithRequest;

  /**
   * Creates the strategy. `verify` gets `(identity, done)`.
   *
   * @throws `TypeError` for a bad option. `NegotiateError` if the keytab cannot be used.
   */
  constructor(
    options: NegotiateOptions & {
      /** True passes the request to `verify` as its first argument. */
      passReqToCallback?: false | undefined;
    },
    verify: Verify,
  );
  /**
   * Creates the strategy. `verify` gets `(req, identity, done)`.
   *
   * @throws `TypeError` for a bad option. `NegotiateError` if the keytab cannot be used.
   */
  constructor(
    options: NegotiateOptions & {
      /** Passes the request to `verify` as its first argument. */
      passReqToCallback: true;
    },
    verify: VerifyWithRequest,
  );
  constructor(options: NegotiateOptions, verify: Verify | VerifyWithRequest) {
    super();
    if (typeof verify !== 'function')
      throw new TypeError('NegotiateStrategy needs options, then a verify function.');
    const { passReqToCallback, ...rest } = options;
    const passesRequest = booleanOption(passReqToCallback, 'passReqToCallback');
    this.mount = new Mount(withPrototypeOf(options, rest));
    this.verify = passesRequest
      ? (verify as VerifyWithRequest)
      : (_req, identity, done) => (verify as Verify)(identity, done);
  }

  /** Checks one request. Passport calls this, and gets the result or the error. Do not call it yourself. */
  override authenticate(
    req: Request,
    options: {
      /** Where to send a browser that cannot sign in, such as your login page. */
      failureRedirect?: string | undefined;
    } = {},
  ): void {
    this.run(req, options.failureRedirect).catch((error: unknown) => this.error(asError(error)));
  }

  private async run(req: Request, failureRedirect: string | undefined): Promise<void> {
    const host = hostOf(req as PassportRequest);
    const refuseWith = async (answer: Answer, info?: object): Promise<void> => {
      const refusal = declineOrAnswer(answer, host.routed.request, failureRedirect);
      if ('content' in refusal) await host.send(refusal);
      else this.decline(req as PassportRequest, host, refusal, { failureRedirect, info });
    };
    const step = await this.mount.handle(host.nodeRequest, host.routed);
    if ('status' in step) return refuseWith(step);
    if (step.outcome === 'anonymous') {
      this.pass();
      return;
    }
    const { identity, headers } = step;
    host.addHeaders(headers);
    await this.verify(req, identity, (error, user, info) => {
      if (error) this.error(asError(error));
      else if (user) {
        host.setIdentity(identity);
        this.success(user, info);
      } else {
        const message = `${clip(identity.name)} signed in, but the verify function of NegotiateStrategy returned no user.`;
        const answer = refuse(
          new NegotiateError('ACCESS_DENIED', message),
          identity,
          visitOf(host.nodeRequest),
        );
        refuseWith(answer, info).catch((thrown: unknown) => this.error(asError(thrown)));
      }
    });
  }

  private decline(
    req: PassportRequest,
    host: PassportHost,
    { status, headers, insteadOfRedirect }: Decline,
    { failureRedirect, info }: { failureRedirect?: string; info?: object },
  ): void {
    if (insteadOfRedirect) sendInsteadOfRedirect(req, host, failureRedirect, insteadOfRedirect);
    const { 'www-authenticate': ours, ...others } = headers;
    const hasChallenge = status === 401 && ours !== undefined;
    host.addHeaders(hasChallenge ? others : headers);
    // Passport replaces the header with the challenges that it is given, so those already set go along.
    const challenges = [...valuesOf(host.nodeResponse.getHeader('www-authenticate')), ...valuesOf(ours)];
    if (hasChallenge) challengeIfUnauthorized(req, host, challenges);
    this.fail(hasChallenge && failureRedirect === undefined ? challenges.join(', ') : info, status);
  }
}
