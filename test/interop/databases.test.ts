// negotiate-sso/pg on real PostgreSQL beside psql, and the code of docs/guides/databases.md, in a Samba domain.
import { get } from 'node:http';
import { createHash, randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { copyFileSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import knex from 'knex';
import { createAuthenticator } from 'negotiate-sso';
import { Mechanisms, acquireInitiatorCredential, initiateContext } from 'negotiate-sso/gss';
import { withKerberos } from 'negotiate-sso/pg';
import pg from 'pg';
import copy from 'pg-copy-streams';
import ts from 'typescript';
import { afterAll, afterEach, beforeAll, describe, expect, it, onTestFinished, vi } from 'vitest';
import { textOf } from '../package/pages.js';
import { negotiateHeader, serve } from '../support/http.js';
import { MARIADB, startMariaDb } from '../support/mariadb.js';
import { describeWith } from '../support/needs.js';
import { POSTGRES, startPostgres, type Postgres } from '../support/postgres.js';
import { until } from '../support/processes.js';
import { startRelay } from '../support/relay.js';
import { AD_PASSWORD, SAMBA, startSamba, type Samba } from '../support/samba.js';

const ALICE = 'alice@CORP.TEST';
const USERS = Array.from({ length: 20 }, (_, index) => `user${index}@CORP.TEST`);
const DIRECTORY = `
for number in range(${USERS.length}): user(f"user{number}")
service("dbsvc", "postgres/localhost", "mariadb/localhost")
service("othersvc", "postgres/other.corp.test")
modify("websvc", userAccountControl=str(0x1000200), msDS_AllowedToDelegateTo="postgres/localhost")
`;
const WHO = `SELECT concat_ws('|', current_user, gss_authenticated, principal, encrypted, ssl) AS who
  FROM pg_stat_gssapi JOIN pg_stat_ssl USING (pid) WHERE pid = pg_backend_pid()`;
const MODES = [
  { mode: 'GSSAPI encryption', psql: 'gssencmode=require', shown: 't|f', options: {} },
  { mode: 'TLS', psql: 'gssencmode=disable sslmode=require', shown: 'f|t', options: {}, tls: true },
  {
    mode: 'plain TCP',
    psql: 'gssencmode=disable sslmode=disable',
    shown: 'f|f',
    options: { encrypt: false },
  },
];

/** Runs a code block of the manual with `changes` to its text, and returns its variable `name`. */
async function runSample(index: number, name: string, changes: Record<string, string>) {
  let [, code] = [...textOf('docs/guides/databases.md').matchAll(/^```[jt]s\n(.*?)^```/gms)][index];
  for (const [from, to] of Object.entries({ ...changes, 'db.corp.test': 'localhost' }))
    code = code.replaceAll(from, to);
  const modules = {};
  for (const [, id] of code.matchAll(/ from '(.+)'/g))
    modules[id] = { ...(await import(id)), __esModule: true };
  const script = ts.transpile(code, { module: ts.ModuleKind.CommonJS, target: ts.ScriptTarget.ES2023 });
  const log = vi.fn();
  const sample = new Function(
    'require',
    'exports',
    'console',
    `return (async () => {${script}; return ${name};})()`,
  );
  return { value: await sample((id: string) => modules[id], {}, { ...console, log }), log };
}

describeWith([...SAMBA, ...POSTGRES, ...MARIADB], 'databases', () => {
  let ad: Samba, db: Postgres, credential, aliceKeytab: string, aliceEnv, base;
  const signIn = (name: string, more = {}) =>
    acquireInitiatorCredential({ name, password: AD_PASSWORD, krb5Config: ad.krb5Config, ...more });

  function poolOf(config, options = {}) {
    const pool = new pg.Pool(withKerberos(config, { credential, ...options }));
    onTestFinished(() => pool.end());
    return pool.on('error', () => {});
  }
  const who = async (pool) => (await pool.query(WHO)).rows[0].who;
  const backendOf = (text: string) =>
    until(() =>
      db.sql(`SELECT pid FROM pg_stat_activity WHERE wait_event = 'PgSleep' AND query LIKE '%${text}'`),
    );

  beforeAll(async () => {
    ad = await startSamba(DIRECTORY);
    db = await startPostgres(await ad.exportKeytab('postgres/localhost'), ad.krb5Config, [
      'host all trusted 127.0.0.1/32 trust',
      'host all scram 127.0.0.1/32 scram-sha-256',
      'host all clear 127.0.0.1/32 password',
    ]);
    const roles = [ALICE, ...USERS, 'trusted', 'scram', 'clear'];
    await db.sql(`${roles.map((role) => `CREATE ROLE "${role}" LOGIN PASSWORD 'hunter2';`).join('')}
      CREATE TABLE orders AS SELECT rolname::text AS owner, item FROM pg_roles, generate_series(1, 3) item;
      ALTER TABLE orders ENABLE ROW LEVEL SECURITY;
      CREATE POLICY own ON orders USING (owner = current_user);
      GRANT SELECT ON orders TO PUBLIC`);
    aliceKeytab = await ad.exportKeytab('alice');
    aliceEnv = await ad.kinit();
    credential = await acquireInitiatorCredential({ keytab: aliceKeytab, krb5Config: ad.krb5Config });
    base = { host: 'localhost', port: db.port, user: ALICE, database: 'postgres' };
  });
  afterAll(() => Promise.all([ad?.stop(), db?.stop()]));
  afterEach(() => void vi.unstubAllEnvs());

  describe.each(MODES)('PostgreSQL over $mode', ({ psql, shown, options, tls }) => {
    const config = (more = {}) => ({ ...base, ...(tls && { ssl: { ca: db.cert } }), ...more });
    const pool = (more = {}, moreOptions = {}) => poolOf(config(more), { ...options, ...moreOptions });
    async function connect(more = {}) {
      const client = new pg.Client(withKerberos(config(more), { credential, ...options }));
      onTestFinished(() => client.end());
      return client.on('error', () => {}).connect();
    }

    it('signs in with a keytab, and the server sees what it sees of psql', async () => {
      const expected = `${ALICE}|t|${ALICE}|${shown}`;
      expect((await db.psql(`user=${ALICE} ${psql}`, WHO, aliceEnv)).stdout.trim()).toBe(expected);
      expect(await who(pool({ keepAlive: true }))).toBe(expected);
    });

    it('signs in by delegate and by impersonate', async () => {
      const delegation = { principal: 'websvc@CORP.TEST' };
      const auth = createAuthenticator({ keytab: ad.keytab, krb5Config: ad.krb5Config, delegation });
      onTestFinished(() => auth.dispose());
      const token = await initiateContext({ credential, target: 'HTTP@localhost' }).step();
      const { identity } = await auth.authenticate({ headers: { authorization: negotiateHeader(token) } });
      expect(await who(pool({}, { credential: await auth.delegate(identity) }))).toBe(
        `${ALICE}|t|${ALICE}|${shown}`,
      );
      const user = USERS[1];
      expect(await who(pool({ user }, { credential: await auth.impersonate('user1') }))).toBe(
        `${user}|t|${user}|${shown}`,
      );
      expect(db.server.output.stderr).toContain(`identity="${user}" method=gss`);
    });

    it("refuses another user's role, in psql's words", async () => {
      const error = await who(pool({ user: USERS[0] })).catch((thrown) => thrown);
      expect([error instanceof pg.DatabaseError, error.code]).toEqual([true, '28000']);
      expect((await db.psql(`user=${USERS[0]} ${psql}`, WHO, aliceEnv)).stderr).toContain(error.message);
    });

    it('names the cause of other failures', async () => {
      const codeOf = (more, moreOptions = {}) => who(pool(more, moreOptions)).catch(({ code }) => code);
      let shift = 0;
      const expired = await signIn('alice', { now: () => Date.now() + shift });
      shift = 48 * 3_600_000;
      expect(await codeOf({}, { credential: expired })).toBe('CREDENTIAL_EXPIRED');
      expect(await codeOf({}, { service: 'postgres@unknown.corp.test' })).toBe('UNKNOWN_SERVICE');
      expect(await codeOf({}, { service: 'postgres@other.corp.test' })).toBe('PEER_REJECTED');
      expect(await codeOf({ database: 'nothing' })).toBe('3D000');
      for (const user of ['scram', 'clear'])
        expect(await codeOf({ user, password: 'hunter2' })).toBe('UNSUPPORTED_MECHANISM');
      // With GSSAPI encryption, the server has proved who it is before it applies pg_hba.conf.
      expect(await codeOf({ user: 'trusted' })).toMatch(
        shown === 't|f' ? /^trusted\|f\|/ : /^MUTUAL_AUTH_FAILED$/,
      );
    });

    it('carries values of every size around a frame, and shows them only on plain TCP', async () => {
      const relay = await startRelay('127.0.0.1', db.port);
      const client = await connect({ port: Number(relay.server.split(':')[1]) });
      for (const length of [0, 1, 16_200, 16_256, 16_257, 16_384, 1_000_000]) {
        const value = 'secret'.repeat(length).slice(0, length);
        expect((await client.query('SELECT $1::text AS value', [value])).rows[0].value === value).toBe(true);
      }
      for (const chunks of [relay.sent, relay.received])
        expect(Buffer.concat(chunks).includes('secret')).toBe(shown === 'f|f');
    });

    it('copies in and out, and holds the server back for a reader that waits', async () => {
      const client = await connect();
      await client.query('CREATE TEMP TABLE lines (line text)');
      const lines = Array.from({ length: 100 }, () => `${randomBytes(12_000).toString('hex')}\n`);
      await pipeline(Readable.from(lines), client.query(copy.from('COPY lines FROM STDIN')));
      const output = client.query(
        copy.to(`COPY (${Array(10).fill('TABLE lines').join(' UNION ALL ')}) TO STDOUT`),
      );
      await once(output, 'readable');
      await until(() =>
        db.sql(
          `SELECT 1 FROM pg_stat_activity WHERE pid = ${client.processID} AND wait_event = 'ClientWrite'`,
        ),
      );
      expect(client.connection.stream.readableLength).toBeLessThan(256 * 1024);
      const hash = createHash('sha256');
      for await (const chunk of output) hash.update(chunk);
      expect(hash.digest('hex')).toBe(createHash('sha256').update(lines.join('').repeat(10)).digest('hex'));
      expect(await who(client)).toContain(ALICE);
    });

    it('listens', async () => {
      const client = await connect();
      await client.query('LISTEN news');
      const [[{ payload }]] = await Promise.all([
        once(client, 'notification'),
        db.sql("NOTIFY news, 'hello'"),
      ]);
      expect(payload).toBe('hello');
    });

    it('cancels a query, and times out', async () => {
      const client = await connect();
      const query = new pg.Query('SELECT pg_sleep(50) -- cancel');
      const failed = once(client.query(query), 'error');
      await backendOf('cancel');
      const canceller = new pg.Client(withKerberos(config(), { credential, ...options }));
      canceller.cancel(client, query);
      // PostgreSQL signals twice, and the second signal could cancel the next query.
      await once(canceller.connection.stream, 'close');
      expect((await failed)[0].code).toBe('57014');
      expect(await who(client)).toContain(ALICE);
      await expect(pool({ statement_timeout: 50 }).query('SELECT pg_sleep(50)')).rejects.toMatchObject({
        code: '57014',
      });
      await expect(pool({ query_timeout: 50 }).query('SELECT pg_sleep(5)')).rejects.toThrow('read timeout');
    });

    it('rejects with the last words of a server that goes away, and connects again', async () => {
      const shared = pool({ max: 1 });
      const failed = shared.query('SELECT pg_sleep(50) -- terminate').catch(({ code }) => code);
      await db.sql(`SELECT pg_terminate_backend(${await backendOf('terminate')})`);
      expect(await failed).toBe('57P01');
      expect(await who(shared)).toContain(ALICE);
    });

    it('works through Knex', async () => {
      const orm = knex({ client: 'pg', connection: withKerberos(config(), { credential, ...options }) });
      onTestFinished(() => orm.destroy());
      expect(await orm.transaction((inside) => inside('orders').distinct('owner'))).toEqual([
        { owner: ALICE },
      ]);
      await expect(orm.raw('SELECT pg_sleep(50)').timeout(200, { cancel: true })).rejects.toThrow(/timeout/);
      expect((await orm.raw(WHO)).rows[0].who).toBe(`${ALICE}|t|${ALICE}|${shown}`);
    });
  });

  it('verifies the certificate as ssl says', async () => {
    const url = `postgres://${encodeURIComponent(ALICE)}@localhost:${db.port}/postgres`;
    const outcome = (config) =>
      who(poolOf(config, { service: 'postgres@localhost' })).catch(({ code }) => code);
    const inTls = `${ALICE}|t|${ALICE}|f|t`;
    for (const config of [
      { ...base, ssl: true },
      { ...base, ssl: {} },
      `${url}?sslmode=verify-full`,
      `${url}?ssl=1`,
    ])
      expect(await outcome(config)).toBe('DEPTH_ZERO_SELF_SIGNED_CERT');
    expect(await outcome({ ...base, host: '127.0.0.1', ssl: { ca: db.cert } })).toBe(
      'ERR_TLS_CERT_ALTNAME_INVALID',
    );
    for (const config of [
      { ...base, ssl: { rejectUnauthorized: false } },
      { ...base, ssl: 'no-verify' },
      { ...base, host: '127.0.0.1', ssl: { ca: db.cert, servername: 'localhost' } },
      { connectionString: url, ssl: { ca: db.cert } },
      `${url}?sslmode=verify-full&sslrootcert=${db.file('cert')}`,
      `${url}?sslmode=no-verify`,
    ])
      expect(await outcome(config)).toBe(inTls);
    expect(await outcome(url)).toBe(`${ALICE}|t|${ALICE}|t|f`);
    vi.stubEnv('PGSSLMODE', 'verify-full');
    expect(await outcome(url)).toBe('DEPTH_ZERO_SELF_SIGNED_CERT');
  });

  it('presents a client certificate whose key pg has hidden', async () => {
    const ssl = { ca: db.cert, cert: db.cert, key: db.key };
    new pg.Client({ ssl });
    const { rows } = await poolOf({ ...base, ssl }).query(
      'SELECT client_dn FROM pg_stat_ssl WHERE pid = pg_backend_pid()',
    );
    expect(rows).toEqual([{ client_dn: '/CN=localhost' }]);
  });

  it('gives pg-native a string that libpq refuses', async () => {
    const { stderr } = await db.psql(withKerberos(base).nativeConnectionString, WHO, aliceEnv);
    expect(stderr).toContain('missing "=" after "withKerberos-does-not-work-with-pg-native"');
  });

  it('follows the default credential, but never to another user', async () => {
    const cache = ad.folder.file('default-cache');
    const become = (env) => copyFileSync(env.KRB5CCNAME.slice('FILE:'.length), cache);
    vi.stubEnv('KRB5_CONFIG', ad.krb5Config).stubEnv('KRB5CCNAME', `FILE:${cache}`);
    const pool = poolOf({ ...base, maxUses: 1 }, { credential: undefined });
    await expect(who(pool)).rejects.toMatchObject({ code: 'CCACHE_UNAVAILABLE' });
    become(aliceEnv);
    expect(await who(pool)).toBe(`${ALICE}|t|${ALICE}|t|f`);
    become(await ad.kinit('user0'));
    await expect(who(pool)).rejects.toMatchObject({ code: 'NO_CREDENTIAL' });
    rmSync(cache);
    await expect(who(pool)).rejects.toMatchObject({ code: 'CCACHE_UNAVAILABLE' });
  });

  it("runs the manual's first sample", async () => {
    vi.stubEnv('KRB5_CONFIG', ad.krb5Config).stubEnv('PGPORT', String(db.port));
    const { value, log } = await runSample(0, 'pool', {
      '/etc/batch.keytab': aliceKeytab,
      batch: 'alice',
      shop: 'postgres',
    });
    await value.end();
    expect(log.mock.calls).toEqual([[[{ current_user: ALICE }]]]);
  });

  it("serves 20 delegated users at once their own rows, by the manual's code and within its bound", async () => {
    vi.stubEnv('KRB5_CONFIG', ad.krb5Config)
      .stubEnv('PGPORT', String(db.port))
      .stubEnv('PGAPPNAME', 'manual');
    const { value } = await runSample(1, '{ app, auth, limit }', {
      '/etc/http.keytab': ad.keytab,
      shop: 'postgres',
    });
    onTestFinished(() => value.auth.dispose());
    const { url } = await serve(value.app);
    const tokens = [];
    for (const user of USERS) {
      const options = {
        credential: await signIn(user),
        target: 'HTTP@localhost',
        mechanism: Mechanisms.spnego,
      };
      tokens.push(await initiateContext(options).step());
    }
    // The lock keeps every request under way until all have arrived.
    const admin = await new pg.Client({ ...base, host: db.file(''), user: 'postgres' }).connect();
    onTestFinished(() => admin.end());
    await admin.query('BEGIN; LOCK orders');
    const answers = Promise.all(
      tokens.map(async (token) =>
        (await fetch(`${url}/orders`, { headers: { authorization: negotiateHeader(token) } })).json(),
      ),
    );
    const open =
      "SELECT count(*) FROM pg_stat_activity WHERE application_name = 'manual' AND usename <> 'postgres'";
    await until(async () => value.limit.pendingCount === 10 && (await db.sql(open)) === '10');
    // A client that leaves while it waits costs no connection.
    const delegate = vi.spyOn(value.auth, 'delegate');
    const options = { credential, target: 'HTTP@localhost', mechanism: Mechanisms.spnego };
    const headers = { authorization: negotiateHeader(await initiateContext(options).step()) };
    const leaving = get(`${url}/orders`, { headers }).on('error', () => {});
    await until(() => value.limit.pendingCount === 11);
    leaving.destroy();
    await fetch(url);
    await admin.query('COMMIT');
    expect(await answers).toEqual(USERS.map((owner) => [1, 2, 3].map((item) => ({ owner, item }))));
    await until(async () => (await db.sql(open)) === '0');
    expect(delegate).toHaveBeenCalledTimes(10);
  });

  it("signs in to MariaDB by the manual's code", async () => {
    const sql = `CREATE USER batch IDENTIFIED VIA gssapi AS '${ALICE}';\nCREATE USER other IDENTIFIED VIA gssapi AS '${USERS[0]}';`;
    const maria = await startMariaDb(
      'mariadb/localhost@CORP.TEST',
      await ad.exportKeytab('mariadb/localhost'),
      ad.krb5Config,
      sql,
    );
    onTestFinished(maria.stop);
    vi.stubEnv('KRB5_CONFIG', ad.krb5Config);
    const trusting = { 'ssl: {': `ssl: { ca: ${JSON.stringify(maria.cert)},` };
    async function currentUser(changes: object) {
      const local = { '/etc/batch.keytab': aliceKeytab, 'authPlugins:': `port: ${maria.port}, authPlugins:` };
      const { value: pool } = await runSample(2, 'pool', { ...local, ...changes });
      const answers = Promise.all(
        [1, 2].map(async () => (await pool.query('SELECT current_user() AS name'))[0][0].name),
      );
      return answers.catch(({ message }) => message).finally(() => pool.end().catch(() => {}));
    }
    expect(await currentUser(trusting)).toEqual(['batch@%', 'batch@%']);
    expect(await currentUser({ ...trusting, "user: 'batch'": "user: 'other'" })).toMatch(/name mismatch/);
    expect(await currentUser({ ...trusting, 'mariadb@': 'unknown@' })).toMatch(/unknown\/localhost/);
    expect(await currentUser({})).toMatch(/self.signed certificate/);
  });

  // Last, because it changes the key that the other tests hold tickets for.
  it("gets a new ticket after the server's key has changed", async () => {
    const pools = [];
    for (const encrypt of [true, false])
      pools.push(poolOf({ ...base, maxUses: 1 }, { credential: await signIn('alice'), encrypt }));
    for (const pool of pools) await who(pool);
    await ad.tool('user', 'setpassword', 'dbsvc', `--newpassword=${AD_PASSWORD}2`);
    rmSync(await ad.exportKeytab('postgres/localhost'));
    writeFileSync(db.file('keytab'), readFileSync(await ad.exportKeytab('postgres/localhost')));
    for (const pool of pools) {
      await expect(who(pool)).rejects.toThrow(/ticket|GSS/);
      expect(await who(pool)).toContain(ALICE);
    }
  });
});
