// One table of calls, through `fetch` to an open server and through ours to an open and a guarded one.
import { hash } from 'node:crypto';
import { gzipSync } from 'node:zlib';
import { createFetch } from 'negotiate-sso/client';
import { createTestRealm } from 'negotiate-sso/testing';
import * as undici from 'undici';
import { expect, it } from 'vitest';
import { backEnd, redirectByQuery, via } from '../support/back-end.js';
import { freePort } from '../support/processes.js';

const realm = await createTestRealm();
const closedPort = await freePort();
const SRI = `sha256-${hash('sha256', 'page', 'base64')}`;
const post = (body, more = {}) => ({ method: 'POST', body, ...more });

function respond(req, res) {
  redirectByQuery(req, res);
  if (res.headersSent) return;
  const [, kind] = req.url.split('?');
  if (kind === 'empty') res.writeHead(204).end();
  else if (kind === 'gzip') res.writeHead(200, { 'content-encoding': 'gzip' }).end(gzipSync('page'));
  else if (kind === 'nowhere') res.writeHead(302).end('moved');
  else if (kind === 'utf8') res.writeHead(302, { location: Buffer.from('page?ä').toString('latin1') }).end();
  else if (kind === 'loop') res.writeHead(302, { location: '?loop' }).end();
  else if (kind === 'reset') res.writeHead(200).socket.destroy();
  else if (kind === 'silent') res.writeHead(200);
  else if (/^\d+$/.test(kind)) res.writeHead(Number(kind)).end('page');
  else res.end('page');
}

/** Makes three calls without waiting, and changes the body after each. */
const changing = (body, change) => async (fetch, url) => {
  const calls = [1, 2, 3].map((id) => (change(body, id), fetch(url, post(body))));
  return (await Promise.all(calls))[0];
};

const CASES = {
  'a URL object, changed after the call': (fetch, url) => {
    const object = new URL(url);
    const call = fetch(object);
    object.search = '?500';
    return call;
  },
  'an object with toString': (fetch, url) => fetch({ toString: () => url }),
  'a fragment': (fetch, url) => fetch(`${url}#part`),
  'a relative URL': (fetch) => fetch('/page'),
  'a URL with a password': (fetch, url) => fetch(url.replace('//', '//user:secret@')),
  'a data: URL': (fetch) => fetch('data:text/plain,page'),
  'an ftp: URL': (fetch) => fetch('ftp://localhost/'),
  'a closed port': (fetch) => fetch(`http://127.0.0.1:${closedPort}/`),
  'a closed port, over TLS': (fetch) => fetch(`https://127.0.0.1:${closedPort}/`),
  'a connection that is reset': (fetch, url) => fetch(`${url}?reset`),
  'null as init': (fetch, url) => fetch(url, null),
  'a number as init': (fetch, url) => fetch(url, 5),
  'an init that inherits': (fetch, url) => fetch(url, Object.create(post('a'))),
  'an init full of undefined': (fetch, url) =>
    fetch(new Request(url, post('a', { headers: { 'x-mine': '1' } })), {
      method: undefined,
      headers: undefined,
      body: undefined,
    }),
  'a Request as init': (fetch, url) =>
    fetch(url, new Request('http://elsewhere.test/', post('a', { headers: { 'x-mine': '1' } }))),
  'a Request': (fetch, url) =>
    fetch(
      new Request(url, { method: 'PUT', body: 'a', cache: 'no-store', referrer: 'http://localhost/from' }),
    ),
  'a Request and an init': (fetch, url) =>
    fetch(new Request(url, post('a', { headers: { 'x-mine': '1' } })), {
      body: 'b',
      headers: { 'x-other': '2' },
    }),
  'a Request and an empty body': (fetch, url) => fetch(new Request(url, post('a')), { body: '' }),
  'a Request and a null body': (fetch, url) => fetch(new Request(url, post('a')), { body: null }),
  'a Request that was read': async (fetch, url) => {
    const request = new Request(url, post('a'));
    await request.text();
    return fetch(request);
  },
  "a Request's redirect mode": (fetch, url) => fetch(new Request(via(url, 'page'), { redirect: 'manual' })),
  'a lower-case method': (fetch, url) => fetch(url, { method: 'put', body: 'a' }),
  'a forbidden method': (fetch, url) => fetch(url, { method: 'TRACE' }),
  HEAD: (fetch, url) => fetch(url, { method: 'HEAD' }),
  'DELETE with a body': (fetch, url) => fetch(url, { method: 'DELETE', body: 'a' }),
  'GET with a body': (fetch, url) => fetch(url, { body: 'a' }),
  'headers as pairs': (fetch, url) =>
    fetch(url, {
      headers: [
        ['x-mine', '1'],
        ['X-Mine', '2'],
        ['cookie', 'a=1;b=2'],
      ],
    }),
  'a bad header': (fetch, url) => fetch(url, { headers: { 'x-mine': 'a\nb' } }),
  'a number as body': (fetch, url) => fetch(url, post(0)),
  'a typed Blob': (fetch, url) => fetch(url, post(new Blob(['a'], { type: 'text/csv' }))),
  'a view into a buffer': (fetch, url) =>
    fetch(url, post(new DataView(new TextEncoder().encode('abcd').buffer, 1, 2))),
  'URLSearchParams that change': changing(new URLSearchParams(), (body, id) => body.set('id', id)),
  'FormData that changes': changing(new FormData(), (body, id) =>
    body.set('id', new File([String(id)], 'a.txt')),
  ),
  'a Buffer that changes': changing(Buffer.alloc(1), (body, id) => body.write(String(id))),
  'an ArrayBuffer that changes': changing(new ArrayBuffer(1), (body, id) =>
    new Uint8Array(body).fill(48 + id),
  ),
  'an object that changes': changing([], (body, id) => (body[0] = id)),
  'a compressed answer': (fetch, url) => fetch(`${url}?gzip`),
  'no content': (fetch, url) => fetch(`${url}?empty`),
  ...Object.fromEntries(
    [404, 407, 500].map((status) => [`status ${status}`, (fetch, url) => fetch(`${url}?${status}`)]),
  ),
  'a signal that is aborted': (fetch, url) => fetch(url, { signal: AbortSignal.abort(new RangeError()) }),
  'a time-out': (fetch, url) => fetch(`${url}?silent`, { signal: AbortSignal.timeout(1) }),
  'a null signal over a Request': (fetch, url) =>
    fetch(new Request(url, { signal: AbortSignal.abort() }), { signal: null }),
  'something else as signal': (fetch, url) => fetch(url, { signal: {} }),
  'right integrity': (fetch, url) => fetch(url, { integrity: SRI }),
  'right integrity after a redirect': (fetch, url) =>
    fetch(via(url, 'page'), { integrity: `sha256-AAAA ${SRI}` }),
  'wrong integrity': (fetch, url) => fetch(url, { integrity: 'sha256-AAAA' }),
  'wrong integrity in a Request': (fetch, url) => fetch(new Request(url, { integrity: 'sha256-AAAA' })),
  'wrong integrity of a stronger kind': (fetch, url) => fetch(url, { integrity: `${SRI} sha512-AAAA` }),
  'integrity of an unknown kind': (fetch, url) => fetch(url, { integrity: 'md5-AAAA' }),
  'integrity and no content': (fetch, url) => fetch(`${url}?empty`, { integrity: SRI }),
  ...Object.fromEntries(
    [300, 301, 302, 303, 307, 308].flatMap((status) =>
      ['POST', 'PUT'].map((method) => [
        `${method} and a ${status}`,
        (fetch, url) => fetch(via(url, 'page', status), { method, body: 'a' }),
      ]),
    ),
  ),
  'a redirect mode that is unknown': (fetch, url) => fetch(url, { redirect: 'maybe' }),
  'a redirect that is an error': (fetch, url) => fetch(via(url, 'page'), { redirect: 'error' }),
  'a redirect with no Location': (fetch, url) => fetch(`${url}?nowhere`),
  'a redirect with no Location that is an error': (fetch, url) =>
    fetch(`${url}?nowhere`, { redirect: 'error' }),
  'a redirect in UTF-8': (fetch, url) => fetch(`${url}?utf8`),
  'a redirect to no URL': (fetch, url) => fetch(via(url, 'http://[')),
  'a redirect to a data: URL': (fetch, url) => fetch(via(url, 'data:,page')),
  'a redirect to a URL with a password': (fetch, url) => fetch(via(url, url.replace('//', '//user:secret@'))),
  'a redirect to a fragment': (fetch, url) => fetch(via(url, 'page#part')),
  'a redirect loop': (fetch, url) => fetch(`${url}?loop`),
};

