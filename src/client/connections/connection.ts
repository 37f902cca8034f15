import type { Socket } from 'node:net';
import { TLSSocket } from 'node:tls';
import type { Client, Dispatcher } from 'undici';
import { endPointBindingHash } from '../../gss/core/certificate-hash.js';
import type { Undici } from './undici.js';

/** However long a server offers to keep an idle connection. */
const MAX_IDLE_MS = 30_000;

/** The request was not sent: its token is bound to a certificate that the server no longer shows. */
export class CertificateChanged extends Error {
  constructor() {
    super('The server showed another certificate each time that it was reconnected to.');
  }
}

interface Binding {
  readonly certificate: Buffer;
  readonly hash: Buffer | undefined;
}

function certificateOf(socket: Socket): Buffer | undefined {
  return socket instanceof TLSSocket ? socket.getPeerCertificate().raw : undefined;
}

/** One socket to one server, opened again if it closes. Requests on it go one at a time. */
export class Connection {
  onDisconnect: (() => void) | undefined;
  readonly #client: Client;
  readonly #openSocket: (signal: AbortSignal) => Promise<Socket>;
  #socket: Socket | undefined;
  /** Whether `#socket` was opened ahead of the request, and undici does not have it yet. */
  #isSpare = false;
  readonly #ending = new AbortController();
  #binding: Binding | undefined;
  #provenSocket: Socket | undefined;

  /** `origin` is what the socket leads to: the server, or a proxy that takes plain requests. */
  constructor(undici: Undici, origin: string, openSocket: (signal: AbortSignal) => Promise<Socket>) {
    this.#openSocket = openSocket;
    this.#client = new undici.Client(origin, {
      keepAliveMaxTimeout: MAX_IDLE_MS,
      connect: (_options, callback) => {
        this.#socketForRequest().then(
          (socket) => callback(null, socket),
          (error: unknown) => callback(error as Error, null),
        );
      },
    });
    this.#client.on('disconnect', () => this.onDisconnect?.());
  }

  get isOpen(): boolean {
    return this.#socket?.destroyed === false && !this.#isSpare;
  }

  get isFree(): boolean {
    return this.isOpen && this.#client.stats.size === 0;
  }

  /** Whether the server has proved its identity on the current socket. */
  get isProven(): boolean {
    return this.#provenSocket !== undefined && this.#provenSocket === this.#socket;
  }

  markProven(): void {
    this.#provenSocket = this.#socket;
  }

  /**
   * Connects over TLS, and returns the channel binding of the certificate (RFC 5929). From then on no request goes
   * to another certificate until this is called again: whoever showed that one could relay the token.
   */
  async bind(): Promise<Buffer | undefined> {
    const certificate = certificateOf(await this.#liveSocket());
    if (certificate === undefined) this.#binding = undefined;
    else if (this.#binding?.certificate.equals(certificate) !== true)
      this.#binding = { certificate, hash: endPointBindingHash(certificate) };
    return this.#binding?.hash;
  }

  dispatch(options: Dispatcher.DispatchOptions, handler: Dispatcher.DispatchHandler): boolean {
    // undici would otherwise close the socket after a HEAD, in the middle of a handshake.
    return this.#client.dispatch({ ...options, reset: false }, handler);
  }

  /** The next request gets a new socket. */
  disconnect(): void {
    this.#socket?.destroy();
  }

  /** Closes once the response under way has ended. */
  close(): void {
    if (this.#isSpare) this.disconnect();
    this.#client.close().catch(() => undefined);
  }

  destroy(): void {
    this.#ending.abort();
    this.disconnect();
    this.#client.destroy().catch(() => undefined);
  }

  async #liveSocket(): Promise<Socket> {
    if (this.#socket?.destroyed === false) return this.#socket;
    const socket = await this.#openSocket(this.#ending.signal);
    if (this.#ending.signal.aborted) {
      socket.destroy();
      throw new Error('The connection was closed while it was being opened.');
    }
    this.#isSpare = true;
    return (this.#socket = socket);
  }

  async #socketForRequest(): Promise<Socket> {
    if (!this.#isSpare) this.disconnect();
    const socket = await this.#liveSocket();
    if (this.#binding !== undefined && certificateOf(socket)?.equals(this.#binding.certificate) !== true) {
      this.#binding = undefined;
      throw new CertificateChanged();
    }
    this.#isSpare = false;
    return socket;
  }
}
