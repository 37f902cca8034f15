// Keeps a stale keytab from locking its account: each proof with a wrong key counts as a bad password.
import { createHash } from 'node:crypto';
import { NegotiateError, hasCode } from '../../errors/negotiate-error.js';
import type { Clock } from '../../util/options.js';
import { isRecent, setBounded } from '../../util/recent.js';
import { ownCopy } from '../../util/secret-bytes.js';
import { Throttle } from '../../util/throttle.js';
import type { HeldTicket } from '../held-ticket.js';
import type { KeytabEntry } from '../keytab/codec.js';
import { formatPrincipal, quotePrincipal, samePrincipal, type Principal } from '../principal.js';
import { getInitialTicket } from './as-exchange.js';
import type { ClientEnvironment } from './exchange.js';
import { UnansweredRequest } from './kdc-errors.js';
import { keysOf, keytabSecret, type Secret } from './secret.js';

/** Active Directory forgets bad passwords after 10 or 30 minutes by default, and FreeIPA after one. */
const REFUSED_PAUSE_MS = 3_600_000;
/** After each proof in a row that got no answer. Any may have counted, and accounts often lock at five. */
const UNANSWERED_PAUSES_MS = [0, 0, 300_000];
/** Short, because an attempt on a locked account does no harm, and an administrator may be about to unlock it. */
const ACCOUNT_PAUSE_MS = 30_000;
/** For this long after a computer's or a managed account's key changes, a KDC may still have the old one. */
const CHANGEOVER_MS = 900_000;
const MAX_KEYS = 1000;

interface Setback {
  readonly error: NegotiateError;
  readonly at: number;
  readonly pauseMs: number;
  readonly unanswered: number;
}

interface Candidates {
  /** The likeliest first. */
  readonly secrets: readonly [Secret, Secret?];
  readonly refusedPauseMs: number;
}

// For the whole process, because the KDC counts for the account, however many credentials and authenticators use it.
const setbacks = new Map<string, Setback>();
const trials = new Map<string, Promise<HeldTicket>>();

/** Whether someone must fix the keytab or the account. */
function needsOperator(error: unknown): error is NegotiateError {
  return hasCode(error, 'WRONG_PASSWORD', 'ACCOUNT_LOCKED', 'ACCOUNT_EXPIRED', 'PASSWORD_EXPIRED');
}

export type ProblemListener = (error: unknown) => void;

/** Passes on the failures that an operator must fix, and leaves out one that was passed on within the hour. */
export function withoutRepeats(tell: (error: NegotiateError) => void): ProblemListener {
  const throttle = new Throttle(REFUSED_PAUSE_MS);
  return (error) => {
    if (needsOperator(error)) throttle.run(error.message, () => tell(error));
  };
}

/** Changes only with the client's own keys. A keytab that is rewritten, or gains another name, is still stale. */
function fingerprint(scope: string, client: Principal, keytab: readonly KeytabEntry[]): string {
  const hash = createHash('sha256').update(JSON.stringify([scope, formatPrincipal(client).toLowerCase()]));
  const byType = new Map(
    keysOf(client, keytab)
      .toReversed()
      .map((entry) => [entry.key.enctype, entry]),
  );
  for (const [enctype, { kvno, key }] of [...byType].sort(([a], [b]) => a - b))
    hash.update(`${enctype} ${kvno} `).update(key.bytes);
  return hash.digest('base64');
}

/**
 * A managed account's keytab gets the next key before the KDC takes it, with the time from which it is valid. Clocks
 * and KDCs can disagree about that time, so the other key is tried too. That is safe only for computers and managed
 * accounts, whose names end in $: Active Directory never locks them (MS-ADTS §3.1.1.4.5.17).
 */
function candidatesFor(
  { now, allowRc4 }: ClientEnvironment,
  client: Principal,
  keytab: readonly KeytabEntry[],
): Candidates {
  const newest = keytabSecret(client, keytab, allowRc4);
  const [entry] = keysOf(client, keytab);
  const earlier = keytab.filter(
    ({ principal, kvno, key }) =>
      entry &&
      samePrincipal(principal, entry.principal) &&
      kvno < entry.kvno &&
      newest.enctypes.includes(key.enctype),
  );
  if (entry === undefined || earlier.length === 0 || !/^[^/]+\$$/.test(client.components.join('/')))
    return { secrets: [newest], refusedPauseMs: REFUSED_PAUSE_MS };
  const previous = keytabSecret(client, earlier, allowRc4);
  const age = now() - entry.timestamp;
  return {
    secrets: age < 0 ? [previous, newest] : [newest, previous],
    refusedPauseMs: age < CHANGEOVER_MS ? ACCOUNT_PAUSE_MS : REFUSED_PAUSE_MS,
  };
}

