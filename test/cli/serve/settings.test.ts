import { resolve } from 'node:path';
import { createServer } from 'node:net';
import { describe, expect, it } from 'vitest';
import { checkSettings } from '../../../src/cli/serve/settings.js';
import { gatherSettings } from '../../../src/cli/serve/sources.js';
import { KEYTAB } from '../../support/forge.js';
import { serve } from '../../support/http.js';
import { freePort } from '../../support/processes.js';
import { cli, fileWith } from '../run.js';

const SID = 'S-1-5-21-1-2-3-1105';

it('takes flags before variables, and variables before the file', () => {
  const file = {
    listen: 1,
    realms: 'FILE',
    keytab: 'file',
    requirePac: true,
    session: { name: 'sso' },
    directory: { cacheSeconds: 9 },
  };
  const env = {
    NEGOTIATE_SSO_CONFIG: ` "${fileWith(Buffer.from(`\uFEFF${JSON.stringify(file)}`, 'utf16le'))}"\r`,
    NEGOTIATE_SSO_LISTEN: '2',
    NEGOTIATE_SSO_REALM: '"A.TEST, B.TEST"\r',
    NEGOTIATE_SSO_REQUIRE_PAC: 'false',
    NEGOTIATE_SSO_DIRECTORY_SERVER: '"dc1", "dc2"',
    NEGOTIATE_SSO_SERVICE_HOST: 'set by Kubernetes',
  };
  expect(gatherSettings(new Map(Object.entries({ listen: '3', session: true })), env).settings).toEqual({
    listen: '3',
    realms: ['A.TEST', 'B.TEST'],
    keytab: 'file',
    requirePac: false,
    session: { name: 'sso' },
    directory: { cacheSeconds: 9, servers: ['dc1', 'dc2'] },
  });
});

it('reads a file that Notepad saved as ANSI', () => {
  const config = fileWith(Buffer.from('{ "requireGroup": "Sales \x96 Nord \x80\x8a\x9f\xfc" }', 'latin1'));
  expect(gatherSettings(new Map([['config', config]]), {}).settings).toEqual({
    requireGroup: 'Sales – Nord €ŠŸü',
  });
});

it.each([
  [undefined, '127.0.0.1', 4180],
  ['9000', '127.0.0.1', 9000],
  ['0.0.0.0:80', '0.0.0.0', 80],
  ['[::1]:80', '::1', 80],
])('reads the address %s', (listen, host, port) => {
  expect(checkSettings({ listen }).listen).toEqual({ host, port });
});

