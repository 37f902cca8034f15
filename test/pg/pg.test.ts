import { once } from 'node:events';
import { createServer as createTlsServer } from 'node:tls';
import { NegotiateError } from 'negotiate-sso';
import { withKerberos } from 'negotiate-sso/pg';
import { createTestRealm } from 'negotiate-sso/testing';
import pg from 'pg';
import { afterEach, describe, expect, it, onTestFinished, vi } from 'vitest';
import { makeCertificate } from '../support/certificates.js';
import { describeWith } from '../support/needs.js';
import { freePort, until } from '../support/processes.js';
import { READY, frame, int32, join, message, mockServer, request, type Script } from './mock-server.js';

let clockShift = 0;
const realm = await createTestRealm({ services: ['postgres/localhost'], now: () => Date.now() + clockShift });
const credential = realm.credential('alice');
const PLAIN = { encrypt: false };
const COMPLETE = join(message('C', 'SELECT 0\0'), message('Z', 'I'));

afterEach(() => {
  vi.unstubAllEnvs();
  clockShift = 0;
});

async function setUp(script: Script, options = {}, more = {}) {
  const { config, peers } = await mockServer(realm.keytab, script);
  const client = new pg.Client(withKerberos({ ...config, ...more }, { credential, ...options }));
  onTestFinished(() => client.end());
  return { client: client.on('error', () => {}), config, peers };
}

async function failureOf(script: Script, options = {}, more = {}) {
  const { client } = await setUp(script, options, more);
  return client.connect().then(
    () => expect.unreachable('It connected.'),
    (error) => error,
  );
}

/** Answers the client's first message. */
const answering =
  (...parts: (Buffer | string)[]): Script =>
  async (peer) => {
    await peer.readStartup();
    peer.send(...parts);
  };

/** Signs the client in with encryption, and goes on with `next` after its first query. */
const afterQuery =
  (next: Script): Script =>
  async (peer) => {
    await peer.encrypt();
    peer.send(peer.seal(READY));
    await peer.readFrame();
    await next(peer);
  };

const altered = (bytes: Buffer) => join(bytes.subarray(0, -1), Buffer.of(bytes.at(-1) ^ 1));

describe("the server's proof", () => {
  it.each<[string, Script]>([
    ['says OK at once', answering(READY)],
    ['is ready with no OK', answering(message('Z', 'I'))],
    ['says OK in place of its proof', async (peer) => (await peer.plainProof()) && peer.send(READY)],
    ['sends a wrong proof', async (peer) => peer.send(request(8, altered(await peer.plainProof())), READY)],
  ])('refuses a server that %s', async (_name, script) => {
    const error = await failureOf(script, PLAIN);
    expect([error instanceof NegotiateError, error.code]).toEqual([true, 'MUTUAL_AUTH_FAILED']);
  });

  it('refuses a wrong proof for encryption', async () => {
    const error = await failureOf(async (peer) => peer.send(frame(altered(await peer.encryptionProof()))));
    expect(error.code).toBe('MUTUAL_AUTH_FAILED');
  });

  it("accepts a right one, after a notice and a Windows server's request", async () => {
    const { client } = await setUp(async (peer) => {
      await peer.readStartup();
      peer.send(message('N', 'Mhello\0\0'), request(9));
      const token = await peer.read((await peer.read(5)).readUInt32BE(1) - 4);
      for (const byte of join(request(8, await peer.context.step(token)), READY)) {
        peer.send(Buffer.of(byte));
        await new Promise(setImmediate);
      }
      peer.socket.resume();
    }, PLAIN);
    await expect(client.connect()).resolves.toBe(client);
  });
});

describe('a password', () => {
  it.each([3, 5, 10, 99])('is refused when request %i asks for it', async (code) => {
    const asking = request(code, 'salt');
    const inside: Script = async (peer) => (await peer.encrypt()) && peer.send(peer.seal(asking));
    const after: Script = async (peer) => peer.send(request(8, await peer.plainProof()), asking);
    const errors = [
      await failureOf(answering(asking), PLAIN),
      await failureOf(inside),
      await failureOf(after, PLAIN),
    ];
    expect(errors.map(({ code }) => code)).toEqual(Array(3).fill('UNSUPPORTED_MECHANISM'));
  });

  it.each(['the option', 'the string', 'PGPASSWORD'])(
    'from %s is not sent after the sign-in',
    async (from) => {
      const { config, peers } = await mockServer(realm.keytab, async (peer) => {
        peer.send(request(8, await peer.plainProof()), READY, request(3));
        for (;;) await peer.read(1);
      });
      vi.stubEnv('PGPASSWORD', 'hunter2');
      const given = {
        'the option': { ...config, password: 'hunter2' },
        'the string': `postgres://alice:hunter2@localhost:${config.port}/shop`,
        PGPASSWORD: `postgres://alice@localhost:${config.port}/shop`,
      }[from];
      const client = new pg.Client(withKerberos(given, { credential, ...PLAIN }));
      const [[error]] = await Promise.all([once(client, 'error'), client.connect()]);
      await client.end();
      expect(error.code).toBe('UNSUPPORTED_MECHANISM');
      expect(join(...peers[0].received).includes('hunter2')).toBe(false);
    },
  );
});

