import { endianness, hostname, userInfo } from 'node:os';
import { Oid } from '../../asn1/oid.js';
import { DerReader } from '../../asn1/reader.js';
import { PrincipalType } from '../../kerberos/constants.js';
import { ANONYMOUS, badName, checkNameText, hostService, parsePrincipal } from '../../kerberos/principal.js';
import { ByteReader, asBuffer, strictUtf8 } from '../../util/bytes.js';
import { NegotiateError, malformed, parseAs } from '../../errors/negotiate-error.js';
import { readSmallFileSync } from '../../util/files.js';
import { EXPORTED_NAME_TOKEN_ID, Name } from './name.js';
import { KERBEROS, NameType } from './oids.js';

/** RFC 2078's OID for host-based services, which implementations still accept. */
const OLD_HOST_BASED_SERVICE = Oid.of('1.3.6.1.5.6.2');

function importService(text: string): Name {
  checkNameText(text);
  const [service, host = hostname(), extra] = text.split('@');
  if (!service || !/[^.]/.test(host) || extra !== undefined || /[/\p{Cc}]/u.test(text)) {
    throw badName(text, 'write a host-based service as service@host, or service for this host');
  }
  return Name.of(hostService(service, host), NameType.hostBasedService);
}

/** RFC 6806 §5. As in MIT, it has one component, which takes in any `/` and the first `@`. */
function importEnterprise(text: string): Name {
  checkNameText(text);
  let ats = 0;
  const escaped = text.replace(/\\.|[/@]/gs, (found) => {
    if (found === '@') ats++;
    return found.length === 1 && ats < 2 ? `\\${found}` : found;
  });
  return Name.of({ ...parsePrincipal(escaped), nameType: PrincipalType.ENTERPRISE });
}

function localUserName(uid: number): string | undefined {
  try {
    if (process.geteuid?.() === uid) return userInfo().username;
    const accounts = readSmallFileSync('/etc/passwd')
      .toString('utf8')
      .split('\n')
      .map((line) => line.split(':'));
    return accounts.find((account) => account[2] === String(uid))?.[0];
  } catch {
    return undefined;
  }
}

function importUid(text: string): Name {
  const user = /^\d{1,10}$/.test(text) ? localUserName(Number(text)) : undefined;
  if (user === undefined) throw badName(text, 'no local user has that numeric id');
  return Name.of(parsePrincipal(user), NameType.user);
}

function importExported(bytes: Buffer): Name {
  const reader = new ByteReader(bytes, 'be');
  if (reader.u16() !== EXPORTED_NAME_TOKEN_ID) throw malformed('it is not an exported name');
  const mechanism = Oid.read(new DerReader(reader.bytes(reader.u16())));
  if (!mechanism.equals(KERBEROS))
    throw new NegotiateError(
      'UNSUPPORTED_MECHANISM',
      `The name was exported by the mechanism ${mechanism.dotted}, not Kerberos.`,
    );
  const principal = parsePrincipal(reader.utf8(reader.u32()));
  if (reader.remaining > 0 || principal.realm === '')
    throw malformed('it has no realm, or bytes follow its end');
  return Name.of(principal);
}

/**
 * Parses the name of a user or a service (`gss_import_name`). `type` says how it is written. The default is a Kerberos
 * principal, such as `alice@CORP.TEST` or `HTTP/app.corp.test@CORP.TEST`.
 *
 * @returns The name, for the `target` and `name` options.
 * @throws `NegotiateError` if the name is malformed (`BAD_NAME`), the type is unknown (`BAD_NAMETYPE`), or another
 * mechanism exported the name (`UNSUPPORTED_MECHANISM`).
 *
 * @example
 * import { NameType, importName } from 'negotiate-sso/gss';
 *
 * const target = importName('HTTP@app.corp.test', NameType.hostBasedService);
 */
export function importName(input: string | Uint8Array, type: Oid = NameType.kerberosPrincipal): Name {
  if (!(type instanceof Oid)) throw new TypeError('type must be one of NameType.');
  const bytes = (): Buffer => (typeof input === 'string' ? Buffer.from(input) : asBuffer(input, 'The name'));
  const text = (): string => (typeof input === 'string' ? input : strictUtf8(bytes()));

  return parseAs('BAD_NAME', 'The name', () => {
    switch (type.dotted) {
      case NameType.kerberosPrincipal.dotted:
        return Name.of(parsePrincipal(text()));
      case NameType.user.dotted:
        return Name.of(parsePrincipal(text()), NameType.user);
      case NameType.enterprise.dotted:
        return importEnterprise(text());
      case NameType.hostBasedService.dotted:
      case OLD_HOST_BASED_SERVICE.dotted:
        return importService(text());
      case NameType.anonymous.dotted:
        return Name.of(ANONYMOUS);
      case NameType.exported.dotted:
        return importExported(bytes());
      case NameType.stringUid.dotted:
        return importUid(text());
      case NameType.machineUid.dotted:
        if (bytes().length !== 4) throw malformed('a machine user id has four bytes');
        return importUid(String(endianness() === 'LE' ? bytes().readUInt32LE(0) : bytes().readUInt32BE(0)));
      default:
        throw new NegotiateError(
          'BAD_NAMETYPE',
          `${type.dotted} is not a name type of Kerberos. Use one of NameType.`,
        );
    }
  });
}
