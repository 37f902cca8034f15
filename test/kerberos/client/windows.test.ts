// What MS-KILE and MS-SFU say of Windows's KDC, where Samba and MIT do otherwise.
import { acquireInitiatorCredential, initiateContext } from 'negotiate-sso/gss';
import { describe, expect, it } from 'vitest';
import * as der from '../../../src/asn1/writer.js';
import { ProxyTicketSource } from '../../../src/kerberos/client/constrained-delegation.js';
import { PrincipalType } from '../../../src/kerberos/constants.js';
import { writeName, writeTypedValue } from '../../../src/kerberos/messages/common.js';
import { encodeMethodData, etypeInfo2 } from '../../../src/kerberos/messages/padata.js';
import { parsePrincipal, ticketGrantingService } from '../../../src/kerberos/principal.js';
import { ALICE, ALICE_KEYTAB, PASSWORD, SESSION_KEY, mockKdc } from './mock-kdc.js';

const byPassword = ({ options }) =>
  acquireInitiatorCredential({ ...options, name: ALICE, password: PASSWORD });
const byKeytab = ({ options }) => acquireInitiatorCredential({ ...options, keytab: ALICE_KEYTAB });

describe("the reply's PA-S4U-X509-USER", () => {
  const BOB = parsePrincipal('bob@CORP.TEST');
  const UPN = { nameType: PrincipalType.ENTERPRISE, components: ['b@example.test'], realm: 'CORP.TEST' };
  function signed({ nonce, user = BOB, options = 0x2000_0000, usage = 27 }) {
    const id = der.encode(
      der.fields([
        der.integer(nonce),
        writeName(user),
        der.string(user.realm),
        undefined,
        der.flags(options),
      ]),
    );
    const checksum = writeTypedValue({ type: 16, value: SESSION_KEY.checksum(usage, id) });
    return [{ type: 130, value: der.encode(der.fields([id, checksum])) }];
  }
  async function impersonate(user, change, client = BOB) {
    const kdc = await mockKdc(
      ({ kind, nonce }) => kind === 'tgs' && { client, padata: change ? signed({ nonce, ...change }) : [] },
    );
    const source = await ProxyTicketSource.impersonating((await byKeytab(kdc)).initiator.source, user);
    expect(kdc.requests[2].padata.map(({ type }) => type)).toEqual([1, 130, 129]);
    return source.client.components;
  }

  it.each([[{}], [{ options: 0, usage: 26 }], [undefined]])('may be %j', async (change) =>
    expect(await impersonate(BOB, change)).toEqual(['bob']),
  );

  it("may turn a user principal name into the account's, if it is there", async () => {
    expect(await impersonate(UPN, {})).toEqual(['bob']);
    await expect(impersonate(UPN, undefined)).rejects.toThrow(/it is for bob/);
  });

  const user = parsePrincipal('admin@CORP.TEST');
  it.each([
    [{ nonce: 0 }, BOB, /not signed/],
    [{ usage: 26 }, BOB, /not signed/],
    [{ user }, BOB, /the KDC signed admin/],
    [{ user }, user, /it is for admin/],
  ])('must be signed for this request and this user (%#)', (change, client, reason) =>
    expect(impersonate(BOB, change, client)).rejects.toThrow(reason),
  );
});

it('follows a referral for a service that spells its realm in lower case', async () => {
  const kdc = await mockKdc(
    ({ kind, server }) =>
      kind === 'tgs' && {
        server:
          server.realm === 'CORP.TEST'
            ? ticketGrantingService('far.test', 'CORP.TEST')
            : { ...server, realm: 'FAR.TEST' },
      },
  );
  const options = { ...kdc.options, kdc: { 'CORP.TEST': kdc.address, 'FAR.TEST': kdc.address } };
  for (const target of ['HTTP@app', 'HTTP/app@FAR.TEST'])
    await initiateContext({ credential: await byKeytab({ options }), target }).step();
  expect(kdc.kinds()).toBe('probe proof tgs tgs probe proof tgs tgs');
});

describe('a refusal', () => {
  const extended = (status: number, first = 1) => {
    const value = Buffer.from([0, 0, 0, 0, 0, 0, 0, 0, 1, 0, 0, 0]);
    value.writeUInt32LE(status);
    return writeTypedValue({ type: 3, value }, first);
  };
  const refusal = async (error: number, data?) =>
    byPassword(
      await mockKdc(({ kind }) => kind === 'proof' && { error, errorData: data && der.encode(data) }),
    ).catch((thrown) => thrown);

  it.each([
    [18, extended(0xc000006f), 'ACCOUNT_LOCKED', /^(?!.*disabled).*outside its logon hours/],
    [18, der.list([extended(0xc0000072)]), 'ACCOUNT_LOCKED', /is disabled \(STATUS_ACCOUNT_DISABLED/],
    [18, der.list([extended(0xc0000234, 0)]), 'ACCOUNT_LOCKED', /is locked out/],
    [18, extended(0xc0000193), 'ACCOUNT_EXPIRED', /end date/],
    [18, extended(0xc0001234), 'ACCOUNT_LOCKED', /NTSTATUS 0xC0001234/],
    [18, der.encode(extended(0xc000006f)).subarray(0, 14), 'ACCOUNT_LOCKED', /locked or disabled/],
    [12, extended(0xc00002fa), 'KDC_REFUSED', /^(?!.*FAST).*smart card/],
    [
      12,
      extended(0xc0000070),
      'KDC_REFUSED',
      /^(?!.*Most likely).*certain computers.*If an authentication policy/,
    ],
    [12, undefined, 'KDC_REFUSED', /requires FAST/],
    [14, undefined, 'KDC_REFUSED', /Protected Users/],
  ])("gives Windows's reason, or the likely one (%#)", async (error, data, code, reason) =>
    expect(await refusal(error, data)).toMatchObject({ code, message: expect.stringMatching(reason) }),
  );

  it.each([
    [[136, 151], /only with SPAKE/],
    [[16, 15, 136], /only with a smart card/],
    [[136], /only with FAST/],
  ])('comes before the proof if the KDC offers only %j', async (types, reason) => {
    const methods = types.map((type) => ({ type, value: Buffer.alloc(0) }));
    const kdc = await mockKdc(() => ({
      errorData: encodeMethodData([etypeInfo2([{ enctype: 18 }]), ...methods]),
    }));
    await expect(byPassword(kdc)).rejects.toThrow(reason);
    expect(kdc.kinds()).toBe('probe');
  });
});
