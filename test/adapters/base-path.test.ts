import { createAuthenticator } from 'negotiate-sso';
import { createTestRealm } from 'negotiate-sso/testing';
import { afterAll, describe, expect, it } from 'vitest';
import { APPS } from '../support/apps.js';
import { serve } from '../support/http.js';
import { ModelBrowser } from '../support/model-browser.js';

const realm = await createTestRealm({ users: { alice: {}, bob: {} } });
const { kdc, close } = await realm.listen();
afterAll(close);
const BASE = { keytab: realm.keytab, kdc, session: { path: '/tool' }, onFailure() {} };
const BOB = { user: 'bob', password: 'password' };

describe.each(APPS)('$name', ({ create }) => {
  it.each([true, false])('stays under loginForm.basePath, where a proxy strips it: %s', async (strips) => {
    const app = await create({ mounts: [{ ...BASE, loginForm: { basePath: '/tool/' } }] });
    const { url } = await serve((req, res) => {
      if (!req.url.startsWith('/tool/')) return res.writeHead(404).end();
      return app(Object.assign(req, { url: strips ? req.url.slice('/tool'.length) : req.url }), res);
    });
    const browser = new ModelBrowser({ ticket: () => realm.authorization('alice') });
    async function visit(path, form?) {
      const { url: end, user, text } = await browser.visit(url + path, { form });
      return [
        end.pathname + end.search,
        user ?? [...text.matchAll(/(?:action|name="next" value)="(.*?)"/g)].map(([, found]) => found),
      ];
    }
    const formFor = (next) => ['/tool/login', next, '/tool/login/ticket', next];

    expect(await visit('/tool/logout', {})).toEqual(['/tool/login', formFor('/tool/')]);
    expect(await visit('/tool/tools?a=1')).toEqual([
      '/tool/login?next=%2Ftool%2Ftools%3Fa%3D1',
      formFor('/tool/tools?a=1'),
    ]);
    expect((await visit('/tool/Tool/1'))[1]).toEqual(formFor('/tool/Tool/1'));
    expect(await visit('/tool/login', { ...BOB, next: '/tool/a' })).toEqual(['/tool/a', 'bob']);
    for (const next of [
      '',
      '/other',
      '/toolbox',
      '/tool/../other',
      '/tool/%2e%2e/other',
      '/TOOL/a',
      '/tool//..%2fother',
      '/tool/..;/other',
      '/tool/..%2Fother',
      '/tool/..%5cother',
    ])
      expect(await visit('/tool/login/ticket', { next })).toEqual(['/tool/', 'alice']);
  });
});

it.each(['/signin', '/tool/signin'])('posts the form under basePath with the path %s', async (path) => {
  const loginForm = { basePath: '/tool', path };
  const { url } = await serve(await APPS[0].create({ mounts: [{ ...BASE, session: true, loginForm }] }));
  expect(await (await fetch(`${url}/tool/signin`)).text()).toContain('action="/tool/signin"');
});

it.each(['tool', 'https://apps.corp.test/tool', '/a/../b', '/a b', 1])(
  'refuses the basePath %s',
  (basePath) => {
    expect(() => createAuthenticator({ ...BASE, loginForm: { basePath } })).toThrow(/^loginForm.basePath/);
  },
);
