// Express gives each request and response a new prototype. Before V8 13 (Node 24), every property that is added after
// that makes a new hidden class, and every later access misses its cache. A sign-in adds up to four properties.
import type { IncomingMessage, ServerResponse } from 'node:http';

const IS_AFFECTED = Number.parseInt(process.versions.v8, 10) < 13;
const PASSING = Symbol('passing');

/** Deleting a property makes V8 keep the object as a hash table, which has neither cost. No code can tell. */
function makeHashTable(object: object): void {
  Reflect.set(object, PASSING, true);
  Reflect.deleteProperty(object, PASSING);
}

/** It leaves the objects of Connect or Socket.IO alone, which a hash table would slow. */
export function makeQuickToExtend(req: IncomingMessage & { res?: unknown }, res: ServerResponse): void {
  if (!IS_AFFECTED || req.res !== res) return;
  makeHashTable(req);
  makeHashTable(res);
}
