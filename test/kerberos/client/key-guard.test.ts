import { writeFileSync } from 'node:fs';
import { createAuthenticator } from 'negotiate-sso';
import { acquireInitiatorCredential, initiateContext } from 'negotiate-sso/gss';
import { afterAll, beforeEach, expect, it, onTestFinished, vi } from 'vitest';
import { AES256_SHA1 } from '../../../src/crypto/aes-sha1.js';
import { Key } from '../../../src/crypto/key.js';
import { encodeKeytab } from '../../../src/kerberos/keytab/codec.js';
import { parsePrincipal } from '../../../src/kerberos/principal.js';
import { codeOf } from '../../support/authenticate.js';
import { HOUR, NOW, keytabOf } from '../../support/forge.js';
import { tempFolder } from '../../support/processes.js';
import { ALICE, ALICE_KEY, mockKdc } from './mock-kdc.js';

const folder = tempFolder();
afterAll(folder.remove);

// The process remembers a key's failures, and a later mock may get the same port. So each test has its own key version.
let [kvno, goodKeytab] = [100, Buffer.alloc(0) as Buffer];
beforeEach(() => void (goodKeytab = keytabOf({ name: ALICE, key: ALICE_KEY, kvno: kvno++ })));

const REFUSED = { error: 24 };
const staleEntry = () => ({ name: ALICE, key: Key.random(AES256_SHA1) });
const signIn = ({ options }, keytab: Buffer | string = goodKeytab) =>
  acquireInitiatorCredential({ ...options, name: ALICE, keytab });
const proofs = ({ requests }) => requests.filter(({ kind }) => kind === 'proof').length;
const inParallel = (count: number, call: () => unknown) =>
  Promise.all(Array.from({ length: count }, () => codeOf(call)));

it('tries a refused key once an hour, however many credentials ask', async () => {
  const kdc = await mockKdc(({ kind }) => kind === 'proof' && REFUSED);
  expect(await inParallel(20, () => signIn(kdc))).toEqual(Array(20).fill('WRONG_PASSWORD'));
  kdc.clock.time += HOUR - 1;
  await expect(signIn(kdc)).rejects.toThrow(/Export a new keytab.*not tried again before 2026-01-15T13:00/);
  expect(kdc.kinds()).toBe('probe proof');
  kdc.clock.time += 1;
  await inParallel(20, () => signIn(kdc));
  expect(proofs(kdc)).toBe(2);
});

it('tries again when the key changes, and not when the rest of the keytab does', async () => {
  let isStale = true;
  const kdc = await mockKdc(({ kind }) => kind === 'proof' && isStale && REFUSED);
  const [stale, other] = [staleEntry(), staleEntry()];
  for (const entries of [[stale], [{}, stale], [stale, stale], [other], [stale]])
    expect(await codeOf(() => signIn(kdc, keytabOf(...entries)))).toBe('WRONG_PASSWORD');
  expect(proofs(kdc)).toBe(2);
  isStale = false;
  expect((await signIn(kdc)).name.text).toBe(ALICE);
});

it('gives each of several callers with a good key a ticket of its own', async () => {
  const kdc = await mockKdc();
  const [first, second] = await Promise.all([signIn(kdc), signIn(kdc)]);
  first.dispose();
  await expect(initiateContext({ credential: second, target: 'HTTP@app' }).step()).resolves.toBeInstanceOf(
    Buffer,
  );
});

it('guards a renewal, warns once, and recovers with the new file', async () => {
  const warn = vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
  onTestFinished(() => warn.mockRestore());
  let isStale = false;
  const kdc = await mockKdc(({ kind }) => kind === 'proof' && isStale && REFUSED);
  const path = folder.file('renewed.keytab');
  writeFileSync(path, goodKeytab);
  const credential = await signIn(kdc, path);
  const call = () => initiateContext({ credential, target: 'HTTP@app' }).step();

  isStale = true;
  writeFileSync(path, keytabOf(staleEntry()));
  kdc.clock.time += HOUR - 30_000;
  await call();
  expect(warn.mock.calls).toMatchObject([[{ code: 'WRONG_PASSWORD' }]]);
  kdc.clock.time += HOUR / 2;
  const other = () => initiateContext({ credential, target: 'HTTP@other' }).step();
  for (let round = 0; round < 10; round++) expect(await codeOf(other)).toBe('WRONG_PASSWORD');
  expect([proofs(kdc), warn.mock.calls.length]).toEqual([2, 1]);

  isStale = false;
  writeFileSync(path, goodKeytab);
  expect(await codeOf(other)).toBe('no error');
});

