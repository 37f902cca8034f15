// The embedded realm's AS, TGS and password server (RFC 4120 §3.1, §3.3; MS-SFU; RFC 3244). For development and tests only.
import { DerReader } from '../asn1/reader.js';
import { encode } from '../asn1/writer.js';
import { Key } from '../crypto/key.js';
import {
  KdcOption,
  KeyUsage,
  MessageType,
  PaDataType,
  PrincipalType,
  ProtocolError,
  TicketFlag,
} from '../kerberos/constants.js';
import type { HeldTicket } from '../kerberos/held-ticket.js';
import {
  decodeApRequest,
  decodeAuthenticator,
  writeApReply,
  writeEncApReplyPart,
} from '../kerberos/messages/ap.js';
import { readEncrypted, seal, unseal } from '../kerberos/messages/common.js';
import * as messages from '../kerberos/messages/kdc.js';
import * as kpasswd from '../kerberos/messages/kpasswd.js';
import { encodeKrbError } from '../kerberos/messages/krb-error.js';
import { decodeForUser, encodeMethodData, etypeInfo2, findPaData } from '../kerberos/messages/padata.js';
import { decodeEncTicketPart, decodeTicket, type EncTicketPart } from '../kerberos/messages/ticket.js';
import { defaultSalt, samePrincipal, type Principal } from '../kerberos/principal.js';
import { NegotiateError } from '../errors/negotiate-error.js';
import type { Clock } from '../util/options.js';
import { KEY_TYPE, keyFromPassword, type Account, type Directory } from './directory.js';
import { issueTicket } from './ticket-issuer.js';

const SKEW_MS = 300_000;

class Refusal extends Error {
  readonly code: number;
  readonly data: Buffer | undefined;

  constructor(code: number, data?: Buffer) {
    super();
    this.code = code;
    this.data = data;
  }
}

function demand<T>(value: T | undefined | false, code: number): T {
  if (value === undefined || value === false) throw new Refusal(code);
  return value;
}

const resultOf = (code: number, text = ''): Buffer => Buffer.from([0, code, ...Buffer.from(text)]);

/** Whom a ticket will be for, and what limits it. */
type Subject = Pick<EncTicketPart, 'client' | 'flags' | 'authTime' | 'endTime'>;

export class EmbeddedKdc {
  readonly #directory: Directory;
  readonly #clock: Clock;
  readonly #lifetimeMs: number;

  constructor(directory: Directory, clock: Clock, lifetimeMs: number) {
    this.#directory = directory;
    this.#clock = clock;
    this.#lifetimeMs = lifetimeMs;
  }

