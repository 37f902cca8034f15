import { Router } from 'express';
import { problemPage } from '../pages.js';
import { fieldOf, type Parts } from '../section.js';
import { recordActivity } from './activity.js';
import { adminPage } from './page.js';

export function adminRoutes({ auth, show, adminsOnly, backend }: Parts): Router {
  const activity = recordActivity(backend?.service);
  const router = Router().use('/admin', adminsOnly);

  router.get('/admin', (_req, res) => show(res, adminPage(activity)));

  router.post('/admin/end-sessions', async (req, res) => {
    const id = fieldOf(req, 'id');
    if (!activity.signIns.has(id)) {
      await show(res.status(404), problemPage('Nothing was changed', 'That user is not in the list.'));
      return;
    }
    await auth.revokeSessions(id);
    res.redirect(303, '/admin');
  });

  return router;
}
