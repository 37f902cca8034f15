// The start of a connection, as in "Message Flow" of PostgreSQL's protocol: encryption first, then the sign-in.
import { isIP } from 'node:net';
import { NegotiateError, malformed } from '../errors/negotiate-error.js';
import { importContext, initiateContext } from '../gss/api/contexts.js';
import type { SecurityContext } from '../gss/api/security-context.js';
import { Name } from '../gss/core/name.js';
import { hostService, quotePrincipal, type Principal } from '../kerberos/principal.js';
import { useAndWipe } from '../util/secret-bytes.js';
import type { Protection } from './config.js';
import type { Lender } from './credential.js';
import type { Wire } from './wire.js';

export interface Settings {
  readonly protection: Protection;
  readonly service: Principal | undefined;
  readonly withCredential: Lender;
}

const Request = Object.freeze({ TLS: 80_877_103, GSSAPI: 80_877_104 });
const Authentication = Object.freeze({ OK: 0, GSS: 7, GSS_CONTINUE: 8, SSPI: 9 });
const MAX_MESSAGE_BYTES = 65_536;
/** After the server's OK it reports its settings, of which there are about 15. */
const MAX_MESSAGES = 256;

interface Message {
  readonly type: string;
  readonly body: Buffer;
  readonly bytes: Buffer;
}

/** Carries the server's ErrorResponse to pg, which makes its usual error of it. */
export class ServerError extends Error {
  readonly response: Buffer;

  constructor(response: Buffer) {
    super('PostgreSQL refused the connection.');
    this.response = response;
  }
}

function int32(value: number): Buffer {
  const bytes = Buffer.alloc(4);
  bytes.writeUInt32BE(value);
  return bytes;
}

const unproved = (what: string): NegotiateError =>
  new NegotiateError(
    'MUTUAL_AUTH_FAILED',
    `PostgreSQL ${what} before it had proved who it is. Its pg_hba.conf must say gss for this connection.`,
  );

export class Handshake {
  readonly #wire: Wire;
  readonly #settings: Settings;
  readonly #host: string;

  constructor(wire: Wire, settings: Settings, host: string) {
    this.#wire = wire;
    this.#settings = settings;
    this.#host = host;
  }

