import { createFetch } from 'negotiate-sso/client';
import { acquireInitiatorCredential } from 'negotiate-sso/gss';

const [url, password, cache] = process.argv.slice(2);
await (await acquireInitiatorCredential({ name: 'alice', password })).store(cache);
const fetch = createFetch({ credential: await acquireInitiatorCredential({ cache }) });
console.log((await (await fetch(url)).json()).name);