/** What a failure after a proof means for the next proof. Undefined where it cannot have counted. */
function setbackFor(
  error: unknown,
  client: Principal,
  earlier: Setback | undefined,
  now: Clock,
  refusedPauseMs: number,
): Setback | undefined {
  const at = now();
  const until = (pauseMs: number): string => new Date(at + pauseMs).toISOString();
  const unanswered = earlier?.unanswered ?? 0;
  if (hasCode(error, 'WRONG_PASSWORD')) {
    const message =
      `The KDC refuses the keytab's key for ${quotePrincipal(client)}: the account's password has changed, or the keytab is another account's. ` +
      `Export a new keytab. So that the account is not locked, this key is not tried again before ${until(refusedPauseMs)}.`;
    return { error: new NegotiateError(error.code, message), at, pauseMs: refusedPauseMs, unanswered };
  }
  if (error instanceof UnansweredRequest) {
    const pauseMs = UNANSWERED_PAUSES_MS[unanswered] ?? REFUSED_PAUSE_MS;
    const message = `${error.message} So that ${quotePrincipal(client)} is not locked, its key is not tried again before ${until(pauseMs)}.`;
    return {
      error: pauseMs === 0 ? error : new UnansweredRequest(message),
      at,
      pauseMs,
      unanswered: unanswered + 1,
    };
  }
  return needsOperator(error) ? { error, at, pauseMs: ACCOUNT_PAUSE_MS, unanswered } : undefined;
}

async function signInWithEither(
  environment: ClientEnvironment,
  client: Principal,
  { secrets: [first, second] }: Candidates,
  key = { wasUsed: false },
): Promise<HeldTicket> {
  const signIn = (secret: Secret): Promise<HeldTicket> => {
    const keyFor: Secret['keyFor'] = (...request) => {
      key.wasUsed = true;
      return secret.keyFor(...request);
    };
    return getInitialTicket(environment, client, { ...secret, keyFor });
  };
  try {
    return await signIn(first);
  } catch (error) {
    if (second === undefined || !hasCode(error, 'WRONG_PASSWORD')) throw error;
    return signIn(second);
  }
}

async function tryKey(
  environment: ClientEnvironment,
  client: Principal,
  candidates: Candidates,
  id: string,
): Promise<HeldTicket> {
  const key = { wasUsed: false };
  try {
    const tgt = await signInWithEither(environment, client, candidates, key);
    setbacks.delete(id);
    return tgt;
  } catch (error) {
    const setback = key.wasUsed
      ? setbackFor(error, client, setbacks.get(id), environment.now, candidates.refusedPauseMs)
      : undefined;
    if (setback === undefined) throw error;
    setBounded(setbacks, id, setback, MAX_KEYS);
    throw setback.error;
  }
}

async function signInUnlessRefused(
  environment: ClientEnvironment,
  client: Principal,
  keytab: readonly KeytabEntry[],
): Promise<HeldTicket> {
  const { kdc, now } = environment;
  const candidates = candidatesFor(environment, client, keytab);
  if (kdc.scope === undefined) return signInWithEither(environment, client, candidates);

  const id = fingerprint(kdc.scope, client, keytab);
  const running = trials.get(id);
  if (running !== undefined) {
    // One caller finds out whether the key is good. The others share its failure, or then get tickets of their own.
    await running;
    return tryKey(environment, client, candidates, id);
  }
  const setback = setbacks.get(id);
  if (setback !== undefined && isRecent(setback.at, setback.pauseMs, now())) throw setback.error;
  const trial = tryKey(environment, client, candidates, id).finally(() => trials.delete(id));
  trials.set(id, trial);
  return trial;
}

/** Gets a ticket-granting ticket with a keytab, unless the KDC has recently refused those keys. */
export async function signInWithKeytab(
  environment: ClientEnvironment,
  client: Principal,
  keytab: readonly KeytabEntry[],
): Promise<HeldTicket> {
  // The keytab's owner may wipe its keys meanwhile, and a proof made with a wiped key would count as a bad password.
  const copy = keytab.map((entry) => ({
    ...entry,
    key: { enctype: entry.key.enctype, bytes: ownCopy(entry.key.bytes) },
  }));
  try {
    return await signInUnlessRefused(environment, client, copy);
  } finally {
    for (const { key } of copy) key.bytes.fill(0);
  }
}
