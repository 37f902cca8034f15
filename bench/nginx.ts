import { chmodSync, mkdirSync, openSync, readFileSync, writeFileSync } from 'node:fs';
import { freePort, listening, start, tempFolder } from '../test/support/processes.js';

/** The nginx file that users are given, serving a small file. It asks one Node process, which is started with `args`. */
export async function startNginx(args: readonly string[]) {
  const { path, file, remove } = tempFolder();
  // Its workers do not run as root.
  chmodSync(path, 0o755);
  mkdirSync(file('files'));
  writeFileSync(file('files/index.html'), 'back end');

  const authPort = await freePort();
  const serve = start(process.execPath, [...args, '--listen', `127.0.0.1:${authPort}`], {
    stdio: ['ignore', openSync(file('log'), 'w'), 'pipe'],
  });
  await listening(authPort, serve);

  const port = await freePort();
  const site = readFileSync('examples/forward-auth/nginx.conf', 'utf8')
    .replace('listen 8080', `listen 127.0.0.1:${port}`)
    .replace('127.0.0.1:4180', `127.0.0.1:${authPort}`)
    .replace('/var/www/app', path);
  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map(
    (kind) => `${kind}_temp_path ${file(kind)};`,
  );
  writeFileSync(
    file('nginx.conf'),
    `daemon off; pid ${file('pid')}; events {} http { access_log off; ${temporary.join(' ')}\n${site} }`,
  );
  const nginx = start('nginx', ['-e', 'stderr', '-c', file('nginx.conf')]);
  await listening(port, nginx);
  return {
    url: `http://127.0.0.1:${port}/files/index.html`,
    async stop() {
      // Not SIGKILL, which would leave its worker running.
      nginx.signal('SIGTERM');
      await Promise.all([nginx.exited, serve.stop()]);
      remove();
    },
  };
}
