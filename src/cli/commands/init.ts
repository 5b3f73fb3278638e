import { resolve } from 'node:path';
import { messageOf } from '../../errors/beanwright-error.js';
import { commandFailed, exitCodes, readArguments, type Command } from '../command.js';
import { Scaffold } from '../init/scaffold.js';
import { print } from '../terminal.js';

export const init: Command = {
  help: `Usage: beanwright init [FOLDER]

Adds a database test to the project in FOLDER, or in the working directory. A NestJS or Jest project gets one file, for
its own test runner. Any other also gets a small application and Vitest's configuration.

It overwrites no file, installs nothing, and prints what it did and what is left to do.`,

  run(args) {
    const { operand = '.' } = readArguments(args, {});
    const folder = resolve(operand);
    try {
      const steps = new Scaffold(folder, print).add();
      if (folder !== process.cwd()) steps.unshift(`cd ${JSON.stringify(operand)}`);
      print(['', 'Next:', ...steps.map((step) => `  ${step}`)].join('\n'));
      return exitCodes.success;
    } catch (error) {
      if (!(error instanceof Error && 'syscall' in error)) throw error;
      throw commandFailed(`${folder} cannot be written (${messageOf(error)}). Fix that, and run init again.`, error);
    }
  },
};
