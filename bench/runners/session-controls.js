// What csrf, idleSeconds, persistent: false and directory.required add to a request on a session.
// Argument: a Redis URL, to count round trips and writes. With none, it measures rates on the memory store.
import { setImmediate as nextTurn } from 'node:timers/promises';
import { createAuthenticator } from 'negotiate-sso';
import { RedisStore } from 'negotiate-sso/redis';
import { createTestRealm } from 'negotiate-sso/testing';
import { createClient } from 'redis';
import { inGroups, ratesInTurns, report } from './common.js';

const realm = await createTestRealm({ users: { alice: inGroups(10) } });
const SET_UPS = {
  'no directory': { session: true },
  off: { session: true, directory: realm.directory },
  on: {
    csrf: true,
    session: { idleSeconds: 900, persistent: false },
    directory: { ...realm.directory, required: true },
  },
};

/** Chromium's headers when it posts a form. It sends Sec-Fetch-* only over TLS, so without it Origin decides. */
const headersOf = (scheme, cookie) => ({
  host: 'app.corp.test',
  connection: 'keep-alive',
  'content-length': '11',
  'cache-control': 'max-age=0',
  origin: `${scheme}://app.corp.test`,
  'content-type': 'application/x-www-form-urlencoded',
  'upgrade-insecure-requests': '1',
  'user-agent':
    'Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/140.0.0.0 Safari/537.36',
  accept: 'text/html,application/xhtml+xml,application/xml;q=0.9,*/*;q=0.8',
  ...(scheme === 'https' && {
    'sec-fetch-site': 'same-origin',
    'sec-fetch-mode': 'navigate',
    'sec-fetch-user': '?1',
    'sec-fetch-dest': 'document',
  }),
  referer: `${scheme}://app.corp.test/edit`,
  'accept-encoding': 'gzip, deflate, br',
  'accept-language': 'en-GB,en;q=0.9',
  cookie,
});

async function postsTo(options, scheme) {
  const auth = createAuthenticator({ keytab: realm.keytab, requirePac: true, ...options });
  const first = await auth.authenticate({ headers: { authorization: await realm.authorization('alice') } });
  const headers = headersOf(scheme, first.headers['set-cookie'][0].split(';')[0]);
  const request = { method: 'POST', url: '/save', secure: scheme === 'https', ip: '192.0.2.1' };
  return async (count) => {
    for (let done = 0; done < count; done++) {
      const { identity } = await auth.authenticate({ ...request, headers: { ...headers } });
      if (identity?.localName !== 'alice') throw new Error('Unexpected result.');
    }
  };
}

async function rates() {
  const works = {};
  for (const scheme of ['https', 'http'])
    for (const [name, options] of Object.entries(SET_UPS))
      works[`${scheme.toUpperCase()}, ${name}`] = await postsTo(options, scheme);
  return ratesInTurns(works, 10_000);
}

/** One request a second for an hour, by a clock that is moved. A command sent after a reply starts another round trip. */
async function commands(url) {
  const client = await createClient({ url }).connect();
  const send = client.sendCommand.bind(client);
  let [roundTrips, pending, writes, skippedMs] = [0, 0, 0, 0];
  client.sendCommand = async (command, options) => {
    const trip = roundTrips + 1;
    if (command[0] !== 'GET') writes++;
    pending++;
    const reply = await send(command, options);
    pending--;
    roundTrips = Math.max(roundTrips, trip);
    return reply;
  };
  const now = () => Date.now() + skippedMs;
  const post = await postsTo({ ...SET_UPS.on, store: new RedisStore(client), now }, 'https');
  const figures = {};
  writes = 0;
  for (let second = 0; second < 3600; second++) {
    [roundTrips, skippedMs] = [0, 1000 * second];
    await post(1);
    const name = `requests that waited for ${roundTrips} round trip${roundTrips === 1 ? '' : 's'}`;
    figures[name] = (figures[name] ?? 0) + 1;
    do await nextTurn();
    while (pending > 0);
  }
  await client.quit();
  return { ...figures, writes };
}

const url = process.argv[2];
report(await (url ? commands(url) : rates()));
