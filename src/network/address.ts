import { isIPv6 } from 'node:net';

export interface ServerAddress {
  readonly host: string;
  readonly port: number;
  /** Whether an SRV record named the host. */
  readonly discovered?: boolean;
  /** The SRV record's. The lowest is preferred. */
  readonly priority?: number;
  /** Whether DNS lists it for this machine's Active Directory site. */
  readonly inSite?: boolean;
}

/** Reads `host`, `host:port`, an IPv6 address or `[address]:port`. Returns undefined for anything else. */
export function parseAddress(text: string, defaultPort: number): ServerAddress | undefined {
  if (isIPv6(text)) return { host: text, port: defaultPort };
  const [, bracketed, plain, digits] = /^(?:\[([\da-f:.]+)\]|([\w.-]+))(?::(\d{1,5}))?$/i.exec(text) ?? [];
  const host = bracketed ?? plain;
  const port = digits === undefined ? defaultPort : Number(digits);
  return host !== undefined && port >= 1 && port <= 65_535 ? { host, port } : undefined;
}

export function addressText({ host, port }: ServerAddress): string {
  return isIPv6(host) ? `[${host}]:${port}` : `${host}:${port}`;
}
