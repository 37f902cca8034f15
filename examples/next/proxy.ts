import { negotiate } from 'negotiate-sso/next';

// The keytab is the file in KRB5_KTNAME. Set REQUIRE_PAC=true on Active Directory.
export const proxy = negotiate({
  requirePac: process.env.REQUIRE_PAC?.includes('true') ?? false,
  csrf: true,
  session: true,
  loginForm: true,
  passwordLimit: true,
});

// Everything but the scripts and styles of the build. Under a basePath, only '/' matches the home page.
// Remove this if you add a top-level catch-all route, which would also answer under /_next/static/.
export const config = { matcher: ['/', '/((?!_next/static/).*)'] };
