// The proxy function without Next.js. It watches every server in its process, so it cannot share a quick run's worker.
import { negotiate, requireUser } from 'negotiate-sso/next';
import { createTestRealm } from 'negotiate-sso/testing';
import { expect, it, vi } from 'vitest';

const realm = await createTestRealm({ users: { alice: { groups: ['Engineers'] }, bob: {} } });
const from = async (user: string) =>
  new Request('http://localhost/', { headers: { authorization: await realm.authorization(user) } });

it('reads its options at the first request, and again if that failed', async () => {
  const options = vi
    .fn()
    .mockReturnValueOnce({ keytab: '/nonexistent' })
    .mockResolvedValue({ keytab: realm.keytab });
  const proxy = negotiate(options, () => new Response());
  expect(options).not.toHaveBeenCalled();
  await expect(proxy(await from('alice'))).rejects.toMatchObject({ code: 'KEYTAB_UNREADABLE' });
  for (const user of ['alice', 'bob']) expect((await proxy(await from(user))).status).toBe(200);
  expect(options).toHaveBeenCalledTimes(2);
});

it('runs a guard in its handler, and is private without sessions too', async () => {
  const onlyAlice = requireUser('alice');
  const proxy = negotiate({ keytab: realm.keytab, onFailure() {} }, (request) =>
    onlyAlice(request, () => new Response('', { headers: { 'cache-control': 's-maxage=600' } })),
  );
  const { status, headers } = await proxy(await from('alice'));
  expect([status, headers.get('cache-control')]).toEqual([200, 'private, no-store']);
  expect((await proxy(await from('bob'))).status).toBe(403);
});

it('never leads to a path that Next.js would shorten to another site', async () => {
  const proxy = negotiate({ keytab: realm.keytab, session: true, loginForm: true });
  for (const next of ['/.//other.test', '/a/..//other.test', '/%2e//other.test', '/./\\other.test']) {
    const body = new URLSearchParams({ next });
    const { headers } = await proxy(new Request('http://localhost/login/ticket', { method: 'POST', body }));
    expect(headers.get('location'), next).toBe('http://localhost/');
  }
});

it("resolves names through the proxy file's directory, for a route in another copy of the package", async () => {
  vi.resetModules();
  const { requireGroup } = await import('negotiate-sso/next');
  const proxy = negotiate(
    { keytab: realm.keytab, directory: realm.directory, onFailure() {} },
    ({ url, headers }) =>
      // A route gets a request of its own, with the headers that the proxy file passed on.
      requireGroup('corp\\engineers')(new Request(url, { headers }), (identity) =>
        Response.json(identity.profile),
      ),
  );
  expect((await (await proxy(await from('alice'))).json()).groups).toContain('CORP\\Engineers');
  expect((await proxy(await from('bob'))).status).toBe(403);
});

it('runs its handler only on a whole body, which the handler can still read', async () => {
  const proxy = negotiate({ keytab: realm.keytab }, async (request) => new Response(await request.text()));
  async function post(more: object) {
    const headers = { authorization: await realm.authorization('alice'), ...more };
    const response = await proxy(new Request('http://localhost/', { method: 'POST', body: 'four', headers }));
    return `${response.status} ${await response.text()}`;
  }
  expect(await post({ 'content-length': '4' })).toBe('200 four');
  expect(await post({ 'content-length': '5' })).toBe('413 Payload Too Large\n');
  // No server saw this request arrive, so nothing counted its chunks.
  expect(await post({ 'transfer-encoding': 'chunked' })).toBe('411 Length Required\n');
});

it.each([
  [true, '/tool/login'],
  [{ basePath: undefined }, '/tool/login'],
  [{ basePath: '/outer/tool' }, '/outer/tool/login'],
])('puts loginForm: %j under the basePath, unless it has its own', async (loginForm, action) => {
  const proxy = negotiate({ keytab: realm.keytab, session: true, loginForm });
  const request = Object.assign(new Request('http://localhost/tool'), { nextUrl: { basePath: '/tool' } });
  expect(await (await proxy(request)).text()).toContain(`action="${action}"`);
});
