import { createServer } from 'node:http';
import express from 'express';
import { negotiate } from 'negotiate-sso/express';

const [keytab, directoryServer] = process.argv.slice(2);
const directory = { principal: 'CORP\\websvc', servers: [directoryServer], timeoutMs: 30_000 };
const app = express()
  .use(negotiate({ keytab, directory, onFailure: ({ message }) => console.log(message) }))
  .use((req, res) => res.json({ platform: process.platform, ...req.identity }));
const server = createServer({ maxHeaderSize: 96 * 1024 }, app).listen(0, '127.0.0.1', () =>
  console.log(`Listening on port ${server.address().port}.`),
);
