// Memory, pauses, and how the cost of a login grows. These have no peer, so they use the embedded realm.
import { hash, randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { fromBER } from 'asn1js';
import { MemoryStore, createAuthenticator } from 'negotiate-sso';
import { initiateContext, Mechanisms } from 'negotiate-sso/gss';
import { createTestRealm } from 'negotiate-sso/testing';
import {
  decodeApRequest,
  decodeKeytab,
  decodeTicket,
  encodeKeytab,
  readOffer,
  unframe,
  unframeToken,
} from '../../.cache/bench/internals.mjs';
import { inGroups, rateOf, report } from './common.js';

const realm = await createTestRealm({
  users: { alice: inGroups(10), g500: inGroups(500), g5000: inGroups(5000) },
});
const newTicketToken = (user) =>
  initiateContext({
    credential: realm.credential(user),
    target: 'HTTP@localhost',
    mechanism: Mechanisms.spnego,
  }).step();
const requestOf = (token) => ({
  headers: { authorization: Buffer.from(`Negotiate ${token.toString('base64')}`).toString() },
});
const newRequests = async (user, count) =>
  (await Promise.all(Array.from({ length: count }, () => newTicketToken(user)))).map(requestOf);

async function retained() {
  for (let round = 0; round < 3; round++) await sleep(20, globalThis.gc());
  return process.memoryUsage().heapUsed + process.memoryUsage().arrayBuffers;
}

/**
 * For each set of options, the median microseconds of a login, which one garbage collection does not move.
 * The authenticators take turns, so that a drift in the machine's speed touches them alike.
 */
async function loginCosts(requests, optionSets = [{}]) {
  const runs = optionSets.map((options) => ({
    auth: createAuthenticator({ keytab: realm.keytab, ...options }),
    times: [],
  }));
  for (const request of requests) {
    for (const { auth, times } of runs) {
      const started = performance.now();
      const { error } = await auth.authenticate(request);
      times.push(performance.now() - started);
      if (error) throw error;
    }
  }
  return runs.map(({ times }) => 1000 * times.sort((a, b) => a - b)[times.length >> 1]);
}

function keytabWith(count) {
  const [own] = decodeKeytab(realm.keytab);
  const other = (_, index) => ({
    ...own,
    principal: { ...own.principal, components: ['HTTP', `h${index}`] },
    key: { enctype: 18, bytes: randomBytes(32) },
  });
  return encodeKeytab([...Array.from({ length: count - 1 }, other), own]);
}

function storeWith(count, now) {
  const store = new MemoryStore({ now });
  for (let index = 0; index < count; index++) store.addReplayRecord(hash('sha256', String(index)), 300_000);
  return store;
}

async function replayRecords() {
  let offset = 0;
  const before = await retained();
  const store = storeWith(1e6, () => Date.now() + offset);
  const bytesPerReplayRecord = ((await retained()) - before) / 1e6;
  offset = 400_000;
  let longestPauseMs = 0;
  for (let last = performance.now(), end = last + 5000; last < end;) {
    await new Promise(setImmediate);
    longestPauseMs = Math.max(longestPauseMs, performance.now() - last);
    last = performance.now();
  }
  if ((await retained()) - before > 2e6 || store.get('session', ''))
    throw new Error('The records were not swept.');
  return { bytesPerReplayRecord, longestPauseMs };
}

async function bytesPerSession(requests) {
  const store = new MemoryStore();
  const before = await retained();
  await loginCosts(requests, [{ store, session: true }]);
  const bytes = ((await retained()) - before) / requests.length;
  // Keeps the store alive until it has been measured.
  store.get('session', '');
  return bytes;
}

async function parsers() {
  const token = await newTicketToken('alice');
  const request = () => unframeToken(readOffer(unframe(token).inner).token.mechToken).message;
  const apRequest = request();
  const limits = { maxDepth: 32, maxNodes: 5000, parseEmbedded: false };
  return {
    asn1jsMicroseconds: 1e6 / rateOf(2000, () => [fromBER(token, limits), fromBER(apRequest, limits)]),
    ownReaderMicroseconds: 1e6 / rateOf(50_000, () => decodeTicket(decodeApRequest(request()).ticket)),
  };
}

const figures = { ...(await replayRecords()), ...(await parsers()) };
const plain = await newRequests('alice', 5000);
await loginCosts(plain);
figures.bytesPerSession = await bytesPerSession(plain);
for (const count of [500, 5000])
  [figures[`microsecondsWith${count}Groups`]] = await loginCosts(await newRequests(`g${count}`, 300));
[figures.microsecondsWith100KeytabEntries, figures.microsecondsWith1000KeytabEntries] = await loginCosts(
  plain,
  [100, 1000].map((count) => ({ keytab: keytabWith(count) })),
);
[figures.microsecondsWith100000LiveRecords, figures.microsecondsWith1000000LiveRecords] = await loginCosts(
  plain,
  [1e5, 1e6].map((count) => ({ store: storeWith(count) })),
);
report(figures);
