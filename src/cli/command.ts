import { parseArgs, type ParseArgsConfig } from 'node:util';
import { BeanwrightError, messageOf } from '../errors/beanwright-error.js';

export const exitCodes = { success: 0, failure: 1, usage: 2 } as const;

export type ExitCode = (typeof exitCodes)[keyof typeof exitCodes];

export interface Command {
  readonly help: string;
  run(args: string[]): ExitCode | Promise<ExitCode>;
}

type Options = NonNullable<ParseArgsConfig['options']>;
type Values<O extends Options> = ReturnType<typeof parseArgs<{ options: O; allowPositionals: true }>>['values'];

/** Reads the options of a command, and its one operand if that is given. */
export function readArguments<const O extends Options>(
  args: string[],
  options: O,
): { operand: string | undefined; values: Values<O> } {
  let parsed;
  try {
    parsed = parseArgs({ args, options, allowPositionals: true });
  } catch (error) {
    throw usageError(messageOf(error).replace(/ To specify a positional.*/s, ''));
  }
  const [operand, extra] = parsed.positionals;
  if (extra !== undefined) throw usageError(`"${extra}" is one argument too many.`);
  const empty = Object.entries(parsed.values).find(([, value]) => value === '');
  if (empty) throw usageError(`--${empty[0]} needs a value.`);
  return { operand, values: parsed.values };
}

export function usageError(message: string): BeanwrightError {
  return new BeanwrightError('USAGE_INVALID', message);
}

export function commandFailed(message: string, cause?: unknown): BeanwrightError {
  return new BeanwrightError('COMMAND_FAILED', message, { cause });
}
