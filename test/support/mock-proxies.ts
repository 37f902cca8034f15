// Models of three proxies that the tests cannot run, after their documentation and source. Each takes its settings from
// the shipped file, and knows only those that the file uses.
import { createServer, type IncomingMessage, type OutgoingHttpHeaders } from 'node:http';
import { onTestFinished } from 'vitest';
import { parse, parseAllDocuments } from 'yaml';
import { serve } from './http.js';
import { freePort, listening, tempFolder } from './processes.js';
import { example, runNginx, visit } from './proxies.js';

type Answer = Awaited<ReturnType<typeof visit>>;
type Headers = OutgoingHttpHeaders;

const only = (headers: Headers, test: (name: string) => boolean): Headers =>
  Object.fromEntries(Object.entries(headers).filter(([name]) => test(name)));

/** An empty value removes the header. */
function withCustom(headers: Headers, custom: Record<string, string> = {}) {
  const all = { ...headers };
  for (const [name, value] of Object.entries(custom)) all[name.toLowerCase()] = value;
  return only(all, (name) => all[name] !== '');
}

async function mock(handle: (req: IncomingMessage) => Promise<Answer>) {
  const server = createServer(async (req, res) => {
    const { status, headers, body } = await handle(req);
    res.writeHead(status, headers).end(body);
  });
  return (await serve(server)).port;
}

/** Traefik's ForwardAuth and Headers middlewares, on a router with TLS. */
export function mockTraefik(ssoPort: number, appPort: number) {
  const { routers, middlewares } = parse(example('traefik.yaml')).http;
  const { forwardAuth, headers: custom } = Object.assign(
    {},
    ...routers.app.middlewares.map((name) => middlewares[name]),
  );
  const { address, authRequestHeaders, authResponseHeadersRegex, addAuthCookiesToResponse } = forwardAuth;
  const asked = authRequestHeaders?.map((name) => name.toLowerCase());
  const copied = new RegExp(
    authResponseHeadersRegex.replace('(?i)', ''),
    authResponseHeadersRegex.startsWith('(?i)') ? 'i' : '',
  );
  // Go capitalises a header's name after each hyphen.
  const isCopied = (name: string) => copied.test(name.replace(/(?<=^|-)./g, (first) => first.toUpperCase()));
  return mock(async ({ method, url, headers, socket }) => {
    const answer = await visit(ssoPort, new URL(address).pathname, {
      ...only(headers, (name) => asked?.includes(name) ?? true),
      'x-forwarded-for': socket.remoteAddress,
      'x-forwarded-method': method,
      'x-forwarded-proto': 'https',
      'x-forwarded-host': headers.host,
      'x-forwarded-uri': url,
    });
    if (answer.status !== 200) return answer;
    const passed = { ...only(headers, (name) => !isCopied(name)), ...only(answer.headers, isCopied) };
    const page = await visit(appPort, url, withCustom(passed, custom.customRequestHeaders), { method });
    const cookies = answer.headers['set-cookie']?.filter((cookie) =>
      addAuthCookiesToResponse.includes(cookie.split('=')[0]),
    );
    return {
      ...page,
      headers: { ...withCustom(page.headers, custom.customResponseHeaders), 'set-cookie': cookies ?? [] },
    };
  });
}

/** Envoy's ext_authz filter with an HTTP service, on a listener with TLS. */
export function mockEnvoy(ssoPort: number, appPort: number) {
  const [listener] = parse(example('envoy.yaml')).static_resources.listeners;
  const manager = listener.filter_chains[0].filters[0].typed_config;
  const { allowed_headers: allowed, http_service: service } = manager.http_filters[0].typed_config;
  const { request_headers_to_remove: removed, response_headers_to_add: added } = manager.route_config;
  const matcher = (list) => (name: string) =>
    list.patterns.some(({ exact, prefix }) => name === exact || (prefix && name.startsWith(prefix)));
  const entries = (list) => Object.fromEntries(list.map(({ key, value }) => [key, value]));
  return mock(async ({ method, url, headers: own, socket }) => {
    const stated = {
      'x-forwarded-for': [own['x-forwarded-for'], socket.remoteAddress].filter(Boolean).join(),
      'x-forwarded-proto': 'https',
    };
    const headers = { ...own, ...(manager.use_remote_address && stated) };
    const question = {
      ...only(headers, (name) => ['host', 'authorization'].includes(name) || matcher(allowed)(name)),
      ...entries(service.authorization_request.headers_to_add),
      'content-length': 0,
    };
    const answer = await visit(ssoPort, service.path_prefix + url, question, { method });
    if (answer.status !== 200) return answer;
    const { allowed_upstream_headers: toApp, allowed_client_headers_on_success: toClient } =
      service.authorization_response;
    const passed = only(
      { ...headers, ...only(answer.headers, matcher(toApp)) },
      (name) => !removed.includes(name),
    );
    const page = await visit(appPort, url, passed, { method });
    const fromRoute = entries(added.map(({ header }) => header));
    return {
      ...page,
      headers: { ...page.headers, ...only(answer.headers, matcher(toClient)), ...fromRoute },
    };
  });
}

const ingressObjects = () => parseAllDocuments(example('ingress-nginx.yaml')).map((object) => object.toJS());

/** The variables that the file gives `serve`. */
export const ingressEnvironment = () => ingressObjects()[0].data;

/** A real nginx, with the directives that the controller makes from the annotations. Underscores are let through. */
export async function mockIngressNginx(ssoPort: number, appPort: number) {
  const objects = ingressObjects();
  const { annotations } = objects.find(({ kind }) => kind === 'Ingress').metadata;
  const annotation = (name: string) => annotations[`nginx.ingress.kubernetes.io/auth-${name}`];
  const { data } = objects.find(
    ({ metadata }) => `${metadata.namespace}/${metadata.name}` === annotation('proxy-set-headers'),
  );
  const asked = Object.entries(data).map(([name, value]) => `proxy_set_header "${name}" "${value}";`);
  const copied = annotation('response-headers')
    .split(',')
    .map(
      (name, index) =>
        `auth_request_set $copied${index} $upstream_http_${name.replaceAll('-', '_')}; proxy_set_header ${name} $copied${index};`,
    );
  const { hostname, pathname } = new URL(annotation('url'));
  const [folder, port] = [tempFolder(), await freePort()];
  const nginx = runNginx(
    folder,
    port,
    `map $http_x_request_id $id { "" $request_id; default $http_x_request_id; }
    server {
      listen 127.0.0.1:${port};
      underscores_in_headers on;
      location = /_question {
        internal;
        proxy_pass_request_body off;
        proxy_set_header Content-Length "";
        proxy_set_header Host ${hostname};
        proxy_set_header X-Request-ID $id;
        proxy_set_header X-Original-Method $request_method;
        proxy_set_header X-Forwarded-For $remote_addr;
        proxy_set_header X-Forwarded-Proto "";
        ${asked.join('\n')}
        proxy_pass http://127.0.0.1:${ssoPort}${pathname};
      }
      location / {
        auth_request /_question;
        auth_request_set $cookie $upstream_http_set_cookie;
        add_header Set-Cookie $cookie ${annotation('always-set-cookie') === 'true' ? 'always' : ''};
        ${copied.join('\n')}
        proxy_pass http://127.0.0.1:${appPort};
      }
    }`,
  );
  onTestFinished(() => nginx.stop().then(folder.remove));
  await listening(port, nginx);
  return port;
}
