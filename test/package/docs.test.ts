import { cpSync, existsSync, readdirSync, writeFileSync } from 'node:fs';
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
  expect(packed).toEqual(
    expect.arrayContaining(['README.md', 'SECURITY.md', 'CHANGELOG.md', 'docs/guides/setup.md']),
  );
  expect(packed.filter((file) => file.startsWith('docs/contributing/'))).toEqual([]);
  const broken = PAGES.filter((page) => packed.includes(page)).flatMap((page) =>
    linksOf(page)
      .filter(({ file }) => !packed.includes(file))
      .map(({ link }) => `${page}: ${link}`),
  );
  expect(broken).toEqual([]);
});

it('leads to every page from the README, through one of the indexes', () => {
  const indexes = ['docs/README.md', 'CONTRIBUTING.md', 'examples/README.md'];
  expect(indexes.filter((index) => !textOf('README.md').includes(index))).toEqual([]);
  const listed = indexes.flatMap(linksOf).map(({ file }) => file);
  expect(PAGES.slice(1).filter((page) => !listed.includes(page) && !indexes.includes(page))).toEqual([]);
});

it("lists every guide and reference page in the manual's index", () => {
  const listed = linksOf('docs/README.md').map(({ file }) => file);
  const pages = PAGES.filter((page) => /^docs\/(guides|reference)\//.test(page));
  expect(pages.length).toBeGreaterThan(20);
  expect(pages.filter((page) => !listed.includes(page))).toEqual([]);
});

it('names only real pages and headings in messages, hovers and comments', () => {
  const sources = ['src', 'adapters', 'scripts', 'bench', 'examples/forward-auth', 'test/support']
    .flatMap((folder) =>
      readdirSync(join(ROOT, folder), { recursive: true, encoding: 'utf8' }).map((name) =>
        join(folder, name),
      ),
    )
    .filter((file) => /\.(ts|[cm]?js|sh|conf|cfg|yaml)$|Caddyfile$/.test(file));
  const links = sources.flatMap((source) =>
    [...textOf(source).matchAll(/(docs\/[\w/-]+\.md)(?:#([\w-]+))?/g)].map(([, page, anchor]) => ({
      source,
      page,
      anchor,
    })),
  );
  expect(links.length).toBeGreaterThan(10);
  const broken = links.filter(
    ({ page, anchor }) =>
      !PAGES.includes(page) || (anchor !== undefined && !anchorsOf(page).includes(anchor)),
  );
  expect(broken).toEqual([]);
});

it.each(PAGES)('%s has at most one sentence in each table cell', (page) => {
  const cells = proseOf(page)
    .split('\n')
    .filter((line) => line.startsWith('|'))
    .flatMap((row) => row.replace(/`.*?`/g, 'code').split('|'));
  expect(cells.filter((cell) => /[.?!] +\S/.test(cell))).toEqual([]);
});

it('lists every method of the authenticator in the reference', () => {
  const source = textOf('src/server/authenticator/authenticator.ts');
  const methods = [...source.matchAll(/^ {2}(?:async )?(?!constructor)(\w+)\(/gm)].map(([, name]) => name);
  expect(methods.length).toBeGreaterThan(10);
  const page = textOf('docs/reference/api.md');
  expect(methods.filter((name) => !new RegExp(`^- \`(await )?${name}\\(`, 'm').test(page))).toEqual([]);
});

it.each(PAGES)('%s has only commands that cmd.exe and PowerShell read as sh does', (page) => {
  const lines = [...textOf(page).matchAll(/^```sh\n(.*?)^```/gms)].flatMap(([, block]) => block.split('\n'));
  const portable = lines.filter((line) => /^(\w+=|(npm|npx|node|mkdir|cd|cat|export) )/.test(line));
  expect(portable.filter((line) => /^(\w+=|cat |export )|['&<#*]|\$[\w({]|\\$/.test(line))).toEqual([]);
});