describe('encryption', () => {
  it.each([
    ['N', {}],
    ['N', { ssl: true }],
    [message('E', 'Mcall this number\0\0'), {}],
    [message('E', 'Mcall this number\0\0'), { ssl: true }],
  ])('never falls back, and shows no text of an unproved server (%#)', async (answer, more) => {
    const { client, peers } = await setUp(answering(answer), {}, more);
    await expect(client.connect()).rejects.toThrow(
      answer === 'N'
        ? /^PostgreSQL at localhost does not offer [\w ]+\.$/
        : /^PostgreSQL at localhost failed when it was asked for [\w ]+\. Its log says why\.$/,
    );
    expect(peers.map(({ received }) => join(...received).length)).toEqual([8]);
  });

  it.each<[string, Script, object]>([
    ['G', answering('G', READY), {}],
    ['S', answering('S', READY), { ssl: true }],
    ['the proof', async (peer) => peer.send(frame(await peer.encryptionProof()), READY), {}],
  ])('takes no plaintext that follows %s', async (_name, script, more) => {
    expect((await failureOf(script, {}, more)).message).toMatch(/before the encryption began/);
  });

  it.each<[string, string, Script]>([
    ['altered', 'BAD_MIC', (peer) => peer.send(altered(peer.seal(COMPLETE)))],
    ['only signed', 'BAD_MIC', (peer) => peer.send(peer.seal(COMPLETE, false))],
    ['after a missing one', 'BAD_MIC', (peer) => peer.seal(COMPLETE) && peer.send(peer.seal(COMPLETE))],
    ['repeated', 'DUPLICATE_TOKEN', (peer) => peer.send(...Array(2).fill(peer.seal(message('N', '\0'))))],
    ['too large', 'MALFORMED_TOKEN', (peer) => peer.send(int32(16_381))],
    ['plaintext', 'MALFORMED_TOKEN', (peer) => peer.send(COMPLETE)],
  ])('rejects the query at a frame that is %s', async (_name, code, script) => {
    const { client } = await setUp(afterQuery(script));
    await client.connect();
    await expect(client.query('')).rejects.toMatchObject({ code });
  });

  it('outlives the ticket and the credential, but opens nothing new with them', async () => {
    const own = realm.credential('alice');
    const script = afterQuery((peer) => peer.send(peer.seal(COMPLETE)) && peer.socket.resume());
    const { client, config } = await setUp(script, { credential: own });
    await client.connect();
    own.dispose();
    await expect(new pg.Client(withKerberos(config, { credential: own })).connect()).rejects.toMatchObject({
      code: 'NO_CREDENTIAL',
    });
    clockShift = 48 * 3_600_000;
    expect((await client.query('')).command).toBe('SELECT');
  });

  it('stops reading while pg does not read', async () => {
    const notice = message('N', `M${'x'.repeat(16_000)}\0\0`);
    const { client, peers } = await setUp(
      afterQuery(async (peer) => {
        peer.send(...Array.from({ length: 2000 }, () => peer.seal(notice)));
        peer.send(peer.seal(COMPLETE));
        peer.socket.resume();
      }),
    );
    await client.connect();
    const stream = client.connection.stream.pause();
    const result = client.query('');
    await until(() => stream.readableLength > 0);
    for (let turn = 0; turn < 200; turn++) await new Promise(setImmediate);
    expect(stream.readableLength).toBeLessThan(256 * 1024);
    expect(peers[0].socket.writableLength).toBeGreaterThan(0);
    stream.resume();
    expect((await result).command).toBe('SELECT');
  });
});

