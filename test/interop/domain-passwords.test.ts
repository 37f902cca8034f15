// Typed names, refusals, S4U2Self and changes of password on real KDCs, with kpasswd as the reference.
import { readFileSync, writeFileSync } from 'node:fs';
import { createAuthenticator } from 'negotiate-sso';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { exchangeOverTcp, frame } from '../../src/kerberos/client/tcp.js';
import { MessageType, PaDataType } from '../../src/kerberos/constants.js';
import { isMessage } from '../../src/kerberos/messages/common.js';
import { decodeKdcReply, decodeKdcRequest, encodeKdcRequest } from '../../src/kerberos/messages/kdc.js';
import { parseAddress } from '../../src/network/address.js';
import { serve } from '../kerberos/client/mock-kdc.js';
import { APPS } from '../support/apps.js';
import { codeOf } from '../support/authenticate.js';
import { startChromium } from '../support/browsers.js';
import { serve as serveHttp } from '../support/http.js';
import { MIT, PASSWORD, startMitKdc, type MitKdc } from '../support/mit-kdc.js';
import { describeWith } from '../support/needs.js';
import { attempt, freePort, listening, start, type Running } from '../support/processes.js';
import { AD_PASSWORD, SAMBA_4_22, startSamba, type Samba } from '../support/samba.js';

const server = ({ keytab, krb5Config }, options = {}) =>
  createAuthenticator({ keytab, krb5Config, kdcTimeoutMs: 30_000, onFailure() {}, ...options });

const NEW = 'N3w-pässword-密码';

function addKpasswdServer(krb5Config: string, port: number | string) {
  const text = readFileSync(krb5Config, 'utf8');
  writeFileSync(krb5Config, text.replace('    kdc = ', `    kpasswd_server = 127.0.0.1:${port}\n$&`));
}

async function kpasswd({ krb5Config, folder }, user: string, old: string, wanted: string) {
  const env = { KRB5_CONFIG: krb5Config, KRB5CCNAME: `FILE:${folder.file('none')}` };
  const { status, stdout } = await attempt('kpasswd', [user], {
    env,
    input: `${old}\n${wanted}\n${wanted}\n`,
  });
  return { status, said: stdout.replace(/\s+/g, ' ') };
}

/** `realm()` has the expired accounts exp1 to exp4, whose password is `old`. */
function itChangesPasswords(
  realm,
  old: string,
  suffix: string,
  failuresOf: (user: string) => Promise<number>,
) {
  it('counts a wrong password of an expired account once, here and there, on every route', async () => {
    const auth = server(realm(), { passwordLimit: true, basic: true });
    const authorization = `Basic ${btoa('exp1:wrong')}`;
    const byBasic = async () =>
      Promise.reject((await auth.authenticate({ headers: { authorization }, secure: true })).error);
    expect(await codeOf(() => auth.verifyPassword('exp1', 'wrong'))).toBe('WRONG_PASSWORD');
    expect(await failuresOf('exp1')).toBe(1);
    expect(await codeOf(() => auth.verifyPassword('exp1', old))).toBe('PASSWORD_EXPIRED');
    expect(await failuresOf('exp1')).toBe(0);
    for (const guess of [
      byBasic,
      () => auth.verifyPassword(`exp1@${suffix}`, 'wrong'),
      () => auth.changePassword('exp1', 'wrong', NEW),
    ])
      expect(await codeOf(guess)).toBe('WRONG_PASSWORD');
    expect(await codeOf(() => auth.changePassword(`exp1@${suffix}`, old, NEW))).toBe(
      'TOO_MANY_WRONG_PASSWORDS',
    );
    expect(await failuresOf('exp1')).toBe(3);
    await auth.resetPasswordLimit('exp1');
    expect(await codeOf(() => auth.verifyPassword('exp1', old))).toBe('PASSWORD_EXPIRED');
  });

  it('gives the reason that kpasswd prints', async () => {
    const { code, reason } = await server(realm())
      .changePassword('exp2', old, 'x')
      .catch((error) => error);
    const { status, said } = await kpasswd(realm(), 'exp2', old, 'x');
    expect([code, status === 0, reason]).toEqual([
      'PASSWORD_REJECTED',
      false,
      expect.stringMatching(/too short/),
    ]);
    expect(said).toContain(reason);
  });

  it('sets a password that kpasswd takes, and changes one that kpasswd set', async () => {
    const auth = server(realm());
    expect((await auth.changePassword(`exp3@${suffix}`, old, NEW)).localName).toBe('exp3');
    expect((await kpasswd(realm(), 'exp3', NEW, `${NEW}2`)).status).toBe(0);
    await auth.changePassword('exp3', `${NEW}2`, `${NEW}3`);
    await realm().kinit('exp3', `${NEW}3`);
  });

  it('leads a new employee through the form in Chromium', async () => {
    const { keytab, krb5Config } = realm();
    const loginForm = { changePassword: true, basePath: '/tool' };
    const mounts = [
      {
        keytab,
        krb5Config,
        kdcTimeoutMs: 30_000,
        session: true,
        csrf: true,
        passwordLimit: true,
        loginForm,
        onFailure() {},
      },
    ];
    const { url } = await serveHttp(await APPS[1].create({ mounts }));
    const browser = await startChromium({ KRB5CCNAME: `FILE:${realm().folder.file('none')}` });
    onTestFinished(browser.stop);
    const submit = async (button: string, fields: Record<string, string>) => {
      for (const [label, text] of Object.entries(fields))
        await browser.page.getByLabel(label, { exact: true }).fill(text);
      await browser.follow(button);
      return browser.text();
    };
    const change = (wanted: string) =>
      submit('Change password', {
        'Current password': old,
        'New password': wanted,
        'New password again': wanted,
      });
    await browser.page.goto(`${url}/tool/login`);
    const submitTwice = `[1, 2].map(() => document.forms[0].dispatchEvent(new Event('submit', { cancelable: true })))`;
    expect(await browser.page.evaluate(submitTwice)).toEqual([true, false]);
    await browser.page.goto(`${url}/tool/report#top`);
    expect(await submit('Sign in', { 'User name': 'exp4', Password: 'wrong' })).not.toContain('expired');
    expect(await submit('Sign in', { Password: old })).toContain('has expired');
    expect(await change('x')).toContain('too short');
    expect(await change(NEW)).toContain('"localName":"exp4"');
    expect(browser.page.url()).toBe(`${url}/tool/report#top`);
    await realm().kinit('exp4', NEW);
  });
}

