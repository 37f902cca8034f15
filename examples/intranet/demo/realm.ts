// Stands in for a company's KDC and back end when no keytab is set. A real deployment needs none of this folder.
import express, { type Express } from 'express';
import { negotiate } from 'negotiate-sso/express';
import { createTestRealm, type ListeningRealm, type TestRealm } from 'negotiate-sso/testing';
import { serve } from '../serve.js';
import type { Settings } from '../settings.js';

export interface Demo {
  readonly realm: TestRealm;
  /** The environment in which Kerberos programs, such as curl, sign in as alice. */
  readonly env: ListeningRealm['env'];
  readonly settings: Partial<Settings>;
  close(): Promise<void>;
}

const INTRANET = 'HTTP/localhost';
const BACKEND = 'HTTP/api.corp.test';
const ADMINS = 'CORP\\Admins';
const STAFF = 'CORP\\Staff';
const PASSWORD = 'password';
const WEEK_SECONDS = 7 * 24 * 3600;

function backendApi(keytab: Buffer): Express {
  return express()
    .set('json spaces', 2)
    .use(negotiate({ requirePac: true, csrf: true, keytab }))
    .get('/holidays', ({ identity }, res) => {
      res.json({ caller: identity?.name, service: identity?.service, holidaysLeft: 12 });
    });
}

export async function startDemo(): Promise<Demo> {
  const realm = await createTestRealm({
    groups: { [ADMINS]: 'S-1-5-21-1-2-3-1105', [STAFF]: 'S-1-5-21-1-2-3-1106' },
    users: {
      alice: {
        fullName: 'Alice Example',
        email: 'alice@corp.test',
        password: PASSWORD,
        groups: [ADMINS, STAFF],
      },
      bob: { fullName: 'Bob Example', email: 'bob@corp.test', password: PASSWORD, groups: [STAFF] },
    },
    services: [INTRANET, BACKEND],
    allowedToDelegateTo: { [INTRANET]: [BACKEND] },
    ticketLifetimeSeconds: WEEK_SECONDS,
  });
  const listening = await realm.listen();
  await realm.credential('alice').store(listening.env.KRB5CCNAME);
  const backend = await serve(backendApi(realm.keytabFor(BACKEND)), 0);

  return {
    realm,
    env: listening.env,
    settings: {
      keytab: realm.keytabFor(INTRANET),
      requirePac: true,
      kdc: listening.kdc,
      directory: realm.directory,
      adminGroup: ADMINS,
      backend: { url: `${backend.url}/holidays`, service: BACKEND },
      delegationPrincipal: INTRANET,
      demoAccounts: [
        { user: 'alice', password: PASSWORD, note: 'an admin' },
        { user: 'bob', password: PASSWORD, note: 'not an admin' },
      ],
    },
    async close() {
      await Promise.all([backend.close(), listening.close()]);
    },
  };
}
