import { describe, expect, it, vi } from 'vitest';
import { AES256_SHA1 } from '../../../../src/crypto/aes-sha1.js';
import { Key } from '../../../../src/crypto/key.js';
import { TicketCache } from '../../../../src/gss/krb5/acceptor/ticket-cache.js';
import { openTicket } from '../../../../src/gss/krb5/acceptor/open-ticket.js';
import { ServiceKeys } from '../../../../src/gss/krb5/acceptor/service-keys.js';
import { decodeKeytab } from '../../../../src/kerberos/keytab/codec.js';
import { parsePrincipal } from '../../../../src/kerberos/principal.js';
import { buildComponents } from '../../../../src/server/authenticator-components.js';
import { codeOf, gate } from '../../../support/authenticate.js';
import {
  ACCOUNT,
  HOUR,
  KEYTAB,
  NOW,
  forgeRequest,
  forgeTicket,
  gssToken,
  groupSids,
  keytabOf,
  pacElement,
  pacFor,
} from '../../../support/forge.js';
import { bytesHeldBy } from '../../../support/memory.js';

describe('a ticket that was seen before', () => {
  async function warmed() {
    const clock = { now: NOW };
    const { send, verdict } = gate({ now: () => clock.now });
    const ticket = forgeTicket({ authorizationData: [pacElement(pacFor())] });
    const token = (request = {}, held = ticket) => gssToken(forgeRequest(held, request));
    await send(token());
    await send(token());
    return { clock, send, verdict, ticket, token };
  }

  it('is not opened again', async () => {
    const { verdict, token } = await warmed();
    const open = vi.spyOn(ServiceKeys.prototype, 'open');
    expect([await verdict(token()), open.mock.calls.length]).toEqual(['authenticated', 0]);
    open.mockRestore();
  });

  it('must match in every byte of its ciphertext', async () => {
    const { verdict, ticket, token } = await warmed();
    for (let back = 1; back <= ticket.encrypted.cipher.length; back += 7) {
      const altered = Buffer.from(ticket.ticket);
      altered[altered.length - back] ^= 0x10;
      expect(await verdict(token({}, { ...ticket, ticket: altered }))).toBe('WRONG_KEY');
    }
  });

  it('still has its authenticator, replay record and times checked', async () => {
    const { clock, verdict, ticket, token } = await warmed();
    expect(await verdict(token({}, { ...ticket, sessionKey: Key.random(AES256_SHA1) }))).toBe(
      'AUTHENTICATOR_INVALID',
    );
    expect(await verdict(token({ client: parsePrincipal('bob@CORP.TEST') }))).toBe('CLIENT_MISMATCH');
    expect(await verdict(token({ time: NOW - HOUR }))).toBe('CLOCK_SKEW');
    const once = token();
    expect([await verdict(once), await verdict(once)]).toEqual(['authenticated', 'REPLAY']);
    clock.now = NOW + 11 * HOUR;
    expect(await verdict(token({ time: clock.now }))).toBe('TICKET_EXPIRED');
  });

  it('gives an identity that one request cannot alter for the next', async () => {
    const { send, token } = await warmed();
    const { identity } = await send(token());
    const before = structuredClone(identity);
    expect(() => (identity.name = 'root')).toThrow(TypeError);
    expect(() => (identity.windows.sid = 'S-1-5-18')).toThrow(TypeError);
    expect(() => identity.windows.groups.push('S-1-5-32-544')).toThrow(TypeError);
    expect((await send(token())).identity).toEqual({ ...before, windows: ACCOUNT });
  });
});

it('forgets its tickets when their key leaves the keytab', async () => {
  const { acceptor } = buildComponents({ keytab: KEYTAB });
  const { ticket } = forgeTicket();
  for (let use = 0; use < 3; use++) acceptor.open(ticket);
  acceptor.keytabChanged(decodeKeytab(keytabOf({ key: Key.random(AES256_SHA1) })));
  expect(await codeOf(() => acceptor.open(ticket))).toBe('WRONG_KEY');
});

