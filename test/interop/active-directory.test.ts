import { writeFileSync } from 'node:fs';
import { createAuthenticator } from 'negotiate-sso';
import { createFetch } from 'negotiate-sso/client';
import { acquireInitiatorCredential } from 'negotiate-sso/gss';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { APACHE, startApache } from '../support/apache.js';
import { nodeApp } from '../support/apps.js';
import { codeOf } from '../support/authenticate.js';
import { serve } from '../support/http.js';
import { PYTHON_GSSAPI, curl, krb5Conf, mitClient } from '../support/kerberos-clients.js';
import { describeWith } from '../support/needs.js';
import { AD_PASSWORD, SAMBA, SAMBA_4_22, startSamba, type Samba } from '../support/samba.js';
import { create } from './cli-helpers.js';

const UNICODE_PASSWORD = 'Pässwörd-密码-1';

const DIRECTORY = `
user("many")
for number in range(1000): group(f"g{number}", "many")
user("nested")
group("inner", "nested")
group("outer", "inner", scope=UNIVERSAL)
group("resource", "outer", scope=DOMAIN_LOCAL)
user("jörg", "${UNICODE_PASSWORD}")
computer("pc1")
for name in ("counted", "disabled", "expired", "sensitive", "asmith", "oldpassword"): user(name)
modify("disabled", userAccountControl="514")
modify("expired", accountExpires="130000000000000000")
modify("sensitive", userAccountControl=str(0x100200))
modify("asmith", userPrincipalName="anna.smith@example.test")
modify("oldpassword", pwdLastSet="0")
modify("websvc", servicePrincipalName=["HTTP/localhost", "HTTP/localhost:8443", "HTTP/alias.corp.test"],
       userAccountControl=str(0x1000200), msDS_AllowedToDelegateTo="HTTP/api.corp.test")
service("apisvc", "HTTP/api.corp.test")
service("payrollsvc", "HTTP/payroll.corp.test")
service("filesvc", "HTTP/files.corp.test")
service("legacysvc", "HTTP/legacy.corp.test", enctypes="4")
db.modify_ldif(f"dn: {db.domain_dn()}\\nchangetype: modify\\nreplace: lockoutThreshold\\nlockoutThreshold: 3\\n")
`;

const CLIENTS = [...APACHE, 'curl', ...PYTHON_GSSAPI];
describeWith([...SAMBA, ...CLIENTS], 'Active Directory, by Samba 4.17', () => suite('4.17'));
describeWith([...SAMBA_4_22, ...CLIENTS], 'Active Directory, by Samba 4.22', () => suite('4.22'));

