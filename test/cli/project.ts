import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { afterAll } from 'vitest';
import { builtCode } from '../package/built-code.js';

const root = fileURLToPath(new URL('../..', import.meta.url));
const dist = await builtCode();
const scratch = mkdtempSync(join(tmpdir(), 'beanwright cli '));
afterAll(() => rmSync(scratch, { recursive: true, force: true }));

/** Installs the package in `folder`, so that the command runs as it does for users, with no loader in place. */
export function install(folder: string, { peers = true } = {}): string {
  const target = join(folder, 'node_modules/beanwright');
  cpSync(dist, join(target, 'dist'), { recursive: true });
  cpSync(join(root, 'package.json'), join(target, 'package.json'));
  const link = (path: string, into: string) => {
    mkdirSync(dirname(join(into, path)), { recursive: true });
    symlinkSync(join(root, path), join(into, path), 'junction');
  };
  link('src', target);
  if (peers) {
    link('node_modules', target);
    link('node_modules/@mikro-orm', folder);
  } else {
    const { dependencies } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
    for (const name of Object.keys(dependencies)) link(`node_modules/${name}`, target);
  }
  return join(target, 'dist/cli/main.js');
}

let command: string | undefined;
const installedCommand = () => (command ??= install(scratch));

/** A folder of files, below one where Beanwright is installed. */
export class Project {
  readonly folder = mkdtempSync(join(scratch, 'project-'));

  constructor(files: Record<string, string> = {}) {
    for (const [file, text] of Object.entries(files)) this.write(file, text);
  }

  static module(files: Record<string, string> = {}) {
    return new Project({ 'package.json': '{ "type": "module" }', ...files });
  }

  path(file: string) {
    return join(this.folder, file);
  }

  has(file: string) {
    return existsSync(this.path(file));
  }

  read(file: string) {
    return readFileSync(this.path(file), 'utf8');
  }

  write(file: string, text: string) {
    mkdirSync(dirname(this.path(file)), { recursive: true });
    writeFileSync(this.path(file), text);
  }

  /** Starts the command. `done` has what it printed. */
  start(args: string[], env: Record<string, string> = {}) {
    return this.startNode([installedCommand(), ...args], env);
  }

  startNode(args: string[], env: Record<string, string> = {}) {
    installedCommand();
    const child = spawn(process.execPath, args, {
      cwd: this.folder,
      env: { ...process.env, ...env },
    });
    const output = { stdout: '', stderr: '' };
    child.stdout.setEncoding('utf8').on('data', (text) => (output.stdout += text));
    child.stderr.setEncoding('utf8').on('data', (text) => (output.stderr += text));
    return { child, done: once(child, 'close').then(([code]) => ({ code, ...output })) };
  }

  run(line: string, { input = '', env = {} } = {}) {
    const { child, done } = this.start(line.split(' ').filter(Boolean), env);
    if (input) child.stdin.write(input);
    child.stdin.end();
    return done;
  }
}

export function fixture(name: string): string {
  return readFileSync(new URL(`fixtures/${name}`, import.meta.url), 'utf8');
}
