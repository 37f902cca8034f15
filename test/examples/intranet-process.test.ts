// The intranet as `npm start` runs it.
import { mkdirSync, readdirSync } from 'node:fs';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { readSettings } from '../../examples/intranet/settings.js';
import { serve } from '../support/http.js';
import { curl } from '../support/kerberos-clients.js';
import { MIT, PASSWORD, startMitKdc } from '../support/mit-kdc.js';
import { describeWith } from '../support/needs.js';
import { run, tempFolder } from '../support/processes.js';
import { runExample, startIntranet, type Intranet } from './run-example.js';

/** A temporary folder for the demo realm's files, with a name that needs quoting. */
function awkwardFolder() {
  const parent = tempFolder();
  const path = parent.file("alice's $files");
  mkdirSync(path);
  const realmFolders = () => readdirSync(path).filter((name) => name.startsWith('negotiate-sso'));
  return { env: { TMPDIR: path }, realmFolders, remove: parent.remove };
}

describe('the intranet with nothing set', () => {
  let intranet: Intranet, folder: ReturnType<typeof awkwardFolder>;
  beforeAll(async () => {
    folder = awkwardFolder();
    intranet = await startIntranet(folder.env);
  });
  afterAll(async () => {
    await intranet?.stop();
    folder.remove();
  });

  it("prints alice's exchange and name, and no whole token or cookie", () => {
    const { stdout, stderr } = intranet.output;
    expect(stdout).toMatch(
      /< 401 .*WWW-Authenticate: Negotiate\n.*> Authorization: Negotiate .*< 200 .*Signed in as alice@CORP\.TEST/s,
    );
    expect(stdout).toContain('Set-Cookie: negotiate-sso=…;');
    expect(stdout).not.toMatch(/Negotiate \S{20}/);
    expect(stderr).toBe('');
  });

  it.each(['localhost', '127.0.0.1'])('challenges at %s, with the form and demo accounts', async (host) => {
    const response = await fetch(intranet.url.replace('localhost', host));
    expect([response.status, response.headers.get('www-authenticate')]).toEqual([401, 'Negotiate']);
    expect(await response.text()).toMatch(/type="password".*Demo accounts.*alice.*bob/s);
  });

  it.each([
    ['localhost', /--auth-server-allowlist=localhost/],
    ['127.0.0.1', /Open this site by its host name/],
  ])('says how to let a browser send a ticket to %s', async (host, help) => {
    expect(await (await fetch(intranet.url.replace('localhost', host))).text()).toMatch(help);
  });

  it('has room for the header of a 64 KiB token', async () => {
    const authorization = `Negotiate ${Buffer.alloc(64 * 1024).toString('base64')}`;
    expect((await fetch(intranet.url, { headers: { authorization } })).status).toBe(401);
  });

  describeWith(['sh', 'curl'], 'its printed curl command', () => {
    it('works when pasted, again and again', async () => {
      const [command] = /^.* curl .*$/m.exec(intranet.output.stdout);
      for (let round = 0; round < 3; round++)
        expect(JSON.parse(await run('sh', ['-c', command])).name).toBe('alice@CORP.TEST');
    });
  });
});

