// The limit for `serve`: a Node server that admits every request and does nothing else.
import { createServer } from 'node:http';

const [host, port] = process.argv.at(-1).split(':');
createServer((_req, res) => res.end()).listen(Number(port), host);
