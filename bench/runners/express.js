// One Express app. Arguments: a port; how it authenticates; a Redis URL.
import express from 'express';
import { negotiate } from 'negotiate-sso/express';
import { RedisStore } from 'negotiate-sso/redis';
import { createClient } from 'redis';
import { loadAddon } from './common.js';

const [port, kind, url] = process.argv.slice(2);

function onAddon() {
  const kerberos = loadAddon();
  return async (req, res, next) => {
    const server = await kerberos.initializeServer('HTTP@localhost');
    await server.step(req.headers.authorization.slice('Negotiate '.length));
    res.setHeader('www-authenticate', `Negotiate ${server.response}`);
    req.identity = { name: server.username };
    next();
  };
}

const guards = {
  none: () => [],
  ours: () => negotiate(),
  session: () => negotiate({ session: true }),
  redis: async () => negotiate({ store: new RedisStore(await createClient({ url }).connect()) }),
  addon: onAddon,
};
express()
  .get('/', await guards[kind](), (req, res) => res.json({ hello: req.identity?.name }))
  .listen(Number(port), '127.0.0.1');