describe('starting and stopping the intranet', () => {
  it.each(['SIGINT', 'SIGTERM'] as const)('ends on %s, and deletes the demo realm', async (signal) => {
    const folder = awkwardFolder();
    onTestFinished(folder.remove);
    const intranet = await startIntranet(folder.env);
    expect(folder.realmFolders()).toHaveLength(1);
    intranet.signal(signal);
    expect(await intranet.exited).toBe(0);
    expect(folder.realmFolders()).toEqual([]);
  });

  it('names a busy port, and leaves nothing behind', async () => {
    const folder = awkwardFolder();
    onTestFinished(folder.remove);
    const { port } = await serve(() => {});
    const { exited, output } = runExample('intranet', { ...folder.env, PORT: String(port) });
    expect(await exited).toBe(1);
    expect(output.stderr).toBe(`The intranet cannot start. Port ${port} is in use. Set PORT to another.\n`);
    expect(folder.realmFolders()).toEqual([]);
  });

  it('names a bad keytab in one line, and does not fall back on the demo', async () => {
    const { exited, output } = runExample('intranet', { KRB5_KTNAME: '/nonexistent/http.keytab' });
    expect(await exited).toBe(1);
    expect(output.stderr).toMatch(/^The intranet cannot start\. .*\/nonexistent\/http\.keytab.*\n$/);
    expect(output.stdout).toBe('');
  });

  it('defaults to port 3000, and takes an empty variable for an unset one', () => {
    expect(readSettings({ PORT: '', KRB5_KTNAME: '' })).toEqual({ port: 3000, requirePac: false });
  });

  it('reads each variable', () => {
    const env = {
      PORT: '8080',
      KRB5_KTNAME: 'http.keytab',
      ADMIN_GROUP: 'S-1-5-32-544',
      MANAGER_GROUP: 'S-1-5-32-545',
      BACKEND_URL: 'https://api.corp.test/me',
      BACKEND_SERVICE: 'HTTP@other.corp.test',
      DELEGATION_PRINCIPAL: 'websvc@CORP.TEST',
      CORS_ORIGIN: 'https://portal.corp.test',
    };
    expect(readSettings(env)).toEqual({
      port: 8080,
      keytab: env.KRB5_KTNAME,
      adminGroup: env.ADMIN_GROUP,
      managerGroup: env.MANAGER_GROUP,
      backend: { url: env.BACKEND_URL, service: env.BACKEND_SERVICE },
      delegationPrincipal: env.DELEGATION_PRINCIPAL,
      corsOrigin: env.CORS_ORIGIN,
      requirePac: true,
    });
  });

  it("turns the directory on for a group's name, a principal or servers", () => {
    const envs = [
      { ADMIN_GROUP: 'CORP\\Admins' },
      { DIRECTORY_PRINCIPAL: 'websvc' },
      { DIRECTORY_SERVERS: 'a, b:1' },
    ];
    expect(envs.map((env) => readSettings(env).directory)).toEqual([
      {},
      { principal: 'websvc' },
      { servers: ['a', 'b:1'] },
    ]);
  });

  it.each([
    ['PORT', 'http'],
    ['PORT', '65536'],
    ['REQUIRE_PAC', 'yes'],
    ['ADMIN_GROUP', 'S-1-5-x'],
    ['MANAGER_GROUP', 'S-1-5-x'],
    ['BACKEND_URL', 'api.corp.test'],
    ['CORS_ORIGIN', '*'],
    ['CORS_ORIGIN', 'https://portal.corp.test/'],
  ])('refuses %s=%s', (name, value) => {
    expect(() => readSettings({ [name]: value })).toThrow(`${name} must be`);
  });
});

describeWith([...MIT, 'curl'], "the intranet on an MIT KDC's keytab", () => {
  it('signs in by ticket and by password, and shows no demo account', async () => {
    const kdc = await startMitKdc();
    onTestFinished(kdc.stop);
    const keytab = await kdc.addService('HTTP/localhost');
    const { url, stop } = await startIntranet({ KRB5_KTNAME: keytab, KRB5_CONFIG: kdc.krb5Config });
    onTestFinished(stop);

    const home = await curl(url, await kdc.kinit());
    expect(home).toEqual({ status: 200, body: expect.stringContaining('alice@MIT.TEST') });
    expect(home.body).toContain('Your ticket lists none.');

    const form = await curl(url, {});
    expect(form).toEqual({ status: 401, body: expect.stringContaining('type="password"') });
    expect(form.body).not.toMatch(/Demo|alice/);

    const fields = String(new URLSearchParams({ user: 'alice', password: PASSWORD }));
    const withCookies = ['--location', '--cookie', ''];
    const login = await curl(`${url}/login`, {}, ...withCookies, '-H', `Origin: ${url}`, '--data', fields);
    expect(login).toEqual({ status: 200, body: expect.stringContaining('alice@MIT.TEST') });
  });
});
