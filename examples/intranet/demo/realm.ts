// Stands in for a company's KDC and back end when no keytab is set. A real deployment needs none of this folder.
import express, { type Express } from 'express';
import { negotiate } from 'negotiate-sso/express';
import { createTestRealm, type ListeningRealm, type TestRealm, type TestUser } from 'negotiate-sso/testing';
import { serve } from '../serve.js';
import type { Settings } from '../settings.js';
import { identityOf } from '../viewer.js';

export interface Demo {
  readonly realm: TestRealm;
  /** The environment in which Kerberos programs, such as curl, sign in as alice. */
  readonly env: ListeningRealm['env'];
  readonly settings: Partial<Settings>;
  close(): Promise<void>;
}

const INTRANET = 'HTTP/localhost';
const BACKEND = 'HTTP/hr.corp.test';
const ADMINS = 'CORP\\Admins';
const MANAGERS = 'CORP\\Managers';
const STAFF = 'CORP\\Staff';
const SIDS = { alice: 'S-1-5-21-1-2-3-1001', bob: 'S-1-5-21-1-2-3-1002', carol: 'S-1-5-21-1-2-3-1003' };
const PASSWORD = 'password';
const WEEK_SECONDS = 7 * 24 * 3600;

/** The personnel system. It knows its caller only from the ticket that the intranet brings. */
function backendApi(keytab: Buffer): Express {
  const daysTaken = new Map([
    [SIDS.alice, 13],
    [SIDS.bob, 6],
  ]);
  return express()
    .use(negotiate({ requirePac: true, csrf: true, keytab }))
    .get('/balance', (req, res) => {
      const { id, name } = identityOf(req);
      res.json({ user: name, daysPerYear: 25, daysTaken: daysTaken.get(id) ?? 0 });
    });
}

const account = (name: keyof typeof SIDS, fullName: string, groups: string[]): TestUser => ({
  sid: SIDS[name],
  fullName,
  email: `${name}@corp.test`,
  password: PASSWORD,
  groups,
});

export async function startDemo(): Promise<Demo> {
  const realm = await createTestRealm({
    users: {
      alice: account('alice', 'Alice Example', [ADMINS, MANAGERS, STAFF]),
      bob: account('bob', 'Bob Example', [STAFF]),
      carol: account('carol', 'Carol Example', [MANAGERS, STAFF]),
    },
    services: [INTRANET, BACKEND],
    allowedToDelegateTo: { [INTRANET]: [BACKEND] },
    ticketLifetimeSeconds: WEEK_SECONDS,
  });
  realm.expirePassword('carol');
  const listening = await realm.listen();
  await realm.credential('alice').store(listening.env.KRB5CCNAME);
  const backend = await serve(backendApi(realm.keytabFor(BACKEND)), 0);

  return {
    realm,
    env: listening.env,
    settings: {
      keytab: realm.keytabFor(INTRANET),
      requirePac: true,
      krb5Config: listening.krb5Config,
      directory: realm.directory,
      adminGroup: ADMINS,
      managerGroup: MANAGERS,
      backend: { url: `${backend.url}/balance`, service: BACKEND },
      delegationPrincipal: INTRANET,
      demoAccounts: [
        { user: 'alice', password: PASSWORD, note: 'a manager and an admin' },
        { user: 'bob', password: PASSWORD, note: 'staff' },
        { user: 'carol', password: PASSWORD, note: 'a manager, expired password' },
      ],
    },
    async close() {
      await Promise.all([backend.close(), listening.close()]);
    },
  };
}
