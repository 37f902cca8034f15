import fc from 'fast-check';

fc.configureGlobal({ seed: 4120, numRuns: 200 });

// The developer's own Kerberos set-up must not reach a test, nor a test reach their KDC.
process.env.KRB5_CONFIG = new URL('../fixtures/offline-krb5.conf', import.meta.url).pathname;
process.env.KRB5CCNAME = 'FILE:/nonexistent/ccache';
delete process.env.KRB5_KTNAME;
delete process.env.KRB5_CLIENT_KTNAME;
