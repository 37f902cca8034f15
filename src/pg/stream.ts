import { Duplex } from 'node:stream';
import { asError } from '../errors/negotiate-error.js';
import { Handshake, ServerError, type Settings } from './handshake.js';
import { Wire } from './wire.js';

type Done = (error?: Error | null) => void;

const PROTOCOL_MAJOR = 3;
const CANCEL_REQUEST = 80_877_102;
/** How long the server has to close its side, after pg has said goodbye. */
const CLOSE_WAIT_MS = 1000;
const ENDED = 'The client was ended during the sign-in.';

/** What pg takes for a socket. It sees a server that asks for no authentication, and only once that server is proved. */
export class KerberosStream extends Duplex {
  readonly #settings: Settings;
  readonly #wire = new Wire();
  #address: { readonly port: number | string; readonly host: string | undefined } | undefined;
  #state: 'new' | 'signing-in' | 'open' = 'new';

  constructor(settings: Settings) {
    super({ allowHalfOpen: false });
    this.#settings = settings;
  }

  /** The real connection waits for pg's first message, which says what it is for. */
  connect(port: number | string, host?: string): this {
    this.#address = { port, host };
    process.nextTick(() => this.emit('connect'));
    return this;
  }

  setNoDelay(noDelay?: boolean): this {
    this.#wire.tcp.setNoDelay(noDelay);
    return this;
  }

  setKeepAlive(enable?: boolean, initialDelay?: number): this {
    this.#wire.tcp.setKeepAlive(enable, initialDelay);
    return this;
  }

  ref(): this {
    this.#wire.socket.ref();
    return this;
  }

  unref(): this {
    this.#wire.socket.unref();
    return this;
  }

  /** pg's parser throws at a message that it does not know, where nobody could catch it. */
  override emit(event: string | symbol, ...args: unknown[]): boolean {
    if (event !== 'data') return super.emit(event, ...args);
    try {
      return super.emit(event, ...args);
    } catch (thrown) {
      this.destroy(asError(thrown));
      return true;
    }
  }

  override _read(): void {
    this.#wire.socket.resume();
  }

  override _write(bytes: Buffer, _encoding: string, done: Done): void {
    if (this.#state === 'open') {
      this.#wire.write(bytes, done);
    } else if (this.#state === 'signing-in' || bytes.length < 8) {
      done(new Error(ENDED));
    } else {
      this.#state = 'signing-in';
      if (bytes.readUInt32BE(4) === CANCEL_REQUEST) void this.#cancel(bytes);
      else this.#open(bytes).catch((thrown: unknown) => this.#fail(thrown));
      done();
    }
  }

  /** The messages of one query share a frame. */
  override _writev(writes: { chunk: Buffer }[], done: Done): void {
    this._write(Buffer.concat(writes.map(({ chunk }) => chunk)), 'buffer', done);
  }

  override _final(done: Done): void {
    if (this.#state === 'open') {
      this.#wire.socket.end();
      setTimeout(() => this.destroy(), CLOSE_WAIT_MS).unref();
    } else this.destroy();
    done();
  }

  override _destroy(error: Error | null, done: Done): void {
    this.#wire.close();
    done(error);
  }

  async #connect(): Promise<Handshake> {
    const { port, host } = this.#address ?? {};
    if (typeof port !== 'number' || host === undefined)
      throw new TypeError('PostgreSQL has no Kerberos on a Unix socket. Set host to the name of the server.');
    this.#wire.tcp.connect(port, host);
    const handshake = new Handshake(this.#wire, this.#settings, host);
    await handshake.protect();
    return handshake;
  }

  async #open(startup: Buffer): Promise<void> {
    if (startup.readUInt16BE(4) !== PROTOCOL_MAJOR) {
      throw new TypeError(
        'pg tried to start TLS itself. Give ssl and connectionString to withKerberos, and not to its result or to pg.defaults.',
      );
    }
    const greeting = await (await this.#connect()).signIn(startup);
    if (this.destroyed) return;
    this.#state = 'open';
    this.#wire.handOver(
      {
        data: (plaintext) => {
          if (!this.push(plaintext)) this.#wire.socket.pause();
        },
        end: (error) => (error ? this.destroy(error) : this.push(null)),
      },
      greeting,
    );
  }

  #fail(thrown: unknown): void {
    this.#wire.close();
    if (thrown instanceof ServerError) this.push(thrown.response);
    // pg reports only the first error, which is the server's if there is one.
    setImmediate(() => this.destroy(asError(thrown)));
  }

  /** pg does not listen for errors on a connection that cancels, so one would end the process. */
  async #cancel(request: Buffer): Promise<void> {
    try {
      await this.#connect();
      await new Promise<void>((resolve, reject) =>
        this.#wire.write(request, (error) => (error ? reject(error) : resolve())),
      );
      // The server's only answer is to hang up.
      await this.#wire.read(1).catch(() => undefined);
    } catch (thrown) {
      process.emitWarning(`A PostgreSQL query could not be cancelled: ${asError(thrown).message}`);
    }
    this.destroy();
  }
}
