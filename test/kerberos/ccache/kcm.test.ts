import { once } from 'node:events';
import { createServer, type Socket } from 'node:net';
import { setImmediate as tick } from 'node:timers/promises';
import { expect, it, onTestFinished } from 'vitest';
import { readCache, writeCache } from '../../../src/kerberos/ccache/file.js';
import { withKcmDaemon } from '../../../src/kerberos/ccache/kcm-socket.js';
import { Krb5Config } from '../../../src/kerberos/config/krb5-config.js';
import { ByteWriter } from '../../../src/util/bytes.js';
import { TGS, heldTicket } from '../../fuzz/fixtures.js';
import { tempFolder } from '../../support/processes.js';
import { IS_WINDOWS } from '../../support/windows.js';
import { kcmReplies, reply } from './kcm-replies.js';

const TGT = heldTicket(TGS);
const NO_FILE = -1_765_328_189;
const framed = (data: Buffer) => new ByteWriter('be').u32(data.length).u32(0).bytes(data).finish();

async function daemon(answer: (socket: Socket, operation: number) => unknown) {
  const folder = tempFolder();
  const path = (IS_WINDOWS ? '\\\\.\\pipe\\' : '') + folder.file('kcm');
  const server = createServer((socket) =>
    socket.on('error', () => {}).on('data', (request) => answer(socket, request.readUInt16BE(6))),
  );
  await once(server.listen(path), 'listening');
  onTestFinished(async () => {
    // This ends only once the client has closed its connection.
    await once(server.close(), 'close');
    folder.remove();
  });
  const config = new Krb5Config([{ path: ['libdefaults', 'kcm_socket'], value: path }]);
  return { path, read: () => readCache('KCM:', () => config) };
}
async function readWith(changes: Record<number, ByteWriter>) {
  const replies = kcmReplies(TGT, false);
  const { read } = await daemon((socket, operation) =>
    socket.write(framed(changes[operation]?.finish() ?? replies[operation])),
  );
  return read();
}

it.each([true, false])('reads replies that come a byte at a time (list operation: %s)', async (hasList) => {
  const { read } = await daemon(async (socket, operation) => {
    for (const byte of framed(kcmReplies(TGT, hasList)[operation])) await tick(socket.write(Buffer.of(byte)));
  });
  expect(await read()).toMatchObject({
    client: TGT.client,
    clockOffsetMs: -600_000,
    tickets: [{ server: TGT.server, ticket: TGT.ticket, key: { bytes: TGT.key.bytes } }],
  });
});

it('does without an entry that has gone, and without a clock offset', async () => {
  expect(await readWith({ 10: reply(NO_FILE), 22: reply(1) })).toMatchObject({
    tickets: [],
    clockOffsetMs: 0,
  });
});

it.each([
  [{ 8: reply(NO_FILE) }, 'CCACHE_UNAVAILABLE', /does not exist. Run kinit/],
  [{ 8: reply(0) }, 'CCACHE_UNAVAILABLE', /does not exist. Run kinit/],
  [{ 10: reply(5) }, 'CCACHE_UNAVAILABLE', /answered with the error 5/],
  [{ 9: reply(0).zeros(17) }, 'CCACHE_INVALID', /runs past the end/],
  [{ 9: reply(0).zeros(16 * 10_001) }, 'CCACHE_INVALID', /more than 10000 entries/],
  [{ 13_001: reply(0).u32(-1) }, 'CCACHE_INVALID', /more than 10000 entries/],
  [{ 20: reply(0).u8(65) }, 'CCACHE_INVALID', /name has no end/],
])('explains bad reply %#', (changes, code, reason) =>
  expect(readWith(changes)).rejects.toMatchObject({ code, message: expect.stringMatching(reason) }),
);

it.each([
  ['hangs up', (socket: Socket) => socket.end(Buffer.alloc(3)), /closed the connection/],
  ['announces 4 GiB', (socket: Socket) => socket.write(reply(-1).u32(0).finish()), /more than 16 MiB/],
  ['fails in its transport', (socket: Socket) => socket.write(reply(0).u32(13).finish()), /the error 13/],
])('explains a daemon that %s', async (_, answer, reason) => {
  const error = { code: 'CCACHE_UNAVAILABLE', message: expect.stringMatching(reason) };
  await expect((await daemon(answer)).read()).rejects.toMatchObject(error);
});

it('counts all replies towards the size limit', async () => {
  const { path } = await daemon((socket) => socket.write(framed(Buffer.alloc(9 * 1024 * 1024))));
  await withKcmDaemon(path, async (call) => {
    await call(Buffer.alloc(4));
    await expect(call(Buffer.alloc(4)).then(() => 'taken')).rejects.toThrow(/more than 16 MiB/);
  });
});

it('gives up on a silent daemon', async () => {
  const { path } = await daemon(() => {});
  await expect(withKcmDaemon(path, (call) => call(Buffer.alloc(4)), 50)).rejects.toThrow(/within 50 ms/);
});

it("says that the daemon at krb5.conf's socket is not running", () =>
  expect(readCache('KCM:')).rejects.toThrow('/nonexistent/kcm cannot be used (it is not running)'));

it('does not write', () =>
  expect(writeCache('KCM:', TGT.client, [])).rejects.toMatchObject({ code: 'CCACHE_TYPE_UNSUPPORTED' }));
