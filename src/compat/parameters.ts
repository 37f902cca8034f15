import { NegotiateError } from '../errors/negotiate-error.js';
import { importName } from '../gss/core/import-name.js';
import { Name } from '../gss/core/name.js';
import { NameType } from '../gss/core/oids.js';
import { parseServiceName } from '../kerberos/principal.js';
import { decodeBase64 } from '../util/text.js';

export function stringParameter(value: unknown, name: string): string {
  if (typeof value !== 'string') throw new TypeError(`parameter \`${name}\` must be a string.`);
  return value;
}

/** Unknown keys are allowed: drivers pass options that npm `kerberos` ignores. */
export function optionsParameter(value: unknown): Record<string, unknown> {
  return { ...(value as object | null | undefined) };
}

export function challengeParameter(value: unknown): Buffer {
  const bytes = decodeBase64(stringParameter(value, 'challenge'));
  if (bytes === undefined) throw new NegotiateError('MALFORMED_TOKEN', 'The challenge is not base64.');
  return bytes;
}

/** Base64 that may have line ends, no padding, the URL alphabet, or several padded pieces in a row. */
export function decodeLoosely(text: string): Buffer | undefined {
  const pieces = text
    .trim()
    .replace(/[\r\n]/g, '')
    .split(/={1,2}/);
  // Padding follows only a piece that needs it.
  const isBad = (piece: string, index: number): boolean =>
    piece.length % 4 === 1 || (piece.length % 4 === 0 && index < pieces.length - 1) || /[^\w+/-]/.test(piece);
  if (pieces.some(isBad)) return undefined;
  return Buffer.concat(pieces.map((piece) => Buffer.from(piece, 'base64')));
}

/** Reads `service@host`, or `service` on this host. Drivers also write `service/host`, and add `@REALM` to either. */
export function serviceName(text: string): Name {
  if (text.includes('/')) return Name.of(parseServiceName(text));
  const [, hostBased = text, realm = ''] = /^([^@]*@[^@]*)@([^@]+)$/.exec(text) ?? [];
  return Name.of({ ...importName(hostBased, NameType.hostBasedService).principal, realm });
}
