import { spawnSync } from 'node:child_process';
import { existsSync, realpathSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import type { App } from '../beans/application/app.js';
import { builtInBeans } from '../components/built-in-beans.js';
import { check, type Checked } from '../container/launch.js';
import { BeanwrightError, messageOf } from '../errors/beanwright-error.js';
import { ownFrames } from '../errors/own-frames.js';
import { withoutPasswords } from '../errors/passwords.js';
import { asPeerFault } from './check/imported-peers.js';
import { exitCodes, usageError, type ExitCode } from './command.js';
import { ownPackage, packageSeenFrom } from './own-package.js';
import { reserveStandardOutput, tell } from './terminal.js';
import { enableTypeScript } from './typescript-loader.js';

type Exports = Readonly<Record<string, unknown>>;

const mostFrames = 5;
const onlyDescribe = 'The file has to import cleanly, and should only describe the application: start it from another.';

/** A TypeScript or JavaScript file whose default export is an application. */
export class ApplicationFile {
  readonly #name: string;
  readonly #path: string;

  constructor(name: string | undefined) {
    if (name === undefined) throw usageError('the application file is missing, such as src/app.ts.');
    if (!existsSync(name) || !statSync(name).isFile()) throw usageError(`there is no file ${name}.`);
    this.#name = name;
    this.#path = realpathSync(name);
  }

  /**
   * Keys are compared by identity, so only the copy of Beanwright that the file imports can read it. If that is not
   * this copy, it runs the command line there and returns the exit code.
   */
  delegate(): ExitCode | undefined {
    const theirs = packageSeenFrom(this.#path);
    if (!theirs || theirs.folder === ownPackage().folder) return undefined;
    const command = [join(theirs.folder, theirs.bin.beanwright), ...process.argv.slice(2)];
    return (spawnSync(process.execPath, command, { stdio: 'inherit' }).status ?? exitCodes.failure) as ExitCode;
  }

  /** Imports the file and plans its application. No bean is built. */
  async plan(profiles: readonly string[] | undefined): Promise<Checked> {
    const app = this.#applicationIn(await this.#import());
    return check(builtInBeans, app, { profiles: profiles?.flatMap((list) => list.split(',')) });
  }

  async #import(): Promise<Exports> {
    reserveStandardOutput();
    // A file that ends the process with 0 must not look like an application with no faults.
    const onEarlyExit = (): void => {
      tell(this.#failure(`ended the process, or awaits something that never happens\n${onlyDescribe}`).message);
      process.exitCode = exitCodes.failure;
    };
    process.once('exit', onEarlyExit);
    try {
      await enableTypeScript(this.#path);
      return (await import(pathToFileURL(this.#path).href)) as Exports;
    } catch (error) {
      throw asPeerFault(this.#name, error) ?? this.#failure(`could not be imported: ${describeThrown(error)}`, error);
    } finally {
      process.off('exit', onEarlyExit);
    }
  }

  #applicationIn(exports: Exports): App {
    // What a file compiled to CommonJS exports is one level down.
    const inner = exports.default as Exports | undefined;
    const own = inner?.__esModule === true ? inner : exports;
    if (isApp(own.default)) return own.default;
    const named = Object.keys(own).find((name) => isApp(own[name]));
    const problem =
      own.default === undefined ? 'has no default export' : 'exports a default that is not an application';
    throw this.#failure(`${problem}\nEnd it with: export default ${named ?? 'defineApp({ beans: […] })'};`);
  }

  #failure(problem: string, cause?: unknown): BeanwrightError {
    return new BeanwrightError('APP_LOAD_FAILED', withoutPasswords(`${this.#name} ${problem}`), { cause });
  }
}

function isApp(value: unknown): value is App {
  return Array.isArray((value as Partial<App> | null | undefined)?.beans);
}

function describeThrown(error: unknown): string {
  const message = messageOf(error).trim();
  const frames = ownFrames(error instanceof Error ? (error.stack ?? '') : '', mostFrames);
  const advice = /"cjs" output format|ESM graph with top-level await/.test(message)
    ? 'It is read as CommonJS. Rename it to .mts, or set "type": "module" in package.json.'
    : onlyDescribe;
  return [message, ...frames, advice].join('\n');
}