describe('with many users', () => {
  const keys = new ServiceKeys(decodeKeytab(KEYTAB), undefined, false);
  const policy = {
    allowRc4: false,
    allowAnonymous: false,
    transitRealms: [],
    realmsBetween: () => undefined,
  };
  const open = (ticket: Buffer) => openTicket(ticket, keys, policy);

  function ticketsOf(users: number, groupCount: number, prefix = 'user', ridStep = 0) {
    return Array.from({ length: users }, (_, index) => {
      const groups = groupSids(groupCount, index * ridStep);
      const name = prefix + index;
      const authorizationData =
        groupCount > 0 ? [pacElement(pacFor({ ...ACCOUNT, accountName: name, groups }, { name }))] : [];
      return forgeTicket({ client: `${name}@CORP.TEST`, authorizationData });
    });
  }

  /** Every user comes once before any comes again. */
  function filled(tickets: { ticket: Buffer }[], ...limits: number[]) {
    const cache = new TicketCache(...limits);
    for (const { ticket } of [...tickets, ...tickets]) cache.offer(ticket, open(ticket));
    return cache;
  }

  const thousand = ticketsOf(1000, 0);

  it("returns each user's own name and key, with and without kept ciphers", () => {
    const cache = filled(thousand);
    const found = [...thousand, ...thousand].map(({ ticket }) => cache.get(ticket));
    // Two of a thousand tickets can share a fingerprint, and then one misses.
    expect(found.filter(Boolean).length).toBeGreaterThan(1990);
    for (const [index, opened] of found.entries()) {
      if (opened === undefined) continue;
      expect(opened.clientName.text).toBe(`user${index % 1000}@CORP.TEST`);
      expect(opened.sessionKey.bytes.equals(thousand[index % 1000].sessionKey.bytes)).toBe(true);
    }
  });

  it('does not let every ticket keep its ciphers, whose memory it does not count', () => {
    const cache = filled(thousand);
    const cached = thousand.filter(({ ticket }) => cache.get(ticket));
    const keepsCiphers = ({ ticket }) => cache.get(ticket).sessionKey === cache.get(ticket).sessionKey;
    expect(cached.every(keepsCiphers)).toBe(false);
  });

  it("returns each user's own groups, whether or not their SIDs are shared", () => {
    const tickets = ticketsOf(20, 30, 'user', 10);
    const cache = filled(tickets, 1e6, 10_000);
    for (const { ticket } of tickets) expect(cache.get(ticket).windows).toStrictEqual(open(ticket).windows);
    expect(Object.isFrozen(cache.get(tickets[0].ticket).windows.groups)).toBe(true);
  });

  it('has room for 5,000 users of 30 groups: a fiftieth of its size holds a hundred', () => {
    const tickets = ticketsOf(100, 30);
    const cache = filled(tickets, (24 * 2 ** 20) / 50);
    expect(tickets.filter(({ ticket }) => cache.get(ticket))).toHaveLength(100);
  });

  it('wipes the keys that it has handed out when it is disposed of', () => {
    const cache = filled(thousand.slice(0, 1));
    const { bytes } = cache.get(thousand[0].ticket).sessionKey;
    cache.dispose();
    expect([bytes, cache.get(thousand[0].ticket)]).toEqual([Buffer.alloc(32), undefined]);
  });

  it('wipes the keys that it has derived for logins too', () => {
    const derive = vi.spyOn(AES256_SHA1, 'loginKeys');
    const cache = filled(thousand.slice(0, 1));
    for (let hit = 0; hit < 3; hit++) cache.get(thousand[0].ticket);
    const derived = derive.mock.results.map(({ value }) => value);
    derive.mockRestore();
    expect(derived).not.toEqual([Buffer.alloc(128)]);
    cache.dispose();
    expect(derived).toEqual([Buffer.alloc(128)]);
  });

  it.each([
    ['no PAC', 600, 0, 'user', 0],
    ['the same 30 groups', 350, 30, 'user', 0],
    ['1,000 groups of their own', 20, 1000, 'user', 1000],
    ['long names that are not Latin', 100, 1, 'ж'.repeat(900), 0],
  ])(
    'keeps no more memory than it is allowed, and drops the oldest: %s',
    async (_, users, groups, prefix, ridStep) => {
      const tickets = ticketsOf(users, groups, prefix, ridStep);
      const held = await bytesHeldBy(() => {
        const cache = filled(tickets, 0.95e6, 0.05e6);
        expect([cache.get(tickets[0].ticket), cache.get(tickets.at(-1).ticket)]).toEqual([
          undefined,
          expect.anything(),
        ]);
        return cache;
      });
      expect(held).toBeLessThan(1e6);
      expect(held).toBeGreaterThan(0.4e6);
    },
  );
});
