// Requests a second under wrk, on loopback.
import { startApache } from '../../test/support/apache.js';
import { freePort, listening, run, start } from '../../test/support/processes.js';
import { startRedis } from '../../test/support/redis.js';
import type { Bench } from '../bench.js';
import { startNginx } from '../nginx.js';
import { fetchTickets, writeTokens } from '../setup.js';

const SECONDS = 2;
/** The JIT compiler shares two cores with the server and wrk, and needs this many turns to settle. */
const WARMUP_TURNS = 3;
const TURNS_IN_A_ROUND = 2;
/** More than the fastest server that checks them takes in one turn. */
const TOKENS = 30_000;

interface Server {
  readonly url: string;
  /** Sent with every request, in place of a new token. */
  readonly cookie?: string;
  stop(): Promise<unknown>;
}

async function requestRate({ url, cookie }: Server, tokens: string) {
  const load = cookie ? ['-H', `Cookie: ${cookie}`] : ['-s', 'bench/runners/tokens.lua', '--', tokens];
  const report = await run('wrk', ['-t1', '-c16', `-d${SECONDS}s`, url, ...load]);
  if (/Non-2xx/.test(report)) throw new Error(`Some requests were refused:\n${report}`);
  return Number(/Requests\/sec:\s+([\d.]+)/.exec(report)[1]);
}

/** The servers take short turns, so that a drift in the machine's speed touches them all alike. */
async function compare(bench: Bench, starters: Record<string, () => Promise<Server>>) {
  const tickets = await fetchTickets(await bench.domain(), 'alice', 1);
  const tokens = bench.folder.file('tokens');
  const servers = new Map<string, Server>();
  bench.emptyReplayCache();
  try {
    for (const [name, startOne] of Object.entries(starters)) servers.set(name, await startOne());
    for (let turn = -WARMUP_TURNS; turn < TURNS_IN_A_ROUND * bench.rounds; turn++) {
      await writeTokens(tokens, tickets, TOKENS);
      for (const [name, server] of servers) {
        const rate = await requestRate(server, tokens);
        if (turn >= 0) bench.results.add(name, rate);
      }
    }
  } finally {
    for (const server of servers.values()) await server.stop();
  }
  bench.results.printNew();
}

async function startExpress({ env }: Bench, kind: string): Promise<Server> {
  const redis = kind === 'redis' ? await startRedis() : undefined;
  const port = await freePort();
  const server = start(process.execPath, ['bench/runners/express.js', String(port), kind, redis?.url ?? ''], {
    env,
  });
  await listening(port, server);
  return { url: `http://127.0.0.1:${port}/`, stop: () => server.stop().then(() => redis?.stop()) };
}

async function withSession(bench: Bench, server: Server): Promise<Server> {
  const args = ['-s', '--negotiate', '-u', ':', '-i', server.url.replace('127.0.0.1', 'localhost')];
  const [, cookie] = /set-cookie: ([^;]+)/i.exec(await run('curl', args, { env: bench.env }));
  return { ...server, cookie };
}

const withUnreadCookie = (server: Server): Server => ({
  ...server,
  cookie: `negotiate-sso=${'A'.repeat(43)}`,
});

export async function express(bench: Bench) {
  await compare(bench, {
    'Express, token: no sign-in': () => startExpress(bench, 'none'),
    'Express, token: ours': () => startExpress(bench, 'ours'),
    'Express, token: npm kerberos': () => startExpress(bench, 'addon'),
    'Express, token: ours on Redis': () => startExpress(bench, 'redis'),
    'Express, cookie: no sign-in': async () => withUnreadCookie(await startExpress(bench, 'none')),
    'Express, cookie: ours': async () => withSession(bench, await startExpress(bench, 'session')),
  });
  const { results } = bench;
  for (const load of ['Express, token', 'Express, cookie']) {
    results.printRatio(`${load}: ours`, `${load}: no sign-in`, { atLeast: 0.8 });
  }
  results.printRatio('Express, token: ours', 'Express, token: npm kerberos', { atLeast: 2 });
}

export async function proxies(bench: Bench) {
  const { keytab, krb5Config } = await bench.domain();
  const serve = ['dist/cli.cjs', 'serve', '--keytab', keytab];
  const responder = () => startNginx(['bench/runners/responder.js']);
  await compare(bench, {
    'a file, token: Apache with mod_auth_gssapi': () => startApache(keytab, krb5Config),
    'a file, token: nginx with a bare responder': responder,
    'a file, token: nginx with serve': () => startNginx(serve),
    'a file, cookie: nginx with a bare responder': async () => withUnreadCookie(await responder()),
    'a file, cookie: nginx with serve': async () =>
      withSession(bench, await startNginx([...serve, '--session'])),
  });
  const { results } = bench;
  for (const [load, atLeast] of [
    ['a file, token', 0.5],
    ['a file, cookie', 0.7],
  ] as const)
    results.printRatio(`${load}: nginx with serve`, `${load}: nginx with a bare responder`, { atLeast });
  results.printRatio('a file, token: nginx with serve', 'a file, token: Apache with mod_auth_gssapi', {
    atLeast: 1,
  });
}
