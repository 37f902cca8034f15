import { start, tsArgs } from '../support/processes.js';

const UNSET = [
  'ADMIN_GROUP',
  'MANAGER_GROUP',
  'DIRECTORY_PRINCIPAL',
  'DIRECTORY_SERVERS',
  'BACKEND_URL',
  'BACKEND_SERVICE',
  'DELEGATION_PRINCIPAL',
  'CORS_ORIGIN',
];

/** Runs an example as its own process, free of the developer's settings. */
export function runExample(name: string, env: Record<string, string> = {}) {
  return start(process.execPath, tsArgs(`examples/${name}/main.ts`), {
    env: { ...Object.fromEntries(UNSET.map((key) => [key, undefined])), PORT: '0', ...env },
  });
}

export async function startIntranet(env: Record<string, string> = {}) {
  const running = runExample('intranet', env);
  const [, url] = await running.printed(/The intranet is at (\S+)\/ /);
  return {
    ...running,
    url,
    /** By a signal that lets it delete its files. */
    async stop() {
      running.signal('SIGTERM');
      await running.exited;
    },
  };
}

export type Intranet = Awaited<ReturnType<typeof startIntranet>>;