/** The two differences, both in how the request is framed: see docs/guides/client.md. */
const FRAMING = {
  HEAD: { connection: '' },
  'a Request as init': { 'content-length': '', 'transfer-encoding': '' },
};

/** What the caller and the server each saw, less what only a sign-in adds. */
async function observe(call, client, prefix: string, server, ignored) {
  const general = (text: string) =>
    text
      .replaceAll(prefix, '/BASE')
      .replaceAll(encodeURIComponent(prefix), '/BASE')
      .replace(/-*formdata-undici-\d+/g, 'BOUNDARY');
  let result;
  try {
    const response = await call(client, `${server.url}${prefix}/page`);
    const { status, statusText, redirected, url } = response;
    result = {
      status,
      statusText,
      redirected,
      url: general(url),
      cloned: response.clone().redirected,
      text: await response.text(),
    };
  } catch (error) {
    result = { error: error.name, hasCause: error.cause !== undefined };
  }
  const requests = server.seen
    .splice(0)
    .filter(({ identity, url }) => (identity || url.startsWith('/open')) && !url.endsWith('silent'))
    .map(({ method, url, body, headers }) =>
      general(JSON.stringify([method, url, String(body), Object.entries({ ...headers, ...ignored }).sort()])),
    );
  return { result, requests: requests.sort() };
}

it.each(Object.entries(CASES))('treats %s as fetch does', async (name, call) => {
  // From Node 24, a Request hides whether it has a dispatcher, and keeps its connection only under `tls`.
  const isOpaque = Number.parseInt(process.versions.node) >= 24 && String(call).includes('new Request');
  // Its fetch also drops a Request's referrer, which Node 20's and ours send.
  const ignored = { authorization: '', ...FRAMING[name], ...(isOpaque && { referer: '' }) };
  const server = await backEnd(realm.keytab, { respond });
  const expected = await observe(call, fetch, '/open', server, ignored);
  const ours = createFetch({ credential: realm.credential('alice'), ...(isOpaque && { tls: {} }) });
  // The last one follows a challenge, and so sends its token at once.
  for (const prefix of ['/open', '/guarded', '/guarded'])
    expect(await observe(call, ours, prefix, server, ignored)).toEqual(expected);
});

it("takes undici's Request, with either fetch", async () => {
  const { url, seen } = await backEnd(realm.keytab);
  for (const fetch of [undefined, undici.fetch]) {
    const request = new undici.Request(url, post('a', { headers: { 'x-mine': '1' } }));
    const response = await createFetch({ credential: realm.credential('alice'), fetch })(request);
    expect([await response.text(), String(seen.at(-1).body), seen.at(-1).headers['x-mine']]).toEqual([
      'alice',
      'a',
      '1',
    ]);
  }
});
