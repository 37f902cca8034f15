import { fileURLToPath } from 'node:url';
import fc from 'fast-check';

fc.configureGlobal({ seed: 4120, numRuns: 200 });

// The developer's own Kerberos set-up must not reach a test, nor a test reach their KDC.
process.env.KRB5_CONFIG = fileURLToPath(new URL('../fixtures/offline-krb5.conf', import.meta.url));
process.env.KRB5CCNAME = 'FILE:/nonexistent/ccache';
delete process.env.KRB5_KTNAME;
delete process.env.KRB5_CLIENT_KTNAME;

// Most tests leave the options out that these warnings ask for. The tests of the warnings replace `emitWarning`.
const SET_UP_WARNING =
  /^NEGOTIATE_SSO_(NO_PASSWORD_LIMIT|NO_REQUIRE_PAC|UNTRUSTED_PROXY|SMALL_HEADER_LIMIT)$/;
const printWarnings = process.listeners('warning');
process.removeAllListeners('warning').on('warning', (warning) => {
  if (!SET_UP_WARNING.test(warning.code)) for (const print of printWarnings) print(warning);
});