describe('bad settings stop it', () => {
  const start = (args: string[], env = {}) =>
    cli(['serve', ...args], { env: { KRB5_KTNAME: fileWith(KEYTAB), ...env } });

  it.each([
    ['{ "redis": "redis://:SECRET@host", }', 'not a JSON object'],
    ['[]', 'not a JSON object'],
    [{ requireGroups: [SID] }, 'Unknown key "requireGroups"'],
    [{ optional: true }, 'Unknown key "optional"'],
    [{ requireGroup: [] }, 'requireGroup must be'],
    [{ requireGroup: null }, 'requireGroup must be'],
    [{ requireGroup: 'S-1-x' }, 'S-1-x'],
    [{ requireGroup: 'CORP\\Engineers' }, 'directory'],
    [{ sendGroups: 'CORP\\Engineers' }, 'directory'],
    [{ sendGroups: [], locations: { a: { requireGroup: 'CORP\\Engineers' } } }, 'directory'],
    [{ requirePac: 'yes' }, 'requirePac must be true or false'],
    [{ realms: null }, 'realms must be'],
    [{ session: { maxAge: 1 } }, 'Unknown key "maxAge"'],
    [{ locations: [] }, 'Expected an object for locations'],
    [{ locations: { '/admin': { requireGroup: SID } } }, 'not a path'],
    [{ locations: { admin: {} } }, 'locations.admin needs'],
    [{ locations: { admin: { requireGroup: SID, realms: 'A' } } }, 'Unknown key "realms" in locations.admin'],
    [{ sendGroups: Array.from({ length: 80 }, (_, index) => `${SID}${index}`) }, 'over 1500 bytes'],
    [{ listen: ':4180' }, 'listen must be'],
    [{ listen: 'localhost:70000' }, 'listen must be'],
    [{ redis: 'redis://:SECRET%@127.0.0.1' }, 'redis must be a URL'],
    [{ redis: ':SECRET@host' }, 'redis must be a URL'],
  ])('in the file: %j', async (settings, message) => {
    const file = fileWith(typeof settings === 'string' ? settings : JSON.stringify(settings));
    const { status, all } = await start(['--config', file]);
    expect([status, all]).toEqual([2, expect.stringContaining(message)]);
    expect(all).toMatch(/^error: Line 1 of the settings file/);
    expect(all).not.toContain('SECRET');
  });

  // A bar stands for a line end.
  it.each([
    [`{|"requireGroup": "${SID}",|"requireGroup": "${SID}"}`, 3, 'repeats one on line 2'],
    [`{|"requireGroup": "${SID}",||"require\\u0047roup": []}`, 4, 'repeats one on line 2'],
    ['{"locations": {|"a": {"requireUser": "x"},|"a": {"requireUser": "y"}}}', 3, 'repeats'],
    ['{"locations": {"a": {|"requireUser": "x",|"requireUser": "y"}}}', 3, 'repeats'],
    ['{"kdc": [{"SECRET": 1,|"SECRET": 2}]}', 2, 'repeats'],
    ['{|"redis": redis://:SECRET@host|}', 2, 'not a JSON object'],
    ['{|"session": true,|// SECRET|}', 3, 'not a JSON object'],
    ['{||"requireGroup": "CORP\\SECRET"|}', 3, 'backslash'],
    ['{}|{}', 2, 'not a JSON object'],
    ['', 1, 'not a JSON object'],
    [`{|"kdc": ${'['.repeat(100)}`, 2, 'nested'],
    ['{"session": {"name": "a"},|"name": 1}', 2, 'Unknown key'],
    ['{"realms": "A", "locations": {"a": {|"realms": "A"}}}', 2, 'Unknown key'],
    [
      '{"requireUser": "a", "locations": {"a": {"requireUser": "a"}, "b": {|"requireUser": 1}}}',
      2,
      'must be',
    ],
    [`{"requireGroup": [|"${SID}",|"S-1-x"]}`, 3, 'not a SID'],
    ['{"session": {|"maxAgeSeconds": 0}}', 2, 'must be a number'],
    ['{"directory": {|"keytab": 1}}', 2, 'directory.keytab'],
    ['{|"krb5Config": "/no such file"}', 2, 'cannot be read'],
  ])('at its line: %s', async (text, line, message) => {
    for (const end of ['\n', '\r\n']) {
      const { all } = await start(['--config', fileWith(text.replaceAll('|', end))]);
      expect(all).toMatch(new RegExp(`^error: Line ${line} of the settings file: .*${message}`));
      expect(all).not.toContain('SECRET');
    }
  });

  it('with no line where a flag has the fault', async () => {
    const { all } = await start(['--config', fileWith('{ "listen": 0 }'), '--listen', 'x']);
    expect(all).toMatch(/^error: The settings are wrong: listen/);
  });

  it.each([
    [[], { NEGOTIATE_SSO_REQUIRE_GROUP: '' }, 2, 'NEGOTIATE_SSO_REQUIRE_GROUP is empty'],
    [[], { NEGOTIATE_SSO_REQUIRE_GROUPS: SID }, 2, 'NEGOTIATE_SSO_REQUIRE_GROUPS is not a setting'],
    [[], { NEGOTIATE_SSO_SESSION: 'on' }, 2, 'takes true or false'],
    [[], { NEGOTIATE_SSO_CONFIG: '' }, 1, 'settings file cannot be read'],
    [['--require-group', ''], {}, 2, 'requireGroup must be'],
    [['--config', 'a', '--config', 'b'], {}, 2, 'Give --config once'],
    [['--config', '/nonexistent'], {}, 1, 'settings file cannot be read'],
    [['--keytab', '/nonexistent'], {}, 1, `The keytab ${resolve('/nonexistent')} cannot be read`],
  ])('%j with %j', async (args, env, status, message) => {
    expect(await start(args, env)).toMatchObject({
      status,
      stdout: '',
      stderr: expect.stringContaining(message),
    });
  });

  it('a port that is taken', async () => {
    const { port } = await serve(createServer());
    expect(await start(['--listen', String(port)])).toMatchObject({
      status: 1,
      stderr: expect.stringContaining('EADDRINUSE'),
    });
  });

  it('a Redis that is not there', async () => {
    const { status, all } = await start(['--redis', `redis://:SECRET@127.0.0.1:${await freePort()}`]);
    expect([status, all]).toEqual([
      1,
      'error: Redis cannot be used (ECONNREFUSED). Check the redis setting.\n',
    ]);
  });
});
