import { randomBytes } from 'node:crypto';
import { MemoryStore } from 'negotiate-sso';
import { afterEach, describe, expect, it, vi } from 'vitest';
import { AES256_SHA1 } from '../../../src/crypto/aes-sha1.js';
import { Key } from '../../../src/crypto/key.js';
import { decodeKeytab } from '../../../src/kerberos/keytab/codec.js';
import { checkRequest } from '../../../src/server/authenticator/check-request.js';
import { buildComponents } from '../../../src/server/authenticator/components.js';
import type { AuthResult } from '../../../src/server/authenticator/result.js';
import { SealedRecords, storeKeyOf } from '../../../src/server/records/sealed-records.js';
import { SessionReader } from '../../../src/server/session/session-reader.js';
import { saveUser } from '../../../src/server/user/verified-user.js';
import { verdictOf } from '../../support/authenticate.js';
import {
  ACCOUNT,
  HOUR,
  KEYTAB,
  NOW,
  forge,
  groupSids,
  keytabOf,
  pacElement,
  pacFor,
} from '../../support/forge.js';
import { cookieHeader, negotiateHeader } from '../../support/http.js';
import { bytesHeldBy } from '../../support/memory.js';

afterEach(() => vi.restoreAllMocks());

function server(options = {}) {
  const clock = { now: NOW };
  // The store has a clock of its own, and so keeps what has expired.
  const settings = { keytab: KEYTAB, now: () => clock.now, store: new MemoryStore(), session: true };
  const components = buildComponents({ ...settings, onFailure() {}, ...options });
  const check = async (headers: object) =>
    (await checkRequest(components, { headers: { ...headers } }, false)) as Extract<
      AuthResult,
      { outcome: 'authenticated' }
    >;
  const visit = (cookie: string) => check({ cookie });
  /** Returns the cookie of a session that has been read once. */
  const usedSession = async (ticket = {}) => {
    const { headers } = await check({ authorization: negotiateHeader(forge(ticket)) });
    const cookie = cookieHeader(headers['set-cookie']);
    expect(verdictOf(await visit(cookie))).toBe('authenticated');
    return cookie;
  };
  const verdict = async (cookie: string) => verdictOf(await visit(cookie));
  return { components, clock, store: components.acceptor.store, visit, verdict, usedSession };
}

const keyOf = (cookie: string) => storeKeyOf(cookie.split('=')[1]);

describe('a session that was read before', () => {
  it('is not decrypted again, for five minutes', async () => {
    const { clock, verdict, usedSession } = server();
    const cookie = await usedSession();
    const open = vi.spyOn(SealedRecords.prototype, 'open');
    expect([await verdict(cookie), open.mock.calls.length]).toEqual(['authenticated', 0]);
    clock.now += 5 * 60_000;
    expect([await verdict(cookie), open.mock.calls.length]).toEqual(['authenticated', 1]);
  });

  it('is decrypted every time if it can act as the user', async () => {
    const { visit, usedSession } = server({ delegation: true });
    const cookie = await usedSession();
    const open = vi.spyOn(SealedRecords.prototype, 'open');
    await visit(cookie);
    expect(open).toHaveBeenCalledOnce();
  });

  it('ends at once when another process signs it out', async () => {
    const { store, verdict, usedSession } = server();
    const cookie = await usedSession();
    await server({ store }).components.sessions.end({ headers: { cookie } }, {});
    expect(await verdict(cookie)).toBe('challenge');
  });

  it('is refused while the store is down', async () => {
    const { store, verdict, usedSession } = server();
    const cookie = await usedSession();
    vi.spyOn(store, 'get').mockRejectedValue(new Error('down'));
    expect(await verdict(cookie)).toBe('STORE_UNAVAILABLE');
  });

  it('ends on time', async () => {
    const { clock, verdict, usedSession } = server({ session: { maxAgeSeconds: 60 } });
    const cookie = await usedSession();
    clock.now += 59_999;
    expect(await verdict(cookie)).toBe('authenticated');
    clock.now++;
    expect(await verdict(cookie)).toBe('challenge');
  });

  it('ends when its key leaves the keytab, and not when another key is added', async () => {
    const { components, verdict, usedSession } = server();
    const cookie = await usedSession();
    const newKey = { kvno: 6, key: Key.random(AES256_SHA1) };
    components.acceptor.keytabChanged(decodeKeytab(keytabOf({}, newKey)));
    expect(await verdict(cookie)).toBe('authenticated');
    components.acceptor.keytabChanged(decodeKeytab(keytabOf(newKey)));
    expect(await verdict(cookie)).toBe('challenge');
  });

  it('ends when the authenticator is disposed of', async () => {
    const { components, verdict, usedSession } = server();
    const cookie = await usedSession();
    components.acceptor.dispose();
    expect(await verdict(cookie)).toBe('NO_CREDENTIAL');
  });

  it('is not known to an authenticator with another policy', async () => {
    const { store, usedSession } = server({ allowRc4: true });
    expect(await server({ store }).verdict(await usedSession())).toBe('challenge');
  });

  it("is never another user's, whatever the store returns", async () => {
    const { store, visit, verdict, usedSession } = server();
    const [alice, bob] = [await usedSession(), await usedSession({ client: 'bob@CORP.TEST' })];
    const results = await Promise.all([alice, bob, bob, alice].map(visit));
    expect(results.map(({ identity }) => identity.localName)).toEqual(['alice', 'bob', 'bob', 'alice']);

    const record = await store.get('session', keyOf(alice));
    const invented = `negotiate-sso=${randomBytes(32).toString('base64url')}`;
    for (const cookie of [bob, invented]) {
      await store.set('session', keyOf(cookie), record, HOUR);
      expect(await verdict(cookie)).toBe('challenge');
    }
    const altered = record.slice(0, 40) + (record[40] === 'A' ? 'B' : 'A') + record.slice(41);
    await store.set('session', keyOf(alice), altered, HOUR);
    expect(await verdict(alice)).toBe('challenge');
  });
});

it.each([
  ['no PAC', 1500, undefined],
  ['30 groups', 300, 30],
  ['1,000 groups', 15, 1000],
])('keeps no more memory than it is allowed: %s', async (_, sessions, groupCount) => {
  const groups = groupSids(groupCount ?? 0);
  const { components, store, visit, usedSession } = server();
  const cookie = await usedSession(
    groupCount && { authorizationData: [pacElement(pacFor({ ...ACCOUNT, groups }))] },
  );
  const saved = saveUser(components.admission.userOf((await visit(cookie)).identity));
  const records = new SealedRecords(components.acceptor, []);
  const held = await bytesHeldBy(async () => {
    const reader = new SessionReader(records, components.acceptor, { maxBytes: 1e6 });
    for (let count = 0; count < sessions; count++) {
      const id = await records.create('session', saved, HOUR);
      await reader.read(id);
      // As with Redis, only the cache then holds the record's text.
      await store.take('session', storeKeyOf(id));
    }
    return reader;
  });
  expect(held).toBeLessThan(1e6);
  expect(held).toBeGreaterThan(0.3e6);
});
