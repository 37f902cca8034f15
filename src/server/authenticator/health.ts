import { hash } from 'node:crypto';
import { waitAtMost } from '../../directory/outage.js';
import type { ErrorCode } from '../../errors/codes.js';
import type { Acceptor } from '../../gss/krb5/acceptor/acceptor.js';
import { askStore, isFirstUse } from '../../store/store.js';
import { ownServices } from '../account/account-name.js';
import type { UserDirectory } from '../directory/user-directory.js';
import { asFailure } from '../user/as-failure.js';

/** The state of one thing that an authenticator needs. */
export interface HealthCheck {
  /** Whether it works. */
  readonly ok: boolean;
  /** Why it does not. `docs/reference/troubleshooting.md` explains each code. */
  readonly code?: ErrorCode;
}

/** What `authenticator.health` returns. It holds no secret, name or address. */
export interface Health {
  /** Whether users can sign in. The directory counts only with `directory.required`. */
  readonly ok: boolean;
  /** The state of each part. */
  readonly checks: {
    /** Whether there is a key to decrypt tickets with. */
    readonly keytab: HealthCheck;
    /** Whether the store takes a read and a write. */
    readonly store: HealthCheck;
    /** Whether the directory answers. Absent without the `directory` option. */
    readonly directory?: HealthCheck;
  };
}

const TIME_LIMIT_MS = 2000;
/** Always the same, so that probes add two records at most. */
const PROBE_KEY = hash('sha256', 'negotiate-sso health');

async function check(probe: () => unknown, codeIfSilent: ErrorCode): Promise<HealthCheck> {
  let result: HealthCheck = { ok: false, code: codeIfSilent };
  const probing = Promise.resolve()
    .then(probe)
    .then(
      () => (result = { ok: true }),
      (thrown: unknown) => (result = { ok: false, code: asFailure(thrown).code }),
    );
  await waitAtMost(probing, TIME_LIMIT_MS);
  return result;
}

export async function checkHealth(
  acceptor: Acceptor,
  userDirectory: UserDirectory | undefined,
): Promise<Health> {
  const readAndWrite = (): Promise<unknown> =>
    Promise.all([
      askStore(() => acceptor.store.get('session', PROBE_KEY)),
      askStore(() => acceptor.store.set('handshake', PROBE_KEY, '1', 1000)),
      isFirstUse(acceptor.store, PROBE_KEY, 1000),
    ]);
  const [keytab, store, directory] = await Promise.all([
    check(() => ownServices(acceptor.keys.usable), 'KEYTAB_NO_USABLE_KEY'),
    check(readAndWrite, 'STORE_UNAVAILABLE'),
    userDirectory && check(() => userDirectory.probe(), 'DIRECTORY_UNAVAILABLE'),
  ]);
  const ok = keytab.ok && store.ok && (userDirectory?.isRequired !== true || directory?.ok === true);
  return { ok, checks: directory === undefined ? { keytab, store } : { keytab, store, directory } };
}
