// The directory option against Samba's LDAP server, with tickets from MIT's client and a trusted forest.
import { Resolver } from 'node:dns/promises';
import { writeFileSync } from 'node:fs';
import express from 'express';
import { createAuthenticator } from 'negotiate-sso';
import { negotiate, requireGroup, requireUser } from 'negotiate-sso/express';
import { acquireInitiatorCredential } from 'negotiate-sso/gss';
import { afterAll, beforeAll, expect, it, onTestFinished } from 'vitest';
import { readOtherDomains } from '../../src/directory/ldap/forest.js';
import { Link } from '../../src/directory/ldap/link.js';
import { NamingDns, globalCatalogues } from '../../src/directory/ldap/servers.js';
import { ServerHealth } from '../../src/network/server-health.js';
import { cliJson, doctor } from '../cli/run.js';
import { serve } from '../support/http.js';
import { curl, kinit, krb5Conf } from '../support/kerberos-clients.js';
import { aRecord, mockDns, srvRecord } from '../support/mock-dns.js';
import { describeWith } from '../support/needs.js';
import { freePort } from '../support/processes.js';
import { startRelay } from '../support/relay.js';
import { provisionDomain, trustWith, type Domain } from '../support/samba-ldap.js';
import { AD_PASSWORD, SAMBA } from '../support/samba.js';

const CORP = `
service("websvc", "HTTP/localhost")
modify("websvc", userAccountControl=str(0x1000200), msDS_AllowedToDelegateTo="HTTP/api.corp.test")
service("apisvc", "HTTP/api.corp.test")
service("stalesvc", "HTTP/stale.corp.test")
service("rogue", "ldap/rogue.corp.test")
# What samba_spnupdate adds, and a name for the relay.
modify("DC1$", servicePrincipalName=["ldap/dc1.corp.test/corp.test", "GC/dc1.corp.test/corp.test", "ldap/localhost"])
user("alice", givenname="Alice", surname="Liddell", mailaddress="alice@example.test", department="Research")
modify("alice", otherTelephone=["1", "2"])
for name in ("bob", "many", "jörg", "leaver", "gone", "temp", "hidden", "outage", "reset"): user(name)
modify("jörg", displayName="Jörg Müller")
group("Engineers", "alice")
group("Staff", "Engineers", scope=UNIVERSAL)
group("Wiki Editors", "Staff", scope=DOMAIN_LOCAL)
group("Équipe Générale", "jörg")
group("R&D (Zürich)", "jörg")
group("Old Name", "bob")
for number in range(1000): group(f"g{number}", "many")
from samba.sd_utils import SDUtils
SDUtils(db).dacl_add_ace(find("hidden").dn, f"(OD;;RP;bf967a68-0de6-11d0-a285-00aa003049e2;;{sid('websvc')})")
db.modify_ldif(f"dn: {db.domain_dn()}\\nchangetype: modify\\nreplace: lockoutThreshold\\nlockoutThreshold: 3\\n")
result = db.get_domain_sid()
`;

const CACHE_SECONDS = 10;

