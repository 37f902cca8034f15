import { writeFileSync } from 'node:fs';
import { MemoryStore } from 'negotiate-sso';
import { acceptContext, acquireAcceptorCredential } from 'negotiate-sso/gss';
import { afterAll, afterEach, expect, it, vi } from 'vitest';
import { codeOf, gate, verdictOf } from '../../../support/authenticate.js';
import { KEYTAB, NOW, forge } from '../../../support/forge.js';
import { tempFolder } from '../../../support/processes.js';
import { CAPATHS, TRANSITS } from './capaths.js';

const folder = tempFolder();
afterAll(folder.remove);
afterEach(() => vi.unstubAllEnvs());
const [krb5Config, broken] = [folder.file('krb5.conf'), folder.file('broken')];
writeFileSync(krb5Config, CAPATHS);
writeFileSync(broken, `${CAPATHS}}`);

const from = (realm: string, path: string) =>
  forge({ client: `alice@${realm}`, transited: { type: 1, value: Buffer.from(path) } });

it.each(TRANSITS)('judges a ticket from %s through %s', async (realm, path, isAllowed) => {
  const verdict = await gate({ krb5Config }).verdict(from(realm, path));
  expect(verdict).toBe(isAllowed ? 'authenticated' : 'TRANSIT_NOT_ALLOWED');
  const credential = acquireAcceptorCredential({ keytab: KEYTAB, krb5Config, now: () => NOW });
  const code = await codeOf(() => acceptContext({ credential }).step(from(realm, path)));
  expect(code).toBe(isAllowed ? 'no error' : 'TRANSIT_NOT_ALLOWED');
});

it('adds transitRealms to the path in the default krb5.conf', async () => {
  vi.stubEnv('KRB5_CONFIG', krb5Config);
  const { verdict } = gate({ transitRealms: 'MORE.EXAMPLE' });
  expect(await verdict(from('FAR.ORG', 'HUB.EXAMPLE,MORE.EXAMPLE'))).toBe('authenticated');
});

it('gives the line that lets in another tree of the forest, with the realms that are set already', async () => {
  const token = () => from('EU.TREE.EXAMPLE', 'TREE.EXAMPLE,ROOT.ORG,HUB.ORG');
  const { error } = await gate({ transitRealms: 'OLD.ORG' }).send(token());
  expect(error.message).toMatch(/ transitRealms: \['OLD.ORG', 'ROOT.ORG', 'HUB.ORG'\]$/);
  const transitRealms = ['OLD.ORG', 'ROOT.ORG', 'HUB.ORG'];
  expect(await gate({ transitRealms }).verdict(token())).toBe('authenticated');
});

it.each([broken, folder.file('absent')])(
  'goes by the hierarchy without a usable krb5.conf (%#)',
  async (path) => {
    vi.stubEnv('KRB5_CONFIG', path);
    const { verdict } = gate();
    expect(await verdict(forge())).toBe('authenticated');
    expect(await verdict(from('B.EU.CORP.TEST', 'EU.CORP.TEST'))).toBe('authenticated');
    expect(await verdict(from('FAR.ORG', 'HUB.EXAMPLE'))).toBe('TRANSIT_NOT_ALLOWED');
  },
);

it('opens a session that was sealed without [capaths]', async () => {
  const options = { session: true, store: new MemoryStore({ now: () => NOW }) };
  const { headers } = await gate(options).send(forge());
  const cookie = [headers['set-cookie']].flat()[0].split(';')[0];
  const { auth } = gate({ ...options, krb5Config });
  expect(verdictOf(await auth.authenticate({ headers: { cookie } }))).toBe('authenticated');
});
