// The app's files are the samples in docs/guides/monitoring.md.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createTestRealm } from 'negotiate-sso/testing';
import request from 'supertest';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { textOf } from '../package/pages.js';
import { cookieHeader } from '../support/http.js';
import { packedApp } from '../support/packed.js';
import { freePort, listening, start, type Running } from '../support/processes.js';

const [PASSWORD, WRONG_PASSWORD] = ['right-horse-battery', 'wrong-horse-battery'];

describe('the recipes for pino and prom-client', () => {
  const cwd = packedApp('test/stacks/monitoring', (folder) => {
    for (const [, name, code] of textOf('docs/guides/monitoring.md').matchAll(
      /^```mjs\n\/\/ (\S+)\n(.*?)^```/gms,
    ))
      writeFileSync(join(folder, name), code);
  });
  let kdc, app: Running, monitor, secrets: string[];

  beforeAll(async () => {
    const realm = await createTestRealm({ users: { alice: { password: PASSWORD } } });
    kdc = await realm.listen();
    writeFileSync(join(cwd, 'keytab'), realm.keytab);
    const ports = [await freePort(), await freePort()];
    const env = {
      ...kdc.env,
      KRB5_KTNAME: 'keytab',
      HOST: undefined,
      PORT: `${ports[0]}`,
      MONITOR_PORT: `${ports[1]}`,
    };
    app = start(process.execPath, ['server.mjs'], { cwd, env });
    for (const port of ports) await listening(port, app);
    const client = request(`http://127.0.0.1:${ports[0]}`);
    monitor = request(`http://127.0.0.1:${ports[1]}`);

    const authorization = await realm.authorization('alice');
    const basic = `Basic ${btoa(`alice:${PASSWORD}`)}`;
    const { headers } = await client.get('/').set({ authorization }).expect(200);
    const cookie = cookieHeader(headers['set-cookie']);
    await client.get('/').set({ cookie, 'proxy-authorization': basic }).expect(200);
    await client.get('/').set({ cookie, authorization }).expect(401);
    await client.get('/').set({ authorization: basic }).expect(401);
    const logIn = (user: string, password: string) =>
      client.post('/login').type('form').send({ user, password });
    await logIn('alice', WRONG_PASSWORD).expect(403);
    for (const name of ['nobody1', 'nobody2']) await logIn(name, WRONG_PASSWORD).expect(403);
    const form = await logIn('alice', PASSWORD).expect(303);
    await client.post('/logout').set({ cookie }).expect(303);
    await app.printed(/"url":"\/logout".*request completed/);
    const sent = [authorization, basic, headers['www-authenticate']].map((header) =>
      header.split(' ')[1].slice(-40),
    );
    const ids = [cookie, cookieHeader(form.headers['set-cookie'])].map(
      (text) => /negotiate-sso=([^;]+)/.exec(text)[1],
    );
    secrets = [...sent, ...ids, PASSWORD, WRONG_PASSWORD];
  });
  afterAll(() => Promise.all([app?.stop(), kdc?.close()]));

  const lines = () =>
    app.output.stdout
      .trimEnd()
      .split('\n')
      .map((line) => JSON.parse(line));

  it('logs requests and errors with no cookie, token or password, and prints no warning', () => {
    const hidden = { authorization: '[Redacted]', cookie: '[Redacted]' };
    expect(lines().find(({ err }) => err)).toMatchObject({
      err: { code: 'REPLAY' },
      req: { headers: hidden },
    });
    expect(lines().find(({ res }) => res).res.headers).toMatchObject({
      'set-cookie': '[Redacted]',
      'www-authenticate': '[Redacted]',
    });
    expect(secrets.filter((secret) => app.output.stdout.includes(secret))).toEqual([]);
    expect(app.output.stderr).toBe('');
  });

  it('logs who did what, and from where', () => {
    const ip = '127.0.0.1';
    expect(lines().filter(({ msg }) => /^(sign-in|failure|sign-out)$/.test(msg))).toMatchObject([
      { msg: 'sign-in', method: 'kerberos', user: 'alice@CORP.TEST', ip },
      { msg: 'failure', code: 'REPLAY', claimedUser: 'alice@CORP.TEST', ip },
      { msg: 'failure', code: 'WRONG_PASSWORD', claimedUser: 'alice', ip },
      { msg: 'failure', claimedUser: 'nobody1', ip },
      { msg: 'failure', claimedUser: 'nobody2', ip },
      { msg: 'sign-in', method: 'password', user: 'alice@CORP.TEST', ip },
      { msg: 'sign-out', reason: 'sign-out', id: expect.stringMatching(/^S-1-/), ip },
    ]);
  });

  it('counts them under labels that no client chooses', async () => {
    const { text } = await monitor.get('/metrics').expect(200);
    expect(text.match(/^sso_\w+_(count|total)\{.*/gm)).toEqual([
      'sso_check_seconds_count{code="OK",method="kerberos"} 1',
      'sso_check_seconds_count{code="OK",method="session"} 1',
      'sso_check_seconds_count{code="REPLAY",method="kerberos"} 1',
      'sso_check_seconds_count{code="WRONG_PASSWORD",method="password"} 1',
      'sso_check_seconds_count{code="UNKNOWN_PRINCIPAL",method="password"} 2',
      'sso_check_seconds_count{code="OK",method="password"} 1',
      'sso_sign_outs_total{reason="sign-out"} 1',
    ]);
  });

  it('answers the readiness probe', async () => {
    await monitor
      .get('/ready')
      .expect(200, { ok: true, checks: { keytab: { ok: true }, store: { ok: true } } });
  });
});
