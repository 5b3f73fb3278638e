#!/usr/bin/env node
import { exitCodes, type ExitCode } from './command.js';
import { run } from './run.js';

// A reader that has seen enough, such as `head`, is no failure.
process.stdout.on('error', (error: NodeJS.ErrnoException) => {
  if (error.code !== 'EPIPE') throw error;
});

// No top-level await: if the application file never finishes loading, Node would blame this file.
process.exitCode = exitCodes.failure;
void run(process.argv.slice(2)).then(exit);

/** The application file may have left a timer or a server running. Writes to a pipe have to be waited for, though. */
async function exit(code: ExitCode): Promise<never> {
  await Promise.all([process.stdout, process.stderr].map((stream) => new Promise((done) => stream.write('', done))));
  process.exit(code);
}
