// `serve`, and the proxies that the files in examples/forward-auth are for.
import { once } from 'node:events';
import { readFileSync, readdirSync, writeFileSync } from 'node:fs';
import { request } from 'node:http';
import { join } from 'node:path';
import { expect, onTestFinished } from 'vitest';
import { startServer } from '../../src/cli/serve/server.js';
import { checkSettings } from '../../src/cli/serve/settings.js';
import { ROOT, start, type tempFolder } from './processes.js';

type Folder = ReturnType<typeof tempFolder>;
type Edits = Record<string, string>;

export const EXAMPLES = join(ROOT, 'examples/forward-auth');
export const CADDY = join(ROOT, '.cache/caddy/usr/bin/caddy');
export const HAPROXY = join(ROOT, '.cache/haproxy/usr/sbin/haproxy');

export function example(name: string, replacements: Edits = {}) {
  return Object.entries(replacements).reduce(
    (text, [from, to]) => {
      expect(text).toContain(from);
      return text.replaceAll(from, () => to);
    },
    readFileSync(join(EXAMPLES, name), 'utf8'),
  );
}

/** Sends the path as it is written. */
export async function visit(port: number, path: string, headers = {}, options = {}) {
  const [response] = await once(
    request({ host: '127.0.0.1', port, path, headers, agent: false, ...options }).end(),
    'response',
  );
  const body = Buffer.concat(await response.toArray()).toString();
  return { status: response.statusCode, headers: response.headers, body };
}

/** Runs `serve` in this process, for one test. */
export async function startServe(settings: object) {
  const log = [];
  const server = await startServer(checkSettings({ ...settings, listen: 0 }), {
    log: (entry) => log.push(entry),
    now: Date.now,
  });
  onTestFinished(() => server.stop());
  return { port: Number(new URL(server.url).port), log };
}

/** `http` is the text of that block. */
export function runNginx(folder: Folder, port: number, http: string) {
  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map(
    (kind) => `${kind}_temp_path ${folder.file(kind)};`,
  );
  const main = `daemon off; pid ${folder.file(`${port}.pid`)}; error_log stderr; events {}`;
  writeFileSync(
    folder.file(`${port}.conf`),
    `${main} http { access_log off; ${temporary.join(' ')}\n${http} }`,
  );
  return start('nginx', ['-e', 'stderr', '-c', folder.file(`${port}.conf`)]);
}

export function runCaddy(folder: Folder, site: string) {
  writeFileSync(folder.file('Caddyfile'), `{\nadmin off\nauto_https off\n}\n${site}`);
  const env = { HOME: folder.path, XDG_CONFIG_HOME: folder.path, XDG_DATA_HOME: folder.path };
  return start(CADDY, ['run', '--config', folder.file('Caddyfile')], { env });
}

/** Runs the shipped file. `copies` are the addresses of `serve`. */
export function runHaproxy(folder: Folder, port: number, copies: string[], app: string, edits: Edits = {}) {
  const file = folder.file(`${port}.cfg`);
  const config = example('haproxy.cfg', {
    'bind :8080': `bind 127.0.0.1:${port}`,
    '/etc/haproxy/haproxy.lua': join(EXAMPLES, 'haproxy.lua'),
    'server sso1 127.0.0.1:4180': copies.map((copy, index) => `server sso${index} ${copy}`).join('\n'),
    '127.0.0.1:8000': app,
    ...edits,
  });
  writeFileSync(file, config);
  // The libraries that this system lacks are unpacked beside it.
  const libraries = join(HAPROXY, '../../lib');
  const LD_LIBRARY_PATH = readdirSync(libraries)
    .map((name) => join(libraries, name))
    .join(':');
  return start(HAPROXY, ['-db', '-f', file], { env: { LD_LIBRARY_PATH } });
}
