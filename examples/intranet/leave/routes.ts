import { Router } from 'express';
import { problemPage } from '../pages.js';
import { fieldOf, type Parts } from '../section.js';
import { identityOf } from '../viewer.js';
import { fetchBalance } from './balance.js';
import { approvalsPage, balancePage, leavePage } from './pages.js';
import { LeaveRequests } from './requests.js';

export function leaveRoutes({ auth, show, managersOnly, backend }: Parts): Router {
  const requests = new LeaveRequests();
  const router = Router();

  router.get('/leave', (req, res) => show(res, leavePage(requests.of(identityOf(req)))));

  router.post('/leave', async (req, res) => {
    const identity = identityOf(req);
    const dates = { from: fieldOf(req, 'from'), to: fieldOf(req, 'to') };
    const problem = requests.file(identity, dates);
    if (problem === undefined) res.redirect(303, '/leave');
    else await show(res.status(400), leavePage(requests.of(identity), { ...dates, problem }));
  });

  router.get('/backend', async (req, res) => {
    const identity = identityOf(req);
    const result = backend && (await fetchBalance(auth, identity, backend));
    await show(res.status(result?.ok === false ? 502 : 200), balancePage(result, requests.of(identity)));
  });

  router.use('/approvals', managersOnly);

  router.get('/approvals', (req, res) => show(res, approvalsPage(requests.waitingFor(identityOf(req)))));

  router.post('/approvals/:id', async (req, res) => {
    const decision = fieldOf(req, 'decision');
    const isKnown = decision === 'approve' || decision === 'decline';
    if (isKnown && requests.decide(req.params.id, identityOf(req), decision === 'approve'))
      res.redirect(303, '/approvals');
    else
      await show(res.status(409), problemPage('Nothing was changed', 'That request is not waiting for you.'));
  });

  return router;
}
