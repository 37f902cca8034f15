import { negotiate } from 'negotiate-sso/next';

// The keytab is the file in KRB5_KTNAME. Set REQUIRE_PAC=true on Active Directory.
export const proxy = negotiate({
  requirePac: process.env.REQUIRE_PAC?.includes('true'),
  session: true,
  loginForm: true,
  passwordLimit: true,
});

// Everything but the scripts and styles of the build.
export const config = { matcher: '/((?!_next/static/).*)' };
