// Which proxy a request goes through.
import { unescape } from 'node:querystring';
import { unwrapValue } from '../../util/environment.js';

export interface Proxy {
  readonly origin: string;
  readonly hostname: string;
  /** A `Proxy-Authorization` value, if the URL had a user name. */
  readonly basic: string | undefined;
}

export function proxyOption(value: unknown, name: string): Proxy | undefined {
  if (value === undefined) return undefined;
  const text = value instanceof URL ? value.href : value;
  const url = typeof text === 'string' && URL.canParse(text) ? new URL(text) : undefined;
  // The value is not quoted, since it may hold a password.
  if (url === undefined || !/^https?:$/.test(url.protocol) || url.pathname + url.search + url.hash !== '/')
    throw new TypeError(
      `${name} must be an http: or https: URL with no path, such as http://proxy.corp.test:3128.`,
    );
  const pair = new TextEncoder().encode(`${unescape(url.username)}:${unescape(url.password)}`);
  const basic = url.username === '' ? undefined : `Basic ${Buffer.from(pair.buffer).toString('base64')}`;
  return { origin: url.origin, hostname: url.hostname, basic };
}

/** Whether Node was told to honour the proxy variables. Before 22.21 and 24 it has no such setting. */
export function nodeUsesProxyVariables(): boolean {
  if (!process.allowedNodeEnvironmentFlags.has('--use-env-proxy')) return false;
  const flags = [...process.execArgv, ...(process.env.NODE_OPTIONS ?? '').split(/\s+/)];
  return process.env.NODE_USE_ENV_PROXY === '1' || flags.includes('--use-env-proxy');
}

/** As in Node, the lower-case variable wins, even when it is empty. */
const proxyVariable = (name: string): string =>
  unwrapValue(process.env[name] ?? process.env[name.toUpperCase()] ?? '');

function isExempt({ hostname, port, protocol }: URL): boolean {
  const list = proxyVariable('no_proxy');
  if (list === '*') return true;
  return list.split(/[,\s]+/).some((entry) => {
    const [, host = '', onlyPort] = /^(?:\*?\.)?(.+?)(?::(\d+))?$/.exec(entry.toLowerCase()) ?? [];
    if (
      host === '' ||
      (onlyPort !== undefined && onlyPort !== (port || (protocol === 'https:' ? '443' : '80')))
    )
      return false;
    return hostname === host || hostname.endsWith(`.${host}`);
  });
}

export function proxyVariableFor(protocol: string): string | undefined {
  return (protocol === 'https:' && proxyVariable('https_proxy')) || proxyVariable('http_proxy') || undefined;
}

/** The proxy that Node's own `fetch` would choose. */
export function proxyFromVariables(url: URL): Proxy | undefined {
  return isExempt(url)
    ? undefined
    : proxyOption(proxyVariableFor(url.protocol), 'Each of HTTP_PROXY and HTTPS_PROXY');
}
