// Samba answers the LDAP ping, among 199 controllers that accept a connection and stay silent.
import { Resolver } from 'node:dns/promises';
import { once } from 'node:events';
import { createSocket } from 'node:dgram';
import { createServer } from 'node:net';
import { createAuthenticator } from 'negotiate-sso';
import { afterAll, beforeAll, expect, it, onTestFinished, vi } from 'vitest';
import { Dns } from '../../src/network/dns.js';
import { pingControllers } from '../../src/network/ldap-ping.js';
import { doctor, fileWith } from '../cli/run.js';
import { countSockets } from '../network/mock-forest.js';
import { aRecord, mockDns, srvRecord, type Zone } from '../support/mock-dns.js';
import { describeWith } from '../support/needs.js';
import { provisionDomain, type Domain } from '../support/samba-ldap.js';
import { AD_PASSWORD, SAMBA } from '../support/samba.js';

const CORP = `
service("websvc", "HTTP/localhost")
modify("DC1$", servicePrincipalName=["ldap/dc1.corp.test/corp.test"])
user("alice", givenname="Alice", surname="Liddell")
from samba import sites, subnets
sites.create_site(db, db.get_config_basedn(), "Leeds")
subnets.create_subnet(db, db.get_config_basedn(), "127.0.0.0/8", "Leeds")
`;
const DC1 = 'dc1.corp.test';
const [KDCS, CONTROLLERS] = ['_kerberos._tcp.corp.test', '_ldap._tcp.dc._msdcs.corp.test'];

describeWith(SAMBA, 'A large domain', () => {
  let corp: Domain, keytab: string;

  beforeAll(async () => {
    corp = await provisionDomain('CORP');
    await corp.edit(CORP);
    keytab = await corp.exportKeytab('HTTP/localhost');
    await corp.start('--option=server services=kdc ldap cldap');
  });
  afterAll(() => corp?.remove());

  const at = (port: number, host = DC1, priority = 1) => srvRecord(priority, { address: `:${port}` }, host);

  /** The silent controllers come first in DNS. */
  async function largeZone() {
    const zone: Zone = { [DC1]: [aRecord(corp.address)], [KDCS]: [at(88)], [CONTROLLERS]: [at(389)] };
    for (let index = 1; index < 200; index++) {
      const [host, address] = [`far${index}.corp.test`, `127.9.0.${index}`];
      const [tcp, udp] = [
        createServer((socket) => socket.on('error', () => {}).resume()),
        createSocket('udp4'),
      ];
      await once(tcp.listen(0, address), 'listening');
      const { port } = tcp.address();
      await once(udp.bind(port, address), 'listening');
      onTestFinished(() => void [tcp.close(), udp.close()]);
      zone[host] = [aRecord(address)];
      for (const name of [KDCS, CONTROLLERS]) zone[name].push(at(port, host, 0));
    }
    return zone;
  }

  async function examine(zone: Zone, ...flags: string[]) {
    const resolver = new Resolver();
    resolver.setServers((await mockDns({ [DC1]: [aRecord(corp.address)], ...zone })).dnsServers);
    const env = { KRB5_CONFIG: fileWith('[libdefaults]\ndefault_realm = CORP.TEST') };
    return doctor([keytab, '--account', 'websvc', '--timeout', '30', ...flags], { resolver, env });
  }

  it("learns the site of this machine's subnet from Samba", async () => {
    const dns = new Dns({ servers: undefined, timeoutMs: 5000, now: Date.now });
    const ping = () => pingControllers('corp.test', [{ host: corp.address, port: 389 }], dns);
    await vi.waitFor(async () => expect(await ping()).toMatchObject({ site: 'Leeds' }), 20_000);
  });

  it('signs in with a password and reads the directory, with no ticket for a silent controller', async () => {
    const { dnsServers } = await mockDns(await largeZone());
    const auth = createAuthenticator({
      ...{ keytab, dnsServers, krb5Config: fileWith(''), kdcTimeoutMs: 30_000 },
      // A site that DNS does not know stands for blocked pings.
      site: 'Nowhere',
      directory: { principal: 'websvc', required: true, timeoutMs: 30_000 },
    });
    onTestFinished(() => auth.dispose());
    const ports = [];
    const sockets = countSockets((socket) => socket.on('connect', () => ports.push(socket.remotePort)));
    expect(await auth.verifyPassword('alice', AD_PASSWORD)).toMatchObject({
      profile: { displayName: 'Alice Liddell' },
    });
    expect(sockets.most).toBeLessThanOrEqual(64);
    expect(ports.filter((port) => port === 88).length).toBeLessThan(20);
  });

  it('doctor shows the site that Samba names, and its controller', async () => {
    const zone = {
      [KDCS]: [at(88)],
      [CONTROLLERS]: [at(389)],
      '_kerberos._tcp.leeds._sites.corp.test': [at(88)],
    };
    const shown = { status: 'pass', message: expect.stringMatching(/dc1.corp.test:88.*the site Leeds/) };
    // On a busy machine the ping can be late.
    await vi.waitFor(async () => expect((await examine(zone))['kdc-discovery']).toMatchObject(shown), 30_000);
    expect((await examine(zone, '--site', 'Leds'))['kdc-discovery']).toMatchObject({
      status: 'warn',
      message: expect.stringMatching(/site Leds. DNS lists no KDC/),
    });
  });

  it('doctor --kdc says whether the server finds a KDC without it', async () => {
    expect(await examine({}, '--kdc', corp.address)).toMatchObject({
      'key-current': { status: 'pass' },
      'kdc-discovery': {
        status: 'warn',
        code: 'KDC_UNREACHABLE',
        fix: expect.stringContaining(corp.address),
      },
    });
    expect((await examine({ [KDCS]: [at(88)] }, '--kdc', corp.address))['kdc-discovery'].status).toBe('pass');
  });
});
