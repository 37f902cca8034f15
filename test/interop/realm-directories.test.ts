// The directory option with a schema, on real OpenLDAP and 389-ds with MIT's KDC. ldapsearch is the oracle.
import { Resolver } from 'node:dns/promises';
import { appendFileSync } from 'node:fs';
import express from 'express';
import { createAuthenticator } from 'negotiate-sso';
import { negotiate, requireGroup } from 'negotiate-sso/express';
import {
  Mechanisms,
  NameType,
  acquireInitiatorCredential,
  importName,
  initiateContext,
} from 'negotiate-sso/gss';
import { createTestRealm } from 'negotiate-sso/testing';
import { createServer } from 'node:http';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { cli, cliJson, doctor } from '../cli/run.js';
import { verdictOf } from '../support/authenticate.js';
import { IPA_RULES } from '../support/freeipa-data.js';
import { cookieHeader, serve } from '../support/http.js';
import { curl } from '../support/kerberos-clients.js';
import {
  BASE,
  LDAP_SERVERS,
  entry,
  start389,
  startOpenLdap,
  type LdapServer,
} from '../support/ldap-servers.js';
import { MIT, PASSWORD, startMitKdc, type MitKdc } from '../support/mit-kdc.js';
import { aRecord, mockDns, srvRecord } from '../support/mock-dns.js';
import { describeWith } from '../support/needs.js';
import { run, start, tsArgs, freePort, listening, until } from '../support/processes.js';
import { startRelay } from '../support/relay.js';

const PEOPLE = ['alice', 'bob', 'carol', 'many', 'twice', 'locked'];
const LOOK_ALIKES = [
  'Alice',
  'alice ',
  'ａlice',
  'alice/admin',
  'host/alice',
  'al*',
  '*',
  'alice)(uid=*',
  'alice\\@MIT.TEST',
];
const ALICE_SID = 'S-1-5-21-1-2-3-1001';
const THOUSAND = Array.from({ length: 1000 }, (_, index) => `g${index}`);

const person = (dn: string, more = {}) => {
  const [, uid] = /^uid=([^,]+)/.exec(dn);
  return entry(dn, {
    objectClass: ['top', 'inetOrgPerson', 'posixAccount', 'krbPrincipalAux', 'krbTicketPolicyAux'],
    ...{ uid, cn: `${uid} Smith`, sn: 'Smith', mail: `${uid}@mit.test`, title: 'Dr' },
    ...{ uidNumber: '1000', gidNumber: '99', homeDirectory: '/', krbPrincipalName: `${uid}@MIT.TEST` },
    ...more,
  });
};
const named = (dn: string, objectClass: string | string[], more = {}) => {
  const [, attribute, value] = /^(\w+)=([^,]+)/.exec(dn);
  return entry(dn, { objectClass, [attribute]: value, ...more });
};

const open = {
  user: (uid: string) => `uid=${uid},ou=people,${BASE}`,
  group: (cn: string) => `cn=${cn},ou=groups,${BASE}`,
};
const OPEN_DATA = [
  named(BASE, 'domain'),
  ...['people', 'groups', 'other'].map((ou) => named(`ou=${ou},${BASE}`, 'organizationalUnit')),
  named(`ou=far,${BASE}`, ['referral', 'extensibleObject'], { ref: `ldap://127.0.0.1:1/ou=far,${BASE}` }),
  ...PEOPLE.map((uid) => person(open.user(uid), uid === 'alice' ? { gidNumber: '100' } : {})),
  person(`uid=twice,ou=other,${BASE}`),
  // It belongs to another principal.
  person(open.user('nobody'), { krbPrincipalName: 'somebody@MIT.TEST' }),
  named(open.group('staff'), 'groupOfNames', {
    member: [...['alice', 'twice', 'nobody', 'locked'].map(open.user), open.group('circle')],
  }),
  named(open.group('all'), 'groupOfUniqueNames', { uniqueMember: open.group('staff') }),
  named(open.group('circle'), 'groupOfNames', { member: open.group('all') }),
  named(open.group('unix'), 'posixGroup', { gidNumber: '101', memberUid: ['alice', 'dave'] }),
  named(open.group('primary'), 'posixGroup', { gidNumber: '100' }),
  named(open.group('Équipe (a*)'), 'groupOfNames', { member: open.user('alice') }),
  named(open.group('admins'), 'groupOfNames', { member: open.user('bob') }),
  named(open.group('payroll'), 'groupOfNames', { member: open.user('bob') }),
  named(`cn=Payroll ,ou=other,${BASE}`, 'groupOfNames', { member: open.user('alice'), cn: 'Payroll' }),
  named(`cn=admins,ou=other,${BASE}`, 'organizationalRole', { roleOccupant: open.user('alice') }),
  ...THOUSAND.map((cn) => named(open.group(cn), 'groupOfNames', { member: open.user('many') })),
].join('');