describe('a broken server', () => {
  it.each<[string, Script]>([
    ['is no PostgreSQL', answering('HTTP/1.1 400 Bad Request\r\n\r\n')],
    ['announces too little', answering('R', int32(3))],
    ['sends an error with no end', answering(message('E', 'Mabc'))],
    [
      'asks again after its OK',
      async (peer) => peer.send(request(8, await peer.plainProof()), request(0), request(7)),
    ],
  ])('is refused if it %s', async (_name, script) => {
    expect((await failureOf(script, PLAIN)).code).toBe('MALFORMED_TOKEN');
  });

  const STAGES: [string, Script, object][] = [
    ['at once', () => {}, {}],
    ['before its answer', (peer) => peer.readStartup(), {}],
    ['after G', answering('G'), {}],
    ['after S', answering('S'), { ssl: true }],
    ['in its proof', async (peer) => peer.send(frame(await peer.encryptionProof()).subarray(0, 20)), {}],
    ['after its proof', (peer) => peer.encrypt(), {}],
    ['after its OK', async (peer) => (await peer.encrypt()) && peer.send(peer.seal(request(0))), {}],
    ['in a query', afterQuery((peer) => peer.send(peer.seal(COMPLETE).subarray(0, 30))), {}],
  ];
  describe.each(['end', 'resetAndDestroy', 'silence'])('that goes away by %s', (how) => {
    it.each(STAGES)('%s rejects the query', async (_name, script, more) => {
      const { config, peers } = await mockServer(realm.keytab, async (peer) => {
        await script(peer);
        peer.socket.resume()[how]?.();
      });
      const limits = how === 'silence' ? { connectionTimeoutMillis: 150, query_timeout: 50 } : {};
      const pool = new pg.Pool(withKerberos({ ...config, ...more, ...limits }, { credential }));
      await expect(pool.query('')).rejects.toThrow(
        how === 'silence' ? /timeout/ : /closed the connection|terminated|ECONNRESET|EPIPE|disconnected/,
      );
      await pool.end();
      await until(() => peers.every(({ socket }) => socket.resume().destroyed));
    });
  });

  it.each([true, false])('does not keep end() waiting (at once: %s)', async (atOnce) => {
    const { client, peers } = await setUp(() => {});
    const connecting = expect(client.connect()).rejects.toThrow('ended during the sign-in');
    if (!atOnce) await until(() => peers.length > 0);
    await Promise.all([client.end(), connecting]);
  });

  it('does not keep end() waiting for a server that never closes', async () => {
    const { client } = await setUp(async (peer) => {
      peer.socket.allowHalfOpen = true;
      await peer.encrypt();
      peer.send(peer.seal(READY));
    });
    await client.connect();
    await expect(client.end()).resolves.toBeUndefined();
  });

  it("gives an error event for a later message at which pg's parser throws", async () => {
    const { client, peers } = await setUp(async (peer) => {
      await peer.encrypt();
      peer.send(peer.seal(READY));
    });
    await client.connect();
    peers[0].send(peers[0].seal(request(7)));
    expect((await once(client, 'error'))[0].message).toContain('type 7');
  });

  it('rejects a refused connection, and only warns of a cancellation that cannot be sent', async () => {
    const config = withKerberos({ host: '127.0.0.1', port: await freePort() }, { credential });
    await expect(new pg.Client(config).connect()).rejects.toMatchObject({ code: 'ECONNREFUSED' });
    const warn = vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
    onTestFinished(() => warn.mockRestore());
    new pg.Client(config).cancel({ activeQuery: 1, processID: 1, secretKey: 1 }, 1);
    await until(() => warn.mock.calls.length > 0);
    expect(warn.mock.calls[0][0]).toMatch(/could not be cancelled.*ECONNREFUSED/);
  });
});

