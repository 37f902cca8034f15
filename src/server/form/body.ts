import { headerOf, type AuthRequest, type FormSource } from '../http/request.js';

const MAX_FORM_BYTES = 16 * 1024;
/** A larger body is left unread, and the server's time-outs then close its connection. */
const MAX_DISCARDED_BYTES = 16 * 1024 * 1024;

type Chunks = AsyncIterator<Uint8Array | string>;

export interface FormFields {
  readonly user: string;
  readonly password: string;
  readonly newPassword: string;
  readonly confirmPassword: string;
  readonly next: string;
}

function fieldsOf(read: (name: string) => unknown): FormFields {
  const text = (name: string): string => {
    const value = read(name);
    return typeof value === 'string' ? value : '';
  };
  return {
    user: text('user'),
    password: text('password'),
    newPassword: text('newPassword'),
    confirmPassword: text('confirmPassword'),
    next: text('next'),
  };
}

/** Reads on, so that the client gets its answer and the connection can carry another request. */
async function discard(chunks: Chunks): Promise<void> {
  for (let size = 0; size <= MAX_DISCARDED_BYTES;) {
    const next = await chunks.next();
    if (next.done) return;
    size += next.value.length;
  }
}

/** Not `for await`: leaving that early destroys the request, and Node then sets its `socket` to null. */
async function readText(chunks: Chunks): Promise<string | undefined> {
  // Not Buffer.concat, which would leave the password in Node's shared pool.
  const decoder = new TextDecoder();
  let text = '';
  for (let size = 0; size <= MAX_FORM_BYTES;) {
    const next = await chunks.next();
    if (next.done) return text;
    size += next.value.length;
    text += typeof next.value === 'string' ? next.value : decoder.decode(next.value, { stream: true });
  }
  discard(chunks).catch(() => undefined);
  return undefined;
}

/** Returns the fields, or the status for a body that is cut short or too large. A repeated field reads as empty. */
export async function readForm(request: AuthRequest, source: FormSource): Promise<FormFields | 400 | 413> {
  if (Number(headerOf(request, 'content-length')) > MAX_FORM_BYTES) return 413;
  if ('parsed' in source)
    return fieldsOf((name) => (source.parsed as Record<string, unknown> | null)?.[name]);
  try {
    const text = source.stream === null ? '' : await readText(source.stream[Symbol.asyncIterator]());
    if (text === undefined) return 413;
    const fields = new URLSearchParams(text);
    return fieldsOf((name) => (fields.getAll(name).length === 1 ? fields.get(name) : undefined));
  } catch {
    // The client has gone. Half a password must not count as a wrong one.
    return 400;
  }
}
