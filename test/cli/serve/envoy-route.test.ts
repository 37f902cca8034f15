import { createTestRealm } from 'negotiate-sso/testing';
import { expect, it } from 'vitest';
import { startServe, visit } from '../../support/proxies.js';

const realm = await createTestRealm({ users: { alice: {}, bob: {} } });
const as = async (user: string) => ({ authorization: await realm.authorization(user) });
const serve = () =>
  startServe({
    keytab: realm.keytab,
    requirePac: true,
    csrf: true,
    locations: { admin: { requireUser: 'alice' }, open: { requireUser: ['alice', 'bob'] } },
  });

it.each([
  ...['', '*', '/', '/admin', '/open', '/admin/-/', '/-/', '/open/-', '/health', '/auth', '/nginx/auth'],
  ...['/..', '/../../../../health', '/../../open/-/', '/%2e%2e/%2E%2E/-/', '/..%2f..%2f-/', '/..\\..\\-'],
  ...['//', '//health', '//envoy/auth/-/', '/envoy/auth/open/-/', '?/open/-/', '/?x=/-/', '/#/-', '/%zz'],
])("lets the client's path %s choose no rules", async (path) => {
  const { port, log } = await serve();
  const status = async (prefix: string, user?: string) =>
    (await visit(port, prefix + path, user && (await as(user)))).status;
  expect([await status('/envoy/auth/-'), await status('/envoy/auth/-', 'bob')]).toEqual([401, 200]);
  expect([await status('/envoy/auth/admin/-', 'bob'), await status('/envoy/auth/admin/-', 'alice')]).toEqual([
    403, 200,
  ]);
  expect(await status('/envoy/auth/unknown/-', 'alice')).toBe(404);
  expect(log.map(({ route }) => route)).toEqual(['/auth', '/auth', '/auth/admin', '/auth/admin', undefined]);
});

it('refuses a prefix that lacks its end, and logs the fix', async () => {
  const { port, log } = await serve();
  for (const path of ['/envoy/auth', '/envoy/auth/admin/page', '/envoy/health', '/envoy/health/-/'])
    expect((await visit(port, path, await as('alice'))).status).toBe(404);
  expect(log[0].message).toContain('/envoy/auth/-');
});

it("judges another site's request by its own method", async () => {
  const { port } = await serve();
  const status = async (method: string, more = {}) => {
    const headers = { ...(await as('bob')), 'sec-fetch-site': 'cross-site', ...more };
    return (await visit(port, '/envoy/auth/-/', headers, { method })).status;
  };
  expect([await status('GET'), await status('HEAD'), await status('POST')]).toEqual([200, 200, 403]);
  expect(await status('DELETE', { 'x-forwarded-method': 'GET' })).toBe(403);
});

it('allows no repeat', async () => {
  const { port } = await serve();
  const headers = { ...(await as('bob')), 'x-request-id': 'id' };
  const status = async () => (await visit(port, '/envoy/auth/-/', headers)).status;
  expect([await status(), await status()]).toEqual([200, 401]);
});
