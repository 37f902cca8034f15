// Node's fetch sends through a "global dispatcher" from undici, which a program can replace with its own.
import { EventEmitter } from 'node:events';
import { nodeUsesProxyVariables, proxyVariableFor } from './proxy.js';

/** `proxy-variables` is the one that Node installs for `--use-env-proxy`. */
export type GlobalDispatcherKind = 'default' | 'proxy-variables' | 'custom';

const SLOTS = [Symbol.for('undici.globalDispatcher.1'), Symbol.for('undici.globalDispatcher.2')];

/** Bun and Deno have a `fetch` of their own, which takes no dispatcher. */
export const FETCH_TAKES_DISPATCHER = !('bun' in process.versions || 'deno' in process.versions);

/** undici keeps its state under symbols that it does not export. */
export function symbolProperty(object: object, description: string): { value: unknown } | undefined {
  const symbol = Object.getOwnPropertySymbols(object).find((key) => key.description === description);
  return symbol && { value: (object as Record<symbol, unknown>)[symbol] };
}

/** An agent's settings are fixed when it is made, and finding them is slow. */
const defaultSettingsKnown = new WeakMap<object, boolean>();

function hasDefaultSettings(agent: object): boolean {
  let known = defaultSettingsKnown.get(agent);
  if (known === undefined) defaultSettingsKnown.set(agent, (known = readsAsDefault(agent)));
  return known;
}

function readsAsDefault(agent: object): boolean {
  const options = symbolProperty(agent, 'options')?.value;
  const factory = symbolProperty(agent, 'factory')?.value;
  return (
    typeof options === 'object' &&
    options !== null &&
    Object.values(options).every((value) => value === undefined || value === Infinity) &&
    typeof factory === 'function' &&
    factory.name === 'defaultFactory'
  );
}

/** Whether an `EnvHttpProxyAgent` has the proxies of the variables, and no settings of its own. */
function goesByVariables(agent: object): boolean {
  const part = (owner: object, description: string): object =>
    Object(symbolProperty(owner, description)?.value) as object;
  const hasProxy = (description: string, protocol: string): boolean => {
    const { uri } = part(part(agent, description), 'proxy agent options') as { uri?: string };
    const variable = proxyVariableFor(protocol);
    return uri === (variable !== undefined && URL.canParse(variable) ? new URL(variable).href : undefined);
  };
  return (
    hasDefaultSettings(part(agent, 'no proxy agent')) &&
    hasProxy('http proxy agent', 'http:') &&
    hasProxy('https proxy agent', 'https:')
  );
}

/** Whatever is not recognised counts as the program's own, which is slower but always safe. */
function kindOf(dispatcher: object): GlobalDispatcherKind {
  const prototype = Object.getPrototypeOf(dispatcher) as object | null;
  if (prototype === null || !('eventNames' in dispatcher)) return 'custom';
  const isWrapped = Reflect.get(dispatcher, 'dispatch') !== Reflect.get(prototype, 'dispatch');
  const isWatched = EventEmitter.prototype.eventNames.call(dispatcher).length > 0;
  if (isWrapped || isWatched) return 'custom';
  const { name } = prototype.constructor;
  if (name === 'EnvHttpProxyAgent' && nodeUsesProxyVariables() && goesByVariables(dispatcher))
    return 'proxy-variables';
  return name === 'Agent' && hasDefaultSettings(dispatcher) ? 'default' : 'custom';
}

export function globalDispatcherKind(): GlobalDispatcherKind {
  const kinds = SLOTS.map((slot) => {
    const dispatcher = (globalThis as Record<symbol, object | undefined>)[slot];
    return dispatcher === undefined ? 'default' : kindOf(dispatcher);
  });
  return kinds.includes('custom')
    ? 'custom'
    : kinds.includes('proxy-variables')
      ? 'proxy-variables'
      : 'default';
}
