// Configurations that MIT takes. The interop suite checks each expectation against MIT's own library.
import { mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { delimiter, dirname, join, relative } from 'node:path';
import type { Krb5Config } from '../../../src/kerberos/config/krb5-config.js';
import { IS_WINDOWS } from '../../support/windows.js';

export interface Case {
  /** By name; `@` stands for their folder, and `%` for the same as a relative path. A lone text is the file `a`. */
  files: string | Record<string, string | { link: string }>;
  /** Default: `@/a`. */
  searchPath?: string;
  expected: { defaultRealm?: string; kdcs?: Record<string, string[]>; hostRealm?: string };
}

const realm = (kdc: string, end = '}', start = 'A = {') => `[realms]\n${start}\nkdc = ${kdc}\n${end}\n`;
const ONE = realm('one');
const TWO = realm('two');
const kdcs = (...hosts: string[]) => ({ kdcs: { A: hosts } });
const beside = (text: string): Case => ({ files: `${text}\n${ONE}`, expected: kdcs('one') });
const app = (text: string) => beside(`[appdefaults]\n${text}`);
const defaultRealm = (text: string, value: string): Case => ({
  files: `[libdefaults]\n${text}\n`,
  expected: { defaultRealm: value },
});
const hostRealm = (text: string, value: string): Case => ({
  files: `[domain_realm]\n${text}\n`,
  expected: { hostRealm: value },
});
const twoFiles = (a: string, expected: Case['expected'], b = TWO): Case => ({
  files: { a, b },
  searchPath: '@/a:@/b',
  expected,
});
const range = (length: number) => Array.from({ length }, (_, index) => index);

export const CASES: Record<string, Case> = {
  'a group on one line': app('pam = { debug = false }'),
  'an empty group on one line': app('pam = {}\nsshd = { }'),
  'a brace and a comment that nothing closes': app('pam = { # debug = false }'),
  'a quoted brace': app('pam = "{"'),
  'a comment for a value': app('banner = # none\nother = ; none'),
  'groups nested 50 deep': app(`${'a = {\n'.repeat(50)}kdc = deep\n${'}\n'.repeat(50)}`),
  'text after a closing brace': app('pam = {\n}; # done'),
  'odd names': app('* = a\n"x = b\n{ = c\n#y\na]b = d\ninclude=e\n include = f\nmodule = g'),
  'a section with no name': beside('[]\na = b'),
  'a CR inside a comment': app('# old\rtext'),
  'NUL bytes': app('a = b\0c\n\0\0 d'),
  'form feeds': app('\f\na\v=\fb'),
  'text before the first section': beside(
    'Settings\n}\nA = {\n  [draft]\n  not a setting\n  include /absent',
  ),
  'an indented first section': beside(` ${TWO}`),
  'no section at all': { files: 'Settings\n [draft]\n nothing yet', expected: {} },
  'no section, and an indented include': { files: ' [x]\n include /nonexistent', expected: {} },
  'a realm whose brace never comes': { files: '[realms]\nA =', expected: kdcs() },
  'a realm on one line': { files: '[realms]\nA = { kdc = one }', expected: {} },
  'an empty realm': { files: '[realms]\nA = {\n}', expected: kdcs() },
  'a group that is open at the end': { files: realm('one', ''), expected: kdcs('one') },
  'a name with no value at the end': { files: `${ONE}[appdefaults]\npam =`, expected: kdcs('one') },
  'text after a brace on its own line': {
    files: realm('one', '}', 'A =\n{ kdc = no'),
    expected: kdcs('one'),
  },
  'a KDC in an inner group': { files: realm('one', 'x = {\nkdc = no\n}\n}'), expected: kdcs('one') },
  'a realm given twice': { files: ONE + TWO, expected: kdcs('one', 'two') },
  'a section in capitals': beside(TWO.replace('realms', 'REALMS')),
  'text after a quoted value': defaultRealm('default_realm = "A B" C', 'A B'),
  'escapes in a quoted value': defaultRealm('default_realm = "A\\"\\\\\\t\\q #"', 'A"\\\tq #'),
  'an unclosed quote': defaultRealm('default_realm = "A\\', 'A\\'),
  'an equals sign and a hash in a value': defaultRealm('default_realm=A=B#C', 'A=B#C'),
  'an empty value before another': defaultRealm('default_realm = ""\ndefault_realm = B', ''),
  'a marker inside a name': defaultRealm('default_realm*x = A', 'A'),
  'a domain in both cases': hostRealm('.LAB.TEST = A\nWWW.lab.test = B\n.lab.test = C', 'C'),
  'a domain with and without its dot': hostRealm('lab.test = A\n.lab.test = B\n.test = C', 'B'),
  'a wildcard domain': hostRealm('*.lab.test = A', ''),

  'two files': twoFiles(ONE, kdcs('one', 'two')),
  'a final section': twoFiles(ONE.replace(']', ']*'), kdcs('one'), TWO + realm('b', '}', 'B = {')),
  'an empty final section': twoFiles('[realms]*', {}),
  'a final group': twoFiles(
    realm('one', '}*'),
    { kdcs: { A: ['one'], B: ['b'] } },
    TWO + realm('b', '}', 'B = {'),
  ),
  'a group with a final name': twoFiles(realm('one', '}', 'A* = {'), kdcs('one')),
  'a marker after a space': twoFiles(realm('one', '} *'), kdcs('one', 'two')),
  'a final relation': twoFiles(ONE.replace('kdc', 'kdc*'), kdcs('one', 'two')),
  'a final group given again in its file': { files: realm('one', '}*') + TWO, expected: kdcs('one', 'two') },
  'a final group in an included file': {
    files: { a: 'include @/c', b: TWO, c: realm('one', '}*') },
    searchPath: '@/a:@/b',
    expected: kdcs('one'),
  },

  'an include inside a group': {
    files: { a: realm('one', 'include @/b\nkdc = three\n}'), b: `kdc = no\n${TWO}` },
    expected: kdcs('one', 'two', 'three'),
  },
  'an include before a brace': {
    files: { a: realm('one', '}', 'A =\ninclude /dev/null\n{') },
    expected: kdcs('one'),
  },
  'an include with a hash in its name': {
    files: { a: 'include @/b #1', 'b #1': ONE },
    expected: kdcs('one'),
  },
  'an include from the working directory': { files: { a: 'include %/b', b: ONE }, expected: kdcs('one') },
  'an included directory': { files: { a: `include @/d\n${ONE}`, 'd/x': TWO }, expected: kdcs('one') },
  'one file included twice': {
    files: { a: 'include @/b\ninclude @/b', b: ONE },
    expected: kdcs('one', 'one'),
  },
  'includes 20 deep': {
    files: { ...Object.fromEntries(range(20).map((n) => [n || 'a', `include @/${n + 1}`])), 20: ONE },
    expected: kdcs('one'),
  },
  'includedir with folders, links and leftovers': {
    files: {
      ...{ a: 'includedir @/d/', 'd/B': ONE, 'd/a b.conf': TWO, 'd/masked.conf': { link: '/dev/null' } },
      ...{ 'd/sub/x': ONE, 'd/x.rpmnew': 'include /absent', 'd/.x.conf': ONE, 'd/x~': ONE },
    },
    expected: kdcs('one', 'two'),
  },
  'includedir with 300 files': {
    files: { a: `includedir @/d\n${ONE}`, ...Object.fromEntries(range(300).map((n) => [`d/${n}`, '[x]'])) },
    expected: kdcs('one'),
  },
  'a directory on the search path': {
    files: { 'd/1.conf': ONE, 'd/2.bak': ONE, a: TWO },
    searchPath: '@/d:@/a',
    expected: kdcs('one', 'two'),
  },
  'missing files on the search path': {
    files: ONE,
    searchPath: '@/absent:/dev/null:@/a:',
    expected: kdcs('one'),
  },
};

/** Writes a case's files into a new folder, and returns its search path. On Windows an empty file stands in for /dev/null. */
export function writeCase({ files, searchPath = '@/a' }: Omit<Case, 'expected'>, folder: string) {
  const expand = (text: string) =>
    (IS_WINDOWS ? text.replaceAll('/dev/null', '@/null') : text)
      .replaceAll('@/', `${folder}/`)
      .replaceAll('%/', `${relative('.', folder)}/`);
  for (const [name, content] of Object.entries(typeof files === 'string' ? { a: files } : files)) {
    const path = join(folder, name);
    mkdirSync(dirname(path), { recursive: true });
    if (typeof content === 'string') writeFileSync(path, expand(content));
    else if (!IS_WINDOWS) symlinkSync(content.link, path);
  }
  if (IS_WINDOWS) writeFileSync(join(folder, 'null'), '');
  return expand(searchPath.replaceAll(':', delimiter));
}

export const expectedOf = ({ expected }: Case) => ({
  defaultRealm: '',
  kdcs: {},
  hostRealm: '',
  ...expected,
});

export const summaryOf = (config: Krb5Config) => ({
  defaultRealm: config.defaultRealm ?? '',
  kdcs: Object.fromEntries(config.realms.map((name) => [name, config.kdcs(name)])),
  hostRealm: config.realmOfHost('www.lab.test') ?? '',
});
