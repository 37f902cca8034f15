// An embedded realm for apps that run in a process of their own, and a Chromium that holds alice's ticket.
import { writeFileSync } from 'node:fs';
import { createTestRealm } from 'negotiate-sso/testing';
import request from 'supertest';
import { expect } from 'vitest';
import { ADMINS } from './apps.js';
import { startChromium } from './browsers.js';
import { cookieHeader } from './http.js';
import { krb5Conf } from './kerberos-clients.js';
import { freePort, listening, start, tempFolder } from './processes.js';

export async function startStackRealm() {
  const folder = tempFolder();
  const realm = await createTestRealm({ users: { alice: { groups: [ADMINS] }, bob: {} } });
  const kdc = await realm.listen();
  const env = { KRB5_CONFIG: folder.file('krb5.conf'), KRB5_KTNAME: folder.file('keytab') };
  writeFileSync(env.KRB5_CONFIG, krb5Conf(realm.name, { [realm.name]: kdc.kdc }));
  writeFileSync(env.KRB5_KTNAME, realm.keytab);
  await realm.credential('alice').store(folder.file('cache'));
  const browser = await startChromium({ KRB5_CONFIG: env.KRB5_CONFIG, KRB5CCNAME: folder.file('cache') });
  const ticketOf = async (user: string) => ({ authorization: await realm.authorization(user) });

  /** Runs Node with `args` in `cwd`. The app listens on PORT. `more` is its other variables, or makes them from its URL. */
  async function startApp(cwd: string, args = ['server.js'], more: object | ((url: string) => object) = {}) {
    const port = await freePort();
    const url = `http://localhost:${port}`;
    const own = typeof more === 'function' ? more(url) : more;
    const app = start(process.execPath, args, { cwd, env: { ...env, PORT: String(port), ...own } });
    await listening(port, app);
    const client = request(`http://127.0.0.1:${port}`);
    const get = (path: string, headers = {}) => client.get(path).set(headers);
    return {
      ...app,
      port,
      url,
      client,
      get,
      sessionOf: async (user: string, path = '/') => ({
        cookie: cookieHeader((await get(path, await ticketOf(user))).headers['set-cookie']),
      }),
    };
  }

  return {
    browser,
    env,
    ticketOf,
    startApp,
    async stop() {
      await Promise.all([browser.stop(), kdc.close()]);
      folder.remove();
    },
  };
}

export type StackRealm = Awaited<ReturnType<typeof startStackRealm>>;
export type StackApp = Awaited<ReturnType<StackRealm['startApp']>>;

export function expectPrivate({ headers }, label?: string) {
  expect(headers['cache-control'], label).toMatch(/\bprivate\b/);
  expect(headers['cache-control'], label).not.toMatch(/public|s-maxage/);
  expect(headers, label).not.toHaveProperty('cdn-cache-control');
}
