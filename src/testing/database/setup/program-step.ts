import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { delimiter, join, resolve } from 'node:path';
import { BeanwrightError } from '../../../errors/beanwright-error.js';
import { aFunction, aName, aPath, checkOptions, either, listOf } from '../../../errors/check-options.js';
import { isFolder, pathOf, versionOf } from '../files/input-file.js';
import { digest, type Project, type SetupStep } from '../setup-step.js';

/** Is given the URL of the database. It commits its work, and closes what it opens. */
export type SetupFunction = (url: string) => Promise<unknown>;

/** Code that works on the database, such as an ORM's migrator. */
export interface SetupProgram {
  /** A function, or a shell command that finds the database in `DATABASE_URL`. */
  readonly run: SetupFunction | string;
  /** The files, folders and glob patterns that its result depends on. With them, the result is cached between runs. */
  readonly inputs?: readonly (string | URL)[];
}

const rules = { run: either(aFunction, aName), inputs: listOf(aPath) };
const commands = new Map<string, object>();
const contents = new Map<string, { readonly version: string; readonly fingerprint: string }>();

export function isProgram(value: unknown): value is SetupFunction | SetupProgram {
  return typeof value === 'function' || rules.run.accepts((Object(value) as Partial<SetupProgram>).run);
}

export function programStep(given: SetupFunction | SetupProgram, project: Project): SetupStep {
  const program = typeof given === 'function' ? { run: given } : given;
  checkOptions('{ run, inputs }', program, rules);
  const { run, inputs } = program;
  const source = String(run);
  return {
    source,
    fingerprint:
      inputs && digest('program', source, project.folder, ...inputs.flatMap((input) => contentOf(input, project))),
    identity: typeof run === 'function' ? run : identityOf(`${project.folder}\0${run}`),
    async run(url, build) {
      build.activity = typeof run === 'string' ? run : `the function ${run.name}`.trim();
      await build.disconnect();
      await (typeof run === 'string' ? runCommand(run, url, project) : run(url));
    },
  };
}

function identityOf(command: string): object {
  if (!commands.has(command)) commands.set(command, {});
  return commands.get(command) as object;
}

/** The path and the fingerprint of each file that an input stands for. */
function contentOf(input: string | URL, { folder }: Project): string[] {
  const path = pathOf(input, folder) ?? '';
  const files = isFolder(path) ? glob('**', path) : existsSync(path) ? [path] : glob(String(input), folder);
  if (files.length === 0 && !isFolder(path)) {
    throw new BeanwrightError(
      'SETUP_FAILED',
      `The input "${String(input)}" matches no file in ${folder}, so a change would go unseen. Correct it.`,
    );
  }
  return files.flatMap((file) => [file, fingerprintOf(file)]);
}

function glob(pattern: string, cwd: string): string[] {
  const { globSync } = createRequire(import.meta.url)('tinyglobby') as typeof import('tinyglobby');
  return globSync(pattern, { cwd, absolute: true, dot: true, ignore: '**/{node_modules,.git}/**' }).toSorted();
}

function fingerprintOf(path: string): string {
  const version = versionOf(path);
  if (contents.get(path)?.version !== version) contents.set(path, { version, fingerprint: digest(readFileSync(path)) });
  return contents.get(path)?.fingerprint ?? '';
}

async function runCommand(command: string, url: string, project: Project): Promise<void> {
  const { folder } = project;
  const PATH = [join(resolve(folder), 'node_modules/.bin'), process.env['PATH']].join(delimiter);
  const env = { ...process.env, PATH, ...project.variables(url) };
  const child = spawn(command, { cwd: folder, env, shell: true, stdio: ['ignore', 'pipe', 'pipe'], windowsHide: true });
  let output = '';
  for (const stream of [child.stdout, child.stderr]) {
    stream.setEncoding('utf8').on('data', (text: string) => (output = (output + text).slice(-4000)));
  }
  const [status, signal] = (await once(child, 'close')) as [number | null, string | null];
  if (status !== 0) throw new Error(`"${command}" ended with ${signal ?? status}:\n${output.trim()}`);
}
