// Asks equivalent servers until one answers. It knows no protocol.
import { isIP } from 'node:net';
import { ioTimeout } from '../util/io-timeout.js';
import { addressText, type ServerAddress } from './address.js';
import { DnsFailure, type Dns } from './dns.js';
import type { ServerHealth } from './server-health.js';

export interface Failure {
  readonly server: ServerAddress;
  readonly problem: string;
  /** No other server may be asked after this. */
  readonly isFinal?: boolean;
}

export type Outcome<T> = { readonly answer: T } | { readonly failures: readonly Failure[] };

/** Asks one server. When `signal` aborts, it must close what it has opened and settle at once. */
export type Attempt<T> = (server: ServerAddress, signal: AbortSignal) => Promise<Outcome<T>>;

export interface FailOverPlan {
  readonly dns: Dns;
  readonly health: ServerHealth;
  /** As `performance.now()` counts. */
  readonly deadline: number;
  /** For a request that must not reach two servers at once. */
  readonly oneAtATime?: boolean;
}

/** The same wait as in MIT's library. */
const MAX_HEAD_START_MS = 1000;
/** Head starts are short enough to get past this many silent servers in half the time allowed. */
const MAX_SERVERS_PASSED = 12;

/**
 * Starts the next server when one fails, or has been silent for its head start. Earlier attempts stay open, so a slow
 * server can still answer. Each silent server that was started before the one that answers is noted as dead.
 */
function race<T>(
  servers: readonly ServerAddress[],
  attempt: Attempt<T>,
  { health, deadline, oneAtATime }: FailOverPlan,
  outer?: AbortSignal,
): Promise<Outcome<T>> {
  const waiting = oneAtATime ? health.provenFirst(servers) : health.deadLast(servers);
  const timeLeft = deadline - performance.now();
  const headStart = Math.min(
    MAX_HEAD_START_MS,
    timeLeft / 2 / Math.min(servers.length - 1, MAX_SERVERS_PASSED),
  );
  const running = new Map<AbortController, ServerAddress>();
  const failures: Failure[] = [];

  return new Promise((resolve, reject) => {
    let nextTimer: NodeJS.Timeout | undefined;
    let isOver = false;

    const stop = (): void => {
      waiting.length = 0;
      clearTimeout(nextTimer);
      cancelDeadline?.();
      for (const controller of running.keys()) controller.abort();
    };
    const finish = (): void => {
      isOver = true;
      stop();
    };
    const settle = (controller: AbortController, server: ServerAddress, outcome: Outcome<T>): void => {
      if (isOver) return;
      const earlier = [...running.values()].slice(0, [...running.keys()].indexOf(controller));
      running.delete(controller);
      if ('answer' in outcome) {
        for (const silent of earlier) health.note(silent, false);
        health.note(server, true);
        finish();
        resolve(outcome);
        return;
      }
      health.note(server, false);
      failures.push(...outcome.failures);
      if (outcome.failures.some(({ isFinal }) => isFinal)) stop();
      startNext();
    };
    const startNext = (): void => {
      clearTimeout(nextTimer);
      const server = waiting.shift();
      if (server === undefined) {
        if (running.size > 0) return;
        finish();
        resolve({ failures });
        return;
      }
      const controller = new AbortController();
      running.set(controller, server);
      const attempting = attempt(server, controller.signal);
      attempting.then((outcome) => settle(controller, server, outcome), finish);
      attempting.catch(reject);
      if (!oneAtATime && waiting.length > 0) nextTimer = setTimeout(startNext, headStart);
    };

    // An inner race ends with the outer one.
    const cancelDeadline = outer ? undefined : ioTimeout(stop, timeLeft);
    outer?.addEventListener('abort', stop);
    startNext();
  });
}

/** The system's resolver cannot be cancelled, so on abort this only stops waiting for it. */
function addressesOf(server: ServerAddress, dns: Dns, signal: AbortSignal): Promise<ServerAddress[]> {
  return new Promise((resolve, reject) => {
    signal.addEventListener('abort', () => {
      reject(new DnsFailure(`the look-up of ${server.host} took too long`));
    });
    dns.addressesOf(server).then(resolve, reject);
  });
}

/** Returns the first answer, or every failure. `attempt` is given each IP address of each server in turn. */
export function failOver<T>(
  servers: readonly ServerAddress[],
  attempt: Attempt<T>,
  plan: FailOverPlan,
): Promise<Outcome<T>> {
  const attemptEachAddress: Attempt<T> = async (server, signal) => {
    if (isIP(server.host) !== 0) return attempt(server, signal);
    try {
      const outcome = await race(await addressesOf(server, plan.dns, signal), attempt, plan, signal);
      return 'answer' in outcome
        ? outcome
        : { failures: outcome.failures.map((one) => ({ ...one, server })) };
    } catch (error) {
      if (!(error instanceof DnsFailure)) throw error;
      return { failures: [{ server, problem: error.message }] };
    }
  };
  return race(servers, attemptEachAddress, plan);
}

export function failureText({ server, problem }: Failure): string {
  return `${addressText(server)} (${problem})`;
}
