// A browser in miniature: it keeps cookies, follows redirects, and answers a challenge with its owner's ticket.
import { once } from 'node:events';
import { Agent, request } from 'node:http';
import { onTestFinished } from 'vitest';

interface Visit {
  method?: string;
  form?: Record<string, string>;
  /** Sent by a page's script, which asks for HTML as some libraries do. */
  isScript?: boolean;
  headers?: Record<string, string>;
}

export class ModelBrowser {
  readonly cookies = new Map<string, { value: string; expiresAt: number }>();
  readonly #agent = new Agent({ keepAlive: true });
  readonly #settings;

  /** Without `sendsFetchMetadata` it behaves as on plain HTTP. */
  constructor(settings: { ticket(): Promise<string>; now?: () => number; sendsFetchMetadata?: boolean }) {
    this.#settings = { now: Date.now, sendsFetchMetadata: true, ...settings };
    onTestFinished(() => this.close());
  }

  close() {
    this.#agent.destroy();
  }

  get cookie() {
    return [...this.cookies]
      .filter(([, { expiresAt }]) => expiresAt > this.#settings.now())
      .map(([name, { value }]) => `${name}=${value}`)
      .join('; ');
  }

  async visit(address: string, visit: Visit = {}) {
    for (let url = new URL(address), hops = 0; hops < 5; hops++) {
      let response = await this.#send(url, visit);
      if (response.status === 401 && response.headers['www-authenticate']?.startsWith('Negotiate'))
        response = await this.#send(url, visit, { authorization: await this.#settings.ticket() });
      if (response.status !== 303 && response.status !== 302) return { ...response, url };
      url = new URL(response.headers.location, url);
      visit = { isScript: visit.isScript };
    }
    throw new Error(`${address} redirects in a circle.`);
  }

  async #send(
    url: URL,
    { form, method = form ? 'POST' : 'GET', isScript, headers: more }: Visit,
    token = {},
  ) {
    const headers = {
      'user-agent': 'Mozilla/5.0',
      accept: 'text/html',
      cookie: this.cookie,
      ...(!isScript && { 'upgrade-insecure-requests': '1' }),
      ...(method === 'POST' && { origin: url.origin, 'content-type': 'application/x-www-form-urlencoded' }),
      ...(this.#settings.sendsFetchMetadata && {
        'sec-fetch-mode': isScript ? 'cors' : 'navigate',
        'sec-fetch-site': 'same-origin',
      }),
      ...more,
      ...token,
    };
    const sent = request(url, { method, headers, agent: this.#agent, family: 4 });
    const [response] = await once(sent.end(form && String(new URLSearchParams(form))), 'response');
    for (const line of response.headers['set-cookie'] ?? []) {
      const [, name, value] = /^(.+?)=([^;]*)/.exec(line);
      const maxAge = Number(/Max-Age=(\d+)/.exec(line)?.[1] ?? Infinity);
      this.cookies.set(name, { value, expiresAt: this.#settings.now() + 1000 * maxAge });
    }
    const text = Buffer.concat(await response.toArray()).toString();
    const user = text.startsWith('{') ? JSON.parse(text).identity?.localName : undefined;
    return { status: response.statusCode, headers: response.headers, text, user };
  }
}
