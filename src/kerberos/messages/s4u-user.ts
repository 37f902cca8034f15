// PA-S4U-X509-USER (MS-SFU §2.2.2): names the user of an S4U2Self request, bound to its nonce. The KDC signs it back.
import { DerReader } from '../../asn1/reader.js';
import { Tag } from '../../asn1/tags.js';
import * as der from '../../asn1/writer.js';
import type { Key } from '../../crypto/key.js';
import { KeyUsage, PaDataType } from '../constants.js';
import type { Principal } from '../principal.js';
import * as common from './common.js';

/** Asks the KDC to sign with a key usage of its own, so that its reply cannot be a copy of the request. */
const USE_REPLY_KEY_USAGE = 0x2000_0000;

export function s4uUser(user: Principal, nonce: number, sessionKey: Key): common.TypedValue {
  const id = der.encode(
    der.fields([
      der.integer(nonce),
      common.writeName(user),
      der.string(user.realm),
      undefined,
      der.flags(USE_REPLY_KEY_USAGE),
    ]),
  );
  const checksum = {
    type: sessionKey.type.checksumType,
    value: sessionKey.checksum(KeyUsage.S4U_USER_REQUEST, id),
  };
  return {
    type: PaDataType.S4U_X509_USER,
    value: der.encode(der.fields([id, common.writeTypedValue(checksum)])),
  };
}

/** The user whom a reply names. Undefined unless the KDC signed that name for this request. */
export function signedS4uUser(bytes: Buffer, nonce: number, sessionKey: Key): Principal | undefined {
  const outer = DerReader.open(bytes, Tag.SEQUENCE);
  const id = outer.field(0).rest();
  const checksum = common.readTypedValue(outer.field(1));
  const fields = DerReader.open(id, Tag.SEQUENCE);
  const echoed = fields.field(0).uint32();
  const name = fields.field(1);
  const user = common.readPrincipal(fields.field(2), name);
  fields.optional(3);
  const options = fields.optional(4)?.flags() ?? 0;
  const usage = options & USE_REPLY_KEY_USAGE ? KeyUsage.S4U_USER_REPLY : KeyUsage.S4U_USER_REQUEST;
  return echoed === nonce && sessionKey.verifyChecksum(usage, checksum.value, id) ? user : undefined;
}
