import { once } from 'node:events';
import { connect } from 'node:net';
import { createTestRealm } from 'negotiate-sso/testing';
import { expect, it, onTestFinished } from 'vitest';
import { freePort, listening, start, tsArgs, until } from '../../support/processes.js';
import { IS_WINDOWS } from '../../support/windows.js';

async function startServe() {
  const realm = await createTestRealm();
  const port = await freePort();
  const env = { ...process.env, NEGOTIATE_SSO_KEYTAB: realm.keytab.toString('base64') };
  const serve = start(process.execPath, tsArgs('src/cli/main.ts', 'serve', '--listen', String(port)), {
    env,
  });
  onTestFinished(() => serve.stop());
  await listening(port, serve);
  return { port, serve };
}

// Windows cannot send a signal that a process may handle.
it.skipIf(IS_WINDOWS)(
  'logs every answer, each on a line of its own, when it is stopped under load',
  async () => {
    const { port, serve } = await startServe();
    let answers = 0;
    async function askUntilStopped() {
      const ask = () => fetch(`http://127.0.0.1:${port}/auth`, { method: 'HEAD' }).catch(() => undefined);
      while (answers < 5000 && (await ask())) if (++answers === 300) serve.signal('SIGTERM');
    }
    await Promise.all(Array.from({ length: 16 }, askUntilStopped));
    expect(await serve.exited).toBe(0);

    const lines = serve.output.stdout
      .trimEnd()
      .split('\n')
      .map((line) => JSON.parse(line));
    expect(lines.filter(({ status }) => status === 401).length).toBe(answers);
    expect(lines.at(-1)).toEqual({ time: expect.stringMatching(/^\d{4}-.*Z$/), message: 'Stopped' });
  },
);

it.skipIf(IS_WINDOWS)('takes a signal that comes twice at once, as under npx, for one', async () => {
  const { port, serve } = await startServe();
  // A request that is under way keeps it running.
  const client = connect(port, '127.0.0.1');
  client.write('GET /auth HTTP/1.1\r\nHost: a\r\n\r\nGET /auth HTTP/1.1\r\n');
  await once(client, 'data');
  serve.signal('SIGTERM');
  await until(() =>
    fetch(`http://127.0.0.1:${port}/health`).then(
      () => false,
      () => true,
    ),
  );
  serve.signal('SIGTERM');
  client.destroy();
  expect(await serve.exited).toBe(0);
});

it('warns when the reader of its log has gone, and goes on answering', async () => {
  const { port, serve } = await startServe();
  serve.child.stdout.destroy();
  await until(async () => {
    expect((await fetch(`http://127.0.0.1:${port}/auth`)).status).toBe(401);
    return serve.output.stderr.includes('log');
  });
  expect(serve.output.stderr.match(/lines of the log are being lost/g)).toHaveLength(1);
});
