import { randomUUID } from 'node:crypto';
import { memoryAdapter } from 'better-auth/adapters/memory';

export const settings = {
  baseURL: `http://localhost:${process.env.PORT}`,
  secret: randomUUID(),
  database: memoryAdapter({ user: [], account: [], session: [], verification: [] }),
  emailAndPassword: { enabled: true },
  // A second cookie that names the user, which a new sign-in must replace too.
  session: { cookieCache: { enabled: true } },
  telemetry: { enabled: false },
};
