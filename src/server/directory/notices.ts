// What the operator is told about the directory, without a line for every request.
import type { DirectoryAccount, DirectoryName, NameMatch } from '../../directory/directory.js';
import { nameText } from '../../directory/names.js';
import { NegotiateError } from '../../errors/negotiate-error.js';
import type { Clock } from '../../util/options.js';
import { clip, listOf } from '../../util/text.js';
import { Throttle } from '../../util/throttle.js';
import { asFailure } from '../user/as-failure.js';
import type { Identity } from '../user/identity.js';

const OUTAGE_INTERVAL_MS = 60_000;
const UNCHECKED_INTERVAL_MS = 3_600_000;

const UNCHECKED: Partial<Record<DirectoryAccount['status'], string>> = {
  unreadable: "the service's account may not read its userAccountControl attribute. Grant it that right",
  outside: "its domain is outside the service's forest",
};

export function accountRefusal({ name, id }: Identity, status: DirectoryAccount['status']): NegotiateError {
  const state =
    status === 'deleted'
      ? "is not in the directory: it was deleted, or the service's account may not see it"
      : status === 'expired'
        ? 'has expired'
        : 'is disabled';
  return new NegotiateError('ACCOUNT_DISABLED', `The account of ${clip(name)} (${id}) ${state}.`);
}

/** Returns an error if the directory answered, but not whether the account is disabled. */
export function unknownState(
  { name }: Identity,
  status: DirectoryAccount['status'] | undefined,
  outcome: string,
): NegotiateError | undefined {
  const reason = status && UNCHECKED[status];
  if (reason === undefined) return undefined;
  const message = `Whether the account of ${clip(name)} is disabled cannot be read, because ${reason}. ${outcome}`;
  return new NegotiateError('ACCOUNT_STATE_UNKNOWN', message);
}

export function unknownNameText(name: DirectoryName, { similar = [], isOutside }: NameMatch): string {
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
  accountState(identity: Identity, status: DirectoryAccount['status'] | undefined): void {
    const error = unknownState(identity, status, 'Such an account is let in until its ticket ends.');
    if (error === undefined) return;
    this.#unchecked.run(`${identity.realm} ${status ?? ''}`, () => {
      this.#tell(error);
    });
  }

  /** Once for each answer. A rule's names share one message. */
  unknownNames(unknown: readonly { name: DirectoryName; match: NameMatch }[]): void {
    const untold = unknown.filter(({ match }) => !this.#toldMatches.has(match));
    if (untold.length === 0) return;
    for (const { match } of untold) this.#toldMatches.add(match);
    const texts = untold.map(({ name, match }) => unknownNameText(name, match));
    this.#tell(new NegotiateError('UNKNOWN_NAME', `${texts.join(' ')} An unknown name admits nobody.`));
  }
}
