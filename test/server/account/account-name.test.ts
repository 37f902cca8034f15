import { expect, it } from 'vitest';
import { chooseAccount } from '../../../src/server/account/account-name.js';
import { formatPrincipal, parsePrincipal } from '../../../src/kerberos/principal.js';

const SPN = 'HTTP/app@CORP.TEST';
const entry = (name: string, key: string) => ({
  principal: parsePrincipal(name),
  key: { bytes: Buffer.from(key) },
});

it.each([
  ['only the SPN', [], SPN, SPN],
  ["the SPN's account", [entry('websvc@CORP.TEST', 'own')], 'websvc@CORP.TEST', 'websvc@CORP.TEST'],
  ['another account', [entry('reader@CORP.TEST', 'other')], 'reader@CORP.TEST', SPN],
  ["another realm's account", [entry('websvc@LAB.TEST', 'own')], SPN, SPN],
])('with %s in the keytab, chooses who reads and who delegates', (_, more, reader, delegator) => {
  const entries = [...more, entry(SPN, 'own')];
  const choose = (mustOwnService) =>
    formatPrincipal(chooseAccount(entries, parsePrincipal(SPN), { mustOwnService }));
  expect([choose(false), choose(true)]).toEqual([reader, delegator]);
});
