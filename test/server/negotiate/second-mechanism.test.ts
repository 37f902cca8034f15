// Follows "Adding a mechanism" in docs/contributing/architecture.md.
import { parseOid } from 'negotiate-sso/gss';
import { expect, it, onTestFinished } from 'vitest';
import { NEGOTIABLE } from '../../../src/gss/api/mechanisms.js';
import { Name } from '../../../src/gss/core/name.js';
import { parsePrincipal } from '../../../src/kerberos/principal.js';
import { gate } from '../../support/authenticate.js';
import { HOUR, NOW, spnegoToken } from '../../support/forge.js';
import { cookieHeader } from '../../support/http.js';

const OID = parseOid('1.3.6.1.4.1.99999.1');

/** Signs in with a mechanism whose one token is the user's name. */
async function signIn({ hasAcceptedTicket }) {
  const accept = ({ acceptor }) => ({
    async step(token: Buffer) {
      const [serviceKey] = acceptor.keys.usable;
      const names = {
        initiator: Name.of(parsePrincipal(String(token))),
        acceptor: Name.of(serviceKey.principal),
      };
      const details = {
        ...names,
        mechanism: OID,
        isInitiator: false,
        flags: 0,
        expiresAt: NOW + HOUR,
        channelBound: false,
      };
      const acceptedTicket = hasAcceptedTicket ? { serviceKey, ticket: token } : undefined;
      return { established: { details, acceptedTicket, dispose() {} } };
    },
    dispose() {},
  });
  NEGOTIABLE.push({ oids: [OID], accept });
  onTestFinished(() => void NEGOTIABLE.pop());
  const { auth, send } = gate({ session: true, realms: 'CORP.TEST' });
  return { auth, ...(await send(spnegoToken(Buffer.from('carol@CORP.TEST'), [OID.dotted]))) };
}

it('signs a user in over HTTP, with a session', async () => {
  const { auth, headers } = await signIn({ hasAcceptedTicket: true });
  const { identity } = await auth.authenticate({ headers: { cookie: cookieHeader(headers['set-cookie']) } });
  expect(identity.name).toBe('carol@CORP.TEST');
});

it('names what is missing if its context has no acceptedTicket', async () => {
  expect((await signIn({ hasAcceptedTicket: false })).error).toMatchObject({
    code: 'INTERNAL_ERROR',
    message: expect.stringContaining('acceptedTicket'),
  });
});