/** Stands for a KDC that ignores PA-FOR-USER, by taking it out of each request. */
async function withoutOldS4u(address: string) {
  const signed: boolean[] = [];
  const relay = await serve(async (socket, bytes) => {
    const request = decodeKdcRequest(bytes);
    const padata = request.padata.filter(({ type }) => type !== PaDataType.FOR_USER);
    const { reply } = await exchangeOverTcp(
      parseAddress(address, 88),
      encodeKdcRequest({ ...request, padata }),
      new AbortController().signal,
    );
    if (isMessage(reply, MessageType.TGS_REP))
      signed.push(
        decodeKdcReply(reply, MessageType.TGS_REP).padata.some(
          ({ type }) => type === PaDataType.S4U_X509_USER,
        ),
      );
    socket.end(frame(reply));
  });
  return { kdc: relay.address, signed };
}

const DIRECTORY = `
for name in ("rsmith", "nohours", "disabled", "armoured", "protected"): user(name)
modify("rsmith", userPrincipalName="bob@corp.test")
for name in ("exp1", "exp2", "exp3", "exp4"): user(name, force_password_change_at_next_login_req=True)
db.set_minPwdAge("0")
modify("nohours", logonHours=bytes(21))
modify("disabled", userAccountControl="514")
modify("Protected Users", member=str(find("protected").dn))
modify("websvc", userAccountControl=str(0x1000200), msDS_AllowedToDelegateTo="HTTP/api")
service("apisvc", "HTTP/api")
db.modify_ldif(f"dn: {db.domain_dn()}\\nchangetype: modify\\nreplace: lockoutThreshold\\nlockoutThreshold: 9\\n")
`;

describeWith([...SAMBA_4_22, 'kpasswd', 'chromium'], 'Samba 4.22', () => {
  let ad: Samba;
  beforeAll(async () => {
    ad = await startSamba(DIRECTORY, '4.22');
    addKpasswdServer(
      ad.krb5Config,
      /kpasswd port = (\d+)/.exec(readFileSync(ad.folder.file('etc/smb.conf'), 'utf8'))[1],
    );
  });
  afterAll(() => ad?.stop());
  const counts = (...users: string[]) =>
    ad.directory(`result = [int(attribute(name, "badPwdCount") or 0) for name in ${JSON.stringify(users)}]`);
  const delegation = { principal: 'websvc' };

  itChangesPasswords(
    () => ad,
    AD_PASSWORD,
    'corp.test',
    async (user) => (await counts(user))[0],
  );

  it('signs in the owner of a user principal name, and counts every spelling as one', async () => {
    const auth = server(ad, { passwordLimit: true });
    expect((await auth.verifyPassword('bob@corp.test', AD_PASSWORD)).name).toBe('rsmith@CORP.TEST');
    const codes = [];
    for (const user of ['bob@corp.test', 'rsmith', 'RSMITH@CORP.TEST', 'BOB@CORP.TEST'])
      codes.push(await codeOf(() => auth.verifyPassword(user, 'wrong')));
    expect(codes).toEqual([...Array(3).fill('WRONG_PASSWORD'), 'TOO_MANY_WRONG_PASSWORDS']);
    expect(await counts('rsmith')).toEqual([3]);
  });

  it.each([
    ['nohours', /outside its logon hours/],
    ['disabled', /is disabled/],
  ])('gives the reason for refusing %s', (user, reason) =>
    expect(server(ad).verifyPassword(user, AD_PASSWORD)).rejects.toThrow(reason),
  );

  it('names FAST for an account whose policy needs it', async () => {
    const computers = await ad.directory('result = sid("Domain Computers")');
    const rule = `O:SYG:SYD:(XA;OICI;CR;;;WD;(Member_of {SID(${computers})}))`;
    await ad.tool(
      ...'domain auth policy create --name p --enforce'.split(' '),
      `--user-allowed-to-authenticate-from=${rule}`,
    );
    await ad.tool(...'user auth policy assign armoured --policy p'.split(' '));
    await expect(server(ad).verifyPassword('armoured', AD_PASSWORD)).rejects.toThrow(/requires FAST/);
  });

  it('names Protected Users when one of them cannot be delegated', async () => {
    const auth = server(ad, { delegation });
    const { initiator } = await auth.delegate(await auth.verifyPassword('protected', AD_PASSWORD));
    await expect(
      initiator.source.ticketFor({ nameType: 3, components: ['HTTP', 'api'], realm: '' }),
    ).rejects.toThrow(/Protected Users/);
  });

  it.each(['alice', 'ALICE', 'alice@corp.test'])('impersonates %s', async (user) => {
    expect((await server(ad, { delegation }).impersonate(user)).name.text).toMatch(/^alice@CORP.TEST$/i);
  });
});

