// What the operator is told about the directory, without a line for every request.
import type { Status } from '../../directory/account-cache.js';
import type { DirectoryName, GroupMatch, NameMatch } from '../../directory/directory.js';
import { nameText } from '../../directory/names.js';
import { NegotiateError } from '../../errors/negotiate-error.js';
import type { Clock } from '../../util/options.js';
import { clip, listOf } from '../../util/text.js';
import { Throttle } from '../../util/throttle.js';
import { asFailure } from '../user/as-failure.js';
import type { Identity } from '../user/identity.js';

const OUTAGE_INTERVAL_MS = 60_000;
const UNCHECKED_INTERVAL_MS = 3_600_000;

const UNCHECKED: Partial<Record<Status, string>> = {
  unreadable: "the service's account may not read its userAccountControl attribute. Grant it that right",
  outside: "its domain is outside the service's forest",
  missing: 'the service can see no entry for exactly that principal, which is therefore in no group',
  ambiguous: 'several entries in the directory match that principal. Remove or rename all but one',
};

type Match = NameMatch & Partial<GroupMatch>;

export function accountRefusal({ name, id }: Identity, status: Status): NegotiateError {
  const state =
    status === 'deleted'
      ? "is not in the directory: it was deleted, or the service's account may not see it"
      : status === 'expired'
        ? 'has expired'
        : 'is disabled';
  return new NegotiateError(
    'ACCOUNT_DISABLED',
    `The account of ${clip(name)}${id === name ? '' : ` (${id})`} ${state}.`,
  );
}

/** Returns an error if the directory answered, but not whether the account is disabled. */
export function unknownState(
  { name }: Identity,
  status: Status | undefined,
  outcome: string,
): NegotiateError | undefined {
  const reason = status && UNCHECKED[status];
  if (reason === undefined) return undefined;
  const message = `Whether the account of ${clip(name)} is disabled cannot be read, because ${reason}. ${outcome}`;
  return new NegotiateError('ACCOUNT_STATE_UNKNOWN', message);
}

export function unknownNameText(name: DirectoryName, { similar = [], isOutside, count = 0 }: Match): string {
  if (count > 1)
    return `The directory has ${count} groups named "${nameText(name)}", so that name is ambiguous.`;
  const where = isOutside ? ", because its domain is not in the service's forest: give its SID" : '';
  const guess = similar.length > 0 ? ` Did you mean ${listOf(similar)}?` : '';
  return `The directory has no ${name.kind} "${nameText(name)}"${where}.${guess}`;
}

export class Notices {
  readonly #tell: (error: NegotiateError) => void;
  readonly #outages: Throttle;
  readonly #unchecked: Throttle;
  readonly #toldMatches = new WeakSet<NameMatch>();

  constructor(tell: (error: NegotiateError) => void, now: Clock) {
    this.#tell = tell;
    this.#outages = new Throttle(OUTAGE_INTERVAL_MS, now);
    this.#unchecked = new Throttle(UNCHECKED_INTERVAL_MS, now);
  }

  outage(thrown: unknown): void {
    const error = asFailure(thrown);
    // Without its numbers, since a message may say how long a server was waited for.
    this.#outages.run(error.message.replace(/\d+/g, ''), () => this.#tell(error));
  }

  /** Says, for each realm, that its accounts' state cannot be checked. */
  accountState(identity: Identity, status: Status | undefined): void {
    const error = unknownState(identity, status, 'Such an account is let in until its ticket ends.');
    if (error === undefined) return;
    this.#unchecked.run(`${identity.realm} ${status ?? ''}`, () => {
      this.#tell(error);
    });
  }

  /** Once for each answer. A rule's names share one message. */
  unknownNames(unknown: readonly { name: DirectoryName; match: Match }[]): void {
    const untold = unknown.filter(({ match }) => !this.#toldMatches.has(match));
    if (untold.length === 0) return;
    for (const { match } of untold) this.#toldMatches.add(match);
    const texts = untold.map(({ name, match }) => unknownNameText(name, match));
    this.#tell(new NegotiateError('UNKNOWN_NAME', `${texts.join(' ')} An unknown name admits nobody.`));
  }
}
