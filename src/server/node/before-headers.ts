import type { OutgoingHttpHeader, OutgoingHttpHeaders } from 'node:http';
import { valuesOf } from '../../headers/values.js';

type HeaderValue = number | string | readonly string[];
type HeadersArgument = OutgoingHttpHeaders | OutgoingHttpHeader[] | null | undefined;

/** The part of a `ServerResponse` or an `Http2ServerResponse` that is used here. */
export interface NodeHeaders {
  readonly headersSent: boolean;
  getHeader(name: string): HeaderValue | undefined;
  getHeaderNames(): string[];
  setHeader(name: string, value: HeaderValue): unknown;
  appendHeader(name: string, value: string | readonly string[]): unknown;
  removeHeader(name: string): void;
  writeHead(status: number, ...rest: never[]): unknown;
  writeHeader?(status: number, ...rest: never[]): unknown;
}

/** `writeHead` takes an object, a list of pairs, or one list of names and values in turn. */
function entriesOf(headers: HeadersArgument): [string, HeaderValue][] {
  if (!Array.isArray(headers)) return Object.entries(headers ?? {}) as [string, HeaderValue][];
  if (Array.isArray(headers[0])) return headers as [string, string][];
  return headers.flatMap((name, index) =>
    index % 2 === 0 ? [[name, headers[index + 1]] as [string, HeaderValue]] : [],
  );
}

/** They replace headers that are already set, and a name that they repeat is sent twice. */
function setAll(response: NodeHeaders, headers: HeadersArgument): void {
  if (headers === undefined) return;
  const seen = new Set<string>();
  for (const [name, value] of entriesOf(headers)) {
    const earlier = seen.has(name.toLowerCase()) ? valuesOf(response.getHeader(name)) : undefined;
    response.setHeader(name, earlier === undefined ? value : [...earlier, ...valuesOf(value)]);
    seen.add(name.toLowerCase());
  }
}

/** Runs `adjust` as the headers go out. Node calls `writeHead` for every response, also when the application does not. */
export function beforeHeaders(response: NodeHeaders, adjust: (status: number) => void): void {
  const writeHead = response.writeHead.bind(response) as (status: number, ...rest: unknown[]) => unknown;
  const adjustAndWrite = (
    status: number,
    message?: string | HeadersArgument,
    headers?: HeadersArgument,
  ): unknown => {
    if (!response.headersSent) {
      setAll(response, typeof message === 'string' ? headers : (headers ?? message));
      adjust(status);
    }
    return typeof message === 'string' ? writeHead(status, message) : writeHead(status);
  };
  // After a plain assignment V8 takes the function for long-lived, and keeps the whole request until a full collection.
  Object.assign(response, { writeHead: adjustAndWrite });
  // `writeHeader` is Node's old name for `writeHead`, and would bypass the wrapper.
  const writeHeader: NodeHeaders['writeHead'] = (...args) => response.writeHead(...args);
  if ('writeHeader' in response) Object.assign(response, { writeHeader });
}