it('sends four proofs at most in an hour to a KDC that never answers them', async () => {
  const kdc = await mockKdc(({ kind }) => kind === 'proof' && 'hang up');
  for (let minute = 0; minute < 60; minute++, kdc.clock.time += 60_000)
    expect(await codeOf(() => signIn(kdc))).toBe('KDC_UNREACHABLE');
  expect(proofs(kdc)).toBe(4);
});

it.each([
  ['is down', 'probe', 'hang up', 0],
  ['is unavailable', 'proof', { error: 29 }, 0],
  ['says at once that the account is locked', 'probe', { error: 18 }, 0],
  ['says after the proof that the account is locked', 'proof', { error: 18 }, 30_000],
] as const)('recovers after a KDC that %s', async (_, step, bend, pause) => {
  let isFaulty = true;
  const kdc = await mockKdc(({ kind }) => isFaulty && kind === step && bend);
  for (let round = 0; round < 10; round++) await expect(signIn(kdc)).rejects.toThrow();
  if (pause > 0) expect(proofs(kdc)).toBe(1);
  isFaulty = false;
  kdc.clock.time += pause;
  expect((await signIn(kdc)).name.text).toBe(ALICE);
});

it('proves the real key when its authenticator is disposed of during the sign-in', async () => {
  const kdc = await mockKdc(() => (auth.dispose(), false));
  const auth = createAuthenticator({ ...kdc.options, keytab: goodKeytab, delegation: true, onFailure() {} });
  expect(await codeOf(() => auth.impersonate('alice'))).not.toBe('WRONG_PASSWORD');
  expect((await signIn(kdc)).name.text).toBe(ALICE);
});

/** An account whose keytab has an old key, and a new one that is valid from NOW. The test sets the KDC's key. */
async function changingAccount(name = 'gweb$@CORP.TEST') {
  const principal = parsePrincipal(name);
  const [oldKey, newKey] = [Key.random(AES256_SHA1), Key.random(AES256_SHA1)];
  const keytab = encodeKeytab([
    { principal, kvno: 2, timestamp: NOW, key: newKey },
    { principal, kvno: 1, timestamp: 0, key: oldKey },
  ]);
  let replyKey: Key;
  const kdc = await mockKdc(() => ({ client: principal, replyKey }));
  /** Returns the outcome, and the number of proofs that it took. */
  return async (sinceChange: number, kdcKey: 'old' | 'new' | 'other') => {
    replyKey = { old: oldKey, new: newKey, other: ALICE_KEY }[kdcKey];
    kdc.clock.time = NOW + sinceChange;
    const before = proofs(kdc);
    const code = await codeOf(() => acquireInitiatorCredential({ ...kdc.options, name, keytab }));
    return [code, proofs(kdc) - before];
  };
}

it("tries a managed account's next key only once it is valid, or the other is refused", async () => {
  const signInAt = await changingAccount();
  expect(await signInAt(-150_000, 'old')).toEqual(['no error', 1]);
  expect(await signInAt(-1000, 'new')).toEqual(['no error', 2]);
  expect(await signInAt(0, 'old')).toEqual(['no error', 2]);
  expect(await signInAt(1000, 'new')).toEqual(['no error', 1]);
});

it("pauses briefly around the change of a managed account's key, and for an hour later", async () => {
  const signInAt = await changingAccount();
  expect(await signInAt(-10_000, 'other')).toEqual(['WRONG_PASSWORD', 2]);
  expect(await signInAt(19_000, 'new')).toEqual(['WRONG_PASSWORD', 0]);
  expect(await signInAt(20_000, 'new')).toEqual(['no error', 1]);
  expect(await signInAt(HOUR, 'other')).toEqual(['WRONG_PASSWORD', 2]);
  expect(await signInAt(2 * HOUR - 1, 'new')).toEqual(['WRONG_PASSWORD', 0]);
});

it('never tries the older key of an account that can be locked', async () => {
  const signInAt = await changingAccount('websvc@CORP.TEST');
  expect(await signInAt(-1000, 'old')).toEqual(['WRONG_PASSWORD', 1]);
  expect(await signInAt(HOUR / 2, 'old')).toEqual(['WRONG_PASSWORD', 0]);
});
