import { fileURLToPath } from 'node:url';
import express, {
  type ErrorRequestHandler,
  type Express,
  type Request,
  type RequestHandler,
  type Response,
} from 'express';
import { createAuthenticator } from 'negotiate-sso';
import { negotiate, requireGroup } from 'negotiate-sso/express';
import { adminRoutes } from './admin/routes.js';
import { layout, type Show } from './layout.js';
import { leaveRoutes } from './leave/routes.js';
import { homePage, problemPage } from './pages.js';
import { cors, securityHeaders } from './protections.js';
import type { Parts } from './section.js';
import type { Settings } from './settings.js';
import { signInOptions } from './sign-in.js';
import { identityOf, viewerOf } from './viewer.js';

/** Replaces Express's own error page, which shows the stack. */
const showError: ErrorRequestHandler = (error: { status?: number }, _req, res, next) => {
  const { status = 500 } = error;
  if (status >= 500) console.error(error);
  if (res.headersSent) next(error);
  else res.status(status).send(layout(problemPage('That did not work', `Error ${status}.`)));
};

/** With no group set, nobody may enter. */
function membersOnly(group: string | undefined, variable: string, show: Show): RequestHandler {
  if (group !== undefined) return requireGroup(group);
  const page = problemPage('No access', `Start the app with a group’s name or SID in ${variable}.`);
  return (_req, res) => show(res.status(403), page);
}

export function createIntranet(settings: Settings): Express {
  const { keytab, kdc, krb5Config, backend, delegationPrincipal } = settings;
  const auth = createAuthenticator({
    keytab,
    kdc,
    krb5Config,
    requirePac: settings.requirePac ?? false,
    // CORS_ORIGIN may only read, so it is not among the trusted origins.
    csrf: true,
    directory: settings.directory,
    ...signInOptions(settings),
    delegation: backend && { principal: delegationPrincipal },
  });
  const show: Show = async (res, page) => {
    const { identity } = res.req;
    res.send(layout(page, identity && (await viewerOf(auth, identity, settings))));
  };
  // A request that is refused before the sign-in, such as one from another site, has no identity.
  const forbidden = ({ identity }: Request, res: Response): Promise<void> =>
    show(
      res.status(403),
      identity
        ? problemPage('No access', `${identity.name} is not in the group that may open this page.`)
        : problemPage('Request refused', "The server's log has the reason."),
    );

  const app = express().disable('x-powered-by').set('trust proxy', 'loopback');
  app.use(cors(settings.corsOrigin));
  // The files are listed by name: a whole folder served at the root would also serve files below guarded paths.
  app.get(['/style.css', '/icon.svg'], express.static(fileURLToPath(new URL('public', import.meta.url))));
  app.use(securityHeaders);
  app.use(negotiate({ authenticator: auth, forbidden }));

  // Only signed-in users get past this point.

  app.use(express.urlencoded({ limit: '4kb' }));
  app.get('/', (req, res) => show(res, homePage(identityOf(req))));
  app.get('/api/me', (req, res) => res.json(identityOf(req)));

  const parts: Parts = {
    auth,
    show,
    backend,
    managersOnly: membersOnly(settings.managerGroup, 'MANAGER_GROUP', show),
    adminsOnly: membersOnly(settings.adminGroup, 'ADMIN_GROUP', show),
  };
  app.use(leaveRoutes(parts), adminRoutes(parts));

  app.use((_req, res) =>
    show(res.status(404), problemPage('Not found', 'There is no page at this address.')),
  );
  return app.use(showError);
}
