// Node's fetch sends through a "global dispatcher" from undici, which a program can replace with its own.
import { EventEmitter } from 'node:events';
import { isDeepStrictEqual } from 'node:util';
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
  if (known === undefined) defaultSettingsKnown.set(agent, (known = isLikeNewAgent(agent)));
  return known;
}

/** Compares it with one that its own class makes from no options, so no version's defaults need be known here. */
function isLikeNewAgent(agent: object): boolean {
  const settingsOf = (one: object): unknown[] =>
    ['options', 'factory'].map((name) => symbolProperty(one, name));
  const settings = settingsOf(agent);
  if (settings.includes(undefined)) return false;
  return isDeepStrictEqual(settings, settingsOf(new (agent.constructor as new () => object)()));
}

/** undici's agents extend DispatcherBase, which extends Dispatcher. The names are no guide: minifiers change them. */
function isOfUndicisOwnClass(dispatcher: object): boolean {
  let ancestor: unknown = dispatcher;
  for (let step = 0; step < 4; step++) ancestor = Object.getPrototypeOf(ancestor ?? {});
  return typeof ancestor === 'object' && ancestor !== null && Object.hasOwn(ancestor, 'eventNames');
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

/** Whatever is not recognised counts as the program's own, so that its settings are never bypassed. */
function kindOf(dispatcher: object): GlobalDispatcherKind {
  if (!isOfUndicisOwnClass(dispatcher)) return 'custom';
  const prototype = Object.getPrototypeOf(dispatcher) as object;
  const isWrapped = Reflect.get(dispatcher, 'dispatch') !== Reflect.get(prototype, 'dispatch');
  const isWatched = EventEmitter.prototype.eventNames.call(dispatcher).length > 0;
  if (isWrapped || isWatched) return 'custom';
  if (hasDefaultSettings(dispatcher)) return 'default';
  return nodeUsesProxyVariables() && goesByVariables(dispatcher) ? 'proxy-variables' : 'custom';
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
