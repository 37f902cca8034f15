// One table of faults, through MIT's kinit and kvno and through our client. docs/reference/kdc.md explains each difference.
import { writeFileSync } from 'node:fs';
import { connect, type Socket } from 'node:net';
import * as gss from 'negotiate-sso/gss';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { frame, readFrame } from '../../src/kerberos/client/tcp.js';
import { PaDataType } from '../../src/kerberos/constants.js';
import { decodeKdcRequest } from '../../src/kerberos/messages/kdc.js';
import { encodeKrbError } from '../../src/kerberos/messages/krb-error.js';
import { parsePrincipal, ticketGrantingService } from '../../src/kerberos/principal.js';
import { shakeHands } from '../gss/api/pair.js';
import { serve } from '../kerberos/client/mock-kdc.js';
import { codeOf } from '../support/authenticate.js';
import { krb5Conf } from '../support/kerberos-clients.js';
import { MIT, PASSWORD, startMitKdc, type MitKdc } from '../support/mit-kdc.js';
import { describeWith } from '../support/needs.js';
import { attempt, freePort, run } from '../support/processes.js';

let mit: MitKdc, keytab: string;
let serial = 0;

/** What stands at one of the addresses in krb5.conf. */
type Front = 'dead' | ((socket: Socket, request: Buffer) => void);

function relay(request: Buffer, onReply: (reply: Buffer) => void, { address } = mit.daemons[0]) {
  const upstream = connect(Number(address.split(':')[1]), '127.0.0.1');
  readFrame(
    upstream.on('error', () => {}),
    (reply) => {
      upstream.destroy();
      onReply(reply);
    },
  );
  upstream.write(frame(request));
}
const working = (socket, request) => relay(request, (reply) => socket.end(frame(reply)));
const slow = (socket, request) => void setTimeout(working, 2000, socket, request);
const silent = () => {};
const hangsUp = (socket) => socket.end();
const garbage = (socket) => socket.end(frame(Buffer.from('HTTP/1.1 400 Bad Request')));
const failing = (code: number) => (socket) =>
  socket.end(
    frame(encodeKrbError({ code, serverTime: Date.now(), server: ticketGrantingService(mit.realm) })),
  );
const unavailable = failing(29);
// It has a KDC of its own, because one KDC would recognise a request that came again.
const losesReply = (socket, request) => relay(request, () => socket.end(), mit.daemons[1]);
const atProof = (fault) => (socket, request) =>
  (decodeKdcRequest(request).padata.some(({ type }) => type === PaDataType.ENC_TIMESTAMP) ? fault : working)(
    socket,
    request,
  );

async function configOf(fronts: Front[], { withPrimary = false } = {}) {
  const addresses = await Promise.all(
    fronts.map(async (front) =>
      front === 'dead' ? `127.0.0.1:${await freePort()}` : (await serve(front)).address,
    ),
  );
  // MIT tells a primary from a replica by its host name alone.
  const lines =
    addresses.join('\nkdc = ') +
    (withPrimary ? `\nprimary_kdc = ${mit.address.replace('127.0.0.1', 'localhost')}` : '');
  const path = mit.folder.file(`faults-${serial++}.conf`);
  writeFileSync(path, krb5Conf(mit.realm, { [mit.realm]: lines }));
  return path;
}

const envOf = (krb5Config = mit.krb5Config) => ({
  KRB5_CONFIG: krb5Config,
  KRB5CCNAME: `FILE:${mit.folder.file(`cc-${serial++}`)}`,
});
const succeeds = async (program: string, args: string[], options) =>
  (await attempt(program, args, options)).status === 0;
const kinit = (env, ...prefix: string[]) =>
  run('env', [...prefix, 'kinit', 'alice'], { env, input: `${PASSWORD}\n` });

async function byMit(krb5Config: string, name: string, password: string) {
  const env = envOf(krb5Config);
  return (
    (await succeeds('kinit', [name], { env, input: `${password}\n` })) &&
    succeeds('kvno', ['HTTP/app'], { env })
  );
}

async function login(credential: gss.InitiatorCredential, host = 'app') {
  const service = gss.acquireAcceptorCredential({ keytab });
  onTestFinished(() => service.dispose());
  await shakeHands(
    gss.initiateContext({ credential, target: `HTTP@${host}` }),
    gss.acceptContext({ credential: service }),
  );
}

const byOurs = (options: gss.InitiatorCredentialOptions) =>
  codeOf(async () => login(await gss.acquireInitiatorCredential({ krb5Config: mit.krb5Config, ...options })));

const OK = 'no error';

