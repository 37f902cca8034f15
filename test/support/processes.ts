import { spawn, type SpawnOptions } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdtempSync, rmSync } from 'node:fs';
import { connect, createServer, type AddressInfo } from 'node:net';
import { tmpdir } from 'node:os';
import { delimiter, dirname, isAbsolute, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));

type Environment = Record<string, string | undefined>;

export function findProgram(name: string) {
  if (isAbsolute(name)) return existsSync(name) ? name : undefined;
  const folders = [...(process.env.PATH ?? '').split(delimiter), '/usr/sbin', '/sbin'];
  return folders.map((folder) => join(folder, name)).find((path) => existsSync(path));
}

/** On Windows npm is a batch file, which only a shell can start, so its script is given to Node. */
function commandLine(program: string, args: readonly string[]): [string, readonly string[]] {
  if (process.platform !== 'win32') return [findProgram(program) ?? program, args];
  if (program !== 'npm') return [program, args];
  return [process.execPath, [join(dirname(process.execPath), 'node_modules/npm/bin/npm-cli.js'), ...args]];
}

/** Starts a program. `stop` ends it, and the children in its process group, by id. Windows has no such groups. */
export function start(
  program: string,
  args: readonly string[],
  options: { env?: Environment; cwd?: string; stdio?: SpawnOptions['stdio'] } = {},
) {
  const hasGroup = process.platform !== 'win32';
  const child = spawn(...commandLine(program, args), {
    cwd: ROOT,
    ...options,
    env: { ...process.env, ...options.env },
    detached: hasGroup,
  });
  const output = { stdout: '', stderr: '' };
  child.stdout?.setEncoding('utf8').on('data', (text) => (output.stdout += text));
  child.stderr?.setEncoding('utf8').on('data', (text) => (output.stderr += text));
  child.stdin?.on('error', () => {});
  const signal = (name: NodeJS.Signals) => {
    try {
      if (hasGroup) process.kill(-child.pid!, name);
      else child.kill(name);
    } catch {
      // It has ended already.
    }
  };
  const killAtExit = () => signal('SIGKILL');
  process.setMaxListeners(0).on('exit', killAtExit);
  const exited = once(child, 'close')
    .then(([status]) => status as number | null)
    .finally(() => process.off('exit', killAtExit));
  return {
    child,
    output,
    exited,
    signal,
    async stop() {
      signal('SIGKILL');
      await exited;
    },
    /** Waits until its output matches, and gives the match. */
    printed: (pattern: RegExp) =>
      until(
        () => pattern.exec(output.stdout + output.stderr),
        () => `${program} did not print ${pattern}:\n${output.stdout}${output.stderr}`,
      ),
  };
}

export type Running = ReturnType<typeof start>;
type RunOptions = { env?: Environment; cwd?: string; input?: string | Buffer; timeoutMs?: number };

/** Runs a program to its end, whatever its status. */
export async function attempt(
  program: string,
  args: readonly string[],
  { input, timeoutMs = 120_000, ...options }: RunOptions = {},
) {
  const running = start(program, args, options);
  running.child.stdin?.end(input);
  const timer = setTimeout(() => running.signal('SIGKILL'), timeoutMs);
  const status = await running.exited.finally(() => clearTimeout(timer));
  return { status, ...running.output };
}

/** Runs a program that must succeed, and gives its standard output. */
export async function run(program: string, args: readonly string[], options: RunOptions = {}) {
  const { status, stdout, stderr } = await attempt(program, args, options);
  if (status !== 0) throw new Error(`${program} ${args.join(' ')} ended with ${status}:\n${stdout}${stderr}`);
  return stdout;
}

/** Node's arguments for running one of this repository's TypeScript files. */
export const tsArgs = (file: string, ...args: string[]) => ['--import', 'tsx', join(ROOT, file), ...args];

export async function until<T>(
  probe: () => T | Promise<T>,
  failure = () => `Timed out waiting for ${probe}`,
  timeoutMs = 30_000,
) {
  for (const deadline = Date.now() + timeoutMs; Date.now() < deadline; await sleep(25)) {
    const value = await probe();
    if (value) return value;
  }
  throw new Error(failure());
}

export async function freePort() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address() as AddressInfo;
  await new Promise((resolve) => server.close(resolve));
  return port;
}

export function listening(port: number, owner?: Running) {
  const isOpen = () =>
    new Promise<boolean>((resolve) => {
      const socket = connect(port, '127.0.0.1', () => resolve(Boolean(socket.destroy())));
      socket.on('error', () => resolve(false));
    });
  return until(
    isOpen,
    () => `Nothing listens on port ${port}:\n${owner?.output.stdout}${owner?.output.stderr}`,
    60_000,
  );
}

export function tempFolder() {
  const path = mkdtempSync(join(tmpdir(), 'nsso-'));
  return {
    path,
    file: (name: string) => join(path, name),
    remove: () => rmSync(path, { recursive: true, force: true, maxRetries: 5 }),
  };
}
