// A plain list in `kdc`, and a realm that its KDCs do not serve.
import { expect, it } from 'vitest';
import { KdcNetwork } from '../../src/kerberos/client/kdc-network.js';
import { getInitialTicket } from '../../src/kerberos/client/as-exchange.js';
import { askKdc } from '../../src/kerberos/client/exchange.js';
import { passwordSecret } from '../../src/kerberos/client/secret.js';
import { frame } from '../../src/kerberos/client/tcp.js';
import { MessageType, PrincipalType } from '../../src/kerberos/constants.js';
import { decodeKdcRequest, decodeKdcRequestBody } from '../../src/kerberos/messages/kdc.js';
import { encodeKrbError } from '../../src/kerberos/messages/krb-error.js';
import { parsePrincipal } from '../../src/kerberos/principal.js';
import { fileWith } from '../cli/run.js';
import { PASSWORD, mockKdc, saying, serve } from '../kerberos/client/mock-kdc.js';
import { NOW } from '../support/forge.js';
import { forestDns } from './mock-forest.js';

const EU = 'EU.CORP.TEST';
const UPN = { nameType: PrincipalType.ENTERPRISE, components: ['bob@corp.test'], realm: 'CORP.TEST' };

const wrongRealm = (server) =>
  frame(
    encodeKrbError({ code: 68, server, serverTime: NOW, clientRealm: EU, client: { ...UPN, realm: EU } }),
  );
const corpKdc = () =>
  serve((socket, bytes) => socket.end(wrongRealm(decodeKdcRequestBody(decodeKdcRequest(bytes).body).server)));

async function start(kdc, own, config = '') {
  const { dnsServers, queries } = await forestDns({ '_kerberos._tcp.eu.corp.test': own });
  const network = new KdcNetwork({ kdc, dnsServers, krb5Config: fileWith(config) });
  const environment = { kdc: network, now: () => NOW, allowRc4: false };
  const signIn = (name = UPN) =>
    getInitialTicket(environment, name, passwordSecret(Buffer.from(PASSWORD), false));
  return { network, signIn, queries };
}

it("finds a referred realm's own KDC, and sends the proof only there", async () => {
  const [corp, eu] = [await corpKdc(), await mockKdc()];
  await (await start(corp.address, [eu])).signIn();
  expect([corp.sockets.length, eu.kinds()]).toEqual([2, 'probe proof']);
});

it('finds the KDC of a realm for which it holds a ticket', async () => {
  const corp = await serve((socket) => socket.end(wrongRealm(parsePrincipal(`HTTP/app@${EU}`))));
  const eu = await saying('');
  const { network } = await start(corp.address, [eu]);
  const request = Buffer.of(0x60 + MessageType.TGS_REQ, 0);
  await askKdc(network, { realm: EU, request, replyType: MessageType.TGS_REP }, (reply) => reply).catch(
    () => {},
  );
  expect(eu.sockets).toHaveLength(1);
});

it('finds it too where the list calls the name unknown, but never leaves a realm that the list serves', async () => {
  let knowsBob = true;
  const corp = await serve((socket, bytes) => {
    const { server } = decodeKdcRequestBody(decodeKdcRequest(bytes).body);
    const refers = knowsBob && server.realm !== EU;
    socket.end(refers ? wrongRealm(server) : frame(encodeKrbError({ code: 6, server, serverTime: NOW })));
  });
  const eu = await mockKdc();
  const { signIn, queries } = await start(corp.address, [eu]);
  await signIn();
  knowsBob = false;
  await expect(signIn()).rejects.toMatchObject({ code: 'UNKNOWN_PRINCIPAL' });
  expect(eu.kinds()).toBe('probe proof');
  expect(queries).not.toContain('_kerberos._tcp.corp.test');
});

it('finds the KDC that krb5.conf lists', async () => {
  const eu = await mockKdc(({ kind }) => kind === 'proof' && { error: 24 });
  const { signIn } = await start(
    (await corpKdc()).address,
    [],
    `[realms]\n${EU} = {\nkdc = ${eu.address}\n}`,
  );
  await expect(signIn(parsePrincipal(`bob@${EU}`))).rejects.toMatchObject({ code: 'WRONG_PASSWORD' });
});

it('keeps to a list that serves both realms', async () => {
  const { signIn, queries } = await start([(await corpKdc()).address, (await mockKdc()).address], []);
  await signIn();
  expect(queries).toEqual([]);
});

it('does not search DNS for a realm that nobody referred it to', async () => {
  const { signIn, queries } = await start((await corpKdc()).address, [await mockKdc()]);
  await expect(signIn(parsePrincipal(`bob@${EU}`))).rejects.toThrow(/plain list in the kdc option/);
  expect(queries).toEqual([]);
});

it('keeps to the KDCs that are given for the realm itself', async () => {
  const { address } = await corpKdc();
  const { signIn, queries } = await start({ 'CORP.TEST': address, [EU]: address }, [await mockKdc()]);
  await expect(signIn()).rejects.toMatchObject({
    code: 'KDC_REFUSED',
    message: expect.not.stringContaining('plain list'),
  });
  expect(queries).toEqual([]);
});

it('names the plain list if the referred realm has no KDC of its own', async () => {
  const { signIn } = await start((await corpKdc()).address, []);
  await expect(signIn()).rejects.toThrow(/WRONG_REALM.*plain list in the kdc option/);
});
