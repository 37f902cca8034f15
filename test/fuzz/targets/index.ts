import { apRequest } from './ap-request.js';
import { decryptedAuthenticator } from './authenticator.js';
import { commandValues, inspectedToken, pastedToken } from './command.js';
import { credentialCache } from './credential-cache.js';
import { exportedContext } from './exported-context.js';
import { authorizationHeader, challengeHeader, cookieHeader } from './headers.js';
import { kcmReply } from './kcm-reply.js';
import { kdcReply } from './kdc-reply.js';
import { keytab } from './keytab.js';
import { kpasswdReply } from './kpasswd-reply.js';
import { krb5Conf } from './krb5-conf.js';
import { messageToken } from './message-token.js';
import { nameOrOid } from './name.js';
import { pac } from './pac.js';
import { ldapReply, saslFrames } from './sasl.js';
import { serveSettings } from './serve-settings.js';
import { spnegoAcceptor } from './spnego-acceptor.js';
import { spnegoInitiator } from './spnego-initiator.js';
import { decryptedTicket } from './ticket.js';

export const TARGETS = {
  authorization: authorizationHeader,
  cookie: cookieHeader,
  'www-authenticate': challengeHeader,
  'spnego-acceptor': spnegoAcceptor,
  'spnego-initiator': spnegoInitiator,
  'ap-req': apRequest,
  ticket: decryptedTicket,
  authenticator: decryptedAuthenticator,
  pac,
  keytab,
  ccache: credentialCache,
  'kcm-reply': kcmReply,
  'krb5-conf': krb5Conf,
  'kdc-reply': kdcReply,
  'kpasswd-reply': kpasswdReply,
  'message-token': messageToken,
  'sasl-frames': saslFrames,
  'ldap-reply': ldapReply,
  'exported-context': exportedContext,
  name: nameOrOid,
  'cli-pasted-token': pastedToken,
  'cli-inspect': inspectedToken,
  'cli-values': commandValues,
  'serve-settings': serveSettings,
};

export type TargetName = keyof typeof TARGETS;

export const TARGET_NAMES = Object.keys(TARGETS) as TargetName[];
