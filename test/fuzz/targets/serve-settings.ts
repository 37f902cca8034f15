// The settings of `negotiate-sso serve`. Whatever is accepted must keep every rule that was written.
import assert from 'node:assert/strict';
import { asUsageError, checkSettings } from '../../../src/cli/serve/settings.js';
import { parseSettingsFile, type RawSettings } from '../../../src/cli/serve/settings-file.js';
import { gatherSettings } from '../../../src/cli/serve/sources.js';
import { seedOf, type Target } from '../target.js';

const SID = 'S-1-5-21-1-2-3-1105';
const FILE = JSON.stringify({
  listen: '[::1]:4180',
  redis: 'redis://:password@127.0.0.1:6379/1',
  directory: true,
  requireGroup: [SID],
  sendGroups: [SID, 'CORP\\Engineers'],
  locations: { admin: { requireGroup: SID, requireUser: ['alice@CORP.TEST', 'CORP\\bob'] } },
});

const countRules = (settings: object) =>
  ['requireGroup', 'requireUser'].filter((key) => key in settings).length;

function check(raw: RawSettings) {
  try {
    const { routes } = checkSettings(raw);
    assert.equal(routes.get('/auth').length, countRules(raw));
    for (const [name, rules] of Object.entries(raw.locations ?? {}))
      assert.equal(routes.get(`/auth/${name}`).length, countRules(raw) + countRules(rules));
  } catch (error) {
    throw asUsageError(error);
  }
}

const variable = (name: string, valid: string) =>
  seedOf('text', valid, (text) =>
    check(gatherSettings(new Map(), { [`NEGOTIATE_SSO_${name}`]: text.toString() }).settings),
  );

export const serveSettings: Target = () => [
  ...(['json', 'text'] as const).map((format) =>
    seedOf(format, FILE, (text) => check(parseSettingsFile(text).settings)),
  ),
  variable('REQUIRE_GROUP', `${SID}, S-1-5-32-544`),
  variable('REQUIRE_USER', 'alice@CORP.TEST,CORP\\bob'),
  variable('LISTEN', 'localhost:4180'),
  variable('REDIS', 'rediss://user:password@redis.corp.test:6380'),
];
