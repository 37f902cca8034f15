// Bundlers get this in place of `require('undici')`. The names are those of the type `Undici` in src/client.
import undici from './load-undici.cjs';

export const { Client, Dispatcher, buildConnector, errors } = undici;