function suite(version: '4.17' | '4.22') {
  let ad: Samba, apache, options;
  const failures = [];
  const app = (more = {}) => serve(nodeApp({ mounts: [{ ...options, ...more }] }));

  beforeAll(async () => {
    ad = await startSamba(DIRECTORY, version);
    apache = await startApache(
      await ad.exportKeytab('HTTP/api.corp.test', 'HTTP/payroll.corp.test', 'HTTP/files.corp.test'),
      ad.krb5Config,
    );
    options = { keytab: ad.keytab, krb5Config: ad.krb5Config, onFailure: (error) => failures.push(error) };
  });
  afterAll(() => Promise.all([ad?.stop(), apache?.stop()]));

  async function expectAccount({ windows }, account: string) {
    const { sid, groups } = await ad.directory(
      `result = {"sid": sid("${account}"), "groups": token_groups("${account}")}`,
    );
    expect(windows).toMatchObject({ sid, accountName: account, domain: 'CORP' });
    // Built-in groups are a machine's own, and are in no ticket; S-1-18-1 says how the user signed in, and is in no directory.
    // Nor is CLAIMS_VALID (MS-DTYP §2.4.2.4), which a domain at level 2012 or later adds.
    const added = version === '4.22' ? ['S-1-5-21-0-0-0-497'] : [];
    expect(windows.groups.filter((group) => group !== 'S-1-18-1').sort()).toEqual(
      [...added, ...groups.filter((group) => !group.startsWith('S-1-5-32-'))].sort(),
    );
  }

  describe('groups from the ticket', () => {
    it.each([
      { typed: 'alice', account: 'alice', name: 'alice@CORP.TEST' },
      { typed: 'many', account: 'many', name: 'many@CORP.TEST', atLeast: 1001 },
      { typed: 'nested', account: 'nested', name: 'nested@CORP.TEST', atLeast: 4 },
      { typed: 'jörg', account: 'jörg', name: 'jörg@CORP.TEST', password: UNICODE_PASSWORD },
      { typed: 'ALICE', account: 'alice', name: 'ALICE@CORP.TEST' },
      { typed: 'alice@corp.test', account: 'alice', name: 'alice\\@corp.test@CORP.TEST', flags: ['-E'] },
      { typed: 'pc1$', account: 'pc1$', name: 'pc1$@CORP.TEST' },
    ])(
      "equal the directory's for kinit $typed",
      async ({ typed, account, name, password, flags = [], atLeast = 1 }) => {
        const { status, body } = await curl((await app()).url, await ad.kinit(typed, password, ...flags));
        expect(status, failures.at(-1)?.message).toBe(200);
        const { identity } = JSON.parse(body);
        expect(identity).toMatchObject({ name, localName: account });
        expect(identity.windows.groups.length).toBeGreaterThanOrEqual(atLeast);
        await expectAccount(identity, account);
      },
    );

    it('come with the full name and the UPN', async () => {
      const { body } = await curl((await app()).url, await ad.kinit());
      expect(JSON.parse(body).identity.windows).toMatchObject({
        fullName: 'Alice Liddell',
        upn: 'alice@corp.test',
      });
    });

    it.each(['http@localhost', 'HTTP@localhost:8443', 'HTTP@alias.corp.test'])(
      'are the same under the SPN %s',
      async (service) => {
        const { body, complete } = await mitClient(
          (await app({ service: 'HTTP@localhost' })).url,
          await ad.kinit(),
          { service },
        );
        const { identity } = JSON.parse(body);
        expect([complete, identity.service]).toEqual([true, 'HTTP/localhost@CORP.TEST']);
        await expectAccount(identity, 'alice');
      },
    );

    it('come from an RC4 ticket under allowRc4', async () => {
      const keytab = await ad.exportKeytab('HTTP/legacy.corp.test');
      const { body } = await mitClient((await app({ keytab, allowRc4: true })).url, await ad.kinit(), {
        service: 'HTTP@legacy.corp.test',
      });
      await expectAccount(JSON.parse(body).identity, 'alice');
    });

    it("are not given for another account's ticket", async () => {
      const { statuses } = await mitClient((await app()).url, await ad.kinit(), {
        service: 'HTTP@payroll.corp.test',
      });
      expect([statuses, failures.at(-1).code]).toEqual([[401], 'WRONG_SPN']);
    });
  });

  describe('passwords', () => {
    it.each([
      ['alice', 'alice'],
      ['ALICE', 'alice'],
      ['alice@corp.test', 'alice'],
      ['CORP\\alice', 'alice'],
      ['anna.smith@example.test', 'asmith'],
      ['many', 'many'],
      ['jörg', 'jörg', UNICODE_PASSWORD],
      ['jörg'.normalize('NFD'), 'jörg', UNICODE_PASSWORD],
    ])('sign %s in, with groups', async (typed, account, password = AD_PASSWORD) => {
      const identity = await createAuthenticator(options).verifyPassword(typed, password);
      expect(identity).toMatchObject({ method: 'password', localName: account });
      await expectAccount(identity, account);
    });

    it.each([
      ['nobody', 'UNKNOWN_PRINCIPAL'],
      ['OTHER\\alice', 'UNKNOWN_PRINCIPAL'],
      ['disabled', 'ACCOUNT_LOCKED'],
      ['expired', 'ACCOUNT_EXPIRED'],
      ['oldpassword', 'PASSWORD_EXPIRED'],
    ])('refuse %s as %s', async (user, code) => {
      expect(await codeOf(() => createAuthenticator(options).verifyPassword(user, AD_PASSWORD))).toBe(code);
    });

    it("take a short domain name that has its own block in krb5.conf, as in Samba's", async () => {
      const krb5Config = ad.folder.file('short-name.conf');
      writeFileSync(krb5Config, krb5Conf('CORP.TEST', { 'CORP.TEST': ad.address, CORP: ad.address }));
      const auth = createAuthenticator({ keytab: ad.keytab, krb5Config });
      await expectAccount(await auth.verifyPassword('CORP\\alice', AD_PASSWORD), 'alice');
    });

    it('cost one bad-password count each, until the account locks', async () => {
      const auth = createAuthenticator({ ...options, kdc: [ad.address, ad.address] });
      for (const count of ['1', '2', '3']) {
        expect(await codeOf(() => auth.verifyPassword('counted', 'wrong'))).toBe('WRONG_PASSWORD');
        expect(await ad.directory('result = attribute("counted", "badPwdCount")')).toBe(count);
      }
      expect(await codeOf(() => auth.verifyPassword('counted', AD_PASSWORD))).toBe('ACCOUNT_LOCKED');
    });

    it("name the skew when this machine's clock is off", async () => {
      const auth = createAuthenticator({ ...options, now: () => Date.now() + 900_000 });
      await expect(auth.verifyPassword('alice', AD_PASSWORD)).rejects.toMatchObject({
        code: 'CLOCK_SKEW',
        message: expect.stringMatching(/9\d\d s ahead/),
      });
    });
  });

  describe('calling Apache as the user', () => {
    const delegating = (more = {}) =>
      createAuthenticator({ ...options, delegation: { principal: 'websvc@CORP.TEST' }, ...more });
    const callBackEnd = async (credential, host = 'api') => {
      const response = await createFetch({ credential, service: `HTTP@${host}.corp.test` })(apache.url);
      return response.headers.get('x-remote-user');
    };
    const frontEnd = (auth, host?: string) =>
      serve(async (req, res) => {
        const { identity, status, headers } = await auth.authenticate(req);
        const body =
          identity &&
          (await auth
            .delegate(identity)
            .then((credential) => callBackEnd(credential, host))
            .catch((error) => `${error.code} ${error.message}`));
        res.writeHead(status ?? 200, headers).end(body);
      });

    it('works by a forwarded ticket, for any back end', async () => {
      const { url } = await frontEnd(delegating(), 'payroll');
      expect((await curl(url, await ad.kinit(), '--delegation', 'always')).body).toBe('alice@CORP.TEST');
    });

    it('works by S4U2Proxy, also from a session', async () => {
      const { url } = await frontEnd(delegating({ session: true }));
      const jar = ad.folder.file('cookies');
      expect((await curl(url, await ad.kinit(), '-c', jar)).body).toBe('alice@CORP.TEST');
      expect((await curl(url, {}, '-b', jar)).body).toBe('alice@CORP.TEST');
    });

    it.each([['ALICE'], ['alice@corp.test', '-E'], ['many']])(
      'works by S4U2Proxy after kinit %s',
      async (typed, ...flags) => {
        const { body } = await curl(
          (await frontEnd(delegating())).url,
          await ad.kinit(typed, AD_PASSWORD, ...flags),
        );
        expect(body).toMatch(/^(alice|many)\S*@CORP\.TEST$/i);
      },
    );

    it.each([
      ['alice', 'payroll'],
      ['sensitive', 'api'],
    ])('names the setting when %s may not be delegated to %s', async (user, host) => {
      const { body } = await curl((await frontEnd(delegating(), host)).url, await ad.kinit(user));
      expect(body).toMatch(/^DELEGATION_NOT_ALLOWED .*msDS-AllowedToDelegateTo/);
    });

    // Samba 4.17's own KDC does not have it.
    if (version === '4.22') {
      it('works by resource-based delegation, once the back end names the front end', async () => {
        const call = async (user: string) =>
          (await curl((await frontEnd(delegating(), 'files')).url, await ad.kinit(user))).body;
        expect(await call('alice')).toMatch(/^DELEGATION_NOT_ALLOWED /);
        await ad.tool('delegation', 'add-principal', 'filesvc', 'websvc');
        expect(await call('alice')).toBe('alice@CORP.TEST');
        expect(await callBackEnd(await delegating().impersonate('nested'), 'files')).toBe('nested@CORP.TEST');
        expect(await call('sensitive')).toMatch(/^DELEGATION_NOT_ALLOWED /);
      });
    }

    it('works after a password, and by S4U2Self', async () => {
      const auth = delegating();
      expect(await callBackEnd(await auth.delegate(await auth.verifyPassword('alice', AD_PASSWORD)))).toBe(
        'alice@CORP.TEST',
      );
      expect(await callBackEnd(await auth.impersonate('nested'))).toBe('nested@CORP.TEST');
      expect(await codeOf(() => auth.impersonate('nobody'))).toBe('UNKNOWN_PRINCIPAL');
    });

    it('works with no principal, on a keytab from keytab create --account', async () => {
      const { path } = await create(ad, AD_PASSWORD, '--principal HTTP/localhost --account websvc');
      const { url } = await frontEnd(delegating({ keytab: path, delegation: true }));
      expect((await curl(url, await ad.kinit())).body).toBe('alice@CORP.TEST');
    });

    it('does not work after the password of a user who may not be delegated', async () => {
      const auth = delegating();
      const credential = await auth.delegate(await auth.verifyPassword('sensitive', AD_PASSWORD));
      expect(await codeOf(() => callBackEnd(credential))).toBe('DELEGATION_NOT_ALLOWED');
    });

    it("works with kinit's cache, a password and a keytab", async () => {
      const sources = [
        { cache: (await ad.kinit()).KRB5CCNAME },
        { name: 'alice', password: AD_PASSWORD },
        { name: 'alice', keytab: await ad.exportKeytab('alice') },
      ];
      for (const source of sources) {
        expect(
          await callBackEnd(await acquireInitiatorCredential({ ...source, krb5Config: ad.krb5Config })),
        ).toBe('alice@CORP.TEST');
      }
    });
  });
}
