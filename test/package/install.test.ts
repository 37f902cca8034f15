// The package as users get it: installed outside the checkout, beside one framework.
import { cpSync, readFileSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createTestRealm } from 'negotiate-sso/testing';
import { afterAll, expect, it, onTestFinished } from 'vitest';
import { backEnd } from '../support/back-end.js';
import { curl } from '../support/kerberos-clients.js';
import { describeWith } from '../support/needs.js';
import { installApp, packedApp } from '../support/packed.js';
import { ROOT, run, start, tempFolder } from '../support/processes.js';

const folder = tempFolder();
afterAll(folder.remove);

const CONSUMER = 'test/package/consumer';
const packed = packedApp(CONSUMER);

async function expectWorking(cwd: string) {
  for (const script of ['express.mjs', 'express.cjs'])
    expect(await run(process.execPath, [script], { cwd })).toBe('alice@CORP.TEST\n');
  expect(await run(join(cwd, 'node_modules/.bin/negotiate-sso'), ['--help'], { cwd })).toContain('doctor');
  const files = readdirSync(join(cwd, 'node_modules'), { recursive: true, encoding: 'utf8' });
  expect(
    files.filter((file) =>
      /\.node$|binding\.gyp$|^(koa|fastify|passport|redis|ioredis|typescript)$/.test(file),
    ),
  ).toEqual([]);
}

it('works from npm pack, in ESM and CommonJS, with no compiler', () => expectWorking(packed));

it('gives import and require the same objects, loads no library that it does not need, and has readable stacks', async () => {
  expect(JSON.parse(await run(process.execPath, ['loading.mjs'], { cwd: packed }))).toEqual({
    name: 'alice@CORP.TEST',
    libraries: [],
    differences: [],
    stack: expect.stringMatching(/parseKeytab .*core\.cjs:\d+:\d\d?\)/),
  });
});

it('holds no copy of a library, so that npm audit and npm update reach all that runs', () => {
  const dist = join(packed, 'node_modules/negotiate-sso/dist');
  const code = readdirSync(dist, { recursive: true, encoding: 'utf8' }).filter((file) =>
    /\.[cm]js$/.test(file),
  );
  // The bundler names the source of each part in a comment.
  const sources = code.flatMap(
    (file) => readFileSync(join(dist, file), 'utf8').match(/(?<=^\/\/ )\S+$/gm) ?? [],
  );
  expect(sources).toContain('src/asn1/reader.ts');
  expect(sources.filter((source) => source.includes('node_modules'))).toEqual([]);
});

describeWith(['git'], 'a git URL', () => {
  it('builds on install, and works', { timeout: 300_000 }, async () => {
    // From the working tree, so that it needs no commit.
    const repository = folder.file('repository');
    cpSync(ROOT, repository, {
      recursive: true,
      filter: (path) => !/^(node_modules|dist|\.git|\.cache)$/.test(path.slice(ROOT.length)),
    });
    const identity = [
      '-c',
      'user.name=test',
      '-c',
      'user.email=test@example.invalid',
      '-c',
      'commit.gpgsign=false',
    ];
    for (const args of [['init'], ['add', '.'], [...identity, 'commit', '-m', 'Snapshot']])
      await run('git', args, { cwd: repository });
    await installApp(CONSUMER, folder.file('from-git'), `git+file://${repository}`);
    await expectWorking(folder.file('from-git'));
  });
});

const quiet = {
  DENO_NO_UPDATE_CHECK: '1',
  DENO_DIR: folder.file('deno'),
  DO_NOT_TRACK: '1',
  NO_COLOR: '1',
};
const runtime = (path: string) => join(ROOT, '.cache/runtimes/node_modules', path);

for (const [name, program, ...args] of [
  ['Node 20', runtime('node20/bin/node')],
  ['Node 22', runtime('node22/bin/node')],
  ['Node 24', runtime('node24/bin/node')],
  ['Bun', runtime('bun/bin/bun')],
  ['Deno', runtime('deno/deno'), 'run', '--allow-net=127.0.0.1', '--allow-read', '--allow-env'],
]) {
  describeWith([program, 'curl'], name, () => {
    it('gives import and require the same objects', async () => {
      const output = await run(program, [...args, 'loading.mjs'], { cwd: packed, env: quiet });
      expect(JSON.parse(output)).toMatchObject({ name: 'alice@CORP.TEST', differences: [] });
    });

    it('signs in with createFetch', async () => {
      expect(await run(program, [...args, 'express.mjs'], { cwd: packed, env: quiet })).toBe(
        'alice@CORP.TEST\n',
      );
    });

    it('keeps two users apart at a server that keeps connections signed in', async () => {
      const realm = await createTestRealm({ users: { alice: {}, bob: {} } });
      const kdc = await realm.listen();
      onTestFinished(kdc.close);
      const { port, seen } = await backEnd(realm.keytab, { connectionBound: true });
      for (const user of ['alice', 'bob']) await realm.credential(user).store(folder.file(user));
      const env = {
        ...quiet,
        ...kdc.env,
        TARGET: `http://localhost:${port}/`,
        CACHES: ['alice', 'bob'].map(folder.file).join(),
      };
      const allowed = args.map((arg) => arg.replace('=127.0.0.1', '=127.0.0.1,localhost'));
      const answers = JSON.parse(await run(program, [...allowed, 'two-users.mjs'], { cwd: packed, env }));
      expect(answers).toEqual([...Array(3).fill('alice'), ...Array(3).fill('bob'), 401]);
      expect(seen[1].headers.connection).toBe(name.startsWith('Node') ? 'keep-alive' : 'close');
    });

    it('signs curl in with the packed package, by ticket and then by cookie', async () => {
      const realm = await createTestRealm();
      const kdc = await realm.listen();
      onTestFinished(kdc.close);
      await realm.credential('alice').store(kdc.env.KRB5CCNAME);
      writeFileSync(folder.file('keytab'), realm.keytab);
      const server = start(program, [...args, 'web.mjs'], {
        cwd: packed,
        env: { KRB5_KTNAME: folder.file('keytab'), ...quiet },
      });
      onTestFinished(server.stop);
      const url = `http://localhost:${(await server.printed(/port (\d+);/))[1]}`;

      const signedIn = { status: 200, body: 'alice@CORP.TEST S-1-5-21-1-2-3-100001' };
      expect((await curl(url, {})).status).toBe(401);
      for (let round = 0; round < 3; round++)
        expect(await curl(url, kdc.env, '-c', folder.file('jar')), server.output.stderr).toEqual(signedIn);
      expect(await curl(url, {}, '-b', folder.file('jar'))).toEqual(signedIn);
    });
  });
}
