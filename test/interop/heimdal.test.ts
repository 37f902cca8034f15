import { createAuthenticator } from 'negotiate-sso';
import { createFetch } from 'negotiate-sso/client';
import { acquireInitiatorCredential } from 'negotiate-sso/gss';
import { afterAll, beforeAll, expect, it, onTestFinished } from 'vitest';
import { nodeApp } from '../support/apps.js';
import { codeOf } from '../support/authenticate.js';
import { HEIMDAL, startHeimdal, type Heimdal } from '../support/heimdal.js';
import { serve } from '../support/http.js';
import { PASSWORD } from '../support/mit-kdc.js';
import { describeWith } from '../support/needs.js';

describeWith(HEIMDAL, "Heimdal's KDC and client", () => {
  let heimdal: Heimdal, krb5Config: string, keytab: string, apiKeytab: string;
  const ALICE = 'alice@H5L.TEST';

  beforeAll(async () => {
    heimdal = await startHeimdal();
    ({ krb5Config } = heimdal);
    keytab = await heimdal.addService('HTTP/localhost');
    apiKeytab = await heimdal.addService('HTTP/api');
    await heimdal.admin(
      'modify',
      '--attributes=+trusted-for-delegation',
      '--constrained-delegation=HTTP/api@H5L.TEST',
      'HTTP/localhost',
    );
  });
  afterAll(() => heimdal?.stop());

  function authenticator(more = {}) {
    const auth = createAuthenticator({ keytab, krb5Config, onFailure() {}, ...more });
    onTestFinished(() => auth.dispose());
    return auth;
  }

  async function seenAtApi(credential) {
    const { url } = await serve(nodeApp({ mounts: [{ keytab: apiKeytab, onFailure() {} }] }));
    const response = await createFetch({ credential, service: 'HTTP@api' })(url);
    return (await response.json()).identity.name;
  }

  it('its library signs in to the middleware, and verifies the reply', async () => {
    const { url } = await serve(nodeApp({ mounts: [{ keytab }] }));
    expect(JSON.parse(await heimdal.get(url, await heimdal.kinit())).identity.name).toBe(ALICE);
  });

  it('a ticket that its library forwards reaches a back end', async () => {
    const auth = authenticator({ delegation: true });
    const { url } = await serve(async (request, response) => {
      const { identity, headers } = await auth.authenticate({ headers: request.headers });
      const credential = await auth.delegate(identity);
      const [{ server }] = credential.initiator.source.tickets;
      response.writeHead(200, headers).end(`${await seenAtApi(credential)} by ${server.components[0]}`);
    });
    expect(await heimdal.get(url, await heimdal.kinit(), 'delegate')).toBe(`${ALICE} by krbtgt\n`);
  });

  it('we sign in by password, by keytab and from its cache, with the clock ten minutes off too', async () => {
    for (const now of [Date.now, () => Date.now() + 600_000, () => Date.now() - 600_000]) {
      const cache = (await heimdal.kinit()).KRB5CCNAME;
      const sources = [{ name: 'alice', password: PASSWORD }, { cache }, { keytab }];
      const names = sources.map(async (source) =>
        seenAtApi(await acquireInitiatorCredential({ krb5Config, now, ...source })),
      );
      expect(await Promise.all(names)).toEqual([ALICE, ALICE, 'HTTP/localhost@H5L.TEST']);
    }
  });

  it('its programs use a cache that we write', async () => {
    const env = { KRB5CCNAME: `FILE:${heimdal.folder.file('ours')}` };
    await (
      await acquireInitiatorCredential({ krb5Config, name: 'alice', password: PASSWORD })
    ).store(env.KRB5CCNAME);
    await heimdal.tool('kgetcred', ['HTTP/api'], env);
    expect(await heimdal.tool('heimtools', ['klist'], env)).toMatch(
      /Principal: alice@H5L.TEST.*HTTP\/api@H5L.TEST/s,
    );
  });

  it('checks passwords, and tells its refusals apart', async () => {
    for (const name of ['disabled', 'expired']) await heimdal.addUser(name);
    await heimdal.admin('modify', '--attributes=+disallow-all-tix', 'disabled');
    await heimdal.admin('modify', '--expiration-time=2001-01-01', 'expired');
    const auth = authenticator();
    for (const user of ['alice', ALICE, 'alice@h5l.test'])
      expect((await auth.verifyPassword(user, PASSWORD)).name).toBe(ALICE);
    const attempts = [
      ['alice', 'wrong'],
      ['nobody', PASSWORD],
      ['disabled', PASSWORD],
      ['expired', PASSWORD],
    ];
    expect(
      await Promise.all(
        attempts.map(([name, password]) => codeOf(() => auth.verifyPassword(name, password))),
      ),
    ).toEqual(['WRONG_PASSWORD', 'UNKNOWN_PRINCIPAL', 'KDC_REFUSED', 'ACCOUNT_EXPIRED']);
  });

  it("impersonates, also after the KDC's own key has changed", async () => {
    const auth = authenticator({ delegation: true });
    const [before, unused] = [await auth.impersonate('alice'), await auth.impersonate('alice')];
    expect(await seenAtApi(before)).toBe(ALICE);
    await heimdal.rotate('krbtgt/H5L.TEST');
    expect([await seenAtApi(unused), await seenAtApi(await auth.impersonate('alice'))]).toEqual([
      ALICE,
      ALICE,
    ]);
  });
});
