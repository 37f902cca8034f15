// Finds a server that answers among hundreds that may be silent, with a bounded number of sockets.
import { ioTimeout } from '../util/io-timeout.js';
import type { ServerAddress } from './address.js';
import type { Failure, Outcome } from './attempt.js';
import type { ServerHealth } from './server-health.js';

/** An `Attempt` that may call `onAlive`, after which its server is waited for to the end. */
export type SweepAttempt<T> = (
  server: ServerAddress,
  signal: AbortSignal,
  onOpen: () => void,
  onAlive: () => void,
) => Promise<Outcome<T>>;

/** How many servers are asked at once. It starts with one, which is enough where nothing is blocked. */
const WIDTHS = [1, 8, 32];
const WIDEN_AFTER_MS = 100;
/** A near server answers within this. It doubles each time that the sweep comes back to a server. */
const FIRST_PATIENCE_MS = 125;
/** After a sweep that found nothing, the next starts with this. They alternate, since it may not reach every server. */
const LONG_PATIENCE_MS = 1000;
/** So many that accept the connection are waited for to the end. Not all, since a firewall may accept every one. */
const MAX_KEPT_OPEN = 8;
/** The first few are waited for to the end, in case every server is slow. */
const NEVER_GIVEN_UP = 4;

interface Turn {
  readonly server: ServerAddress;
  readonly patienceMs: number | undefined;
}

/** A silent server gives up its socket to the next, and goes to the back of the queue. */
function sweep<T>(
  servers: readonly ServerAddress[],
  attempt: SweepAttempt<T>,
  health: ServerHealth,
  signal: AbortSignal,
  firstPatienceMs: number,
): Promise<{ outcome: Outcome<T>; found?: ServerAddress }> {
  const waiting: Turn[] = servers.map((server, index) => ({
    server,
    patienceMs: index < NEVER_GIVEN_UP ? undefined : firstPatienceMs,
  }));
  const running = new Map<AbortController, ServerAddress>();
  const failures = new Map<ServerAddress, readonly Failure[]>();
  const keptOpen = new Set<AbortController>();
  const widths = [...WIDTHS];
  let width = 0;
  let widenTimer: NodeJS.Timeout | undefined;
  let isOver = false;

  return new Promise((resolve, reject) => {
    const stop = (): void => {
      waiting.length = 0;
      clearTimeout(widenTimer);
      for (const controller of running.keys()) controller.abort();
    };
    const finish = (outcome: Outcome<T>, found?: ServerAddress): void => {
      isOver = true;
      stop();
      resolve({ outcome, found });
    };
    const settle = (controller: AbortController, server: ServerAddress, outcome: Outcome<T>): void => {
      if (isOver) return;
      const earlier = [...running.values()].slice(0, [...running.keys()].indexOf(controller));
      running.delete(controller);
      keptOpen.delete(controller);
      health.note(server, 'answer' in outcome);
      if ('answer' in outcome) {
        for (const silent of earlier) if (silent !== server) health.note(silent, false);
        finish(outcome, server);
        return;
      }
      failures.set(server, outcome.failures);
      if (outcome.failures.some(({ isFinal }) => isFinal)) stop();
      fill();
    };
    const start = ({ server, patienceMs }: Turn): void => {
      const controller = new AbortController();
      running.set(controller, server);
      const giveWay = (): void => {
        if (waiting.length === 0) return;
        waiting.push({ server, patienceMs: 2 * (patienceMs ?? 0) });
        controller.abort();
      };
      const keep = patienceMs === undefined ? (): void => undefined : ioTimeout(giveWay, patienceMs);
      const onOpen = (): void => {
        if (patienceMs === undefined || keptOpen.size >= MAX_KEPT_OPEN) return;
        keptOpen.add(controller);
        keep();
      };
      const attempting = attempt(server, controller.signal, onOpen, keep).finally(keep);
      attempting.then((outcome) => settle(controller, server, outcome), stop);
      attempting.catch(reject);
    };
    const fill = (): void => {
      for (const turn of waiting.splice(0, width - running.size)) start(turn);
      if (running.size === 0) finish({ failures: [...failures.values()].flat() });
    };
    const widen = (): void => {
      width = widths.shift() ?? width;
      if (widths.length > 0) widenTimer = setTimeout(widen, WIDEN_AFTER_MS);
      fill();
    };
    signal.addEventListener('abort', stop);
    widen();
  });
}

/**
 * Runs one sweep at a time for each `key`. Other requests open no socket meanwhile, and then ask the server that it
 * found.
 */
export async function sharedSweep<T>(
  key: string,
  servers: readonly ServerAddress[],
  attempt: SweepAttempt<T>,
  health: ServerHealth,
  signal: AbortSignal,
): Promise<Outcome<T>> {
  const { sweeps, needPatience } = health;
  const aborted = new Promise<undefined>((resolve) => {
    signal.addEventListener('abort', () => resolve(undefined));
  });
  for (let other = sweeps.get(key); other !== undefined; other = sweeps.get(key)) {
    const found = await Promise.race([other, aborted]);
    if (found !== undefined && !signal.aborted) {
      const outcome = await attempt(
        found,
        signal,
        () => undefined,
        () => undefined,
      );
      health.note(found, 'answer' in outcome);
      if ('answer' in outcome) return outcome;
    }
    if (signal.aborted)
      return { failures: servers.map((server) => ({ server, problem: 'no answer in time' })) };
  }
  const isPatient = needPatience.delete(key);
  const started = performance.now();
  const sweeping = sweep(servers, attempt, health, signal, isPatient ? LONG_PATIENCE_MS : FIRST_PATIENCE_MS)
    .then((result) => {
      // One that ended early, because a known server answered, says nothing.
      if (!result.found && !isPatient && performance.now() - started > LONG_PATIENCE_MS)
        needPatience.add(key);
      return result;
    })
    .finally(() => sweeps.delete(key));
  sweeps.set(
    key,
    sweeping.then(
      ({ found }) => found,
      () => undefined,
    ),
  );
  return (await sweeping).outcome;
}
