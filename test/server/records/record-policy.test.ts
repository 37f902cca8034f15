import { readFileSync } from 'node:fs';
import { MemoryStore } from 'negotiate-sso';
import { expect, it } from 'vitest';
import { gate } from '../../support/authenticate.js';
import { ACCOUNT, HOUR } from '../../support/forge.js';

const { sessions } = JSON.parse(readFileSync('test/fixtures/store-policies-v1.json', 'utf8'));

it.each(sessions)(
  'opens a session of format 1 under the settings that it was written with (%#)',
  async ({ options, cookie, key, value }) => {
    const store = new MemoryStore();
    store.set('session', key, value, HOUR);
    const { auth } = gate({ store, session: true, requirePac: true, ...options });
    expect((await auth.authenticate({ headers: { cookie } })).identity).toMatchObject({
      id: ACCOUNT.sid,
      windows: ACCOUNT,
    });
  },
);
