import { encode } from '../../../src/asn1/writer.js';
import { Key } from '../../../src/crypto/key.js';
import { sendNewPassword } from '../../../src/kerberos/client/change-password.js';
import { KeyUsage } from '../../../src/kerberos/constants.js';
import * as ap from '../../../src/kerberos/messages/ap.js';
import { seal, unseal } from '../../../src/kerberos/messages/common.js';
import * as kpasswd from '../../../src/kerberos/messages/kpasswd.js';
import { encodeKrbError } from '../../../src/kerberos/messages/krb-error.js';
import { NOW } from '../../support/forge.js';
import { heldTicket } from '../fixtures.js';
import type { Edit, Seed, Target } from '../target.js';

const TICKET = heldTicket();
const POLICY = Buffer.concat([Buffer.of(0, 4, 0, 0), Buffer.alloc(28, 1)]);

function answer(request: Buffer, result: Buffer): Buffer {
  const { authenticator } = ap.decodeApRequest(kpasswd.decodeKpasswdPacket(request).ap);
  const sent = ap.decodeAuthenticator(unseal(TICKET.key, KeyUsage.AP_REQ_AUTHENTICATOR, authenticator)!);
  const proof = ap.writeEncApReplyPart({ ...sent, subkey: undefined, sequenceNumber: 1 });
  return kpasswd.encodeKpasswdPacket({
    ap: encode(ap.writeApReply(seal(TICKET.key, KeyUsage.AP_REP, proof))),
    body: kpasswd.encodeKrbPriv(Key.from(sent.subkey!, true, 'The subkey'), result, 1),
  });
}

function seed(
  format: Seed['format'],
  reply: (request: Buffer, edit: Edit) => Buffer,
  unedited?: Seed['unedited'],
): Seed {
  const link = (edit: Edit) => ({
    send: async (_realm: string, request: Buffer) => ({ reply: reply(request, edit) }),
  });
  return { format, unedited, run: (edit) => sendNewPassword(link(edit), TICKET, 'new', NOW) };
}

export const kpasswdReply: Target = () => {
  const error = encodeKrbError({ code: 60, serverTime: NOW, server: TICKET.server, data: POLICY });
  return [
    seed('binary', (request, edit) => edit(answer(request, Buffer.of(0, 0)))),
    seed('binary', (request, edit) => answer(request, edit(POLICY)), 'PASSWORD_REJECTED'),
    seed('binary', (request, edit) => answer(request, edit(Buffer.from('\0\0Password changed')))),
    seed('der', (_request, edit) => edit(error), 'PASSWORD_REJECTED'),
  ];
};
