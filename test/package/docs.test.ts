import { cpSync, existsSync, writeFileSync } from 'node:fs';
import { join, posix } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { ROOT, run, tempFolder } from '../support/processes.js';
import { PAGES, textOf } from './pages.js';

const proseOf = (page: string) => textOf(page).replace(/^```.*?^```/gms, '');

/** Returns the page's links and images within the repository, with paths from its root. */
const linksOf = (page: string) =>
  [...proseOf(page).matchAll(/(?:\]\(|<img src=")(?!https?:)([^)"]+)/g)].map(([, link]) => {
    const [path, anchor] = link.split('#');
    return { link, anchor, file: path === '' ? page : posix.join(posix.dirname(page), path) };
  });

/** Returns the anchors that GitHub and npm give the page's headings. */
const anchorsOf = (page: string) =>
  [...proseOf(page).matchAll(/^#+ (.+)$/gm)].map(([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );

/** Asks npm what it would pack. It gets a copy with no scripts, so that it does not build. */
async function packedFiles(): Promise<string[]> {
  const stage = tempFolder();
  onTestFinished(stage.remove);
  const manifest = JSON.parse(textOf('package.json'));
  for (const entry of [...manifest.files, 'README.md', 'LICENSE'])
    if (entry !== 'dist' && !entry.startsWith('!'))
      cpSync(join(ROOT, entry), stage.file(entry), { recursive: true });
  writeFileSync(stage.file('package.json'), JSON.stringify({ ...manifest, scripts: {} }));
  const [{ files }] = JSON.parse(await run('npm', ['pack', '--dry-run', '--json'], { cwd: stage.path }));
  return files.map(({ path }: { path: string }) => path);
}

it.each(PAGES)('%s links only to files that exist', (page) => {
  expect(linksOf(page).filter(({ file }) => !existsSync(join(ROOT, file)))).toEqual([]);
});

it.each(PAGES)('%s links only to headings that exist', (page) => {
  const anchored = linksOf(page).filter(({ anchor }) => anchor !== undefined);
  expect(anchored.filter(({ file, anchor }) => !anchorsOf(file).includes(anchor))).toEqual([]);
});

it('packs every file that a packed page links to', async () => {
  const packed = await packedFiles();
  expect(packed).toEqual(expect.arrayContaining(['README.md', 'SECURITY.md', 'docs/setup.md']));
  const broken = PAGES.filter((page) => packed.includes(page)).flatMap((page) =>
    linksOf(page)
      .filter(({ file }) => !packed.includes(file))
      .map(({ link }) => `${page}: ${link}`),
  );
  expect(broken).toEqual([]);
});

it('names every page in the README', () => {
  expect(PAGES.slice(1).filter((page) => !textOf('README.md').includes(page))).toEqual([]);
});

it.each(PAGES)('%s has only commands that cmd.exe and PowerShell read as sh does', (page) => {
  const lines = [...textOf(page).matchAll(/^```sh\n(.*?)^```/gms)].flatMap(([, block]) => block.split('\n'));
  const portable = lines.filter((line) => /^(\w+=|(npm|npx|node|mkdir|cd|cat|export) )/.test(line));
  expect(portable.filter((line) => /^(\w+=|cat |export )|['&<#*]|\$[\w({]|\\$/.test(line))).toEqual([]);
});