describeWith([...MIT, 'kvno', 'faketime'], 'Faults of KDCs, beside kinit and kvno', () => {
  beforeAll(async () => {
    mit = await startMitKdc();
    await mit.addDaemon();
    keytab = await mit.addService('HTTP/app');
    await mit.admin('addpol', '-maxfailure', '100', 'counted');
  });
  afterAll(() => mit?.stop());

  it.each<[string, Front[], boolean, string]>([
    ['a dead KDC first', ['dead', working], true, OK],
    ['twelve dead KDCs first', [...Array(12).fill('dead'), working], true, OK],
    ['one that hangs up first', [hangsUp, working], true, OK],
    ['an unavailable one first', [unavailable, working], true, OK],
    ['one that is unavailable for the proof', [atProof(unavailable), working], true, OK],
    ['three that take 2 s each', [slow, slow, slow], true, OK],
    ['only dead ones', ['dead', 'dead'], false, 'KDC_UNREACHABLE'],
    ['only unavailable ones', [unavailable, unavailable], false, 'KDC_UNREACHABLE'],
    ['one that does not know the user first', [failing(6), working], false, 'UNKNOWN_PRINCIPAL'],
    ['one that says that the user is locked first', [failing(18), working], false, 'ACCOUNT_LOCKED'],
    ['one with a generic error first', [failing(60), working], false, OK],
    ['one for another realm first', [failing(68), working], false, OK],
    ['garbage first', [garbage, working], false, OK],
    ['one that loses the answer to the proof', [atProof(losesReply), working], true, 'KDC_UNREACHABLE'],
  ])('%s', async (_, fronts, mitSucceeds, ours) => {
    const krb5Config = await configOf(fronts);
    const results = [
      byMit(krb5Config, 'alice', PASSWORD),
      byOurs({ krb5Config, name: 'alice', password: PASSWORD }),
    ];
    expect(await Promise.all(results)).toEqual([mitSucceeds, ours]);
  });

  it('a silent one first, where kinit is still waiting when we are done', async () => {
    const krb5Config = await configOf([silent, working]);
    const kinitInFiveSeconds = succeeds('kinit', ['alice'], {
      env: envOf(krb5Config),
      input: `${PASSWORD}\n`,
      timeoutMs: 5000,
    });
    expect([
      await byOurs({ krb5Config, name: 'alice', password: PASSWORD }),
      await kinitInFiveSeconds,
    ]).toEqual([OK, false]);
  });

  it.each<[string, Front[], number, object?]>([
    ['three working KDCs', [working, working, working], 1],
    ['an unavailable one first', [atProof(unavailable), working], 1],
    ['two slow ones', [atProof(slow), atProof(slow)], 1],
    ['one that loses the answer first', [atProof(losesReply), working], 2],
    ['a replica and a primary', [working], 2, { withPrimary: true }],
  ])('a wrong password counts once with %s', async (_, fronts, countedForMit, more) => {
    const krb5Config = await configOf(fronts, more);
    const [theirs, ours] = [`user${serial++}`, `user${serial++}`];
    for (const name of [theirs, ours]) await mit.addUser(name, PASSWORD, '-policy', 'counted');
    await Promise.all([
      byMit(krb5Config, theirs, 'wrong'),
      byOurs({ krb5Config, name: ours, password: 'wrong' }),
    ]);
    expect([await mit.failuresOf(theirs), await mit.failuresOf(ours)]).toEqual([countedForMit, 1]);
  });

  describe.each([600, -600])('a clock that is off by %i s', (seconds) => {
    const faketime = ['-f', `${seconds > 0 ? '+' : ''}${seconds}`];
    const now = () => Date.now() + seconds * 1000;
    const kvno = (env) => succeeds('faketime', [...faketime, 'kvno', 'HTTP/app'], { env });

    it("is corrected for, and either side reads the other's offset", async () => {
      const [theirs, ours] = [envOf(), envOf()];
      await kinit(theirs, 'faketime', ...faketime);
      expect(await kvno(theirs)).toBe(true);
      expect(await byOurs({ cache: theirs.KRB5CCNAME, now })).toBe(OK);

      const credential = await gss.acquireInitiatorCredential({
        krb5Config: mit.krb5Config,
        name: 'alice',
        password: PASSWORD,
        now,
      });
      await credential.store(ours.KRB5CCNAME);
      await login(credential);
      expect(await kvno(ours)).toBe(true);
    });

    it('and is set right after kinit stops only kvno', async () => {
      const env = envOf();
      await kinit(env, 'faketime', ...faketime);
      expect([
        await succeeds('kvno', ['HTTP/app'], { env }),
        await byOurs({ cache: env.KRB5CCNAME }),
      ]).toEqual([false, OK]);
    });
  });

  it("after a service's key changes, kvno keeps the dead ticket and we replace it", async () => {
    const env = await mit.kinit();
    await run('kvno', ['HTTP/app'], { env });
    await mit.admin('ktadd', '-k', (keytab = mit.folder.file('rotated.keytab')), 'HTTP/app');
    expect(await succeeds('kvno', ['-k', keytab, 'HTTP/app'], { env })).toBe(false);

    const credential = await gss.acquireInitiatorCredential({
      krb5Config: mit.krb5Config,
      cache: env.KRB5CCNAME,
    });
    expect(await codeOf(() => login(credential))).toBe('STALE_TICKET');
    const { source } = credential.initiator;
    const service = parsePrincipal('HTTP/app');
    expect(await source.replaceTicket(service, await source.ticketFor(service))).toBe(true);
    await login(credential);
  });

  it.each<[string, Front[]]>([
    ['', [working]],
    [', while another KDC is down', ['dead', working]],
  ])(
    "after the KDC's own key changes, both need a new kinit, and a keytab needs nothing%s",
    async (_, fronts) => {
      const krb5Config = await configOf(fronts);
      const env = envOf(krb5Config);
      await kinit(env);
      const fromCache = await gss.acquireInitiatorCredential({ krb5Config, cache: env.KRB5CCNAME });
      const fromKeytab = await gss.acquireInitiatorCredential({ krb5Config, keytab });
      await mit.admin('cpw', '-randkey', `krbtgt/${mit.realm}`);

      expect([await succeeds('kvno', ['HTTP/app'], { env }), await codeOf(() => login(fromCache))]).toEqual([
        false,
        'KDC_REFUSED',
      ]);
      await login(fromKeytab);
      await kinit(env);
      await login(fromCache);
    },
  );
});
