// The files for Traefik, ingress-nginx and Envoy. These programs do not run here: see ../support/mock-proxies.ts.
import { createTestRealm } from 'negotiate-sso/testing';
import { describe, expect, it } from 'vitest';
import { gatherSettings } from '../../src/cli/serve/sources.js';
import { cookieHeader, negotiateHeader, serve, tokenOf } from '../support/http.js';
import { ingressEnvironment, mockEnvoy, mockIngressNginx, mockTraefik } from '../support/mock-proxies.js';
import { describeWith } from '../support/needs.js';
import { startServe, visit } from '../support/proxies.js';
import { slowClient } from '../support/slow-client.js';

const MOCKS = { Traefik: mockTraefik, 'ingress-nginx': mockIngressNginx, Envoy: mockEnvoy };
const realm = await createTestRealm({ users: { alice: {}, Bob: { pac: false } } });
const as = async (user: string) => ({ authorization: await realm.authorization(user) });

describeWith(['nginx'], 'the shipped file', () => {
  describe.each(Object.keys(MOCKS))('in a mock of %s', (proxy) => {
    async function setUp() {
      const { settings } = gatherSettings(new Map(), proxy === 'ingress-nginx' ? ingressEnvironment() : {});
      const sso = await startServe({
        ...settings,
        keytab: realm.keytab,
        requirePac: false,
        csrf: true,
        session: true,
      });
      const app = await serve((req, res) => res.end(JSON.stringify(req.headers)));
      const port = await MOCKS[proxy](sso.port, app.port);
      const ask = (headers = {}, method = 'GET', path = '/page?a=b') =>
        visit(port, path, { host: 'app.corp.test', ...headers }, { method });
      return { ask, log: sso.log };
    }

    it('challenges a stranger at any path', async () => {
      const { ask } = await setUp();
      for (const path of ['/', '/health', '/a/../health']) {
        const { status, headers } = await ask({}, 'GET', path);
        expect([status, headers['www-authenticate']]).toEqual([401, 'Negotiate']);
      }
    });

    it('signs a user in, with a Secure session, and logs their address', async () => {
      const { ask, log } = await setUp();
      const { headers, body } = await ask({ ...(await as('alice')), 'x-forwarded-for': '192.0.2.1' });
      const user = { 'remote-user': 'alice@CORP.TEST', 'remote-login': 'alice', 'remote-id': log[0].id };
      expect(JSON.parse(body)).toMatchObject(user);
      expect([headers['set-cookie'], log[0].ip]).toEqual([
        [expect.stringContaining('; Secure')],
        '127.0.0.1',
      ]);
      expect('www-authenticate' in headers).toBe(proxy === 'Envoy');
      if (proxy !== 'ingress-nginx')
        expect([headers['cache-control'], JSON.parse(body).authorization]).toEqual([
          'private, no-store',
          undefined,
        ]);
      const later = await ask({ cookie: cookieHeader(headers['set-cookie']) });
      expect(JSON.parse(later.body)).toMatchObject(user);
    });

    it('finishes a handshake of three requests', async () => {
      const { ask } = await setUp();
      const client = slowClient(realm.credential('alice'));
      const round = (token: Buffer, earlier?) =>
        ask({ authorization: negotiateHeader(token), cookie: cookieHeader(earlier?.headers['set-cookie']) });
      const second = await round(await client.ticket(), await round(client.offer()));
      const third = await round(await client.mic(tokenOf(second.headers['www-authenticate'])), second);
      expect([second.status, third.status]).toEqual([401, 200]);
    });

    it("keeps a client's own Remote-* headers from the app, also those that serve leaves out", async () => {
      const { ask } = await setUp();
      expect(JSON.parse((await ask(await as('Bob'))).body)).not.toHaveProperty('remote-login');
      for (const name of ['User', 'Login', 'Id', 'Name', 'Email', 'Groups', 'Role'])
        for (const header of [`Remote-${name}`, `REMOTE_${name}`, `remote.${name}`]) {
          const forged = { [header]: 'forged', 'x-refuse-other-remote-headers': '' };
          const { status, body } = await ask({ ...(await as('Bob')), ...forged });
          // nginx drops a name with a dot.
          const isRemoved = proxy === 'Traefik' || (proxy === 'ingress-nginx' && header.includes('.'));
          expect([status, body.includes('forged')], header).toEqual([isRemoved ? 200 : 403, false]);
        }
    });

    if (proxy === 'ingress-nginx')
      it('refuses an upgrade to h2c, which the controller would pass on', async () => {
        const { ask } = await setUp();
        expect((await ask({ ...(await as('alice')), upgrade: 'h2c' })).status).toBe(403);
      });

    it('refuses a replay whose X-Request-Id the client chose', async () => {
      const { ask } = await setUp();
      const headers = { ...(await as('alice')), 'x-request-id': 'mine' };
      expect([(await ask(headers)).status, (await ask(headers)).status]).toEqual([200, 401]);
    });

    it("refuses another site's form and WebSocket, and not its link", async () => {
      const { ask } = await setUp();
      const other = { origin: 'https://wiki.corp.test' };
      for (const [method, headers, expected] of [
        ['GET', { 'sec-fetch-site': 'cross-site' }, 200],
        ['POST', { origin: 'https://app.corp.test' }, 200],
        ['POST', { 'sec-fetch-site': 'cross-site' }, 403],
        ['POST', { ...other, 'x-forwarded-method': 'GET', 'x-forwarded-host': 'wiki.corp.test' }, 403],
        ['GET', { ...other, 'sec-websocket-version': '13' }, 403],
      ] as const)
        expect((await ask({ ...(await as('alice')), ...headers }, method)).status).toBe(expected);
    });
  });
});
