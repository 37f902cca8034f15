import { createServer } from 'node:http';
import { negotiate, requireGroup } from 'negotiate-sso/express';
import { Server } from 'socket.io';

// The page is not guarded, so that Socket.IO's own requests meet the challenge.
const server = createServer((_req, res) => {
  res.setHeader('Content-Type', 'text/html').end('<script src="/socket.io/socket.io.js"></script>');
});

function attach(path, options) {
  const io = new Server(server, { path, destroyUpgrade: false });
  io.engine.use(negotiate({ requirePac: true, csrf: true, ...options }));
  io.engine.use(requireGroup('S-1-5-21-1-2-3-1105'));
  io.on('connection', (socket) => socket.on('who', (reply) => reply(socket.request.identity.name)));
}

attach('/socket.io', { session: true });
attach('/no-session', {});
server.listen(process.env.PORT, '127.0.0.1');