describeWith([...SAMBA, 'curl'], "The directory, by Samba's LDAP", () => {
  let corp: Domain, part: Domain, keytab: string, krb5Config: string, corpSid: string, partner;

  beforeAll(async () => {
    [corp, part] = await Promise.all([provisionDomain('CORP'), provisionDomain('PART')]);
    [corpSid, partner] = await Promise.all([
      corp.edit(CORP),
      part.edit(`user("pat", givenname="Pat", surname="Smith")\ngroup("Sales", "pat")
result = {"domain": db.get_domain_sid(), "pat": sid("pat"), "sales": sid("Sales")}`),
    ]);
    await Promise.all([
      part.edit(trustWith('CORP', corpSid)),
      corp.edit(`${trustWith('PART', partner.domain)}
db.add({"dn": f"CN=Partners,CN=Users,{db.domain_dn()}", "objectClass": "group", "sAMAccountName": "Partners",
        "groupType": str(DOMAIN_LOCAL), "member": "<SID=${partner.sales}>"})`),
    ]);
    keytab = await corp.exportKeytab('HTTP/localhost');
    krb5Config = corp.folder.file('client-krb5.conf');
    const kdcs = { 'CORP.TEST': corp.address, 'PART.TEST': part.address };
    writeFileSync(krb5Config, krb5Conf('CORP.TEST', kdcs, '[domain_realm]\n  localhost = CORP.TEST'));
    await Promise.all([corp.start(), part.start()]);
  });
  afterAll(() => Promise.all([corp?.remove(), part?.remove()]));

  const caches = new Map();
  async function ticketsOf(user: string) {
    if (!caches.has(user)) caches.set(user, await kinit(corp.folder.path, krb5Config, [user], AD_PASSWORD));
    return caches.get(user);
  }

  const dnsFor = (host = 'dc1.corp.test', address = corp.address, port = 389) =>
    mockDns({
      '_ldap._tcp.dc._msdcs.corp.test': [srvRecord(0, { address: `:${port}` }, host)],
      '_ldap._tcp.gc._msdcs.corp.test': [srvRecord(0, { address: ':3268' }, host)],
      [host]: [aRecord(address)],
    });

  /** An app that finds the controller in DNS, unless `servers` is given. /group/NAME and /user/NAME are guarded. */
  async function start(directory = {}, options = {}) {
    const told = [];
    let offset = 0;
    const auth = createAuthenticator({
      keytab,
      krb5Config,
      dnsServers: (await dnsFor()).dnsServers,
      now: () => Date.now() + offset,
      onFailure: ({ code, message }) => told.push(`${code}: ${message}`),
      directory: { principal: 'CORP\\websvc', cacheSeconds: CACHE_SECONDS, timeoutMs: 30_000, ...directory },
      ...options,
    });
    onTestFinished(() => auth.dispose());
    const app = express().use(negotiate(auth));
    app.use('/group/:name', (req, res, next) => requireGroup(req.params.name)(req, res, next));
    app.use('/user/:name', (req, res, next) => requireUser(req.params.name)(req, res, next));
    const { url } = await serve(app.use((req, res) => res.json(req.identity)));
    const visit = async (user: string, path = '/') => curl(url + path, await ticketsOf(user));
    const statusOf = (kind: string) => async (user: string, name: string) =>
      (await visit(user, `/${kind}/${encodeURIComponent(name)}`)).status;
    return {
      auth,
      url,
      told,
      visit,
      identityOf: async (user: string) => JSON.parse((await visit(user)).body),
      inGroup: statusOf('group'),
      isUser: statusOf('user'),
      age: (seconds = CACHE_SECONDS) => (offset += seconds * 1000),
    };
  }

  const inDomain = (names: string[]) => names.filter((name) => name.startsWith('CORP\\')).sort();

  it('gives the profile, with nested and domain-local groups', async () => {
    const { identityOf, told } = await start({
      attributes: ['Department', 'otherTelephone', 'title', 'objectGUID'],
    });
    const { profile } = await identityOf('alice');
    const guid = await corp.edit(
      `import base64\nresult = base64.b64encode(find("alice")["objectGUID"][0]).decode()`,
    );
    expect({ ...profile, groups: inDomain(profile.groups) }).toEqual({
      displayName: 'Alice Liddell',
      email: 'alice@example.test',
      groups: ['CORP\\Domain Users', 'CORP\\Engineers', 'CORP\\Staff', 'CORP\\Wiki Editors'],
      attributes: { Department: ['Research'], otherTelephone: ['1', '2'], objectGUID: [guid] },
    });
    expect(profile.groups).toContain('Authentication authority asserted identity');
    expect(told).toEqual([]);
  });

  it('guards by name, in any letter case and with accents', async () => {
    const { inGroup, isUser, identityOf, told } = await start();
    for (const name of ['CORP\\Engineers', 'corp\\STAFF', 'wiki editors', 'corp.test\\Engineers'])
      expect([name, await inGroup('alice', name), await inGroup('bob', name)]).toEqual([name, 200, 403]);
    for (const name of ['Équipe Générale', 'CORP\\éQUIPE gÉNÉRALE', 'r&d (zürich)'])
      expect([name, await inGroup('jörg', name), await inGroup('bob', name)]).toEqual([name, 200, 403]);
    for (const name of ['JÖRG', 'corp\\jörg', 'Jörg@corp.test'])
      expect([name, await isUser('jörg', name), await isUser('bob', name)]).toEqual([name, 200, 403]);
    expect(told.filter((line) => !line.startsWith('ACCESS_DENIED'))).toEqual([]);
    const { profile } = await identityOf('jörg');
    expect(profile.displayName).toBe('Jörg Müller');
    expect(profile.groups).toEqual(expect.arrayContaining(['CORP\\Équipe Générale', 'CORP\\R&D (Zürich)']));
  });

  it('takes a name as plain text, and offers near matches for an unknown one', async () => {
    const { inGroup, isUser, told } = await start();
    for (const name of [
      '*',
      'Eng*',
      'x)(sAMAccountName=Engineers',
      'alice',
      'Wiki  Editors',
      'PART\\Engineers',
    ])
      expect([name, await inGroup('alice', name)]).toEqual([name, 403]);
    expect([await isUser('alice', 'al*'), await isUser('alice', 'Engineers')]).toEqual([403, 403]);
    for (const name of ['Enginers', 'CORPEngineers', 'CROP\\Engineers', 'Equipe Generale']) {
      told.length = 0;
      expect(await inGroup('alice', name)).toBe(403);
      expect(told[0]).toMatch(/^UNKNOWN_NAME: .* Did you mean CORP\\(Engineers|Équipe Générale)\?/);
    }
  });

  it('names 1,000 groups in a few searches, and asks nothing for a warm sign-in', async () => {
    const relay = await startRelay(corp.address, 389);
    const { identityOf } = await start({ servers: relay.server, cacheSeconds: 300 });
    const { profile } = await identityOf('many');
    const expected = Array.from({ length: 1000 }, (_, number) => `CORP\\g${number}`);
    expect(inDomain(profile.groups)).toEqual(['CORP\\Domain Users', ...expected].sort());
    // The bind, three searches for the forest, one for the user and three for the groups.
    expect(relay.sent.length).toBeLessThanOrEqual(8);
    relay.sent.length = 0;
    expect((await identityOf('many')).profile).toEqual(profile);
    expect(relay.sent).toEqual([]);
  });

  it('follows a renamed group, and a name that passes to another', async () => {
    const { inGroup, identityOf, age } = await start();
    expect([await inGroup('bob', 'Old Name'), await inGroup('bob', 'New Name')]).toEqual([200, 403]);
    await corp.edit(`modify("Old Name", sAMAccountName="New Name")
db.add({"dn": f"CN=Successor,CN=Users,{db.domain_dn()}", "objectClass": "group", "sAMAccountName": "Old Name"})`);
    age();
    expect([await inGroup('bob', 'Old Name'), await inGroup('bob', 'New Name')]).toEqual([403, 200]);
    expect(inDomain((await identityOf('bob')).profile.groups)).toEqual([
      'CORP\\Domain Users',
      'CORP\\New Name',
    ]);
  });

  it('refuses a disabled, deleted or expired account, with its ticket and with its session', async () => {
    const { url, visit, told, age } = await start({}, { session: true });
    const users = ['leaver', 'gone', 'temp'];
    const cookies = [];
    for (const user of users) {
      const { body } = await curl(url, await ticketsOf(user), '-i');
      cookies.push(/^set-cookie: (negotiate-sso=[^;]+)/im.exec(body)[1]);
    }
    const statuses = () =>
      Promise.all([
        ...cookies.map(async (cookie) => (await fetch(url, { headers: { cookie } })).status),
        ...users.map(async (user) => (await visit(user)).status),
      ]);
    expect(await statuses()).toEqual([200, 200, 200, 200, 200, 200]);
    await corp.edit(`modify("leaver", userAccountControl="514")\ndb.delete(find("gone").dn)
modify("temp", accountExpires="130000000000000000")`);
    age();
    expect(await statuses()).toEqual([403, 403, 403, 403, 403, 403]);
    for (const text of [/leaver.* is disabled/, /gone.* was deleted/, /temp.* has expired/])
      expect(told).toContainEqual(expect.stringMatching(text));
    await corp.edit(`modify("leaver", userAccountControl="512")`);
    age();
    expect(await statuses()).toEqual([401, 403, 403, 200, 403, 403]);
  });

  it.each(['False', 'True'])(
    'ends a session when the password is reset, must-change %s',
    async (mustChange) => {
      const { url, age } = await start({}, { session: true });
      const sessionOf = async () =>
        /negotiate-sso=[^;]+/.exec((await curl(url, await ticketsOf('reset'), '-i')).body)[0];
      const statusOf = async (cookie) => (await fetch(url, { headers: { cookie } })).status;
      const before = await sessionOf();
      expect(await statusOf(before)).toBe(200);
      await corp.edit(`db.setpassword("sAMAccountName=reset", "N3w-${mustChange}-horse", ${mustChange})`);
      age();
      expect([await statusOf(before), await statusOf(await sessionOf())]).toEqual([401, 200]);
    },
  );

  it('is healthy, and under required refuses an account whose state it may not read', async () => {
    const { auth, visit } = await start({ required: true });
    expect([(await visit('alice')).status, (await visit('hidden')).status]).toEqual([200, 403]);
    expect(await auth.health()).toMatchObject({ ok: true, checks: { directory: { ok: true } } });
    const gone = await start({ required: true, servers: `localhost:${await freePort()}` });
    expect([(await gone.visit('alice')).status, (await gone.auth.health()).ok]).toEqual([503, false]);
  });

  it("says so when it may not read an account's state", async () => {
    const { visit, told } = await start();
    expect((await visit('hidden')).status).toBe(200);
    expect(told).toEqual([expect.stringMatching(/^ACCOUNT_STATE_UNKNOWN: .*hidden.*userAccountControl/)]);
  });

  it("lets in a trusted forest's user, and names this domain's groups only", async () => {
    const { identityOf, inGroup, isUser, told } = await start();
    const pat = 'pat@PART.TEST';
    const { id, windows, profile } = await identityOf(pat);
    expect([id, profile.displayName, inDomain(profile.groups)]).toEqual([
      partner.pat,
      'Pat Smith',
      ['CORP\\Partners'],
    ]);
    expect(windows.groups).toContain(partner.sales);
    expect(profile.groups.join()).not.toMatch(/Sales|Domain Users|S-1-/);
    expect(told).toEqual([expect.stringMatching(/^ACCOUNT_STATE_UNKNOWN: .*outside the service's forest/)]);
    const groups = ['Partners', partner.sales, 'Domain Users', 'PART\\Sales'];
    expect(await Promise.all(groups.map((name) => inGroup(pat, name)))).toEqual([200, 200, 403, 403]);
    const users = [pat, partner.pat, 'pat', 'CORP\\pat'];
    expect(await Promise.all(users.map((name) => isUser(pat, name)))).toEqual([200, 200, 403, 403]);
  });

  it('sends nothing in the clear, also after a reconnection', async () => {
    const relay = await startRelay(corp.address, 389);
    const { identityOf, inGroup, age, told } = await start({
      servers: relay.server,
      attributes: 'department',
    });
    for (let round = 0; round < 2; round++) {
      expect((await identityOf('alice')).profile.attributes).toEqual({ department: ['Research'] });
      expect(await inGroup('alice', 'Engineers')).toBe(200);
      relay.cut();
      age();
    }
    const wire = Buffer.concat([...relay.sent, ...relay.received]).toString('latin1');
    expect([relay.connections, wire.match(/GSS-SPNEGO/g).length, told]).toEqual([2, 2, []]);
    expect(wire).not.toMatch(/alice|Liddell|Research|department|Engineers|objectSid|sAMAccountName|DC=corp/i);
  });

  it('believes no reply that was changed on the way', async () => {
    const relay = await startRelay(corp.address, 389);
    const { inGroup, identityOf, told } = await start({ servers: relay.server });
    // Bind responses start with 0x30, and frames with their length.
    relay.alter = (chunk) => (chunk[0] === 0x30 ? chunk : Buffer.from(chunk).fill(chunk[40] ^ 1, 40, 41));
    expect(await inGroup('alice', 'Engineers')).toBe(503);
    expect((await identityOf('alice')).profile.email).toBeUndefined();
    expect(told[0]).toMatch(/^DIRECTORY_UNAVAILABLE: .*integrity/);
  });

  it('does not bind to a host that DNS names unless it is a domain controller', async () => {
    const relay = await startRelay(corp.address, 389);
    const { dnsServers } = await dnsFor('rogue.corp.test', '127.0.0.1', Number(relay.server.split(':')[1]));
    const { inGroup, told } = await start({}, { dnsServers });
    expect(await inGroup('alice', 'Engineers')).toBe(503);
    expect([relay.sent, told[0]]).toEqual([[], expect.stringContaining('ldap/rogue.corp.test/corp.test')]);
    expect(told[0]).toContain('samba_spnupdate');
  });

  it('passes over a dead server and a silent one', async () => {
    const [silent, live] = [await startRelay(corp.address, 389), await startRelay(corp.address, 389)];
    silent.isSilent = true;
    const { inGroup, told, age } = await start({
      servers: [`localhost:${await freePort()}`, silent.server, live.server],
    });
    expect(await inGroup('alice', 'Engineers')).toBe(200);
    live.cut();
    age();
    expect([await inGroup('alice', 'Engineers'), silent.connections, told]).toEqual([200, 1, []]);
  });

  it("binds to the global catalogue, and reads the domains' SIDs there", async () => {
    const credential = await acquireInitiatorCredential({ name: 'websvc@CORP.TEST', keytab, krb5Config });
    const dns = new NamingDns({ servers: (await dnsFor()).dnsServers, timeoutMs: 10_000, now: Date.now });
    const settings = {
      dns,
      health: new ServerHealth(Date.now),
      timeoutMs: 30_000,
      signIn: async () => credential,
    };
    const link = new Link(globalCatalogues('CORP.TEST', 'corp.test', undefined), settings);
    onTestFinished(() => link.dispose());
    const names = { dn: 'DC=corp,DC=test', shortName: 'CORP', dnsName: 'corp.test' };
    expect(await readOtherDomains((search) => link.search(search), [names])).toEqual([
      { ...names, sid: corpSid },
    ]);
    expect(link.server).toMatchObject({ host: 'dc1.corp.test', port: 3268 });
  });

  it("gives a profile for a password, and delegates with it under delegation's account", async () => {
    const { auth } = await start({ principal: undefined }, { delegation: { principal: 'websvc' } });
    const identity = await auth.verifyPassword('alice', AD_PASSWORD);
    expect(identity.profile.email).toBe('alice@example.test');
    expect((await auth.delegate(identity)).name.text).toBe('alice@CORP.TEST');
  });

  it("serves the command's lookup and doctor", async () => {
    const resolver = new Resolver();
    resolver.setServers((await dnsFor()).dnsServers);
    const options = { resolver, env: await ticketsOf('bob') };
    const [group, user] = await corp.edit('result = [sid("Équipe Générale"), sid("alice")]');
    expect(
      (await cliJson(['lookup', 'équipe générale', user, '--timeout', '30'], options)).results,
    ).toMatchObject([
      { sid: group, name: 'CORP\\Équipe Générale' },
      { sid: user, name: 'CORP\\alice' },
    ]);
    const flags = [keytab, '--directory', '--timeout', '30'];
    expect(await doctor([...flags, '--account', 'websvc'], options)).toMatchObject({
      status: 0,
      'directory-bind': { status: 'pass', message: expect.stringContaining('CORP at dc1.corp.test:389') },
      'directory-state': { status: 'pass' },
    });
    expect((await doctor(flags, options))['directory-bind']).toMatchObject({
      status: 'fail',
      fix: expect.stringContaining('--account'),
    });
  });

  it('cannot lock the account with a stale keytab', async () => {
    const stale = await corp.exportKeytab('stalesvc');
    await corp.edit(`db.setpassword("(sAMAccountName=stalesvc)", "An0ther-horse")`);
    const { inGroup, told, age } = await start({ principal: undefined, keytab: stale });
    for (let round = 0; round < 5; round++, age(31)) expect(await inGroup('alice', 'Engineers')).toBe(503);
    expect(told[0]).toMatch(/^DIRECTORY_UNAVAILABLE: .*stalesvc.*Export a new keytab/);
    expect(await corp.edit(`result = attribute("stalesvc", "badPwdCount")`)).toBe('1');
  });

  it('serves what it knew while the server is down, and recovers when it is back', async () => {
    const { identityOf, inGroup, visit, told, age } = await start();
    const { profile } = await identityOf('alice');
    // They need their tickets before the KDC goes down.
    for (const user of ['bob', 'outage']) await curl((await start()).url, await ticketsOf(user));
    await corp.edit(`modify("outage", userAccountControl="514")`);
    expect([await inGroup('alice', 'Engineers'), (await visit('outage')).status]).toEqual([200, 403]);

    await corp.kill();
    age();
    expect((await identityOf('alice')).profile).toEqual(profile);
    expect({
      known: await inGroup('alice', 'Engineers'),
      notMember: await inGroup('bob', 'Engineers'),
      bySid: await inGroup('bob', `${corpSid}-513`),
      neverResolved: await inGroup('alice', 'Staff'),
      disabled: (await visit('outage')).status,
    }).toEqual({ known: 200, notMember: 403, bySid: 200, neverResolved: 503, disabled: 403 });
    expect(told).toContainEqual(
      expect.stringMatching(/^DIRECTORY_UNAVAILABLE: .*dc1.corp.test:389 \(ECONNREFUSED/),
    );

    await corp.start();
    age(31);
    expect(await inGroup('alice', 'Staff')).toBe(200);
  });
});