const ipa = {
  user: (uid: string) => `uid=${uid},cn=users,cn=accounts,${BASE}`,
  group: (cn: string) => `cn=${cn},cn=groups,cn=accounts,${BASE}`,
};
const ipaGroup = (cn: string, ...member: string[]) =>
  named(ipa.group(cn), ['groupOfNames', 'nestedGroup', 'ipaUserGroup'], { member });
const IPA_DATA = [
  named(BASE, 'domain', { aci: IPA_RULES.top }),
  ...['accounts', 'provisioning', 'pbac'].map((cn) => named(`cn=${cn},${BASE}`, 'nsContainer')),
  named(`cn=users,cn=accounts,${BASE}`, 'nsContainer', { aci: IPA_RULES.users }),
  named(`cn=groups,cn=accounts,${BASE}`, 'nsContainer', { aci: IPA_RULES.groups }),
  ...['roles', 'services'].map((cn) => named(`cn=${cn},cn=accounts,${BASE}`, 'nsContainer')),
  named(`krbPrincipalName=HTTP/localhost@MIT.TEST,cn=services,cn=accounts,${BASE}`, [
    'ipaService',
    'krbPrincipalAux',
  ]),
  // The server works out a user's whole memberOf for each new group. So all but one come before the user.
  ...THOUSAND.slice(1).map((cn) => ipaGroup(cn, ipa.user('many'))),
  person(ipa.user('alice'), {
    objectClass: ['top', 'inetOrgPerson', 'posixAccount', 'krbPrincipalAux', 'ipaNTUserAttrs'],
    krbPrincipalName: ['alice@MIT.TEST', 'ali@MIT.TEST', 'alice/admin@MIT.TEST'],
    ipaNTSecurityIdentifier: ALICE_SID,
  }),
  ...PEOPLE.slice(1).map((uid) => person(ipa.user(uid))),
  person(ipa.user('again'), { krbPrincipalName: ['again@MIT.TEST', 'twice@MIT.TEST'] }),
  person(`uid=nobody,cn=provisioning,${BASE}`),
  ipaGroup('staff', ...['alice', 'twice', 'locked'].map(ipa.user)),
  ipaGroup('all', ipa.group('staff')),
  ipaGroup('Équipe (a*)', ipa.user('alice')),
  ipaGroup('admins', ipa.user('bob')),
  named(`cn=admins,cn=roles,cn=accounts,${BASE}`, 'nestedGroup', { member: ipa.group('staff') }),
  named(`cn=Manage,cn=pbac,${BASE}`, 'nestedGroup', { member: `cn=admins,cn=roles,cn=accounts,${BASE}` }),
  entry(`cn=admins\\,cn=groups\\,cn=accounts,cn=pbac,${BASE}`, {
    objectClass: 'nestedGroup',
    cn: 'admins,cn=groups,cn=accounts',
    member: ipa.user('alice'),
  }),
  ipaGroup(THOUSAND[0], ipa.user('many')),
].join('');

