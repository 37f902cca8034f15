import { hash } from 'node:crypto';
import { existsSync, statSync } from 'node:fs';
import { stat } from 'node:fs/promises';
import { resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { NegotiateError } from '../../errors/negotiate-error.js';
import { unwrapValue } from '../../util/environment.js';
import {
  backslashHint,
  fileProblem,
  fileVersion,
  givenPath,
  readSmallFileSync,
  shownPath,
} from '../../util/files.js';
import { loadKrb5Config, type Krb5Config } from '../config/krb5-config.js';
import { defaultKeytabName } from './default-names.js';
import type { KeytabEntry } from './codec.js';
import { isBase64Keytab, parseKeytab } from './parse.js';
import { ownCopy, secretFromText, useAndWipe } from '../../util/secret-bytes.js';

/**
 * A keytab, the file that holds an account's Kerberos keys: its path (with or without `FILE:`), or its content as bytes
 * or base64 text.
 */
export type KeytabOption = string | URL | Uint8Array;

export interface LoadedKeytab {
  /** How error messages refer to it. */
  readonly label: string;
  readonly path?: string;
  /** The `fileVersion` from before the file was read. */
  readonly version?: string;
  /** A hash of the content. The content itself is not kept. */
  readonly digest: string;
  readonly entries: readonly KeytabEntry[];
}

const POLL_INTERVAL_MS = 500;

export const WHERE_TO_POINT =
  ' Point the keytab option or KRB5_KTNAME at a keytab file that this process may read. A client reads KRB5_CLIENT_KTNAME instead.';

function unreadable(label: string, error: unknown, hint = ''): NegotiateError {
  return new NegotiateError(
    'KEYTAB_UNREADABLE',
    `${label} cannot be read: ${fileProblem(error)}.${hint || WHERE_TO_POINT}`,
  );
}

const digestOf = (content: Buffer): string => hash('sha256', content);

/** Wipes `content`. */
function fromContent(content: Buffer, label = 'The keytab'): LoadedKeytab {
  return useAndWipe(content, () => ({
    label,
    digest: digestOf(content),
    entries: parseKeytab(content, label),
  }));
}

function pathOf(name: string): string {
  const type = /^([A-Z]{2,}):/.exec(name)?.[1];
  if (type === undefined) return resolve(name);
  if (type === 'FILE' || type === 'WRFILE') return resolve(givenPath(name.slice(type.length + 1)));
  throw new NegotiateError(
    'KEYTAB_UNREADABLE',
    `Keytabs of type ${type}: are not supported. Give the path of a file.`,
  );
}

/** `config` is called only if neither `option` nor `KRB5_KTNAME` names the keytab. */
export function loadKeytab(
  option: KeytabOption | undefined,
  config: () => Krb5Config = () => loadKrb5Config(undefined),
): LoadedKeytab {
  const keytab = option ?? defaultKeytabName(config);
  if (keytab instanceof Uint8Array) return fromContent(ownCopy(keytab));
  const name: unknown = keytab instanceof URL ? fileURLToPath(keytab) : keytab;
  if (typeof name !== 'string' || name === '')
    throw new TypeError('keytab must be a path, or the bytes of a keytab.');

  const hint = backslashHint(name);
  // A keytab's content in place of its path must never be quoted in a message.
  const looksLikeContent =
    (hint === '' && /\p{Cc}./su.test(unwrapValue(name)) && !existsSync(name)) ||
    /^\s*["']?(BQ[IE]|QlF[JF]|050[12])[\w+/= -]{40}/.test(name);
  if (looksLikeContent || (name.length > 40 && useAndWipe(secretFromText(name), isBase64Keytab)))
    return fromContent(secretFromText(name));

  const path = pathOf(givenPath(name));
  const label = `The keytab ${path}`;
  let version: string | undefined;
  let content: Buffer;
  try {
    version = fileVersion(statSync(path, { bigint: true }));
    content = readSmallFileSync(path);
  } catch (error) {
    throw unreadable(`The keytab ${shownPath(path)}`, error, hint);
  }
  return { ...fromContent(content, label), path, version };
}

export interface KeytabListener {
  keytabChanged(entries: readonly KeytabEntry[]): void;
  /** Called once for each new problem. */
  keytabFailed(error: NegotiateError): void;
}

/**
 * Tells the listener when the file's content changes, and returns a function that stops doing so.
 *
 * It polls, since change events miss swapped symlinks and network file systems. It opens only a file that may have
 * changed, since Windows lets nobody replace an open one. It keeps neither the process nor the listener alive.
 */
export function watchKeytab(
  { path, label, version, digest }: LoadedKeytab,
  listener: WeakRef<KeytabListener>,
): () => void {
  if (path === undefined) return () => undefined;
  let lastRead = version;
  let current = digest;
  let lastProblem: string | undefined;
  let stopped = false;

  const reload = async (): Promise<void> => {
    const found = fileVersion(await stat(path, { bigint: true }));
    if (found !== undefined && found === lastRead) return;
    // In one go: on a busy server, the steps of an asynchronous read would keep the file open for long.
    useAndWipe(readSmallFileSync(path), (content) => {
      lastRead = found;
      const latest = digestOf(content);
      if (stopped || latest === current) return;
      const entries = parseKeytab(content, label);
      current = latest;
      listener.deref()?.keytabChanged(entries);
    });
    lastProblem = undefined;
  };

  const poll = async (): Promise<void> => {
    try {
      await reload();
    } catch (error) {
      // Damaged content stays so until the file changes. A failure to read it may pass.
      if (!(error instanceof NegotiateError)) lastRead = undefined;
      const { code, message } = error instanceof NegotiateError ? error : unreadable(label, error);
      if (!stopped && message !== lastProblem) {
        listener
          .deref()
          ?.keytabFailed(new NegotiateError(code, `${message} The last good keys stay in use.`));
      }
      lastProblem = message;
    }
    if (!stopped && listener.deref() !== undefined) timer.refresh();
  };
  const timer = setTimeout(() => void poll(), POLL_INTERVAL_MS).unref();

  return () => {
    stopped = true;
    clearTimeout(timer);
  };
}