  /** Starts TLS or GSSAPI encryption, if the settings ask for either. There is no fallback. */
  async protect(): Promise<void> {
    const { protection } = this.#settings;
    if (protection.kind === 'tls') {
      const host = this.#host;
      if (!protection.direct) await this.#request(Request.TLS, 'S', 'TLS');
      await this.#wire.startTls({
        host,
        ...(isIP(host) === 0 && { servername: host }),
        ...(protection.direct && { ALPNProtocols: ['postgresql'] }),
        ...protection.options,
      });
    } else if (protection.kind === 'gssapi') {
      await this.#request(Request.GSSAPI, 'G', 'GSSAPI encryption');
      const context = await this.#exchange((token) => this.#sendAsFrame(token));
      // A session outlives its ticket, as psql's does. With a real clock, a query could fail after it had committed.
      this.#wire.startEncryption(
        useAndWipe(context.export(), (saved) => importContext(saved, { now: () => 0 })),
      );
    }
  }

  /** Returns what pg is to see: the server's messages from its OK to its first ReadyForQuery. */
  async signIn(startup: Buffer): Promise<Buffer> {
    let isProved = this.#settings.protection.kind === 'gssapi';
    this.#wire.write(startup);
    let request = await this.#readRequest();
    if (request.code === Authentication.GSS || request.code === Authentication.SSPI) {
      (await this.#exchange((token) => this.#sendAsMessage(token))).dispose();
      isProved = true;
      request = await this.#readRequest();
    }
    if (request.code !== Authentication.OK) {
      throw new NegotiateError(
        'UNSUPPORTED_MECHANISM',
        `PostgreSQL asked for a password or another method (${request.code}). Its pg_hba.conf must say gss for this connection.`,
      );
    }
    if (!isProved) throw unproved('accepted the user');

    const messages = [request.bytes];
    while (messages.length < MAX_MESSAGES) {
      const { type, bytes } = await this.#readMessage();
      // pg throws where nobody can catch it at a request that it does not know.
      if (!'SKNZ'.includes(type)) break;
      messages.push(bytes);
      if (type === 'Z') return Buffer.concat(messages);
    }
    throw malformed('PostgreSQL sent an unexpected message after the sign-in');
  }

  async #request(code: number, yes: string, what: string): Promise<void> {
    this.#wire.write(Buffer.concat([int32(8), int32(code)]));
    const answer = (await this.#wire.read(1)).toString('latin1');
    if (answer !== yes) {
      // An error's text is not shown: anyone on the path could have written it.
      const problem =
        answer === 'E' ? `failed when it was asked for ${what}. Its log says why` : `does not offer ${what}`;
      throw new NegotiateError('PEER_REJECTED', `PostgreSQL at ${this.#host} ${problem}.`);
    }
    this.#wire.checkNothingUnread();
  }

  /** Kerberos takes one round. `send` returns the server's proof, or undefined if it hung up on the ticket. */
  #exchange(send: (token: Buffer) => Promise<Buffer | undefined>): Promise<SecurityContext> {
    const target = this.#settings.service ?? hostService('postgres', this.#host);
    return this.#settings.withCredential(async (credential) => {
      const { source } = credential.initiator;
      const ticket = await source.ticketFor(target);
      const flags = { mutual: true, sequence: true };
      const context = initiateContext({ credential, target: Name.of(target), flags });
      try {
        const proof = await send((await context.step()) ?? Buffer.alloc(0));
        if (proof === undefined) {
          // If the server's key has changed, the next connection must not send the same ticket.
          await source.replaceTicket(target, ticket);
          throw new NegotiateError(
            'PEER_REJECTED',
            `PostgreSQL closed the connection when it got the ticket for ${quotePrincipal(ticket.server)}. Its keytab may lack that key. Its log says why.`,
          );
        }
        await context.step(proof);
        if (!context.complete) throw unproved('ended the exchange');
        return context;
      } catch (error) {
        context.dispose();
        throw error;
      }
    });
  }

  async #sendAsFrame(token: Buffer): Promise<Buffer | undefined> {
    this.#wire.write(Buffer.concat([int32(token.length), token]));
    const head = await this.#wire.read(4).catch(() => undefined);
    // Some versions send an ErrorResponse before they hang up.
    if (head === undefined || head.toString('latin1', 0, 1) === 'E') return undefined;
    return this.#readBody(head.readUInt32BE());
  }

  async #sendAsMessage(token: Buffer): Promise<Buffer> {
    this.#wire.write(Buffer.concat([Buffer.from('p'), int32(4 + token.length), token]));
    const { code, body } = await this.#readRequest();
    if (code !== Authentication.GSS_CONTINUE) throw unproved('ended the exchange');
    return body.subarray(4);
  }

  async #readRequest(): Promise<Message & { code: number }> {
    let message = await this.#readMessage();
    for (let count = 0; message.type === 'N' && count < MAX_MESSAGES; count++)
      message = await this.#readMessage();
    if (message.type !== 'R' || message.body.length < 4) throw unproved('sent an unexpected message');
    return { ...message, code: message.body.readUInt32BE() };
  }

  async #readMessage(): Promise<Message> {
    const head = await this.#wire.read(5);
    const body = await this.#readBody(head.readUInt32BE(1) - 4);
    const message = { type: head.toString('latin1', 0, 1), body, bytes: Buffer.concat([head, body]) };
    if (message.type !== 'E') return message;
    // pg's parser relies on these two terminators.
    if (!body.subarray(-2).equals(Buffer.alloc(2))) throw malformed("PostgreSQL's error has no end");
    throw new ServerError(message.bytes);
  }

  #readBody(length: number): Promise<Buffer> {
    if (length < 0 || length > MAX_MESSAGE_BYTES)
      throw malformed(`the server announces ${length} bytes, so it may not be PostgreSQL`);
    return this.#wire.read(length);
  }
}
