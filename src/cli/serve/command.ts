// `negotiate-sso serve`: a forward-authentication server for nginx and Caddy.
import { Option, type Command } from 'commander';
import { onlyOne, repeatable } from '../flags.js';
import { onStopSignal } from '../stop-signal.js';
import type { System } from '../system.js';
import { JsonLog } from './log.js';
import { connectRedis } from './redis.js';
import { startServer } from './server.js';
import { withLine } from './settings-file.js';
import { asUsageError, checkSettings, type Settings } from './settings.js';
import { FLAGS, gatherSettings, variableOf } from './sources.js';

async function serve(settings: Settings, { stdout, now }: System): Promise<void> {
  const { add: log, flush } = new JsonLog(stdout, now);
  const redis = settings.redis === undefined ? undefined : await connectRedis(settings.redis);
  try {
    const server = await startServer(settings, { log, now, store: redis?.store });
    const stopped = new Promise<void>((resolve) => onStopSignal(resolve));
    log({ message: `Listening on ${server.url}` });
    await stopped;
    await server.stop();
    log({ message: 'Stopped' });
  } finally {
    flush();
    redis?.close();
  }
}

function optionOf({ name, argument, isList, help }: Omit<(typeof FLAGS)[number], 'key'>): Option {
  if (argument === undefined) return new Option(`--${name}`, help);
  const option = new Option(`--${name} ${argument}`, isList ? `${help}; repeatable` : help);
  // A second --config must not silently drop the rules in the first.
  const single = (value: string, earlier?: string): string | undefined =>
    onlyOne(`--${name}`, earlier, value);
  return isList ? option.argParser(repeatable) : option.argParser(single);
}

export function configureServe(command: Command, system: System): void {
  const help = 'a JSON file of settings, with rules for each location';
  const config = { name: 'config', argument: '<file>', isList: false, help };
  const options = [config, ...FLAGS].map(optionOf);
  for (const option of options) command.addOption(option);
  command.addHelpText(
    'after',
    `\nEach flag is also an environment variable, such as ${variableOf('require-group')}.`,
  );
  command.action(async (values: Record<string, unknown>) => {
    const flags = new Map(options.map((option) => [option.name(), values[option.attributeName()]]));
    const { settings, places } = gatherSettings(flags, process.env);
    try {
      await serve(checkSettings(settings), system);
    } catch (error) {
      throw withLine(asUsageError(error), places);
    }
  });
}
