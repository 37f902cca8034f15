// Set-ups that work but are unsafe. Each gets one warning, unless the option has been set either way.
import { maxHeaderSize } from 'node:http';
import { textOf } from '../http/client-kind.js';
import { isSecure, type AuthRequest } from '../http/request.js';
import type { Identity } from '../user/identity.js';
import type { AuthenticatorOptions } from './options.js';

const WARNINGS = {
  NO_PASSWORD_LIMIT:
    'takes passwords with no limit on wrong ones, so anyone can lock domain accounts. Set passwordLimit: true, or false to accept that.',
  NO_REQUIRE_PAC:
    'got a ticket from Active Directory. A user there can ask for one with no account data, and so choose another name. Set requirePac: true, or false to accept that.',
  UNTRUSTED_PROXY:
    'got X-Forwarded-Proto: https from a proxy that the framework does not trust, so cookies lack Secure and passwords are refused. Trust the proxy (Express: "trust proxy"). Setting session.secure ends this warning, but mends only the cookies.',
  SMALL_HEADER_LIMIT:
    "runs on a server with Node's limit of 16 KB for headers, so users in many groups get a 431. Use createServer({ maxHeaderSize: 96 * 1024 }, app), or --max-http-header-size.",
};

const NODE_DEFAULT_HEADER_BYTES = 16_384;

/** A server keeps `maxHeaderSize` as it was given. HTTP/2 servers have no such field, and a larger limit. */
function hasDefaultHeaderLimit({ socket }: AuthRequest): boolean {
  const { server = {} } = socket as { server?: { maxHeaderSize?: number } | null };
  const flags = [...process.execArgv, process.env.NODE_OPTIONS].join(' ');
  return (
    server !== null &&
    'maxHeaderSize' in server &&
    server.maxHeaderSize === undefined &&
    maxHeaderSize === NODE_DEFAULT_HEADER_BYTES &&
    !flags.includes('--max-http-header-size')
  );
}

export class SetUpWarnings {
  readonly #isDue: Record<keyof typeof WARNINGS, boolean>;

  constructor({ passwordLimit, requirePac, session, basic }: AuthenticatorOptions, isPacImplied = false) {
    const setsSecure = typeof session === 'object' && session.secure !== undefined;
    this.#isDue = {
      NO_PASSWORD_LIMIT: passwordLimit === undefined,
      NO_REQUIRE_PAC: requirePac === undefined && !isPacImplied,
      UNTRUSTED_PROXY: !setsSecure && (Boolean(session) || basic === true),
      SMALL_HEADER_LIMIT: true,
    };
  }

  takesPasswords(): void {
    this.#warn('NO_PASSWORD_LIMIT');
  }

  sawUser({ windows }: Identity): void {
    if (windows !== undefined) this.#warn('NO_REQUIRE_PAC');
  }

  sawRequest(request: AuthRequest): void {
    if (this.#isDue.UNTRUSTED_PROXY) {
      const saysHttps = /^https\b/i.test(textOf(request, 'x-forwarded-proto') ?? '');
      if (saysHttps && !isSecure(request)) this.#warn('UNTRUSTED_PROXY');
    }
    if (!this.#isDue.SMALL_HEADER_LIMIT || !request.socket) return;
    try {
      if (hasDefaultHeaderLimit(request)) this.#warn('SMALL_HEADER_LIMIT');
    } catch {
      // The socket of an HTTP/2 session throws on every access once the client has gone.
    }
    this.#isDue.SMALL_HEADER_LIMIT = false;
  }

  #warn(name: keyof typeof WARNINGS): void {
    if (this.#isDue[name])
      process.emitWarning(`negotiate-sso ${WARNINGS[name]}`, { code: `NEGOTIATE_SSO_${name}` });
    this.#isDue[name] = false;
  }
}
