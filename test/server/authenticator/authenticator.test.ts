import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { readFileSync } from 'node:fs';
import { inspect } from 'node:util';
import { NegotiateError } from 'negotiate-sso';
import { afterEach, describe, expect, it, onTestFinished, vi } from 'vitest';
import { ERROR_CODES } from '../../../src/errors/codes.js';
import { gate } from '../../support/authenticate.js';
import { ACCOUNT, HOUR, NOW, SERVICE, forge, pacElement, pacFor } from '../../support/forge.js';

afterEach(() => vi.restoreAllMocks());

it('gives an identity that is plain, frozen and JSON-safe', async () => {
  const { identity } = await gate().send(forge({ authorizationData: [pacElement(pacFor())] }));
  expect(identity).toStrictEqual({
    id: ACCOUNT.sid,
    name: 'alice@CORP.TEST',
    nameType: '1.2.840.113554.1.2.2.1',
    realm: 'CORP.TEST',
    localName: 'alice',
    service: SERVICE,
    method: 'kerberos',
    expiresAt: '2026-01-15T22:00:00.000Z',
    channelBound: false,
    windows: ACCOUNT,
  });
  expect(JSON.parse(JSON.stringify(identity))).toStrictEqual(identity);
  expect([identity, identity.windows, identity.windows.groups].every(Object.isFrozen)).toBe(true);
});

it('answers 403, with the final token, for a realm that is not let in', async () => {
  const realms = ['CORP.TEST'];
  const { send } = gate({ realms });
  realms.push('corp.test');
  expect((await send(forge())).outcome).toBe('authenticated');
  for (const client of ['alice@OTHER.TEST', 'alice@corp.test', 'alice@X.CORP.TEST']) {
    const result = await send(forge({ client }));
    expect(result).toMatchObject({
      status: 403,
      error: { code: 'REALM_NOT_ALLOWED' },
      headers: { 'www-authenticate': expect.stringMatching(/^Negotiate \w/) },
    });
  }
});

it.each([
  { realm: 'CORP.TEST' },
  { realms: [] },
  { realms: [1] },
  { service: 'HTTP' },
  { service: [] },
  { optional: 'false' },
  { allowRc4: 1 },
  { clockSkewSeconds: NaN },
  { clockSkewSeconds: -1 },
  { now: 5 },
  { now: () => new Date() },
  { store: {} },
  { keytab: 5 },
  { onFailure: 'log' },
  { unauthorized: '<form>' },
  { session: 'yes' },
  { session: { name: 'a;b' } },
  { session: { sameSite: 'Lax ' } },
  { channelBinding: { require: true } },
  { channelBinding: { certificates: [] } },
  { channelBinding: { certificates: '/etc/cert.pem' } },
  { delegation: { principal: 'a@' } },
  { kdc: 'https://kdc' },
])('throws at construction for %j', (options) => {
  expect(() => gate(options)).toThrow(TypeError);
});

it('refuses everyone after dispose', async () => {
  const { auth, verdict } = gate();
  auth.dispose();
  auth.dispose();
  expect(await verdict(forge())).toBe('NO_CREDENTIAL');
});

it('shows no key or token when it, a result or an error is inspected', async () => {
  const { auth, send } = gate({ session: true, delegation: true });
  const token = forge({ endTime: NOW - HOUR });
  const shown = inspect([auth, await send(token), (await send(forge())).identity], {
    depth: null,
    showHidden: true,
  });
  expect(shown).not.toMatch(/Buffer|Uint8Array|service key/);
  expect(shown).not.toContain(token.toString('base64').slice(200, 240));
});

describe('failures', () => {
  it('go to stderr once a minute for each cause', async () => {
    const log = vi.spyOn(console, 'error').mockImplementation(() => {});
    const { send } = gate({ onFailure: undefined });
    for (let round = 0; round < 5; round++)
      await Promise.all([send(Buffer.of(1)), send(forge({ endTime: NOW - HOUR }))]);
    expect(log.mock.calls.map(([, line]) => line.split(': ')[1]).sort()).toEqual([
      'MALFORMED_TOKEN',
      'TICKET_EXPIRED',
    ]);
    vi.spyOn(performance, 'now').mockReturnValue(performance.now() + 61_000);
    await send(Buffer.of(1));
    expect(log.mock.calls[2][1]).toMatch(/4 more/);
  });

  it('go to onFailure with their request, and a plain challenge does not', async () => {
    const onFailure = vi.fn();
    const { auth } = gate({ onFailure });
    const request = { headers: { authorization: 'Negotiate AAAA' } };
    await auth.authenticate({ headers: {} });
    await auth.authenticate(request);
    expect(onFailure.mock.calls).toEqual([[expect.any(NegotiateError), request]]);
    expect(onFailure.mock.calls[0][0]).toMatchObject({ code: 'MALFORMED_TOKEN', major: 9 << 16, minor: 102 });
  });

  it.each([() => JSON.parse('{'), () => Promise.reject(new Error('late'))])(
    'stay failures when onFailure throws (%#)',
    async (onFailure) => {
      const warning = vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
      expect((await gate({ onFailure }).send(Buffer.of(1))).status).toBe(401);
      await vi.waitFor(() => expect(warning).toHaveBeenCalledOnce());
    },
  );

  it('are survived when the socket throws on every access, as a closed HTTP/2 one does', async () => {
    const socket = new Proxy({}, { get: () => JSON.parse('{') });
    expect((await gate({ basic: true }).send(Buffer.of(1), { socket })).status).toBe(401);
  });

  it('each have an entry in docs/reference/troubleshooting.md, and a number of their own', () => {
    const documented = [
      ...readFileSync('docs/reference/troubleshooting.md', 'utf8').matchAll(
        /^(?:### |- )`([A-Z][A-Z0-9_]+)`/gm,
      ),
    ].map(([, code]) => code);
    expect(documented.sort()).toEqual(Object.keys(ERROR_CODES).sort());
    expect(new Set(Object.values(ERROR_CODES).map(([minor]) => minor)).size).toBe(documented.length);
  });
});

it('publishes sign-ins and failures on diagnostics channels', async () => {
  const events = [];
  const listener = (event, name) => events.push({ name, ...event });
  for (const name of ['negotiate-sso:sign-in', 'negotiate-sso:failure']) {
    subscribe(name, listener);
    onTestFinished(() => void unsubscribe(name, listener));
  }
  const { auth, send } = gate();
  const token = forge();
  await send(token);
  await send(token);
  await auth.verifyPassword('alice', '').catch(() => {});
  const durationMs = expect.toSatisfy((duration) => duration > 0);
  expect(events).toMatchObject([
    {
      name: 'negotiate-sso:sign-in',
      code: 'OK',
      method: 'kerberos',
      durationMs,
      identity: { name: 'alice@CORP.TEST' },
    },
    { name: 'negotiate-sso:failure', code: 'REPLAY', method: 'kerberos', durationMs },
    { name: 'negotiate-sso:failure', code: 'WRONG_PASSWORD', method: 'password', durationMs },
  ]);
});
