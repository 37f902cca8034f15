import { createTestRealm } from 'negotiate-sso/testing';
import { expect, it } from 'vitest';
import { checkSettings } from '../../../src/cli/serve/settings.js';
import { gatherSettings } from '../../../src/cli/serve/sources.js';
import { negotiateHeader } from '../../support/http.js';
import { startServe, visit } from '../../support/proxies.js';
import { slowClient } from '../../support/slow-client.js';

const realm = await createTestRealm();
const ticket = async () => ({ authorization: await realm.authorization('alice') });
const serve = (settings: object) => startServe({ keytab: realm.keytab, requirePac: true, ...settings });

it.each([
  ['/auth', false, 200],
  ['/auth', true, 401],
  ['/nginx/auth', true, 401],
])('answers a repeat at %s, with refuseRepeats: %s, with %i', async (path, refuseRepeats, second) => {
  const { port } = await serve({ refuseRepeats });
  const headers = { ...(await ticket()), 'x-request-id': 'id' };
  const status = async () => (await visit(port, path, headers)).status;
  expect([await status(), await status()]).toEqual([200, second]);
});

it.each([true, false])('with secureCookies: %s, marks both kinds of cookie so', async (secureCookies) => {
  const { port } = await serve({ session: true, secureCookies });
  const offer = { authorization: negotiateHeader(slowClient(realm.credential('alice')).offer()) };
  for (const headers of [await ticket(), offer, { ...(await ticket()), 'x-forwarded-proto': 'http' }]) {
    const [cookie] = (await visit(port, '/auth', headers)).headers['set-cookie'];
    expect(cookie.includes('; Secure')).toBe(secureCookies);
  }
});

it('takes both from flags and variables', () => {
  const expected = { refuseRepeats: true, secureCookies: true };
  const flags = new Map(Object.entries({ 'refuse-repeats': true, 'secure-cookies': true }));
  const env = { NEGOTIATE_SSO_REFUSE_REPEATS: 'true', NEGOTIATE_SSO_SECURE_COOKIES: '1' };
  expect(gatherSettings(flags, {}).settings).toEqual(expected);
  expect(gatherSettings(new Map(), env).settings).toEqual(expected);
});

it.each(['NEGOTIATE_SSO_REFUSE_REPEAT', 'NEGOTIATE_SSO_SECURE_COOKIE'])('refuses the misspelt %s', (name) => {
  expect(() => gatherSettings(new Map(), { [name]: 'true' })).toThrow('is not a setting');
});

it.each([
  [{ refuseRepeats: 'yes' }, 'refuseRepeats must be true or false'],
  [{ secureCookies: 1 }, 'secureCookies must be true or false'],
  [{ secureCookies: true, session: { secure: false } }, 'contradicts'],
])('refuses %j', (settings, message) => {
  expect(() => checkSettings(settings)).toThrow(message);
});
