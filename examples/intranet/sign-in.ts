import type { AuthenticatorOptions } from 'negotiate-sso';
import { loginPage } from './login-page.js';
import type { Settings } from './settings.js';

/** Signs users in automatically if their browser can, otherwise shows the form. It also lets them sign out. */
export function signInOptions({ demoAccounts = [] }: Settings): AuthenticatorOptions {
  return {
    session: { signedOutName: 'signed-out' },
    loginForm: { changePassword: true, page: (form) => loginPage({ ...form, demoAccounts }) },
    passwordLimit: true,
    // Windows outside the domain answers with NTLM, and would show a password box at every further challenge.
    challenge: (_request, failure) => failure?.code !== 'NTLM_NOT_SUPPORTED',
  };
}
