import type { Identity } from 'negotiate-sso';
import { createFetch } from 'negotiate-sso/client';
import type { Demo } from './realm.js';

const shellQuote = (text: string): string => `'${text.replaceAll("'", `'\\''`)}'`;

/** Windows's curl takes its ticket from the system's own sign-in, which knows nothing of the demo's realm. */
function howToRepeat(env: Demo['env'], url: string): string {
  if (process.platform === 'win32') return '';
  const variables = Object.entries(env).map(([key, value]) => `${key}=${shellQuote(value)}`);
  const command = `${variables.join(' ')} curl --negotiate -u : --noproxy localhost -w '\\n' ${url}`;
  return ` To do the same from another terminal:\n\n  ${command}`;
}

/** Tokens and cookies are credentials, so only their outline is printed. */
function printHeaders(arrow: string, headers: Headers): void {
  for (const name of ['Authorization', 'WWW-Authenticate', 'Set-Cookie']) {
    const outline = headers
      .get(name)
      ?.replace(/(?<=^Negotiate ).+/, (token) => `${token.slice(0, 12)}… (${atob(token).length} bytes)`)
      .replace(/(?<==)[^;]+(?=;)/, '…');
    if (outline !== undefined) console.log(`  ${arrow} ${name}: ${outline}`);
  }
}

const printingFetch: typeof fetch = async (input, init) => {
  const request = new Request(input, init);
  console.log(`  > ${request.method} ${request.url}`);
  printHeaders('>', request.headers);
  const response = await fetch(request);
  console.log(`  < ${response.status} ${response.statusText}`);
  printHeaders('<', response.headers);
  console.log();
  return response;
};

/** Signs in as alice over HTTP, and tells the reader how to do the same. */
export async function printWalkthrough({ realm, env }: Demo, origin: string): Promise<void> {
  const url = `${origin}/api/me`;
  console.log(`KRB5_KTNAME is not set, so this runs on an embedded demo realm, ${realm.name}.\n`);
  const response = await createFetch({ credential: realm.credential('alice'), fetch: printingFetch })(url);
  if (!response.ok) throw new Error(`Signing in as alice returned status ${response.status}.`);
  const { name } = (await response.json()) as Identity;

  console.log(`Signed in as ${name}.${howToRepeat(env, url)}\n`);
  console.log('Your own browser has no ticket for this realm, so it gets a login form with demo accounts.');
  if (process.platform !== 'win32')
    console.log('To see a browser sign in by itself, run: npm start -- --open\n');
}
