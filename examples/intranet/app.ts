import { fileURLToPath } from 'node:url';
import express, { type ErrorRequestHandler, type Express, type Request, type Response } from 'express';
import { createAuthenticator, type Identity } from 'negotiate-sso';
import { negotiate, requireGroup } from 'negotiate-sso/express';
import { callBackend } from './backend-call.js';
import * as pages from './pages.js';
import { cors, securityHeaders } from './protections.js';
import type { Settings } from './settings.js';
import { signInOptions } from './sign-in.js';

function identityOf(req: Request): Identity {
  if (req.identity === undefined) throw new Error(`${req.path} is mounted before the sign-in.`);
  return req.identity;
}

/** Replaces Express's own error page, which shows the stack. */
const showError: ErrorRequestHandler = (error: { status?: number }, req, res, next) => {
  const { status = 500 } = error;
  if (status >= 500) console.error(error);
  if (res.headersSent) next(error);
  else res.status(status).send(pages.problem('That did not work', `Error ${status}.`, req.identity));
};

export function createIntranet(settings: Settings): Express {
  const { keytab, kdc, adminGroup, backend, delegationPrincipal } = settings;
  const auth = createAuthenticator({
    keytab,
    kdc,
    requirePac: settings.requirePac ?? false,
    // CORS_ORIGIN may only read, so it is not among the trusted origins.
    csrf: true,
    directory: settings.directory,
    ...signInOptions(settings),
    delegation: backend && { principal: delegationPrincipal },
  });

  const app = express().disable('x-powered-by').set('trust proxy', 'loopback');
  app.use(cors(settings.corsOrigin));
  // The files are listed by name: a whole folder served at the root would also serve files below guarded paths.
  app.get(['/style.css', '/icon.svg'], express.static(fileURLToPath(new URL('public', import.meta.url))));
  app.use(securityHeaders);
  // A request that is refused before the sign-in, such as one from another site, has no identity.
  const forbidden = ({ identity }: Request, res: Response): unknown =>
    res
      .status(403)
      .send(
        identity
          ? pages.notAdmin(identity, adminGroup)
          : pages.problem('Request refused', "The server's log has the reason."),
      );
  app.use(negotiate({ authenticator: auth, forbidden }));

  // Only signed-in users get past this point.

  app.get('/', (req, res) => res.send(pages.home(identityOf(req), adminGroup)));

  app.get('/api/me', (req, res) => res.json(identityOf(req)));

  if (adminGroup === undefined) app.get('/admin', forbidden);
  else
    app.get('/admin', requireGroup(adminGroup), (req, res) =>
      res.send(pages.admin(identityOf(req), adminGroup)),
    );

  app.get('/backend', async (req, res) => {
    const identity = identityOf(req);
    const result = backend && (await callBackend(auth, identity, backend));
    res.status(result?.ok === false ? 502 : 200).send(pages.backend(identity, result));
  });

  app.use((req, res) => {
    res.status(404).send(pages.problem('Not found', 'There is no page at this address.', req.identity));
  });
  return app.use(showError);
}
