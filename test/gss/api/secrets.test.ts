import { inspect } from 'node:util';
import { afterEach, beforeEach, expect, it, vi } from 'vitest';
import { Key } from '../../../src/crypto/key.js';
import { TicketWallet } from '../../../src/kerberos/client/ticket-wallet.js';
import { bytes, createWorld, type World } from './pair.js';

let world: World;
beforeEach(async () => {
  world = await createWorld();
});
afterEach(() => vi.restoreAllMocks());

const isWiped = (secret: Buffer) => secret.every((byte) => byte === 0);

/** A list that collects the bytes of each key that is made at random or copied. */
function watchNewKeys() {
  const secrets: Buffer[] = [];
  const { random, prototype } = Key;
  const { copy } = prototype;
  const note = (key: Key) => (secrets.push(key.bytes), key);
  vi.spyOn(Key, 'random').mockImplementation((...args) => note(random(...args)));
  vi.spyOn(prototype, 'copy').mockImplementation(function (this: Key) {
    return note(copy.call(this));
  });
  return secrets;
}

it.each(['dispose', 'export'] as const)(
  "%s wipes the keys that protect a context's messages",
  async (end) => {
    const { client, server } = await world.pair();
    const checksum = vi.spyOn(Key.prototype, 'checksum');
    for (const context of [client, server]) context.getMic(bytes('x'));
    const secrets = (checksum.mock.contexts as Key[]).map((key) => key.bytes);
    expect(secrets.map(isWiped)).toEqual([false, false]);
    for (const context of [client, server]) {
      context[end]();
      context.dispose();
    }
    expect(secrets.map(isWiped)).toEqual([true, true]);
  },
);

it("wipes an initiator's copy of the session key once it is complete, and its subkey at the end", async () => {
  await world.pair();
  const secrets = watchNewKeys();
  const { client, server } = world.begin();
  const request = await client.step();
  vi.restoreAllMocks();
  await client.step(await server.step(request));
  expect(secrets.map(isWiped)).toEqual([true, false]);
  client.dispose();
  expect(secrets.map(isWiped)).toEqual([true, true]);
});

it.each(['between steps', 'during a step'])('wipes a handshake that is disposed of %s', async (when) => {
  await world.pair();
  const secrets = watchNewKeys();
  const { client } = world.begin();
  const step = client.step();
  if (when === 'between steps') await step;
  client.dispose();
  if (when === 'during a step') await expect(step).rejects.toMatchObject({ code: 'NO_CONTEXT' });
  expect(secrets.map(isWiped)).toEqual([true, true]);
});

it('finishes a handshake whose credential is disposed of before the reply', async () => {
  const { client, server } = world.begin();
  const reply = await server.step(await client.step());
  world.alice.dispose();
  await client.step(reply);
  expect(server.unwrap(client.wrap(bytes('still')).token).message).toEqual(bytes('still'));
});

it('wipes credentials, and leaves their contexts working', async () => {
  const { client, server } = await world.pair();
  const held = [...world.alice.initiator.source.tickets, ...world.service.acceptor.entries];
  const secrets = held.map(({ key }) => key.bytes);
  expect(secrets.map(isWiped)).toEqual(Array(4).fill(false));
  for (const credential of [world.alice, world.service, world.alice, world.service]) credential.dispose();
  expect(secrets.map(isWiped)).toEqual(Array(4).fill(true));

  expect(server.unwrap(client.wrap(bytes('still')).token).message).toEqual(bytes('still'));
  expect(() => world.begin()).toThrow(/disposed of/);
  await expect(world.pair({ credential: world.realm.credential('alice') })).rejects.toMatchObject({
    code: 'NO_CREDENTIAL',
  });
});

it('wipes a ticket that arrives after its wallet was disposed of', async () => {
  const [held] = world.alice.initiator.source.tickets;
  const secret = held.key.bytes;
  const wallet = new TicketWallet(world.now);
  const late = wallet.obtain('name', async () => held);
  wallet.dispose();
  await late;
  expect([isWiped(secret), wallet.tickets]).toEqual([true, []]);
});

it('shows no bytes when its objects are inspected or serialised', async () => {
  const { client, server } = await world.pair({ flags: { delegation: true } });
  const objects = [client, server, server.inquire(), server.delegatedCredential, world.alice, world.service];
  const shown = inspect(objects, { depth: Infinity, showHidden: true }) + JSON.stringify(objects);
  expect(shown).toContain('alice@CORP.TEST');
  expect(shown).not.toMatch(/Buffer|Uint8Array|[\w+/]{40}/);
});