describeWith([...MIT, 'kadmind', 'kpasswd', 'chromium'], "MIT's KDC", () => {
  let mit: MitKdc & { keytab: string }, kadmind: Running;
  beforeAll(async () => {
    const kdc = await startMitKdc();
    mit = { ...kdc, keytab: await kdc.addService('HTTP/localhost') };
    await mit.admin('addpol', '-maxfailure', '9', '-minlength', '8', 'counted');
    for (const name of ['exp1', 'exp2', 'exp3', 'exp4'])
      await mit.addUser(name, PASSWORD, '-policy', 'counted', '+needchange');
    const [port, adminPort, profile, acl] = [
      await freePort(),
      await freePort(),
      mit.folder.file('kadmind.conf'),
      mit.folder.file('acl'),
    ];
    const settings = `kpasswd_listen = 127.0.0.1:${port}\nkadmind_listen = 127.0.0.1:${adminPort}\nacl_file = ${acl}\n`;
    writeFileSync(acl, '');
    writeFileSync(
      profile,
      readFileSync(mit.env.KRB5_KDC_PROFILE, 'utf8').replace('database_name', `${settings}$&`),
    );
    kadmind = start('kadmind', ['-nofork', '-r', mit.realm], {
      env: { ...mit.env, KRB5_KDC_PROFILE: profile },
    });
    await listening(port, kadmind);
    addKpasswdServer(mit.krb5Config, port);
  });
  afterAll(async () => {
    await kadmind?.stop();
    await mit?.stop();
  });

  itChangesPasswords(
    () => mit,
    PASSWORD,
    'mit.test',
    (user) => mit.failuresOf(user),
  );

  it('takes a name with its realm, and counts a wrong password once', async () => {
    await mit.addUser('bob', PASSWORD, '-policy', 'counted');
    const auth = server(mit, { passwordLimit: true });
    for (const user of ['bob@MIT.TEST', 'bob@mit.test'])
      expect((await auth.verifyPassword(user, PASSWORD)).name).toBe('bob@MIT.TEST');
    expect(await codeOf(() => auth.verifyPassword('bob@mit.test', 'wrong'))).toBe('WRONG_PASSWORD');
    expect(await mit.failuresOf('bob')).toBe(1);
  });

  it('impersonates by PA-S4U-X509-USER alone, and verifies the reply', async () => {
    const { kdc, signed } = await withoutOldS4u(mit.address);
    expect((await server(mit, { kdc, delegation: true }).impersonate('alice')).name.text).toBe(
      'alice@MIT.TEST',
    );
    expect(signed).toEqual([true]);
  });

  describe('that wants SPAKE', () => {
    it('is sent no password if it takes nothing else', async () => {
      const { address } = await mit.addDaemon(
        '[libdefaults]\nspake_preauth_groups = edwards25519\n[plugins]\nkdcpreauth = {\ndisable = encrypted_timestamp\n}',
      );
      await expect(server(mit, { kdc: address }).verifyPassword('alice', PASSWORD)).rejects.toThrow(
        /only with SPAKE.*not checked/,
      );
    });

    it('is named when the service requires its indicator', async () => {
      const keytab = await mit.addService('HTTP/hardened');
      await mit.admin('setstr', 'HTTP/hardened', 'require_auth', 'hardened');
      await expect(server({ ...mit, keytab }).verifyPassword('alice', PASSWORD)).rejects.toThrow(
        /such as SPAKE/,
      );
    });
  });
});
