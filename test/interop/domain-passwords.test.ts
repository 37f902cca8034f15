// Typed names, refusals and S4U2Self on real KDCs.
import { createAuthenticator } from 'negotiate-sso';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { exchangeOverTcp, frame } from '../../src/kerberos/client/tcp.js';
import { MessageType, PaDataType } from '../../src/kerberos/constants.js';
import { isMessage } from '../../src/kerberos/messages/common.js';
import { decodeKdcReply, decodeKdcRequest, encodeKdcRequest } from '../../src/kerberos/messages/kdc.js';
import { parseAddress } from '../../src/network/address.js';
import { serve } from '../kerberos/client/mock-kdc.js';
import { codeOf } from '../support/authenticate.js';
import { MIT, PASSWORD, startMitKdc, type MitKdc } from '../support/mit-kdc.js';
import { describeWith } from '../support/needs.js';
import { AD_PASSWORD, SAMBA_4_22, startSamba, type Samba } from '../support/samba.js';

const server = ({ keytab, krb5Config }, options = {}) =>
  createAuthenticator({ keytab, krb5Config, kdcTimeoutMs: 30_000, onFailure() {}, ...options });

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
modify("nohours", logonHours=bytes(21))
modify("disabled", userAccountControl="514")
modify("Protected Users", member=str(find("protected").dn))
modify("websvc", userAccountControl=str(0x1000200), msDS_AllowedToDelegateTo="HTTP/api")
service("apisvc", "HTTP/api")
db.modify_ldif(f"dn: {db.domain_dn()}\\nchangetype: modify\\nreplace: lockoutThreshold\\nlockoutThreshold: 9\\n")
`;

describeWith(SAMBA_4_22, 'Samba 4.22', () => {
  let ad: Samba;
  beforeAll(async () => {
    ad = await startSamba(DIRECTORY, '4.22');
  });
  afterAll(() => ad?.stop());
  const counts = (...users: string[]) =>
    ad.directory(`result = [int(attribute(name, "badPwdCount") or 0) for name in ${JSON.stringify(users)}]`);
  const delegation = { principal: 'websvc' };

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

describeWith(MIT, "MIT's KDC", () => {
  let mit: MitKdc & { keytab: string };
  beforeAll(async () => {
    const kdc = await startMitKdc();
    mit = { ...kdc, keytab: await kdc.addService('HTTP/localhost') };
    await mit.admin('addpol', '-maxfailure', '9', '-minlength', '8', 'counted');
  });
  afterAll(() => mit?.stop());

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
