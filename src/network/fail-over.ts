// Asks equivalent servers until one answers. It knows no protocol.
import { isIP } from 'node:net';
import { ioTimeout } from '../util/io-timeout.js';
import { addressText, type ServerAddress } from './address.js';
import type { Attempt, Failure, Outcome } from './attempt.js';
import { DnsFailure, type Dns } from './dns.js';
import type { ServerHealth } from './server-health.js';
import { sharedSweep, type SweepAttempt } from './sweep.js';

export type { Attempt, Failure, Outcome };

export interface FailOverPlan {
  readonly dns: Dns;
  readonly health: ServerHealth;
  /** As `performance.now()` counts. */
  readonly deadline: number;
  /** For a request that must not reach two servers at once. */
  readonly oneAtATime?: boolean;
  /** Where an attempt is costly, a sweep first asks each address with this. It gives the problem, if there is one. */
  readonly knock?: (
    address: ServerAddress,
    signal: AbortSignal,
    onOpen?: () => void,
  ) => Promise<string | undefined>;
}

/** The same wait as in MIT's library. */
const MAX_HEAD_START_MS = 1000;
/** Head starts are short enough to get past this many silent servers in half the time allowed. */
const MAX_SERVERS_PASSED = 12;
/** Up to this many servers from DNS are asked in turn. Any more are left to a sweep. */
const MAX_IN_TURN = 4;
/** Stands for the sweep in a race. */
const THE_REST: ServerAddress = { host: '*', port: 0 };

function inOrder(servers: readonly ServerAddress[], { health, oneAtATime }: FailOverPlan): ServerAddress[] {
  if (oneAtATime) return health.provenFirst(servers);
  return servers[0]?.discovered ? health.bestFirst(servers) : health.deadLast(servers);
}

/**
 * Starts the next server when one fails, or has been silent for its head start. Earlier attempts stay open, so a slow
 * server can still answer. Each silent server that was started before the one that answers is noted as dead.
 */
function race<T>(
  servers: readonly ServerAddress[],
  attempt: Attempt<T>,
  { health, deadline, oneAtATime }: FailOverPlan,
  { outer, count = servers.length }: { outer?: AbortSignal; count?: number } = {},
): Promise<Outcome<T>> {
  const waiting = [...servers];
  const timeLeft = deadline - performance.now();
  const headStart = Math.min(MAX_HEAD_START_MS, timeLeft / 2 / Math.min(count - 1, MAX_SERVERS_PASSED));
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

function atEachAddress<T>(attempt: Attempt<T>, plan: FailOverPlan): Attempt<T> {
  return async (server, signal, onOpen) => {
    const ask: Attempt<T> = (address, inner) => attempt(address, inner, onOpen);
    if (isIP(server.host) !== 0) return ask(server, signal);
    try {
      const addresses = await addressesOf(server, plan.dns, signal);
      const outcome = await race(inOrder(addresses, plan), ask, plan, { outer: signal });
      return 'answer' in outcome
        ? outcome
        : { failures: outcome.failures.map((one) => ({ ...one, server })) };
    } catch (error) {
      if (!(error instanceof DnsFailure)) throw error;
      return { failures: [{ server, problem: error.message }] };
    }
  };
}

function afterKnock<T>(attempt: Attempt<T>, plan: FailOverPlan): SweepAttempt<T> {
  const { knock } = plan;
  if (knock === undefined) return atEachAddress(attempt, plan);
  return (server, signal, onOpen, onAlive) =>
    atEachAddress<T>(async (address, inner) => {
      const problem = await knock(address, inner, onOpen);
      if (problem !== undefined) return { failures: [{ server: address, problem }] };
      onAlive();
      return attempt(address, inner);
    }, plan)(server, signal);
}

/** Returns the first answer, or every failure. `attempt` is given each IP address of each server in turn. */
export function failOver<T>(
  servers: readonly ServerAddress[],
  attempt: Attempt<T>,
  plan: FailOverPlan,
): Promise<Outcome<T>> {
  const { health, oneAtATime } = plan;
  const ordered = inOrder(servers, plan);
  const ask = atEachAddress(attempt, plan);
  if (oneAtATime || servers.length <= MAX_IN_TURN || !servers[0]?.discovered) return race(ordered, ask, plan);

  // A firewall may block nearly all of a large domain, so only servers that are likely to answer get a turn.
  const near = ordered.filter((one) => one.inSite && !health.isDead(one)).slice(0, MAX_IN_TURN - 1);
  const likely = [...new Set([...near, ...ordered.filter((one) => health.hasAnswered(one))])].slice(
    0,
    MAX_IN_TURN,
  );
  const askOrSweep: Attempt<T> = (server, signal) => {
    if (server !== THE_REST) return ask(server, signal);
    const key = servers.map(addressText).sort().join();
    const rest = ordered.filter((one) => !likely.includes(one));
    return sharedSweep(key, rest, afterKnock(attempt, plan), health, signal);
  };
  return race([...likely, THE_REST], askOrSweep, plan, { count: servers.length });
}

export function failureText({ server, problem }: Failure): string {
  return `${addressText(server)} (${problem})`;
}