  /** Issues a ticket-granting ticket without asking for a password. */
  ticketGrantingTicket({ principal }: Account): HeldTicket {
    return this.#issue(
      this.#freshSubject(principal, TicketFlag.FORWARDABLE | TicketFlag.INITIAL),
      this.#directory.krbtgt.principal,
    );
  }

  answer(bytes: Buffer): Buffer {
    try {
      const request = messages.decodeKdcRequest(bytes);
      const body = messages.decodeKdcRequestBody(request.body);
      demand(body.server.realm === this.#directory.realm, ProtocolError.WRONG_REALM);
      demand(body.enctypes.includes(KEY_TYPE.id), ProtocolError.ETYPE_NOSUPP);
      return request.type === MessageType.AS_REQ
        ? this.#answerAs(request, body)
        : this.#answerTgs(request, body);
    } catch (error) {
      return this.#errorFor(error);
    }
  }

  /** Answers a request to change a password. Its one rule is that the new password differs from the old. */
  async changePassword(bytes: Buffer): Promise<Buffer> {
    const { changepw } = this.#directory;
    try {
      const { ap, body } = kpasswd.decodeKpasswdPacket(bytes);
      const request = decodeApRequest(ap);
      const ticket = this.#open(request.ticket, changepw);
      demand((ticket.flags & TicketFlag.INITIAL) !== 0, ProtocolError.POLICY);
      const sessionKey = Key.from(ticket.key, false, 'The session key');
      const { time, microseconds, sequenceNumber, ...sent } = decodeAuthenticator(
        demand(
          unseal(sessionKey, KeyUsage.AP_REQ_AUTHENTICATOR, request.authenticator),
          ProtocolError.BAD_INTEGRITY,
        ),
      );
      const subkey = Key.from(demand(sent.subkey, ProtocolError.BADOPTION), false, 'The subkey');
      const account = demand(
        this.#directory.users.find((user) => user === this.#directory.findClient(ticket.client)),
        ProtocolError.POLICY,
      );
      const key = await keyFromPassword(
        kpasswd.decodeKrbPriv(subkey, body, sequenceNumber),
        account.principal,
      );
      const isSame = key.bytes.equals(account.key.bytes);
      if (!isSame) Object.assign(account, { key, isPasswordExpired: false });
      const result = isSame
        ? resultOf(kpasswd.ChangeResult.SOFT_ERROR, 'It must differ from the old one.')
        : resultOf(kpasswd.ChangeResult.SUCCESS);
      const proof = writeEncApReplyPart({ time, microseconds, sequenceNumber: 1 });
      return kpasswd.encodeKpasswdPacket({
        ap: encode(writeApReply(seal(sessionKey, KeyUsage.AP_REP, proof))),
        body: kpasswd.encodeKrbPriv(subkey, result, 1),
      });
    } catch (error) {
      return this.#errorFor(error, resultOf(kpasswd.ChangeResult.AUTH_ERROR));
    }
  }

  #errorFor(error: unknown, fallbackData?: Buffer): Buffer {
    if (!(error instanceof Refusal || error instanceof NegotiateError)) throw error;
    const { code, data = fallbackData } =
      error instanceof Refusal ? error : new Refusal(ProtocolError.GENERIC);
    return encodeKrbError({ code, data, serverTime: this.#now(), server: this.#directory.krbtgt.principal });
  }

  #answerAs({ padata }: messages.KdcRequest, body: messages.KdcRequestBody): Buffer {
    const asked = demand(body.client, ProtocolError.C_PRINCIPAL_UNKNOWN);
    const { principal, key, isPasswordExpired } = demand(
      this.#directory.findClient(asked),
      ProtocolError.C_PRINCIPAL_UNKNOWN,
    );
    // As real KDCs do, it says so before it has seen the password.
    if (isPasswordExpired)
      demand(samePrincipal(body.server, this.#directory.changepw.principal), ProtocolError.KEY_EXPIRED);
    const recipe = etypeInfo2([{ enctype: key.enctype, salt: defaultSalt(principal) }]);
    const proof = findPaData(padata, PaDataType.ENC_TIMESTAMP);
    if (proof === undefined) {
      throw new Refusal(
        ProtocolError.PREAUTH_REQUIRED,
        encodeMethodData([recipe, { type: PaDataType.ENC_TIMESTAMP, value: Buffer.alloc(0) }]),
      );
    }
    const timestamp = demand(
      unseal(key, KeyUsage.ENCRYPTED_TIMESTAMP, readEncrypted(new DerReader(proof))),
      ProtocolError.PREAUTH_FAILED,
    );
    this.#checkClock(new DerReader(timestamp).sequence().field(0).time());

    const client =
      body.options & KdcOption.CANONICALIZE || asked.nameType === PrincipalType.ENTERPRISE
        ? principal
        : asked;
    const flags = TicketFlag.INITIAL | (body.options & KdcOption.FORWARDABLE);
    const { ticket, ...held } = this.#issue(this.#freshSubject(client, flags), body.server, body.till);
    const part = messages.writeEncKdcReplyPart(MessageType.ENC_AS_REP_PART, { ...held, nonce: body.nonce });
    return messages.encodeKdcReply({
      type: MessageType.AS_REP,
      padata: [recipe],
      client,
      ticket,
      encrypted: seal(key, KeyUsage.AS_REP, part),
    });
  }

  #answerTgs(request: messages.KdcRequest, body: messages.KdcRequestBody): Buffer {
    const proof = decodeApRequest(
      demand(findPaData(request.padata, PaDataType.TGS_REQ), ProtocolError.BADOPTION),
    );
    const tgt = this.#open(proof.ticket, this.#directory.krbtgt);
    const sessionKey = Key.from(tgt.key, false, 'The session key');
    const plaintext = demand(
      unseal(sessionKey, KeyUsage.TGS_REQ_AUTHENTICATOR, proof.authenticator),
      ProtocolError.BAD_INTEGRITY,
    );
    const { client, time, checksum, subkey } = decodeAuthenticator(plaintext);
    demand(samePrincipal(client, tgt.client), ProtocolError.BADMATCH);
    demand(
      checksum && sessionKey.verifyChecksum(KeyUsage.TGS_REQ_CHECKSUM, checksum.value, request.body),
      ProtocolError.MODIFIED,
    );
    this.#checkClock(time);

    const subject = this.#subjectOf(request, body, tgt);
    const forwardable = subject.flags & TicketFlag.FORWARDABLE;
    if (body.options & KdcOption.FORWARDED) demand(forwardable !== 0, ProtocolError.BADOPTION);
    // These two options have the same bits as the flags that they ask for.
    const flags = body.options & (forwardable | KdcOption.FORWARDED);
    const { ticket, ...held } = this.#issue({ ...subject, flags }, body.server, body.till);
    const part = messages.writeEncKdcReplyPart(MessageType.ENC_TGS_REP_PART, { ...held, nonce: body.nonce });
    const encrypted = subkey
      ? seal(Key.from(subkey, false, 'The subkey'), KeyUsage.TGS_REP_SUBKEY, part)
      : seal(sessionKey, KeyUsage.TGS_REP, part);
    return messages.encodeKdcReply({
      type: MessageType.TGS_REP,
      padata: [],
      client: held.client,
      ticket,
      encrypted,
    });
  }

  #subjectOf({ padata }: messages.KdcRequest, body: messages.KdcRequestBody, tgt: EncTicketPart): Subject {
    const requester = this.#directory.findClient(tgt.client);
    const target = demand(this.#directory.findService(body.server), ProtocolError.S_PRINCIPAL_UNKNOWN);
    const forUser = findPaData(padata, PaDataType.FOR_USER);
    if (forUser !== undefined) {
      demand(target === requester, ProtocolError.BADOPTION);
      return { ...tgt, client: decodeForUser(forUser) };
    }
    if (!(body.options & KdcOption.CNAME_IN_ADDL_TKT)) return tgt;
    const service = demand(
      requester?.delegatesTo.includes(target) === true && requester,
      ProtocolError.BADOPTION,
    );
    const evidence = this.#open(demand(body.additionalTickets[0], ProtocolError.BADOPTION), service);
    demand((evidence.flags & TicketFlag.FORWARDABLE) !== 0, ProtocolError.BADOPTION);
    return evidence;
  }

  #open(ticket: Buffer, { key }: Account): EncTicketPart {
    const part = decodeEncTicketPart(
      demand(unseal(key, KeyUsage.TICKET, decodeTicket(ticket).encrypted), ProtocolError.BAD_INTEGRITY),
    );
    demand(part.endTime > this.#now(), ProtocolError.TKT_EXPIRED);
    return part;
  }

  #freshSubject(client: Principal, flags: number): Subject {
    return { client, flags, authTime: this.#now(), endTime: this.#now() + this.#lifetimeMs };
  }

  /** A `till` of zero asks for as long as is allowed. */
  #issue({ client, flags, authTime, endTime }: Subject, server: Principal, till = 0): HeldTicket {
    const clientAccount = demand(this.#directory.findClient(client), ProtocolError.C_PRINCIPAL_UNKNOWN);
    const serverAccount = demand(this.#directory.findService(server), ProtocolError.S_PRINCIPAL_UNKNOWN);
    const times = { authTime, startTime: this.#now(), endTime: Math.min(endTime, till || endTime) };
    const terms = { client, server, flags: (flags | TicketFlag.PRE_AUTHENT) >>> 0, ...times };
    return issueTicket(terms, { client: clientAccount, server: serverAccount }, this.#directory.krbtgt.key);
  }

  #checkClock(time: number): void {
    demand(Math.abs(time - this.#now()) <= SKEW_MS, ProtocolError.SKEW);
  }

  /** In whole seconds, as messages carry times. */
  #now(): number {
    return Math.floor(this.#clock() / 1000) * 1000;
  }
}
