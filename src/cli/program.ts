import { Command, CommanderError } from 'commander';
import manifest from 'negotiate-sso/package.json' with { type: 'json' };
import { CommandError, ExitCode, describeFailure } from './failure.js';
import { printJson, printLines, type Report } from './output.js';
import { addSubcommands } from './subcommands.js';
import type { System } from './system.js';

const EPILOGUE = `
Example:
  negotiate-sso doctor --keytab http.keytab --url https://app.corp.test/

Exit codes: 0 success, 1 a failed check or bad input, 2 wrong usage.`;

function createProgram(system: System, deliver: (report: Report) => void): Command {
  const program = new Command('negotiate-sso')
    .description('Set up and diagnose Kerberos single sign-on. No command prints a key.')
    .version(manifest.version)
    .option('--json', 'print JSON instead of text')
    .addHelpText('after', EPILOGUE)
    .configureHelp({ showGlobalOptions: true })
    .configureOutput({
      writeOut: (text) => system.stdout.write(text),
      writeErr: (text) => system.stderr.write(text),
      outputError: () => undefined,
    })
    .exitOverride();
  addSubcommands(program, system, deliver);
  return program;
}

/** Commander quotes what it does not know, and that may be a token or a password. */
function usageError({ code, message }: CommanderError): CommandError {
  let text = code === 'commander.help' ? 'a subcommand is missing' : message.replace(/^error: /, '');
  if (code === 'commander.unknownOption' || code === 'commander.unknownCommand') {
    const [, word] =
      /^unknown \w+ '(--[a-z][a-z\d-]{0,19}(?=[=']|$)|-[a-zA-Z]|[a-z]{1,12}(?='))/.exec(text) ?? [];
    const [suggestion = ''] = /\n\(Did you mean [\w ,-]+\?\)$/.exec(text) ?? [];
    text = `${text.split(' ', 2).join(' ')}${word === undefined ? '' : ` '${word}'`}${suggestion}`;
  }
  return new CommandError('USAGE', `${text.replace('\n', ' ').replace(/\.$/, '')}. See --help.`);
}

/** Runs the command with these arguments, and returns its exit code. */
export async function runCommand(args: readonly string[], system: System): Promise<number> {
  // Known before parsing, so that a usage error is JSON too.
  const json = args.includes('--json');
  // A command that keeps running prints one line for each report.
  const indent = args.includes('--watch') ? 0 : 2;
  let exitCode: number = ExitCode.OK;
  const deliver = (report: Report): void => {
    if (json) printJson(system.stdout, report.json, indent);
    else printLines(system.stdout, report.lines);
    if (!report.ok) exitCode = ExitCode.FAILED;
  };

  try {
    await createProgram(system, deliver).parseAsync(args, { from: 'user' });
    return exitCode;
  } catch (error) {
    if (error instanceof CommanderError && error.exitCode === 0) return ExitCode.OK;
    const { exitCode, ...problem } = describeFailure(
      error instanceof CommanderError ? usageError(error) : error,
    );
    if (json) printJson(system.stdout, { error: problem }, indent);
    else printLines(system.stderr, [{ label: 'error: ', colour: 'red', text: problem.message }]);
    return exitCode;
  }
}
