// What people paste or type into the command.
import assert from 'node:assert/strict';
import { Readable } from 'node:stream';
import { NegotiateError } from '../../../src/errors/negotiate-error.js';
import { encryptionTypes, wholeNumber } from '../../../src/cli/flags.js';
import { passwordDoubt, readPassword } from '../../../src/cli/input/password.js';
import { decodePasted } from '../../../src/cli/input/pasted-token.js';
import { describeToken } from '../../../src/cli/inspect/describe-token.js';
import { outline } from '../../../src/cli/inspect/outline.js';
import { ConfiguredKdcs } from '../../../src/cli/kdc-access.js';
import { parseAccountFlag, parseKeytabName, parseServiceFlag, spnDoubt } from '../../../src/cli/names.js';
import { parseUrl } from '../../../src/cli/doctor/doctor.js';
import type { System } from '../../../src/cli/system.js';
import { ServiceKeys } from '../../../src/gss/krb5/acceptor/service-keys.js';
import { encodeNegotiationToken } from '../../../src/gss/spnego/codec.js';
import { decodeKeytab } from '../../../src/kerberos/keytab/codec.js';
import { formatPrincipal, parsePrincipal, samePrincipal } from '../../../src/kerberos/principal.js';
import { KEYTAB, NOW, SERVICE, forge } from '../../support/forge.js';
import { seedOf, type Target } from '../target.js';

function inspectWith(keys: ServiceKeys | undefined) {
  return (token: Buffer) => {
    const inspection = { keys, now: NOW, notes: new Set<string>(), problems: [] };
    const description = describeToken(token, inspection);
    outline(description);
    JSON.stringify(description);
    const [problem] = inspection.problems;
    if (problem) throw new NegotiateError(problem.code, problem.message);
  };
}

export const pastedToken: Target = () => {
  const token = forge();
  const base64 = token.toString('base64');
  const wrapped = base64.replace(/.{64}/g, '$&\r\n');
  const read = (input: Buffer) => inspectWith(undefined)(decodePasted(input));
  return [
    `Authorization: Negotiate ${base64}\r\nAccept: */*`,
    `< WWW-Authenticate: Negotiate\n> GET / HTTP/1.1\n> Authorization: Negotiate ${base64}\n`,
    JSON.stringify({ headers: { authorization: `Negotiate ${base64}` } }),
    `-----BEGIN TOKEN-----\r\n${wrapped}\r\n-----END TOKEN-----`,
    encodeURIComponent(base64),
    token.toString('hex').replace(/../g, '0x$&, '),
  ]
    .map((text) => seedOf('text', text, read))
    .concat(seedOf('binary', Buffer.from(`\uFEFFNegotiate ${wrapped}`, 'utf16le'), read));
};

/** An AUTHENTICATE message whose domain, user and workstation are all the name at its end. */
function ntlmMessage(): Buffer {
  const field = Buffer.from([10, 0, 10, 0, 64, 0, 0, 0]);
  const unicodeFlag = Buffer.from([1, 0, 0, 0]);
  const header = Buffer.from('NTLMSSP\0\x03\0\0\0');
  return Buffer.concat([header, ...Array(6).fill(field), unicodeFlag, Buffer.from('alice', 'utf16le')]);
}

function negoExMessage(): Buffer {
  const message = Buffer.alloc(96);
  message.write('NEGOEXTS');
  message.writeUInt32LE(message.length, 16);
  message.writeUInt32LE(message.length, 20);
  return message;
}

export const inspectedToken: Target = () => {
  const inspect = inspectWith(new ServiceKeys(decodeKeytab(KEYTAB), undefined, true));
  const response = encodeNegotiationToken({
    type: 'NegTokenResp',
    negState: 'reject',
    responseToken: ntlmMessage(),
  });
  const otherAsn1 = Buffer.from('301a06032a0304020105030200f00c026869170004026869a0020500', 'hex');
  return [
    ...[forge(), response, otherAsn1].map((token) => seedOf('der', token, inspect)),
    ...[ntlmMessage(), negoExMessage()].map((token) => seedOf('binary', token, inspect)),
  ];
};

const nameBy = (parse: typeof parseKeytabName) => (input: Buffer) => {
  const name = parse(input.toString());
  spnDoubt(name);
  assert(samePrincipal(parsePrincipal(formatPrincipal(name)), name), 'The name changed when it was written.');
};

async function pipePassword(input: Buffer) {
  const password = await readPassword('websvc', false, { stdin: Readable.from([input]) } as System);
  assert(!/[\r\n]/.test(password.toString()), 'A line ending became part of the password.');
  passwordDoubt(password);
}

export const commandValues: Target = () => [
  seedOf('text', SERVICE, nameBy(parseKeytabName)),
  seedOf('text', 'HTTP/https://app.corp.test:8443/', nameBy(parseKeytabName), 'USAGE'),
  seedOf('text', 'HTTP@app.corp.test', nameBy(parseServiceFlag)),
  seedOf('text', 'CORP\\WEB1$@corp.test', nameBy(parseAccountFlag)),
  seedOf('text', 'aes256, rc4-hmac,17', (text) => encryptionTypes(text.toString())),
  seedOf('text', '300', (text) => wholeNumber('--kvno', 0, 2 ** 32 - 1)(text.toString())),
  seedOf('text', 'https://app.corp.test:8443/a?b', (text) => parseUrl(text.toString())),
  seedOf('text', 'dc1.corp.test:88', (text) => new ConfiguredKdcs({ kdc: [text.toString()], timeout: 1 })),
  seedOf('text', 'pä ss\r\npä ss\r\n', pipePassword),
  seedOf('binary', Buffer.from('\uFEFFpä ss\r\n', 'utf16le'), pipePassword),
];
