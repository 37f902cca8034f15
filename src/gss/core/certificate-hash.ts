// The tls-server-end-point channel binding (RFC 5929 §4).
import { createHash } from 'node:crypto';
import { Oid } from '../../asn1/oid.js';
import { DerReader } from '../../asn1/reader.js';
import { Tag } from '../../asn1/tags.js';
import { hashChannelBindings } from './channel-bindings.js';

const RSA_PSS = '1.2.840.113549.1.1.10';
const SHA1 = '1.3.14.3.2.26';

/**
 * For each hash, the OIDs that select it: the RSA, ECDSA and DSA signature algorithms, then the hash's own for RSA-PSS.
 */
const ALGORITHMS: Readonly<Record<string, readonly string[]>> = {
  sha224: [
    '1.2.840.113549.1.1.14',
    '1.2.840.10045.4.3.1',
    '2.16.840.1.101.3.4.3.1',
    '2.16.840.1.101.3.4.2.4',
  ],
  sha256: [
    ...['1.2.840.113549.1.1.11', '1.2.840.10045.4.3.2', '2.16.840.1.101.3.4.3.2', '2.16.840.1.101.3.4.2.1'],
    // A certificate that is signed with MD5 or SHA-1 is hashed with SHA-256.
    ...[
      '1.2.840.113549.1.1.4',
      '1.2.840.113549.1.1.5',
      '1.2.840.10045.4.1',
      '1.2.840.10040.4.3',
      '1.3.14.3.2.29',
      SHA1,
    ],
  ],
  sha384: ['1.2.840.113549.1.1.12', '1.2.840.10045.4.3.3', '2.16.840.1.101.3.4.2.2'],
  sha512: ['1.2.840.113549.1.1.13', '1.2.840.10045.4.3.4', '2.16.840.1.101.3.4.2.3'],
};

/** RFC 4055 §3.1: the hash is parameter [0], and SHA-1 if that is absent. */
function hashOfPss(parameters: DerReader): string {
  const hash = parameters.done ? undefined : parameters.sequence().optional(0);
  return hash === undefined ? SHA1 : Oid.read(hash.sequence()).dotted;
}

/** RFC 5280 §4.1: a certificate is the signed part, then the signature's algorithm and its parameters. */
function signatureHash(certificate: Buffer): string | undefined {
  const parts = DerReader.open(certificate, Tag.SEQUENCE);
  parts.sequence();
  const algorithm = parts.sequence();
  const { dotted } = Oid.read(algorithm);
  const oid = dotted === RSA_PSS ? hashOfPss(algorithm) : dotted;
  return Object.keys(ALGORITHMS).find((name) => ALGORITHMS[name]?.includes(oid));
}

/**
 * Returns the binding that a client puts in its token after seeing this DER certificate. Returns undefined for Ed25519
 * and other signature algorithms that name no single hash.
 */
export function endPointBindingHash(certificate: Buffer): Buffer | undefined {
  const algorithm = signatureHash(certificate);
  if (algorithm === undefined) return undefined;
  const digest = createHash(algorithm).update(certificate).digest();
  return hashChannelBindings({
    applicationData: Buffer.concat([Buffer.from('tls-server-end-point:'), digest]),
  });
}
