// Keeps a file open until a moment after its replacement has been written beside it, as a virus scanner might.
import { openSync, readdirSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';

const [path] = process.argv.slice(2);
const folder = dirname(path);
openSync(path);
console.log('Open');
while (readdirSync(folder).filter((name) => statSync(join(folder, name)).size > 0).length < 2)
  await sleep(50);
await sleep(500);
