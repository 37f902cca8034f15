import { afterEach, expect, it, vi } from 'vitest';
import { proxyFromVariables } from '../../src/client/connections/proxy.js';
import { KEYTAB } from '../support/forge.js';
import { cli } from '../cli/run.js';

afterEach(() => vi.unstubAllEnvs());

it('trims and unquotes the proxy variables', () => {
  vi.stubEnv('https_proxy', ' "" ');
  vi.stubEnv('http_proxy', '"http://proxy.test:3128"\r');
  vi.stubEnv('no_proxy', "'near.test' ");
  expect(proxyFromVariables(new URL('https://far.test'))?.origin).toBe('http://proxy.test:3128');
  expect(proxyFromVariables(new URL('https://near.test'))).toBeUndefined();
});

it('takes a KRB5_KTNAME of two quotes as unset', async () => {
  const { stdout } = await cli(['keytab', 'list'], { input: KEYTAB, env: { KRB5_KTNAME: '""\r' } });
  expect(stdout).toContain('HTTP/app.corp.test');
});
