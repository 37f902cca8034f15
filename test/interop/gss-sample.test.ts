import { randomBytes } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { acquireInitiatorCredential, initiateContext } from 'negotiate-sso/gss';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { PYTHON, PYTHON_GSSAPI } from '../support/kerberos-clients.js';
import { AES_NAMES, MIT, startMitKdc, type MitKdc } from '../support/mit-kdc.js';
import { describeWith } from '../support/needs.js';
import { ROOT, attempt, run, start, until } from '../support/processes.js';
import { ourClient, ourServer, withInetd, withMitServer } from './gss-sample-peers.js';

const ENCTYPES = [...AES_NAMES, 'arcfour-hmac'];
const BIG_TEXT = randomBytes(512 * 1024).toString('hex');
const USUAL = 'MUTUAL REPLAY CONF INTEG';

/** The client's options, the context flags that both sides must print, and how many messages arrive. */
const CASES: [options: string, flags: string, messages?: number][] = [
  ['', USUAL],
  ['-krb5', USUAL],
  ['-spnego', USUAL],
  ['-d', `DELEG ${USUAL}`],
  ['-spnego -d', `DELEG ${USUAL}`],
  ['-seq -mcount 3', 'MUTUAL REPLAY SEQUENCE CONF INTEG', 3],
  ['-noreplay', 'MUTUAL CONF INTEG'],
  ['-nomutual -mcount 2', 'REPLAY CONF INTEG', 2],
  ['-nomutual -seq -spnego -mcount 2', 'REPLAY SEQUENCE CONF INTEG', 2],
  ['-dce', USUAL],
  ['-dce -spnego', USUAL],
  ['-dce -nomutual', USUAL],
  ['-ccount 2 -mcount 2', USUAL, 4],
  ['-mcount 0', USUAL, 0],
  ['-na', ''],
  ['-nw', USUAL],
  ['-nx', USUAL],
  ['-nm', USUAL],
  ['-nw -nm', USUAL],
  ['-v1 -na', ''],
];
const PER_ENCTYPE = ['', '-nx', '-nomutual', '-spnego', '-dce', '-dce -nx', '-dce -spnego', '-d'];

const UNWRAP = `import gssapi, sys
context = gssapi.SecurityContext(usage='accept')
context.step(bytes.fromhex(sys.argv[1]))
for token in sys.argv[2:]:
    result = context.unwrap(bytes.fromhex(token))
    print(len(result.message), result.encrypted)`;

const words = (text: string) => text.split(' ').filter(Boolean);
const count = (text: string, phrase: string) => text.split(phrase).length - 1;
const flagsIn = (text: string) =>
  [...new Set([...text.matchAll(/context flag: GSS_C_(\w+)_FLAG/g)].map(([, name]) => name))].join(' ');
const confirmation = (options: string) =>
  /-n[am]\b/.test(options) ? 'Response received.' : 'Signature verified.';

