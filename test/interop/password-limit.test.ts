// The limit on wrong passwords beside a domain's own count, and with a Redis that pauses.
import { createAuthenticator } from 'negotiate-sso';
import { RedisStore } from 'negotiate-sso/redis';
import { createClient } from 'redis';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { codeOf } from '../support/authenticate.js';
import { describeWith } from '../support/needs.js';
import { REDIS, startRedis } from '../support/redis.js';
import { AD_PASSWORD, SAMBA, startSamba, type Samba } from '../support/samba.js';

const STATES = {
  ordinary: 'description="ordinary"',
  disabled: 'userAccountControl="514"',
  expired: 'accountExpires="130000000000000000"',
  mustchange: 'pwdLastSet="0"',
  nohours: 'logonHours=bytes(21)',
};
const STEPS = [0, 1, 2, 3, 4, 5, 6, 7];
const DIRECTORY = `
${Object.entries(STATES)
  .map(([name, change]) => `user("${name}")\nmodify("${name}", ${change})`)
  .join('\n')}
${STEPS.map((step) => `user("step${step}")`).join('\n')}
db.modify_ldif(f"dn: {db.domain_dn()}\\nchangetype: modify\\nreplace: lockoutThreshold\\nlockoutThreshold: 4\\n")
`;

describeWith([...SAMBA, ...REDIS], 'passwordLimit on Active Directory', () => {
  let ad: Samba, redis, client, otherClient;
  beforeAll(async () => {
    [ad, redis] = await Promise.all([startSamba(DIRECTORY), startRedis()]);
    [client, otherClient] = await Promise.all([1, 2].map(() => createClient({ url: redis.url }).connect()));
  });
  afterAll(() => (client?.destroy(), otherClient?.destroy(), Promise.all([ad?.stop(), redis?.stop()])));
  const server = (options = {}) =>
    createAuthenticator({
      keytab: ad.keytab,
      krb5Config: ad.krb5Config,
      kdcTimeoutMs: 30_000,
      passwordLimit: true,
      onFailure() {},
      ...options,
    });
  const domainCount = (user) => ad.directory(`result = int(attribute("${user}", "badPwdCount") or 0)`);

  it.each(Object.keys(STATES))('counts what the domain counts for the account %s', async (user) => {
    let ours = 0;
    const store = new RedisStore(client, { timeoutMs: 10_000 });
    const set = store.set.bind(store);
    store.set = (kind, key, value, ttlMs) => (
      (ours = Number(value.split('.')[3])),
      set(kind, key, value, ttlMs)
    );
    const auth = server({ store });
    for (const password of [AD_PASSWORD, '', 'wrong', 'wrong again']) {
      const code = await codeOf(() => auth.verifyPassword(user, password));
      expect(ours, code).toBe(await domainCount(user));
    }
  });

  it('admits a user who typed the right password while locked, once the account is unlocked', async () => {
    const [auth, elsewhere] = [server(), server({ passwordLimit: false })];
    for (let tries = 0; tries < 4; tries++) await codeOf(() => elsewhere.verifyPassword('alice', 'wrong'));
    for (const password of [AD_PASSWORD, AD_PASSWORD, AD_PASSWORD, 'wrong'])
      expect(await codeOf(() => auth.verifyPassword('alice', password))).toBe('ACCOUNT_LOCKED');
    expect(await domainCount('alice')).toBe(4);
    await ad.tool('user', 'unlock', 'alice');
    expect((await auth.verifyPassword('alice', AD_PASSWORD)).localName).toBe('alice');
  });

  it.each(STEPS)('frees the account after Redis pauses at command %i of a check', async (step) => {
    let commands = 0;
    const sendCommand = (command) => {
      if (command[0] !== 'PEXPIRE' && commands++ === step) redis.signal('SIGSTOP');
      return client.sendCommand(command);
    };
    const guess = (auth) => codeOf(() => auth.verifyPassword(`step${step}`, 'wrong'));
    const code = await guess(server({ store: new RedisStore({ sendCommand }) }));
    redis.signal('SIGCONT');
    expect(code).toBe('STORE_UNAVAILABLE');
    const others = [1, 2, 3, 4, 5].map(() =>
      server({ store: new RedisStore(otherClient, { timeoutMs: 10_000 }) }),
    );
    expect(new Set(await Promise.all(others.map(guess)))).toEqual(
      new Set(['WRONG_PASSWORD', 'TOO_MANY_WRONG_PASSWORDS']),
    );
    expect(await domainCount(`step${step}`)).toBe(3);
  });
});
