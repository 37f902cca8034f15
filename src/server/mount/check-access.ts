import { NegotiateError, asError } from '../../errors/negotiate-error.js';
import { denial, type Rule } from '../authenticator/rules.js';
import { plainAnswer, type Answer } from '../http/answer.js';
import { asFailure } from '../user/as-failure.js';
import type { Identity } from '../user/identity.js';
import { Reporter } from '../user/reporter.js';
import type { Visit } from './visit.js';

/** Undefined lets the request go on. */
type Verdict = Answer | undefined;

/** For a request that no authenticator has seen, and whose `onFailure` is therefore unknown. */
let fallbackReporter: Reporter | undefined;

/** Tells the operator, and returns the 403, or the 503 for an outage. */
export function refuse(
  error: NegotiateError,
  identity: Identity | undefined,
  visit: Visit | undefined,
): Answer {
  const reporter = visit?.authenticator.reporter ?? (fallbackReporter ??= new Reporter(undefined));
  reporter.refused(error, identity?.method ?? 'kerberos', visit?.request, identity?.name);
  return error.httpStatus === 503
    ? plainAnswer(503)
    : { ...plainAnswer(403, {}, visit?.forbidden), cause: 'refusal' };
}

function mountedTooEarly({ lack }: Rule): NegotiateError {
  return new NegotiateError(
    'GUARD_BEFORE_SIGN_IN',
    `A guard ran before negotiate, so nobody had signed in, and the request ${lack}. Mount negotiate first. ` +
      'With a Passport session, set req.identity from the stored user. Where a framework copies the Request, use auth.isInGroup.',
  );
}

/** Decides at once unless the rule has to look something up. It never throws, and tells the operator of a refusal. */
export function checkAccess(
  rule: Rule,
  visit: Visit | undefined,
  identity: Identity | undefined,
): Verdict | Promise<Verdict> {
  if (identity === undefined)
    return refuse(visit === undefined ? mountedTooEarly(rule) : denial(undefined, rule), undefined, visit);

  const decide = (isAllowed: boolean): Verdict =>
    isAllowed ? undefined : refuse(denial(identity, rule), identity, visit);
  const fail = (thrown: unknown): Verdict => refuse(asFailure(thrown), identity, visit);
  try {
    const allowed = rule.allows(identity, visit?.authenticator.directory);
    return typeof allowed === 'boolean' ? decide(allowed) : allowed.then(decide, fail);
  } catch (thrown) {
    return fail(thrown);
  }
}

/** For middleware in callback style. `next` runs at once if the verdict is already there. */
export function followVerdict(
  verdict: Verdict | Promise<Verdict>,
  send: (refusal: Answer) => Promise<void>,
  next: (error?: Error) => void,
): void {
  const fail = (error: unknown): void => next(asError(error));
  const act = (refusal: Verdict): void => (refusal === undefined ? next() : void send(refusal).catch(fail));
  if (verdict instanceof Promise) verdict.then(act).catch(fail);
  else act(verdict);
}
