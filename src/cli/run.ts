import { inspect } from 'node:util';
import { BeanwrightError } from '../errors/beanwright-error.js';
import { exitCodes, usageError, type Command, type ExitCode } from './command.js';
import { ownPackage } from './own-package.js';
import { print, tell } from './terminal.js';

const commands = new Map<string, () => Promise<Command>>([
  ['init', async () => (await import('./commands/init.js')).init],
  ['check', async () => (await import('./commands/check.js')).check],
  ['graph', async () => (await import('./commands/graph.js')).graph],
  ['db', async () => (await import('./commands/db.js')).db],
  ['jobs', async () => (await import('./commands/jobs.js')).jobs],
]);

const help = `Usage: beanwright <command> [options]

Commands:
  init [FOLDER]   Add a small application and a database test to a project
  check FILE      List all wiring faults, building no bean
  graph FILE      Draw the beans, or write the inspector page
  db ACTION       The embedded database: start, url, stop, reset
  jobs ACTION     The stored jobs: list, retry, cancel

Options:
  -h, --help      This text, or that of a command
  -v, --version   The version

Exit codes: 0 for success, 1 for faults and failures, 2 for wrong usage.`;

/** Runs one command line. It never rejects. */
export async function run([name, ...args]: readonly string[]): Promise<ExitCode> {
  try {
    if (name === undefined) throw usageError(`a command is missing.\n\n${help}`);
    if (isHelp(name) || name === 'help') return args[0] ? await run([args[0], '--help']) : show(help);
    if (name === '-v' || name === '--version') return show(ownPackage().version);
    const command = await commands.get(name)?.();
    if (!command) throw usageError(`there is no command "${name}".\n\n${help}`);
    return args.some(isHelp) ? show(command.help) : await command.run(args);
  } catch (error) {
    return report(error, name);
  }
}

function isHelp(argument: string): boolean {
  return argument === '-h' || argument === '--help';
}

function show(text: string): ExitCode {
  print(text);
  return exitCodes.success;
}

function report(error: unknown, command = ''): ExitCode {
  const known = error instanceof BeanwrightError;
  tell(known ? error.message : inspect(error));
  if (!known || error.code !== 'USAGE_INVALID') return exitCodes.failure;
  if (commands.has(command)) tell(`See: beanwright ${command} --help`);
  return exitCodes.usage;
}