describe('the configuration', () => {
  const [GSSAPI, TLS, STARTUP] = [80_877_104, 80_877_103, 196_608];

  it.each([
    [{}, '', {}, {}, GSSAPI],
    [{ ssl: false }, '', { PGSSLMODE: 'require' }, {}, GSSAPI],
    [{}, '?sslmode=disable&gssencmode=disable', { PGGSSENCMODE: 'disable' }, {}, GSSAPI],
    [{}, '?stream=x&connection=x&connectionString=postgres://x?ssl=1', {}, {}, GSSAPI],
    [{}, '', { PGSSLMODE: 'disable' }, {}, GSSAPI],
    [{}, '', { PGSSLMODE: 'verify-full' }, {}, TLS],
    [{}, '', { PGSSLMODE: 'no-verify' }, PLAIN, TLS],
    [{}, '?ssl=true', {}, {}, TLS],
    [{}, '?sslmode=verify-full', { PGSSLMODE: 'disable' }, PLAIN, TLS],
    [{ ssl: {} }, '', { PGSSLMODE: 'disable' }, {}, TLS],
    [{}, '', {}, PLAIN, STARTUP],
  ])('%j, "%s", %j and %j start with request %i', async (more, query, env, options, code) => {
    for (const [name, value] of Object.entries<string>(env)) vi.stubEnv(name, value);
    const { config, peers } = await mockServer(realm.keytab, answering('NNNNN'));
    const connectionString = `postgres://alice@localhost:${config.port}/shop${query}`;
    const pool = new pg.Pool(withKerberos({ connectionString, ...more }, { credential, ...options }));
    await expect(pool.query('')).rejects.toThrow(NegotiateError);
    expect(peers[0].received[1].readUInt32BE()).toBe(code);
  });

  it.each([
    [undefined, {}, {}, /needs pg's configuration/],
    [Promise.resolve({}), {}, {}, /needs pg's configuration/],
    ['', {}, {}, /connectionString must be/],
    [{}, { encrypted: true }, {}, /Unknown key/],
    [{}, { encrypt: 'no' }, {}, /true or false/],
    [{}, { credential: Promise.resolve() }, {}, /awaited/],
    [{ ssl: true }, { encrypt: true }, {}, /at once/],
    [{}, { encrypt: true }, { PGSSLMODE: 'require' }, /at once/],
    [{}, {}, { PGSSLMODE: 'no-verify' }, /unverified TLS/],
    [{ ssl: true }, {}, { PGGSSENCMODE: 'require' }, /requires GSSAPI/],
    ['postgres://db/shop?gssencmode=require', PLAIN, {}, /requires GSSAPI/],
    ['postgres://db/shop?ssl=false', {}, {}, /ssl must be/],
    [{ ssl: true, connectionString: 'postgres://db/shop?sslmode=no-verify' }, {}, {}, /not in both/],
    [{ ssl: true, connectionString: 'postgres://db/shop?sslmode=disable' }, {}, {}, /not in both/],
    [withKerberos({}), {}, {}, /leave out stream/],
  ])('refuses settings that are wrong or would be dropped (%#)', (config, options, env, text) => {
    for (const [name, value] of Object.entries<string>(env)) vi.stubEnv(name, value);
    expect(() => withKerberos(config, options)).toThrow(TypeError);
    expect(() => withKerberos(config, options)).toThrow(text);
  });

  it.each([
    [{ ssl: true }, /start TLS itself/],
    [{ ssl: true, sslnegotiation: 'direct' }, /start TLS itself/],
    [{ host: '/nowhere' }, /Unix socket/],
  ])('opens nothing if %j is added to the result', async (more, text) => {
    const { config, peers } = await mockServer(realm.keytab, () => {});
    const client = new pg.Client({ ...withKerberos(config, { credential }), ...more });
    await expect(client.connect()).rejects.toThrow(text);
    expect(peers).toEqual([]);
  });

  it('gives pg what it would take from the string itself, and leaves the argument alone', () => {
    const connectionString =
      'postgres://a%40B:pw@[::1]:6432/shop?application_name=x&options=-c%20a%3Db&statement_timeout=5&query_timeout=6&lock_timeout=7';
    const ours = new pg.Client(withKerberos(Object.freeze({ connectionString })));
    expect({ ...ours.connectionParameters }).toEqual({
      ...new pg.Client(connectionString).connectionParameters,
    });
    expect(withKerberos({ connectionString: 'postgres://db/shop', user: 'bob' }).user).toBe('bob');
  });
});

describeWith(['openssl'], 'sslnegotiation=direct', () => {
  it('starts with TLS, and names the protocol', async () => {
    const { cert, key } = await makeCertificate();
    const { config, peers } = await mockServer(
      realm.keytab,
      async (peer) => peer.send(request(8, await peer.plainProof()), READY) && peer.socket.resume(),
      (handler) => createTlsServer({ cert, key, ALPNProtocols: ['postgresql'] }, handler),
    );
    const client = new pg.Client(
      withKerberos({ ...config, ssl: { ca: cert }, sslnegotiation: 'direct' }, { credential }),
    );
    await client.connect();
    expect(peers[0].socket).toMatchObject({ alpnProtocol: 'postgresql', servername: 'localhost' });
    await client.end();
  });
});
