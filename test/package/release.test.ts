import { copyFileSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { ROOT, attempt, tempFolder } from '../support/processes.js';

const manifest = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
const ENV = {
  GITHUB_REF_NAME: `v${manifest.version}`,
  GITHUB_SERVER_URL: 'https://git.corp.test',
  GITHUB_REPOSITORY: 'team/sso',
};

async function prepare(env = {}, changelog?: string) {
  const { path, file, remove } = tempFolder();
  onTestFinished(remove);
  for (const name of ['package.json', 'CHANGELOG.md']) copyFileSync(join(ROOT, name), file(name));
  if (changelog !== undefined) writeFileSync(file('CHANGELOG.md'), changelog);
  const script = join(ROOT, 'scripts/prepare-release.js');
  const { status, stderr } = await attempt(process.execPath, [script], {
    cwd: path,
    env: { ...ENV, ...env },
  });
  return { status, stderr, written: JSON.parse(readFileSync(file('package.json'), 'utf8')) };
}

it('fills in the addresses of the repository that it runs in', async () => {
  expect((await prepare()).written).toEqual({
    ...manifest,
    repository: { type: 'git', url: 'git+https://git.corp.test/team/sso.git' },
    homepage: 'https://git.corp.test/team/sso#readme',
    bugs: { url: 'https://git.corp.test/team/sso/issues' },
  });
});

it.each([
  [{ GITHUB_REF_NAME: 'v99.0.0' }, undefined, 'The tag is v99.0.0'],
  [{ GITHUB_REPOSITORY: '' }, undefined, 'only in the release workflow'],
  [{}, '## 0.0.1\n', 'has no section'],
])('refuses to release with %j and the changelog %j', async (env, changelog, reason) => {
  const expected = { status: 1, stderr: expect.stringContaining(reason), written: manifest };
  expect(await prepare(env, changelog)).toEqual(expected);
});
