// A KDC whose replies a test can bend. They are sealed with the right keys, so they reach the client's checks.
import { once } from 'node:events';
import { createServer, type AddressInfo, type Socket } from 'node:net';
import { expect, onTestFinished } from 'vitest';
import { AES256_SHA1 } from '../../../src/crypto/aes-sha1.js';
import { Key } from '../../../src/crypto/key.js';
import type { KdcNetwork } from '../../../src/kerberos/client/kdc-network.js';
import { frame, readFrame } from '../../../src/kerberos/client/tcp.js';
import {
  KeyUsage,
  MessageType,
  PaDataType,
  ProtocolError,
  TicketFlag,
} from '../../../src/kerberos/constants.js';
import { seal } from '../../../src/kerberos/messages/common.js';
import * as messages from '../../../src/kerberos/messages/kdc.js';
import { encodeKrbError } from '../../../src/kerberos/messages/krb-error.js';
import {
  encodeMethodData,
  etypeInfo2,
  findPaData,
  type KeyRecipe,
} from '../../../src/kerberos/messages/padata.js';
import { parsePrincipal } from '../../../src/kerberos/principal.js';
import { HOUR, NOW, forgeTicket, keytabOf } from '../../support/forge.js';

export const ALICE = 'alice@CORP.TEST';
export const PASSWORD = 'secret';
export const SALT = Buffer.from('a salt of the KDC’s own');
export const keyFromPassword = async (iterations: number) =>
  new Key(AES256_SHA1, await AES256_SHA1.stringToKey(Buffer.from(PASSWORD), SALT, iterations));
export const ALICE_KEY = await keyFromPassword(4096);
export const SESSION_KEY = Key.random(AES256_SHA1);
export const ALICE_KEYTAB = keytabOf({ name: ALICE, key: ALICE_KEY });

export interface Request extends messages.KdcRequestBody {
  kind: 'probe' | 'proof' | 'tgs';
  padata: messages.KdcRequest['padata'];
}
export interface Bend extends Partial<messages.EncKdcReplyPart> {
  client?: messages.KdcReply['client'];
  replyKey?: Key;
  /** The key version that the ticket names. */
  kvno?: number;
  recipe?: Partial<KeyRecipe>;
  error?: number;
  errorData?: Buffer;
  /** The realm that an error refers the client to. */
  clientRealm?: string;
  padata?: messages.KdcReply['padata'];
  /** The time that an error states. */
  serverTime?: number;
}

/** A TCP server on loopback that ends with the test. */
export async function serve(onRequest: (socket: Socket, request: Buffer) => void) {
  const sockets: Socket[] = [];
  const server = createServer((socket) => {
    sockets.push(socket.on('error', () => {}));
    readFrame(socket, (request) => onRequest(socket, request));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => {
    for (const socket of sockets) socket.destroy();
    server.close();
  });
  return { address: `127.0.0.1:${(server.address() as AddressInfo).port}`, sockets };
}

export const saying = (text: string) => serve((socket) => socket.end(frame(Buffer.from(text))));
export const ask = async (network: KdcNetwork, realm = 'CORP.TEST') =>
  String(await network.send(realm, Buffer.of(0)));
export const unreachable = (reason: RegExp) => ({
  code: 'KDC_UNREACHABLE',
  message: expect.stringMatching(reason),
});

function answer(request: Request, bend: Bend, time: number) {
  const { server, nonce, kind } = request;
  const hint = encodeMethodData([etypeInfo2([{ enctype: 18, salt: SALT, ...bend.recipe }])]);
  if (bend.error !== undefined || kind === 'probe') {
    const code = bend.error ?? ProtocolError.PREAUTH_REQUIRED;
    return encodeKrbError({
      code,
      server,
      clientRealm: bend.clientRealm,
      serverTime: bend.serverTime ?? time,
      data: bend.errorData ?? hint,
    });
  }
  const terms = { key: SESSION_KEY, flags: TicketFlag.FORWARDABLE, authTime: time, endTime: time + HOUR };
  const part = messages.writeEncKdcReplyPart(MessageType.ENC_TGS_REP_PART, {
    ...terms,
    server,
    nonce,
    ...bend,
  });
  return messages.encodeKdcReply({
    type: kind === 'tgs' ? MessageType.TGS_REP : MessageType.AS_REP,
    padata: bend.padata ?? [],
    client: bend.client ?? parsePrincipal(ALICE),
    ticket: forgeTicket({ kvno: bend.kvno }).ticket,
    encrypted:
      kind === 'tgs'
        ? seal(bend.replyKey ?? SESSION_KEY, KeyUsage.TGS_REP, part)
        : seal(bend.replyKey ?? ALICE_KEY, KeyUsage.AS_REP, part),
  });
}

export async function mockKdc(bend: (request: Request) => Bend | 'hang up' | 'garble' | false = () => false) {
  const clock = { time: NOW };
  const requests: Request[] = [];
  const { address } = await serve((socket, bytes) => {
    const { type, padata, body } = messages.decodeKdcRequest(bytes);
    const proved = findPaData(padata, PaDataType.ENC_TIMESTAMP) !== undefined;
    const kind = type === MessageType.TGS_REQ ? 'tgs' : proved ? 'proof' : 'probe';
    const request: Request = { ...messages.decodeKdcRequestBody(body), kind, padata };
    requests.push(request);
    const bent = bend(request);
    if (bent === 'hang up') socket.destroy();
    else if (bent === 'garble') socket.end(frame(Buffer.from('garbled')));
    else socket.end(frame(answer(request, bent || {}, clock.time)));
  });
  const options = { kdc: address, now: () => clock.time };
  return { address, clock, requests, options, kinds: () => requests.map(({ kind }) => kind).join(' ') };
}