describeWith([...MIT, 'gss-client', 'gss-server'], "The samples against MIT's", () => {
  let kdc: MitKdc;
  let alice: Awaited<ReturnType<MitKdc['kinit']>>;
  let keytab: string;
  const servers: Record<string, Awaited<ReturnType<typeof ourServer>>> = {};
  const serviceOf = (enctype: string) => `${enctype}@localhost`;
  const SERVICE = serviceOf(AES_NAMES[1]);

  beforeAll(async () => {
    kdc = await startMitKdc();
    keytab = kdc.folder.file('services.keytab');
    for (const enctype of ENCTYPES) await kdc.addService(`${enctype}/localhost`, enctype, keytab);
    alice = await kdc.kinit();
    writeFileSync(kdc.folder.file('big'), BIG_TEXT);
    writeFileSync(kdc.folder.file('empty'), '');
    for (const enctype of ENCTYPES) {
      // The usual service runs with the defaults; the others export every context.
      const extra = enctype === AES_NAMES[1] ? [] : ['-export', '-allow-rc4'];
      servers[serviceOf(enctype)] = await ourServer(
        { ...kdc.env, KRB5_KTNAME: keytab },
        ...extra,
        serviceOf(enctype),
      );
    }
  });
  afterAll(async () => {
    await Promise.all(Object.values(servers).map((server) => server.stop()));
    await kdc.stop();
  });

  const toMit = (
    options: string[],
    service = SERVICE,
    message = 'hello there',
    serverOptions = ['-export'],
  ) =>
    withMitServer(kdc.env, [...serverOptions, '-keytab', keytab, service], (port) =>
      ourClient(alice, ['-port', port, ...options, '127.0.0.1', service, message]),
    );

  async function fromMit(options: string[], service = SERVICE, message = 'hello there') {
    const { output, port } = servers[service];
    const from = output.stdout.length;
    const client = await attempt('gss-client', ['-port', port, ...options, '127.0.0.1', service, message], {
      env: alice,
    });
    // Once a later client's message is in the log, everything about this one is.
    await ourClient({}, ['-port', port, '-na', '-v1', '127.0.0.1', service, 'end of case']);
    await until(() => output.stdout.includes('"end of case"', from));
    return { ...client, log: output.stdout.slice(from) };
  }

  describe.each([
    ["our client, MIT's server", toMit],
    ["MIT's client, our server", fromMit],
  ])('%s', (_, call) => {
    it.each(CASES)('with "%s"', async (options, flags, messages = 1) => {
      const { status, stdout, stderr, log } = await call(words(options));
      expect({ status, stderr }, stdout + log).toEqual({ status: 0, stderr: '' });
      expect(count(stdout, confirmation(options))).toBe(messages);
      expect(count(log, 'Received message: "hello there"')).toBe(messages);
      expect({ client: flagsIn(stdout), server: flagsIn(log) }).toEqual({ client: flags, server: flags });
      expect(log).not.toMatch(/^Error|^Warning/m);
    });

    it.each(['1.2.840.113554.1.2.2', '{ 1 2 840 113554 1 2 2 }', '{ 1 3 6 1 5 5 2 }'])(
      'with -mech %s',
      async (oid) => expect((await call(['-mech', oid])).stdout).toContain('Signature verified.'),
    );

    it('prints nothing with -q', async () => {
      const { status, stdout, log } = await call(['-q']);
      expect({ status, stdout }).toEqual({ status: 0, stdout: '' });
      expect(log).toContain('Received message: "hello there"');
    });

    describe.each(ENCTYPES)('%s', (enctype) => {
      const allow = call === toMit && enctype === 'arcfour-hmac' ? ['-allow-rc4'] : [];

      it.each(PER_ENCTYPE)('with "%s"', async (options) => {
        const args = [...allow, '-seq', '-mcount', '2', ...words(options)];
        const { stdout, stderr, log } = await call(args, serviceOf(enctype));
        expect(count(stdout, 'Signature verified.'), stdout + stderr + log).toBe(2);
        expect(count(log, 'Received message: "hello there"')).toBe(2);
        expect(log).not.toMatch(/^Warning/m);
      });

      it('carries a 1 MB file', async () => {
        const { stdout, log } = await call([...allow, '-f'], serviceOf(enctype), kdc.folder.file('big'));
        expect(stdout).toContain('Signature verified.');
        expect(log.includes(`Received message: "${BIG_TEXT}"`)).toBe(true);
      });

      // MIT's server crashes printing most empty messages, its own client's too. Its library takes them, below.
      const ways =
        call === fromMit ? ['', '-nx', '-nw'] : enctype === 'arcfour-hmac' ? ['-nw'] : ['-nx', '-nw'];
      it.each(ways)('carries an empty message with "%s"', async (options) => {
        const { stdout, stderr, log } = await call([...allow, ...words(options)], serviceOf(enctype), '');
        expect(stdout, stderr + log).toContain('Signature verified.');
      });
    });
  });

  describeWith(PYTHON_GSSAPI, "MIT's library", () => {
    it.each(ENCTYPES)('unwraps our empty messages under %s', async (enctype) => {
      const options = { cache: alice.KRB5CCNAME, krb5Config: kdc.krb5Config, allowRc4: true };
      const credential = await acquireInitiatorCredential(options);
      const context = initiateContext({ credential, target: serviceOf(enctype), flags: { mutual: false } });
      const tokens = [await context.step()];
      for (const confidential of [true, false])
        tokens.push(context.wrap(Buffer.of(), { confidential }).token);
      const printed = await run(PYTHON, ['-c', UNWRAP, ...tokens.map((token) => token.toString('hex'))], {
        env: { ...kdc.env, KRB5_KTNAME: keytab },
      });
      expect(printed).toBe('0 True\n0 False\n');
    });
  });

  // MIT's own client fails on this pair of options before it sends anything.
  it('negotiates the mechanism that is named beside -spnego', async () => {
    expect((await toMit(['-spnego', '-krb5'])).stdout).toContain('Signature verified.');
  });

  it('used session keys of every encryption type', async () => {
    const listing = await run('klist', ['-e'], { env: alice });
    for (const enctype of ENCTYPES)
      expect(listing).toMatch(
        new RegExp(`${enctype}/localhost@.*\\n.*skey, tkt\\): (DEPRECATED:)?${enctype}`),
      );
  });

  it("describes the context in MIT's phrases", async () => {
    const { stdout } = await toMit([]);
    expect(stdout).toMatch(
      /^"alice@MIT.TEST" to "aes256-cts-hmac-sha1-96\/localhost@MIT.TEST", lifetime \d+, flags 36, locally initiated, open$/m,
    );
    expect(stdout).toContain('Name type of source name is { 1 2 840 113554 1 2 2 1 }.');
    expect(stdout).toContain('Mechanism { 1 2 840 113554 1 2 2 } supports 8 names');
    expect((await fromMit([])).log).toContain('Accepted connection: "alice@MIT.TEST"');
  });

  it.each(['', '-nx', '-spnego', '-dce', '-nomutual'])("takes MIT's -v1 client with %j", async (options) => {
    const { stdout, log } = await fromMit(['-v1', '-mcount', '2', ...words(options)]);
    expect(count(stdout, 'Signature verified.')).toBe(2);
    expect(log).not.toMatch(/error/i);
  });

  it("fails cleanly where MIT's server refuses -v1", async () => {
    const { status, log } = await toMit(['-v1']);
    expect(status).toBe(1);
    expect(log).toContain('Expected NOOP token');
  });

  it('refuses RC4 in the client unless it is allowed', async () => {
    const { status, stderr } = await toMit([], serviceOf('arcfour-hmac'));
    expect(status).toBe(1);
    expect(stderr).toMatch(/^GSS-API error initializing context: .*(RC4|encryption type)/m);
  });

  it("tells MIT's client of a refusal, and reports MIT's", async () => {
    const other = serviceOf(AES_NAMES[0]);
    const theirs = await attempt('gss-client', ['-port', servers[SERVICE].port, '127.0.0.1', other, 'x'], {
      env: alice,
    });
    expect(theirs.stdout).toContain('GSS-API error initializing context');
    const ours = await withMitServer(kdc.env, ['-keytab', keytab, SERVICE], (port) =>
      ourClient(alice, ['-port', port, '127.0.0.1', other, 'x']),
    );
    expect(ours.stderr).toContain('GSS-API error initializing context: The peer refused the authentication');
  });

  it('serves -inetd through npm with all three streams on the socket, and paths relative to the caller', async () => {
    const args = ['-inetd', '-verbose', '-logfile', 'inetd.log', '-keytab', 'services.keytab', SERVICE];
    const { stdout, serverStatuses } = await withInetd(
      (socket) =>
        start('npm', ['--prefix', ROOT, 'run', '-s', 'gss-server', '--', ...args], {
          env: { ...kdc.env, npm_config_update_notifier: 'false' },
          cwd: kdc.folder.path,
          stdio: [socket, socket, socket],
        }),
      (port) => attempt('gss-client', ['-port', port, '127.0.0.1', SERVICE, 'by inetd'], { env: alice }),
    );
    expect(stdout).toContain('Signature verified.');
    expect(serverStatuses).toEqual([0]);
    const log = readFileSync(kdc.folder.file('inetd.log'), 'utf8');
    expect(log).toContain('Accepted connection: "alice@MIT.TEST"');
    expect(log).toContain('Accepted connection using mechanism OID { 1 2 840 113554 1 2 2 }.');
    expect(log).toContain('Received message: "by inetd"');
  });

  it('runs the client through npm, with a file relative to the caller', async () => {
    writeFileSync(kdc.folder.file('note.txt'), 'from a file');
    const { status, log } = await withMitServer(kdc.env, ['-keytab', keytab, SERVICE], (port) =>
      attempt(
        'npm',
        [
          '--prefix',
          ROOT,
          'run',
          '-s',
          'gss-client',
          '--',
          '-port',
          port,
          '-f',
          'localhost',
          SERVICE,
          'note.txt',
        ],
        { env: { ...alice, npm_config_update_notifier: 'false' }, cwd: kdc.folder.path },
      ),
    );
    expect(status).toBe(0);
    expect(log).toContain('Received message: "from a file"');
  });
});
