// Signs a user in with a password that the app passes on, or with one that has just been changed.
import { NegotiateError } from '../../errors/negotiate-error.js';
import type { AuthRequest } from '../http/request.js';
import { revokeSessionsOf } from '../session/revocations.js';
import { asFailure } from '../user/as-failure.js';
import type { Identity } from '../user/identity.js';
import { admit } from './check-request.js';
import type { Components } from './components.js';

interface Typed {
  readonly user: string;
  readonly password: string;
  readonly request: AuthRequest | undefined;
}

export async function verifyPassword(
  components: Components,
  { user, password, request }: Typed,
  isNew = false,
): Promise<Identity> {
  const { reporter, passwords, warnings, sessions, directory, acceptor, session } = components;
  warnings.takesPasswords();
  const attempt = reporter.start('password', request, user);
  try {
    const verified = await passwords.verify(user, password);
    // Only a ticket that the keytab has verified may say whose sessions end. They end even if a rule refuses the user.
    if (isNew) {
      await revokeSessionsOf(verified.identity.id, acceptor.store, session?.maxAgeMs);
      reporter.signedOut(verified.identity, 'password-changed', request);
    }
    directory?.sawPassword(verified.identity, isNew);
    const admitIt = async (): Promise<Identity> => admit(components, verified, attempt);
    const identity = await (sessions?.dateFromNow(verified, admitIt) ?? admitIt());
    reporter.signedIn(identity, attempt);
    return identity;
  } catch (thrown) {
    const error = asFailure(thrown);
    reporter.failed(error, attempt);
    throw error;
  }
}

export async function changePassword(
  components: Components,
  typed: Typed,
  newPassword: string,
): Promise<Identity> {
  const { reporter, passwords, warnings, kpasswd } = components;
  warnings.takesPasswords();
  const attempt = reporter.start('password', typed.request, typed.user);
  const refused = (thrown: unknown): never => {
    const error = asFailure(thrown);
    reporter.failed(error, attempt);
    throw error;
  };
  const signIn = (isNew: boolean): Promise<Identity> =>
    verifyPassword(components, { ...typed, password: newPassword }, isNew).catch((cause: unknown) => {
      throw new NegotiateError(
        'CHANGED_BUT_NOT_SIGNED_IN',
        `The password was changed, but the sign-in with the new one failed, and older sessions may remain. ${asFailure(cause).message}`,
        { cause },
      );
    });
  return passwords.turns.run([typed.user, typed.password, newPassword], {
    async make() {
      await passwords.change(kpasswd, typed.user, typed.password, newPassword).catch(refused);
      return signIn(true);
    },
    repeat: () => signIn(false),
    refused,
  });
}