describeWith([...MIT, ...LDAP_SERVERS, 'curl'], 'FreeIPA and OpenLDAP', () => {
  let kdc: MitKdc, keytab: string, ldapKeytab: string, userKeytab: string;
  const servers: Record<string, LdapServer> = {};

  beforeAll(async () => {
    kdc = await startMitKdc();
    keytab = await kdc.addService('HTTP/localhost');
    ldapKeytab = await kdc.addService('ldap/localhost');
    userKeytab = kdc.folder.file('users.keytab');
    const names = [...PEOPLE.slice(1), 'nobody', 'ali', ...LOOK_ALIKES].map((name) => `"${name}"`);
    const input = `${names.map((name) => `addprinc -pw password ${name}\n`).join('')}ktadd -norandkey -k ${userKeytab} alice ${names.join(' ')}\n`;
    await run('kadmin.local', ['-r', kdc.realm], { env: kdc.env, input });
    servers.openldap = await startOpenLdap(kdc, ldapKeytab, OPEN_DATA);
    servers.freeipa = await start389(kdc, ldapKeytab, IPA_DATA);
  });
  afterAll(() => Promise.all([...Object.values(servers), kdc].map((one) => one?.stop())));

  async function authorizationOf(user: string) {
    const credential = await acquireInitiatorCredential({
      name: `${user}@MIT.TEST`,
      keytab: userKeytab,
      krb5Config: kdc.krb5Config,
    });
    const target = importName('HTTP/localhost@MIT.TEST', NameType.kerberosPrincipal);
    const token = await initiateContext({ credential, target, mechanism: Mechanisms.spnego }).step();
    return `Negotiate ${token.toString('base64')}`;
  }

  function app(schema: string, settings = {}, options = {}) {
    const told: string[] = [];
    let ahead = 0;
    const auth = createAuthenticator({
      keytab,
      krb5Config: kdc.krb5Config,
      now: () => Date.now() + ahead,
      directory: {
        schema,
        servers: servers[schema].address,
        cacheSeconds: 60,
        timeoutMs: 30_000,
        ...settings,
      },
      onFailure: ({ code, message }) => told.push(`${code}: ${message}`),
      ...options,
    } as never);
    onTestFinished(() => auth.dispose());
    const signIn = async (user: string) =>
      auth.authenticate({ headers: { authorization: await authorizationOf(user) } });
    const groupsOf = async (user: string) => (await signIn(user)).identity.profile.groups;
    return { auth, told, signIn, groupsOf, outdate: () => (ahead += 61_000) };
  }

  /** The values of one attribute, as ldapsearch reads them with alice's ticket. */
  async function oracle(schema: string, base: string, filter: string, attribute: string) {
    const args = ['-LLL', '-o', 'ldif-wrap=no', '-b', base, filter, attribute];
    const { stdout, stderr, status } = await servers[schema].asUser('ldapsearch', await kdc.kinit(), args);
    expect(status, stderr).toBe(0);
    return [...stdout.matchAll(new RegExp(`^${attribute}(::?) (.*)$`, 'gim'))].map(([, colons, value]) =>
      colons === '::' ? Buffer.from(value, 'base64').toString() : value,
    );
  }

  describe.each([
    ['openldap', open],
    ['freeipa', ipa],
  ])('%s', (schema, dn) => {
    it('guards a route for curl, with nothing but the keytab', async () => {
      const { auth, told } = app(schema, { attributes: ['title'] });
      const routes = express().use(negotiate(auth));
      for (const group of ['ALL', 'admins', 'stafff'])
        routes.get(`/${group}`, requireGroup(group), (req, res) => res.json(req.identity.profile));
      const { port } = await serve(createServer(routes));
      const env = await kdc.kinit();
      const get = (path: string) => curl(`http://localhost:${port}/${path}`, env);
      const [email] = await oracle(schema, dn.user('alice'), '(uid=alice)', 'mail');
      expect(JSON.parse((await get('ALL')).body)).toMatchObject({
        email,
        displayName: 'alice Smith',
        attributes: { title: ['Dr'] },
      });
      expect(told).toEqual([]);
      expect([(await get('admins')).status, (await get('stafff')).status]).toEqual([403, 403]);
      expect(told.join('\n')).toMatch(/UNKNOWN_NAME: .* "stafff"\. Did you mean staff\?/);
      expect(await auth.health()).toMatchObject({ ok: true, checks: { directory: { ok: true } } });
    });

    it('gives no other principal the entry of alice', async () => {
      const { signIn, auth, told } = app(schema);
      for (const user of [...LOOK_ALIKES, 'nobody']) {
        const { identity } = await signIn(user);
        expect(identity.profile, user).toEqual({ groups: [], attributes: {} });
        expect(await auth.isInGroup(identity, 'staff'), user).toBe(false);
      }
      expect(told.filter((line) => !line.startsWith('ACCOUNT_STATE_UNKNOWN'))).toEqual([]);
      const { identity } = await signIn('alice');
      const other = {
        ...identity,
        id: 'alice@OTHER.TEST',
        name: 'alice@OTHER.TEST',
        realm: 'OTHER.TEST',
        localName: undefined,
      };
      expect(await auth.isInGroup(other, 'staff')).toBe(false);
      expect(verdictOf(await app(schema, { required: true }).signIn('Alice'))).toBe('ACCOUNT_STATE_UNKNOWN');
    });

    it('takes a name in a rule as text', async () => {
      const { auth, signIn } = app(schema);
      const { identity } = await signIn('alice');
      expect(await auth.isInGroup(identity, 'ÉQUIPE (A*)')).toBe(true);
      expect(await auth.isInGroup(identity, 'équipe (a*)')).toBe(false);
      expect(
        await auth.isInGroup(identity, '*', 'sta*', 'Equipe (a*)', 'ſtaff', 'x)(cn=staff', 'OTHER\\staff'),
      ).toBe(false);
    });

    it('refuses a principal with two entries', async () => {
      const { signIn, told } = app(schema);
      expect(await signIn('twice')).toMatchObject({ status: 403 });
      expect(told).toEqual([expect.stringContaining('several entries')]);
    });

    it('takes a group from a removed member within cacheSeconds', async () => {
      const { auth, signIn, outdate } = app(schema);
      await servers[schema].change(dn.group('admins'), 'add', 'member', dn.user('carol'));
      const { identity } = await signIn('carol');
      await servers[schema].change(dn.group('admins'), 'delete', 'member', dn.user('carol'));
      expect(await auth.isInGroup(identity, 'admins')).toBe(true);
      outdate();
      expect(await auth.isInGroup(identity, 'admins')).toBe(false);
    });

    it.each([
      ['krbPrincipalExpiration', '20200101000000Z', 'ACCOUNT_DISABLED'],
      ['krbPrincipalExpiration', '20990101000000Z', 'authenticated'],
      ['krbPrincipalExpiration', '19700101000000Z', 'authenticated'],
      ['krbLastPwdChange', '20990101000000Z', 'challenge'],
      ...(schema === 'freeipa'
        ? [
            ['nsAccountLock', 'true', 'ACCOUNT_DISABLED'],
            ['nsAccountLock', 'FALSE', 'authenticated'],
          ]
        : [
            ['krbTicketFlags', '192', 'ACCOUNT_DISABLED'],
            ['krbTicketFlags', '128', 'authenticated'],
          ]),
    ])('answers a session after %s: %s with %s', async (attribute, value, verdict) => {
      const { auth, signIn, outdate } = app(schema, {}, { session: true });
      const cookie = cookieHeader((await signIn('locked')).headers['set-cookie']);
      await servers[schema].change(dn.user('locked'), 'replace', attribute, value);
      onTestFinished(async () => void (await servers[schema].change(dn.user('locked'), 'delete', attribute)));
      outdate();
      expect(verdictOf(await auth.authenticate({ headers: { cookie } }))).toBe(verdict);
    });

    it('reads 1,000 groups', async () => {
      expect(await app(schema).groupsOf('many')).toEqual(THOUSAND.toSorted());
    });

    it('sends no name in the clear, and grants nothing from an old answer once the server is gone', async () => {
      const relay = await startRelay('127.0.0.1', servers[schema].port);
      const { auth, signIn, outdate } = app(schema, { servers: relay.server });
      const { identity } = await signIn('alice');
      expect(await auth.isInGroup(identity, 'staff')).toBe(true);
      expect(Buffer.concat([...relay.sent, ...relay.received]).toString('latin1')).not.toMatch(/alice|staff/);
      relay.alter = () => Buffer.from('This is not LDAP.');
      relay.cut();
      outdate();
      await expect(auth.isInGroup(identity, 'staff')).rejects.toMatchObject({ httpStatus: 503 });
      expect((await signIn('alice')).identity.profile).toMatchObject({ groups: [], email: 'alice@mit.test' });
      expect((await auth.health()).checks.directory.ok).toBe(false);
      relay.alter = (chunk) => chunk;
      outdate();
      expect(await auth.isInGroup(identity, 'staff')).toBe(true);
    });

    it('fails closed with a wrong base', async () => {
      const { auth, signIn, told } = app(schema, { base: 'dc=wrong,dc=test' });
      await expect(auth.isInGroup((await signIn('alice')).identity, 'staff')).rejects.toMatchObject({
        httpStatus: 503,
      });
      expect((await auth.health()).checks.directory.ok).toBe(false);
      expect(told.join()).toMatch(/sees no entry .*dc=wrong,dc=test/);
    });

    it('uses a server from DNS only if something else vouches for it', async () => {
      const { dnsServers } = await mockDns({
        '_ldap._tcp.mit.test': [srvRecord(0, servers[schema], 'localhost')],
        localhost: [aRecord('127.0.0.1')],
      });
      const found = (options = {}) => app(schema, { servers: undefined }, { dnsServers, ...options });
      const { groupsOf, told } = found();
      expect(await groupsOf('bob')).toEqual([]);
      expect(told.join()).toContain('only DNS names it');
      expect(await found({ kdc: kdc.address.replace('127.0.0.1', 'localhost') }).groupsOf('bob')).toContain(
        'admins',
      );

      await kdc.admin('addprinc', '-randkey', 'ldap/localhost/mit.test');
      onTestFinished(async () => void (await kdc.admin('delprinc', 'ldap/localhost/mit.test')));
      expect(await found().groupsOf('bob')).toEqual(schema === 'openldap' ? ['admins'] : []);
    });

    it('works with doctor and lookup', async () => {
      const flags = [
        '--keytab',
        keytab,
        '--schema',
        schema,
        '--server',
        servers[schema].address,
        '--timeout',
        '30',
      ];
      const options = {
        env: { KRB5_CONFIG: kdc.krb5Config, KRB5CCNAME: (await kdc.kinit()).KRB5CCNAME },
        resolver: new Resolver(),
      };
      expect(await doctor(flags, options)).toMatchObject({
        status: 0,
        'directory-bind': { status: 'pass' },
        'directory-state': { status: 'pass' },
      });
      expect((await doctor([...flags, '--base', dn.group('staff')], options)).status).toBe(1);
      const { status, results } = await cliJson(
        ['lookup', 'STAFF', 'bob', 'staf', 'twice', ...flags],
        options,
      );
      expect(status).toBe(1);
      expect(results).toMatchObject([
        { found: true, name: 'staff', dn: dn.group('staff') },
        { found: true, name: 'bob@MIT.TEST', dn: dn.user('bob'), groups: ['admins'] },
        { found: false, similar: ['staff'] },
        { found: false, status: 'ambiguous' },
      ]);
      const withoutSchema = await cli(
        ['lookup', 'staff', '--keytab', keytab, '--server', servers[schema].address],
        options,
      );
      expect(withoutSchema.all).toContain('--schema');
    });
  });

  it('OpenLDAP: finds the groups that ldapsearch finds, nested ones and circles included', async () => {
    const seen = new Set<string>();
    const listing = (dn: string) =>
      ['member', 'uniqueMember']
        .map((name) => `(${name}=${dn.replace(/[()*]/g, (one) => `\\${one.charCodeAt(0).toString(16)}`)})`)
        .join('');
    for (
      let filter = `${listing(open.user('alice'))}(memberUid=alice)(&(objectClass=posixGroup)(gidNumber=100))`;
      filter !== '';
    ) {
      const level = (await oracle('openldap', `ou=groups,${BASE}`, `(|${filter})`, 'cn')).filter(
        (cn) => !seen.has(cn),
      );
      level.forEach((cn) => seen.add(cn));
      filter = level.map(open.group).map(listing).join('');
    }
    expect(seen.size).toBe(6);
    expect(await app('openldap').groupsOf('alice')).toEqual([...seen].sort());
  });

  it('OpenLDAP: admits nobody by a name that two groups have', async () => {
    const { auth, signIn, told } = app('openldap');
    for (const user of ['alice', 'bob'])
      expect(await auth.isInGroup((await signIn(user)).identity, 'payroll')).toBe(false);
    expect(told).toEqual([expect.stringMatching(/^UNKNOWN_NAME: .* 2 groups named "payroll"/)]);
  });

  it('OpenLDAP: gives nothing for a second uid, or for a look-alike with an entry of its own', async () => {
    await servers.openldap.change(open.user('carol'), 'add', 'uid', 'dave');
    await servers.openldap.add(
      person(`uid=alice,ou=other,${BASE}`, { uid: 'alice ', krbPrincipalName: 'alice @MIT.TEST' }),
    );
    const { groupsOf, signIn } = app('openldap');
    expect(await groupsOf('carol')).toEqual([]);
    expect((await signIn('alice ')).identity.profile).toMatchObject({ groups: [], email: 'alice@mit.test' });
    expect(await groupsOf('alice')).toContain('staff');
  });

  it('OpenLDAP: compares a uid exactly where the entry names no principal', async () => {
    await servers.openldap.change(open.user('alice'), 'delete', 'krbPrincipalName');
    const { groupsOf } = app('openldap');
    for (const user of LOOK_ALIKES) expect(await groupsOf(user), user).toEqual([]);
    expect(await groupsOf('alice')).toContain('staff');
  });

  it('OpenLDAP: makes few searches for 1,000 groups, and none for a warm sign-in', async () => {
    const { groupsOf } = app('openldap');
    /** The log is complete once it shows a later search of ldapsearch's, which is left out of the count. */
    async function searches(mark: string) {
      await oracle('openldap', BASE, `(cn=mark-${mark})`, 'cn');
      await until(() => servers.openldap.log().includes(`mark-${mark}`));
      return servers.openldap.log().match(/SRCH base=(?!.*mark-)/g).length;
    }
    const before = await searches('before');
    await groupsOf('many');
    const cold = await searches('cold');
    expect(cold - before).toBeLessThanOrEqual(14);
    expect(await groupsOf('many')).toHaveLength(1000);
    expect(await searches('warm')).toBe(cold);
  });

  it('OpenLDAP: sees a twin past a low size limit, or else grants nothing', async () => {
    const small = await startOpenLdap(kdc, ldapKeytab, OPEN_DATA, { settings: 'sizelimit 1' });
    onTestFinished(small.stop);
    const { auth, signIn, groupsOf, told } = app('openldap', { servers: small.address });
    await expect(auth.isInGroup((await signIn('many')).identity, 'g1')).rejects.toMatchObject({
      httpStatus: 503,
    });
    expect(told.join()).toContain('within 100 searches');
    await expect(auth.isInGroup((await signIn('twice')).identity, 'staff')).rejects.toMatchObject({
      httpStatus: 503,
    });
    expect(await groupsOf('bob')).toEqual(['admins']);

    const access = 'access to attrs=entryDN by * none';
    const blind = await startOpenLdap(kdc, ldapKeytab, OPEN_DATA, { settings: 'sizelimit 1', access });
    onTestFinished(blind.stop);
    const other = app('openldap', { servers: blind.address });
    await expect(other.auth.isInGroup((await other.signIn('bob')).identity, 'payroll')).rejects.toMatchObject(
      { httpStatus: 503 },
    );
    expect(other.told.join()).toContain("raise the server's limits");
  });

  it("OpenLDAP: takes no entry from a trusted realm's server for a namesake in its own", async () => {
    const other = await startMitKdc('OTHER.TEST');
    onTestFinished(other.stop);
    for (const one of [other, kdc]) await one.admin('addprinc', '-pw', 'trust', 'krbtgt/MIT.TEST@OTHER.TEST');
    // Its KDC refers ldap/ldap.mit.test to MIT.TEST.
    appendFileSync(other.krb5Config, '\n[domain_realm]\nldap.mit.test = MIT.TEST\n');
    await other.daemons[0].stop();
    await other.daemons[0].resume();
    await kdc.addService('ldap/ldap.mit.test');
    await other.admin('addprinc', '-randkey', 'ldap/ldap.mit.test/other.test');
    const { dnsServers } = await mockDns({
      '_ldap._tcp.other.test': [srvRecord(0, servers.openldap, 'ldap.mit.test')],
      'ldap.mit.test': [aRecord('127.0.0.1')],
    });
    const { auth, told } = app(
      'openldap',
      { servers: undefined },
      {
        keytab: await other.addService('HTTP/localhost'),
        kdc: { 'OTHER.TEST': other.address, 'MIT.TEST': kdc.address },
        dnsServers,
      },
    );
    await expect(auth.isInGroup(await auth.verifyPassword('alice', PASSWORD), 'staff')).rejects.toMatchObject(
      {
        httpStatus: 503,
      },
    );
    expect(told.join()).toContain('it belongs to MIT.TEST');
  });

  it("OpenLDAP: gives entries to the reader's realm, not to the app's", async () => {
    const other = await createTestRealm({ realm: 'OTHER.TEST' });
    const { auth } = app(
      'openldap',
      { keytab, principal: 'HTTP/localhost@MIT.TEST' },
      { keytab: other.keytab },
    );
    const { identity } = await auth.authenticate({
      headers: { authorization: await other.authorization('alice') },
    });
    const trusted = { ...identity, name: 'alice@MIT.TEST', realm: 'MIT.TEST', localName: undefined };
    expect([await auth.isInGroup(identity, 'staff'), await auth.isInGroup(trusted, 'staff')]).toEqual([
      false,
      true,
    ]);
  });

  it("OpenLDAP: goes on for others when one user's group is past the limit on replies", async () => {
    const huge = entry(open.group('huge'), {
      objectClass: 'groupOfNames',
      cn: ['huge', 'x'.repeat(4_300_000)],
      member: open.user('carol'),
    });
    const server = await startOpenLdap(kdc, ldapKeytab, [OPEN_DATA, huge].join(''));
    onTestFinished(server.stop);
    const { groupsOf, told } = app('openldap', { servers: server.address });
    expect([await groupsOf('carol'), await groupsOf('bob')]).toEqual([[], ['admins']]);
    expect(told.join()).toContain('all of the groups of carol');
  });

  it.each(['member,uniqueMember,memberUid by * none', 'cn by * search'])(
    'OpenLDAP: doctor warns where the access to %s',
    async (rule) => {
      const server = await startOpenLdap(kdc, ldapKeytab, OPEN_DATA, { access: `access to attrs=${rule}` });
      onTestFinished(server.stop);
      const flags = [
        '--keytab',
        keytab,
        '--schema',
        'openldap',
        '--server',
        server.address,
        '--timeout',
        '30',
      ];
      const options = { env: { KRB5_CONFIG: kdc.krb5Config }, resolver: new Resolver() };
      expect((await doctor(flags, options))['directory-state'].status).toBe('warn');
    },
  );

  it('OpenLDAP: binds with GSSAPI where there is no GSS-SPNEGO, and only with encryption', async () => {
    const settings = 'sasl-secprops maxbufsize=4096';
    const plain = await startOpenLdap(kdc, ldapKeytab, OPEN_DATA, { mechanisms: 'GSSAPI', settings });
    onTestFinished(plain.stop);
    expect(await app('openldap', { servers: plain.address }).groupsOf('many')).toHaveLength(1000);
    expect(plain.log()).toMatch(/mech=GSSAPI bind_ssf=256/);

    const signing = await startOpenLdap(kdc, ldapKeytab, OPEN_DATA, {
      mechanisms: 'GSSAPI',
      settings: 'sasl-secprops maxssf=1',
    });
    onTestFinished(signing.stop);
    const { groupsOf, told } = app('openldap', { servers: signing.address });
    expect(await groupsOf('bob')).toEqual([]);
    expect(told.join()).toContain('offers no encryption');
  });

  it('OpenLDAP: serve guards by a group, and sends it', async () => {
    const port = await freePort();
    const flags = [
      '--directory-schema',
      'openldap',
      '--directory-server',
      servers.openldap.address,
      '--directory-base',
      BASE,
    ];
    const args = [
      'serve',
      '--listen',
      String(port),
      '--keytab',
      keytab,
      '--require-group',
      'staff',
      '--send-group',
      'unix',
      '--send-group',
      'admins',
      ...flags,
    ];
    const running = start(process.execPath, tsArgs('src/cli/main.ts', ...args), { env: kdc.env });
    onTestFinished(running.stop);
    await listening(port, running);
    const ask = async (user: string) =>
      fetch(`http://127.0.0.1:${port}/auth`, { headers: { authorization: await authorizationOf(user) } });
    await until(async () => (await ask('alice')).status !== 503);
    expect(Object.fromEntries((await ask('alice')).headers)).toMatchObject({
      'remote-groups': 'unix',
      'remote-email': 'alice@mit.test',
    });
    expect((await ask('bob')).status).toBe(403);
  });

  it('FreeIPA: takes the groups in memberOf, and no role or permission', async () => {
    const memberOf = await oracle('freeipa', ipa.user('alice'), '(uid=alice)', 'memberOf');
    const groups = memberOf.flatMap(
      (dn) => /^cn=([^,\\]+),cn=groups,cn=accounts,dc=mit,dc=test$/.exec(dn)?.[1] ?? [],
    );
    expect([memberOf.length, groups.length]).toEqual([6, 3]);
    const { groupsOf } = app('freeipa');
    expect(await groupsOf('alice')).toEqual(groups.sort());
    expect(await groupsOf('ali')).toEqual(groups);
  });

  it('FreeIPA: binds with GSSAPI where there is no GSS-SPNEGO', async () => {
    await servers.freeipa.change('cn=config', 'replace', 'nsslapd-allowed-sasl-mechanisms', 'GSSAPI');
    const relay = await startRelay('127.0.0.1', servers.freeipa.port);
    expect(await app('freeipa', { servers: relay.server }).groupsOf('many')).toHaveLength(1000);
    expect(Buffer.concat(relay.sent).includes('GSSAPI')).toBe(true);
  });

  it('FreeIPA: reads the state of a user who has filled their entry past the limit on replies', async () => {
    await servers.freeipa.change('cn=config', 'replace', 'nsslapd-maxbersize', '20000000');
    for (const attribute of ['cn', 'title', 'displayName'])
      await servers.freeipa.change(ipa.user('carol'), 'replace', attribute, 'x'.repeat(1_500_000));
    await servers.freeipa.change(ipa.user('carol'), 'replace', 'nsAccountLock', 'TRUE');
    expect(verdictOf(await app('freeipa', { attributes: ['title'] }).signIn('carol'))).toBe(
      'ACCOUNT_DISABLED',
    );
  });

  it.each([
    [ALICE_SID, true],
    ['S-1-5-21-1-2-3-1002', false],
  ])("FreeIPA: goes by the entry of a PAC's account, and not by its groups (%s)", async (sid, isHers) => {
    const realm = await createTestRealm({ realm: kdc.realm, users: { alice: { sid, groups: ['admins'] } } });
    const { auth } = app('freeipa', { keytab }, { keytab: realm.keytab, requirePac: true });
    const { identity } = await auth.authenticate({
      headers: { authorization: await realm.authorization('alice') },
    });
    expect(identity.id).toBe(sid);
    expect([await auth.isInGroup(identity, 'staff'), await auth.isInGroup(identity, 'admins')]).toEqual([
      isHers,
      false,
    ]);
    expect(await auth.isInGroup({ ...identity, name: 'ALICE@MIT.TEST' }, 'staff')).toBe(isHers);
  });
});
