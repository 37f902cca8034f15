import {
  decodeBasic,
  decodeToken,
  parseAuthorization,
  parseChallenges,
} from '../../../src/headers/authentication.js';
import { parseUserName } from '../../../src/server/account/user-name.js';
import { forgeRequest, gssToken, spnegoToken } from '../../support/forge.js';
import { SESSION_KEY, fixedTicket } from '../fixtures.js';
import { authorization, httpServer } from '../server.js';
import { CHALLENGED, seedOf, type Target } from '../target.js';
import { OFFER_ROUND, micRound, ticketRound } from '../three-rounds.js';

const TOKEN = spnegoToken(gssToken(forgeRequest(fixedTicket())));
/** As Node decodes a header. */
const text = (header: Buffer): string => header.toString('latin1');

/** Stops short of the KDC. */
function readBasic(header: Buffer): unknown {
  const credentials = parseAuthorization(text(header));
  if (credentials?.scheme !== 'basic') return CHALLENGED;
  return parseUserName(decodeBasic(credentials.value).user, 'CORP.TEST', ['PARTNER.TEST']);
}

export const authorizationHeader: Target = () => {
  const { send } = httpServer();
  const sendHeader = (header: Buffer) => send({ authorization: text(header) });
  const basic = (pair: Buffer) => Buffer.from(`Basic ${pair.toString('base64')}`);
  return [
    seedOf('text', authorization(TOKEN), sendHeader),
    seedOf('text', authorization(OFFER_ROUND), sendHeader, CHALLENGED),
    seedOf('text', authorization(Buffer.from('NTLMSSP\0\x01\0\0\0')), sendHeader, 'NTLM_NOT_SUPPORTED'),
    seedOf('text', basic(Buffer.from('alice@corp.test:pässword')), readBasic),
    seedOf('text', 'CORP\\alice:password', (pair) => readBasic(basic(pair))),
  ];
};

export const cookieHeader: Target = async () => {
  const { send, cookieFor } = httpServer({ session: true });
  const [ticket, mic] = [ticketRound(fixedTicket()), micRound(SESSION_KEY)];
  const session = await cookieFor(TOKEN);
  const offer = await cookieFor(OFFER_ROUND);
  const record = await cookieFor(ticket, offer);
  const continuing = (token: Buffer) => (cookie: Buffer) =>
    send({ authorization: authorization(token), cookie: text(cookie) });
  const [offerName, mechTypes = ''] = offer.split('=offer.');
  return [
    seedOf('text', `theme="dark"; ${session}`, (cookie) => send({ cookie: text(cookie) })),
    seedOf('text', offer, continuing(ticket), CHALLENGED),
    seedOf('text', `${offer}; ${record}`, continuing(mic)),
    seedOf(
      'der',
      Buffer.from(mechTypes, 'base64url'),
      (list) => continuing(ticket)(Buffer.from(`${offerName}=offer.${list.toString('base64url')}`)),
      CHALLENGED,
    ),
  ];
};

export const challengeHeader: Target = () =>
  [
    'Negotiate oRQwEqADCgEAoQsGCSqGSIb3EgECAg==',
    'Negotiate, NTLM, Basic realm="Kerberos", charset="UTF-8"',
    'Digest realm="a, \\"b\\"", qop=auth , nonce = "x",, Negotiate oQcwBaADCgEC, Bearer',
  ].map((valid) =>
    seedOf('text', valid, (header) =>
      parseChallenges(text(header)).map(({ token68 }) => token68 && decodeToken(token68)),
    ),
  );
