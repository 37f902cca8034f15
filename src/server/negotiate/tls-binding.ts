import { X509Certificate } from 'node:crypto';
import type { TLSSocket } from 'node:tls';
import { endPointBindingHash } from '../../gss/core/certificate-hash.js';
import type { BindingPolicy } from '../../gss/core/channel-bindings.js';
import { booleanOption } from '../../util/options.js';
import type { AuthRequest } from '../http/request.js';

/** A TLS certificate as PEM text or DER bytes, not a path. If it is a chain, the first certificate is used. */
type Certificate = string | Uint8Array | X509Certificate;

/** The settings of the `channelBinding` option. */
export interface ChannelBindingOptions {
  /**
   * The certificate that clients see, if a proxy ends TLS. List both the old and the new one during a renewal. Default:
   * the certificate of the request's own socket.
   */
  certificates?: Certificate | readonly Certificate[] | undefined;
  /** Also refuse clients that do not tie their token to the certificate. Default: false. */
  required?: boolean | undefined;
}

const MAX_REMEMBERED_CERTIFICATES = 64;

function hashOfGiven(certificate: Certificate): Buffer {
  let raw: Buffer;
  try {
    raw = (certificate instanceof X509Certificate ? certificate : new X509Certificate(certificate)).raw;
  } catch {
    throw new TypeError(
      'Each of channelBinding.certificates must be a certificate, as PEM text or DER bytes, not a path or a key.',
    );
  }
  const hash = endPointBindingHash(raw);
  if (hash === undefined)
    throw new TypeError(
      'RFC 5929 defines no binding for one of channelBinding.certificates: its signature uses no single hash.',
    );
  return hash;
}

/** The channel bindings that a request's token must match. */
export class TlsBinding {
  readonly required: boolean;
  /** From the `certificates` option. */
  readonly givenHashes: Buffer[] | undefined;
  /** Parsing a certificate costs more than a user, and a server has few. */
  readonly #byFingerprint = new Map<string, Buffer[]>();

  constructor(options: ChannelBindingOptions) {
    this.required = booleanOption(options.required, 'channelBinding.required');
    this.givenHashes =
      options.certificates === undefined ? undefined : [options.certificates].flat().map(hashOfGiven);
    if (this.givenHashes?.length === 0) throw new TypeError('channelBinding.certificates must not be empty.');
  }

  /**
   * Remembers the certificate at the challenge. The token may arrive on a resumed TLS session, which does not show it.
   */
  notice({ socket }: AuthRequest): void {
    if (this.givenHashes === undefined) this.#hashesOf(socket);
  }

  policyFor({ socket }: AuthRequest): BindingPolicy {
    return { hashes: this.givenHashes ?? this.#hashesOf(socket), required: this.required };
  }

  #hashesOf(socket: Partial<TLSSocket> | undefined): Buffer[] {
    const certificate = socket?.getX509Certificate?.();
    if (certificate === undefined) return [];
    let hashes = this.#byFingerprint.get(certificate.fingerprint256);
    if (hashes === undefined) {
      const hash = endPointBindingHash(certificate.raw);
      if (this.#byFingerprint.size >= MAX_REMEMBERED_CERTIFICATES) this.#byFingerprint.clear();
      this.#byFingerprint.set(certificate.fingerprint256, (hashes = hash ? [hash] : []));
    }
    // A resumed session reports the default certificate, not the one that the client saw; any of our own will do.
    return socket?.isSessionReused?.() ? [...this.#byFingerprint.values()].flat() : hashes;
  }
}
