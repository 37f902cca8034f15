// Active Directory lets a user ask for a ticket with no PAC, and then takes several spellings of their name.
import { afterAll, beforeAll, expect, it, onTestFinished } from 'vitest';
import { startServer } from '../../src/cli/serve/server.js';
import { checkSettings } from '../../src/cli/serve/settings.js';
import { nodeApp } from '../support/apps.js';
import { serve } from '../support/http.js';
import { curl } from '../support/kerberos-clients.js';
import { describeWith } from '../support/needs.js';
import { AD_PASSWORD, SAMBA, startSamba, type Samba } from '../support/samba.js';

describeWith([...SAMBA, 'curl'], 'A user who chooses their name, on Samba', () => {
  let ad: Samba;
  beforeAll(async () => (ad = await startSamba('computer("root")')));
  afterAll(() => ad?.stop());

  async function signIn(options, name: string, ...flags: string[]) {
    let code;
    const mounts = [{ keytab: ad.keytab, onFailure: (error) => (code = error.code), ...options }];
    const { url } = await serve(nodeApp({ mounts }));
    const { status, body } = await curl(url, await ad.kinit(name, AD_PASSWORD, ...flags));
    return status === 200 ? JSON.parse(body).identity.id : code;
  }

  it.each(['ALICE', 'root'])('is %s without a PAC, unless requirePac is set', async (name) => {
    expect(await signIn({}, name, '--no-request-pac')).toBe(`${name}@CORP.TEST`);
    expect(await signIn({ requirePac: true }, name, '--no-request-pac')).toBe('PAC_REQUIRED');
  });

  it("has the account's own name in serve's header and log", async () => {
    const log = [];
    const settings = checkSettings({ keytab: ad.keytab, requirePac: true, listen: 0 });
    const server = await startServer(settings, { log: (entry) => log.push(entry), now: Date.now });
    onTestFinished(server.stop);
    const url = `${server.url.replace('127.0.0.1', 'localhost')}/auth`;
    const names = [];
    for (const [name, ...flags] of [['ALICE'], ['alice@corp.test', '-E'], ['ROOT$'], ['root']]) {
      const { body } = await curl(url, await ad.kinit(name, AD_PASSWORD, ...flags), '--include');
      names.push(/^Remote-User: (\S+)/m.exec(body)?.[1]);
    }
    expect(names).toEqual(['alice@CORP.TEST', 'alice@CORP.TEST', 'root$@CORP.TEST', 'root$@CORP.TEST']);
    expect(log.filter(({ status }) => status === 200).map(({ user }) => user)).toEqual(names);
  });

  it('has one id under every spelling', async () => {
    const [alice, computer] = await ad.directory('result = [sid("alice"), sid("root$")]');
    const ids = [];
    for (const [name, ...flags] of [['alice'], ['ALICE'], ['alice@corp.test', '-E'], ['root$'], ['root']])
      ids.push(await signIn({ requirePac: true }, name, ...flags));
    expect(ids).toEqual([alice, alice, alice, computer, computer]);
  });
});
