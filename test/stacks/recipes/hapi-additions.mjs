// Routes that the test adds to the manual's app.
import Boom from '@hapi/boom';
import { server } from './hapi.mjs';

const COOKIE = { isSecure: false };

server.route([
  {
    method: 'GET',
    path: '/theme',
    handler: (request, h) => h.response('Dark').state('theme', 'dark', COOKIE),
  },
  {
    method: 'GET',
    path: '/header',
    handler: (request, h) => h.response('Dark').header('set-cookie', 'theme=dark'),
  },
  { method: 'GET', path: '/moved', handler: (request, h) => h.redirect('/').state('theme', 'dark', COOKIE) },
  {
    method: 'GET',
    path: '/conflict',
    handler(request, h) {
      h.state('theme', 'dark', COOKIE);
      throw Boom.conflict();
    },
  },
  { method: 'GET', path: '/throws', handler: () => Promise.reject(new Error('The route failed')) },
  {
    method: 'GET',
    path: '/public',
    options: { auth: false, cache: { privacy: 'public', expiresIn: 60_000 } },
    handler: () => 'Public',
  },
  { method: 'POST', path: '/echo', options: { cors: true }, handler: ({ payload }) => payload },
  {
    method: 'GET',
    path: '/inner',
    handler: async ({ headers }) => (await server.inject({ url: '/', headers })).payload,
  },
  { method: 'GET', path: '/bare', handler: async () => `${(await server.inject('/')).statusCode}` },
]);
console.log('Routes added');
